"""The families of unknowns: a module each, behind the protocol in `family`."""

from combine.adjustment.parameters.celestial import NutationFamily, SourceFamily
from combine.adjustment.parameters.earth_orientation import EarthOrientationFamily
from combine.adjustment.parameters.family import FamilyInFiles
from combine.adjustment.parameters.satellites import SatelliteFamily

SOURCES: list[FamilyInFiles] = [SourceFamily(), NutationFamily()]
SATELLITES: list[FamilyInFiles] = [SatelliteFamily()]
# Every family whose values files list beside their stations. A new one is added here.
FAMILIES_IN_FILES: list[FamilyInFiles] = [EarthOrientationFamily(), *SOURCES, *SATELLITES]


def families_to_read(sources: bool = False, satellite_offsets: bool = False) -> list[FamilyInFiles]:
    """Return the families whose values a reader keeps. These two kinds it keeps only if asked."""
    unwanted = ([] if sources else SOURCES) + ([] if satellite_offsets else SATELLITES)
    return [family for family in FAMILIES_IN_FILES if family not in unwanted]
