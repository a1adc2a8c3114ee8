"""The families of unknowns: a module each, behind the protocol in `family`."""

from combine.adjustment.parameters.earth_orientation import EarthOrientationFamily
from combine.adjustment.parameters.family import FamilyInFiles

# Every family whose values files list beside their stations. A new one is added here.
FAMILIES_IN_FILES: list[FamilyInFiles] = [EarthOrientationFamily()]
