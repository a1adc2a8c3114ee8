"""What a SINEX file holds. Times are MJD, and NaN where the file does not give them."""

import math
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from sinex.table import Floats, Ints, Table, Texts

MatrixKind = Literal["COVA", "CORR", "INFO"]


@dataclass(frozen=True)
class Header:
    """The first line. The parameter count is rebuilt on writing."""

    version: str = "2.02"
    agency: str = ""
    created: float = math.nan
    data_agency: str = ""
    start: float = math.nan
    end: float = math.nan
    technique: str = "C"
    parameter_count: int | None = None
    constraint: str = "2"
    contents: str = "S"


@dataclass(frozen=True, eq=False)
class Sites(Table):
    """SITE/ID. The approximate longitude and latitude are in degrees, the height in metres."""

    code: Texts
    point: Texts
    domes: Texts
    technique: Texts
    description: Texts
    longitude: Floats
    latitude: Floats
    height: Floats
    line: Ints


@dataclass(frozen=True, eq=False)
class Epochs(Table):
    """SOLUTION/EPOCHS: the span and mean epoch of each segment's data."""

    code: Texts
    point: Texts
    solution: Texts
    technique: Texts
    start: Floats
    end: Floats
    mean: Floats
    line: Ints


@dataclass(frozen=True, eq=False)
class Discontinuities(Table):
    """SOLUTION/DISCONTINUITY. ``kind`` is P (position), V (velocity) or X (excluded period)."""

    code: Texts
    point: Texts
    solution: Texts
    technique: Texts
    start: Floats
    end: Floats
    kind: Texts
    reason: Texts
    line: Ints


@dataclass(frozen=True, eq=False)
class Parameters(Table):
    """A parameter block, in the order of its indices, which is that of the matrices.

    ``resolution`` is one unit of the last digit printed of each value. Like ``index`` and
    ``line`` it describes the file that was read, and is not used in writing.
    """

    index: Ints
    type: Texts
    code: Texts
    point: Texts
    solution: Texts
    epoch: Floats
    unit: Texts
    constraint: Texts
    value: Floats
    sigma: Floats
    resolution: Floats
    line: Ints

    @classmethod
    def of(cls, value: ArrayLike, **columns: ArrayLike) -> Self:
        """Build a block for writing. A column may be one value for all rows, or left out."""
        count = np.size(value)
        defaults: dict[str, ArrayLike] = {
            "index": np.arange(1, count + 1),
            "code": "----",
            "point": "--",
            "solution": "1",
            "constraint": "2",
            "sigma": 0.0,
            "resolution": 0.0,
            "line": 0,
        }
        given = defaults | columns | {"value": value}
        return cls(**{name: np.array(np.broadcast_to(c, count)) for name, c in given.items()})


@dataclass(frozen=True, eq=False)
class Matrix:
    """A symmetric matrix as the file gives it. The diagonal of CORR holds standard deviations.

    ``line`` is where the block starts, and ``digits`` the significant digits printed.
    """

    kind: MatrixKind
    values: Floats
    line: int | None = None
    digits: int = 15

    def covariance(self) -> Floats:
        """Return the covariance; that of an INFO matrix is its inverse, which must exist."""
        if self.kind == "COVA":
            return self.values
        if self.kind == "INFO":
            return np.asarray(np.linalg.inv(self.values), dtype=np.float64)
        sigma = self.values.diagonal()
        covariance: Floats = self.values * np.outer(sigma, sigma)
        np.fill_diagonal(covariance, sigma**2)
        return covariance


@dataclass(frozen=True)
class Block:
    """A block that is kept as text. ``text`` lacks the opening and closing lines."""

    title: str
    text: str

    @property
    def lines(self) -> list[str]:
        """The lines, comments included."""
        return self.text.split("\n")[:-1]

    def __repr__(self) -> str:
        return f"Block {self.title}: {len(self.lines):,} lines"


@dataclass(frozen=True, eq=False)
class Sinex:
    """One file. A block that it lacks, or that has no rows, is None.

    ``matrix_titles`` names the matrix blocks that have rows, also when they were not parsed.
    """

    header: Header = field(default_factory=Header)
    sites: Sites | None = None
    epochs: Epochs | None = None
    discontinuities: Discontinuities | None = None
    statistics: dict[str, float] = field(default_factory=dict)
    estimates: Parameters | None = None
    apriori: Parameters | None = None
    normal_vector: Parameters | None = None
    estimate_matrix: Matrix | None = None
    apriori_matrix: Matrix | None = None
    normal_matrix: Matrix | None = None
    other_blocks: tuple[Block, ...] = ()
    matrix_titles: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    path: str | None = None

    @property
    def parameters(self) -> Parameters | None:
        """The file's parameter list: the estimates, else those of its normal equations."""
        return self.estimates or self.apriori or self.normal_vector

    def __repr__(self) -> str:
        parts = []
        for name, part in vars(self).items():
            if isinstance(part, Matrix):
                parts.append(f"{name} ({part.kind})")
            elif isinstance(part, Table | tuple | dict) and len(part):
                parts.append(f"{name} ({len(part):,})")
        return f"Sinex {self.path or 'in memory'}: {', '.join(['header', *parts])}"
