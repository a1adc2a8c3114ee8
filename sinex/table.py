"""Tables held as NumPy columns."""

import dataclasses
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.str_]
Bytes = NDArray[np.uint8]


@dataclasses.dataclass(frozen=True, eq=False)
class Table:
    """Base of the frozen dataclasses whose fields are arrays with one row per entry."""

    def __init_subclass__(cls) -> None:
        # The decorator writes a repr of all values into each class that has none of its own,
        # so the inherited one is made its own.
        if "__repr__" not in vars(cls):
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {len(self):,} rows of {', '.join(self.columns())}"

    def columns(self) -> dict[str, NDArray[Any]]:
        """Return the columns by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, dataclasses.fields(self)[0].name))

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """Return some rows.

        Args:
            rows: An index array, a mask or a slice.
        """
        return type(self)(**{name: column[rows] for name, column in self.columns().items()})

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        """Return one table holding the rows of all.

        Args:
            tables: Tables of this class.
        """
        names = [field.name for field in dataclasses.fields(cls)]
        return cls(**{n: np.concatenate([getattr(table, n) for table in tables]) for n in names})
