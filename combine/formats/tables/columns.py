"""The columns that tables may have, and the many ways in which people head them.

A spelling is a regular expression for a heading in lower case, with nothing but its letters and
digits: "dN/dt" is "dndt", and "E.vel" is "evel".
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from combine.formats.tables.units import Dimension


@dataclass(frozen=True)
class Column:
    """What a column holds, and its spellings: of two columns that fit, the earlier spelling wins.

    ``sigma`` names the column that a bare "±" or "sigma" to its right is. A column that is not
    ``used`` is known to be of no concern, and may come several times.
    """

    holds: Dimension | Literal["text", "number", "epoch"]
    spellings: tuple[str, ...]
    sigma: str = ""
    used: bool = True


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of table. A line heads one if it has all the columns of one ``required`` set."""

    columns: Mapping[str, Column]
    required: tuple[tuple[str, ...], ...]

    def meaning(self, word: str) -> tuple[str, int] | None:
        """Return the column that a word names and the rank of that spelling, or None."""
        for name, column in self.columns.items():
            for rank, spelling in enumerate(column.spellings):
                if re.fullmatch(spelling, word):
                    return name, rank
        return None


AXES = {
    "x": "x",
    "y": "y",
    "z": "z",
    "e": "(e|east|eastwards?|eastern|ew|eastwest|ost|est|lon|long|longitude)",
    "n": "(n|north|northwards?|northern|ns|northsouth|nord|lat|latitude)",
    "u": "(u|up|upwards?|ud|vert|vertical|h|hgt|height)",
}
SIGMA = (
    "((1|one)?(sig|sigma)|sd|std|stdev|stddev|stderr|standarddeviation|standarderror"
    "|err|error|unc|uncert|uncertainty)"
)
_VELOCITY = "(v|vel|velo|veloc|velocity|velocities|rate|dot)"
_STATION = "(site|station|stat|sta|stn|marker|point)"
_LONGITUDE, _LATITUDE = "(lon|long|longitude|lng)", "(lat|latitude)"
_HEIGHT = "(h|ht|hgt|height)"
_ELLIPSOIDAL = "(e|el|ell|ellip|ellips|ellipsoid|ellipsoidal|geodetic|grs80|wgs84)"


def velocity_spelling(axis: str) -> str:
    """Return the spelling of Ve, V_east, E.vel, dE/dt and their like."""
    along = AXES[axis]
    return f"({_VELOCITY}{along}|{along}{_VELOCITY}|d{along}dt)"


def velocity_sigma_spelling(axis: str) -> str:
    """Return the spelling of sVe, sigma_Ve, Ve_err, SEd and their like."""
    velocity = velocity_spelling(axis)
    return f"(s|e|{SIGMA})(of)?{velocity}|{velocity}{SIGMA}|s{axis}d|{_VELOCITY}{SIGMA}{AXES[axis]}"


def sigma_spelling(axis: str) -> str:
    """Return the spelling of Se, sigX, E.sig and their like, which do not say of what."""
    return f"(s|{SIGMA}){AXES[axis]}|{AXES[axis]}{SIGMA}"


NAME = Column(
    "text",
    (
        "code",
        "name|site|station|stat|sta",
        f"{_STATION}(code|id)|4char(id)?|id4|dot",
        "id",
        f"{_STATION}name|stn|marker|monument|benchmark|label",
        f"{_STATION}?(no|nr|num|number)",
    ),
)
DOMES = Column("text", ("domes", "domes(no|nb|nr|number)"))
EPOCH = Column(
    "epoch", ("epoch|date", "(ref|reference)epoch|t0", "t|time|year|decyear|decimalyear")
)
HEIGHT = Column(
    "length",
    (f"{_ELLIPSOIDAL}{_HEIGHT}|{_HEIGHT}(above)?{_ELLIPSOIDAL}|hae", _HEIGHT),
    sigma="su",
)
ORTHOMETRIC = Column(
    "length",
    (
        ".*(ortho|msl|sealevel|geoid|navd|egm|normalh).*|elev|elevation|alt|altitude"
        f"|{_HEIGHT}(asl|orth|normal)|orth{_HEIGHT}",
    ),
    used=False,
)
REMARK = Column(
    "text",
    ("remarks?|comments?|notes?|source|ref|references?|description|country|network|agency",),
    used=False,
)
PLACE = {
    "lon": Column("angle", (_LONGITUDE, f"(ref|geodetic)?(e|east)?{_LONGITUDE}(e|east|d)?|lambda")),
    "lat": Column("angle", (_LATITUDE, f"(ref|geodetic)?(n|north)?{_LATITUDE}(n|north|d)?|phi")),
    # Minutes, seconds and the hemisphere, where they have columns of their own.
    "angle_part": Column(
        "text",
        (
            f"({_LONGITUDE}|{_LATITUDE})?"
            "(m|min|minutes?|s|sec|seconds?|hem|hemi|hemisphere|dir|ns|ew)"
            f"|({_LONGITUDE}|{_LATITUDE})h",
        ),
        used=False,
    ),
}
