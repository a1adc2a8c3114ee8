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
    """The first line.

    Args:
        version: That of the format.
        agency, data_agency: The codes of who made the file, and of who gave the data.
        created, start, end: When the file was made, and the span of the data (MJD).
        technique: C (combined), D (DORIS), L (SLR), M (LLR), P (GNSS) or R (VLBI).
        parameter_count: As the file states it. It is rebuilt on writing.
        constraint: "0" for fixed or tight constraints, "1" for significant ones, "2" for none.
        contents: Letters for the kinds of parameters, such as S (stations) and E (Earth rotation).
    """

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
    """SITE/ID.

    Args:
        code, point, technique, line: As in `Epochs`.
        domes, description: The DOMES number, and the place in words.
        longitude, latitude, height: The approximate place, in degrees and metres.
    """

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
    """SOLUTION/EPOCHS: a row for each segment.

    Args:
        code, point, solution: The site code, point code and solution number.
        technique: The letter, as in `Header`.
        line: The row's line in the file.
        start, end, mean: The span and the mean epoch of the data (MJD).
    """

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
    """SOLUTION/DISCONTINUITY.

    Args:
        code, point, solution, technique, line: As in `Epochs`.
        start, end: The period (MJD).
        kind: P (position), V (velocity) or X (excluded period).
        reason: The row's comment.
    """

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

    Args:
        type: Such as STAX, VELX or XPO.
        code, point, solution: As in `Epochs`.
        epoch: The value's epoch (MJD).
        constraint: The code, as in `Header`.
        value, sigma, unit: The value and its standard deviation, and the unit of both.
        index, line, resolution: The number and line in the file that was read, and one unit of the
            value's last digit there. They are not used in writing.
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
        """Build a block for writing.

        Args:
            value: The parameters' values.
            **columns: ``type``, ``epoch``, ``unit`` and any others; each may be one for all rows.
        """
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
    """A symmetric matrix as the file gives it.

    Args:
        kind: "COVA", "INFO" for its inverse, or "CORR", whose diagonal holds standard deviations.
        values: Both triangles, in the order and units of the parameters.
        line, digits: Where the block starts, and the significant digits printed.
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
    """A block that is kept as text.

    Args:
        title, text: Its name, and what lies between its opening and closing lines.
    """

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

    Args:
        header, sites: The first line, and SITE/ID.
        epochs, discontinuities, statistics: SOLUTION/EPOCHS, /DISCONTINUITY and /STATISTICS.
        estimates, estimate_matrix: SOLUTION/ESTIMATE and /MATRIX_ESTIMATE.
        apriori, apriori_matrix: SOLUTION/APRIORI and /MATRIX_APRIORI.
        normal_vector, normal_matrix: SOLUTION/NORMAL_EQUATION_VECTOR and _MATRIX.
        other_blocks: The blocks that are not interpreted.
        matrix_titles: The matrix blocks that have rows, also when they were not parsed.
        warnings: What was odd in the file.
        path: The file that was read.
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
