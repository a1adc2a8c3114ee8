"""What a SINEX file says beside its parameters, which is carried along to the products."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Self

from sinex import Block, Header

RECEIVER, ANTENNA, ECCENTRICITY = "SITE/RECEIVER", "SITE/ANTENNA", "SITE/ECCENTRICITY"
OF_STATIONS = (RECEIVER, ANTENNA, ECCENTRICITY)
# Starts the comment by which our files say that their constraints bend nothing.
MINIMUM_CONSTRAINTS = "Constraints: minimum constraints only"
# The comment by which they say that SLR alone gave the origin of their seasonal terms.
SEASONS_IN_CENTRE_OF_MASS = "Seasonal origin: centre of mass"
OF_ANTENNAS = ("SITE/GPS_PHASE_CENTER", "SITE/GAL_PHASE_CENTER")


@dataclass(frozen=True)
class Carried:
    """A file's first line, its statistics, and the blocks that are kept as text.

    A frame that ``has_exact_datum`` has a singular covariance, which no file should hold.
    If its file ``has_apriori`` values, those are not carried. ``name`` is a result's.
    ``seasons_in_centre_of_mass`` is false wherever the origin of the seasonal terms is not known.
    """

    header: Header | None = None
    blocks: tuple[Block, ...] = ()
    statistics: dict[str, float] = field(default_factory=dict)
    has_exact_datum: bool = False
    has_apriori: bool = False
    name: str = ""
    seasons_in_centre_of_mass: bool = False

    def rows(self, title: str) -> list[str]:
        """Return the lines of a block, less its comments."""
        lines = (line for block in self.blocks if block.title == title for line in block.lines)
        return [line.rstrip() for line in lines if line.startswith(" ") and line.strip()]

    def of_equipment(self) -> Self:
        """Return just what a combination takes from an input."""
        titles = (*OF_STATIONS, *OF_ANTENNAS)
        return type(self)(
            self.header,
            tuple(b for b in self.blocks if b.title in titles),
            seasons_in_centre_of_mass=self.seasons_in_centre_of_mass,
        )

    def as_plain(self) -> dict[str, Any]:
        """Return it in the types of JSON."""
        return dataclasses.asdict(self)

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        """Undo `as_plain`."""
        header = Header(**plain["header"]) if plain["header"] else None
        blocks = tuple(Block(**block) for block in plain["blocks"])
        return dataclasses.replace(cls(**plain), header=header, blocks=blocks)


def block_of(title: str, rows: list[str]) -> Block:
    """Return lines as a block."""
    return Block(title, "".join(f"{row.rstrip()}\n" for row in rows))
