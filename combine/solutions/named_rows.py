"""Tables that refer to segments and files by number, and look their names up on demand.

A long series has millions of residuals, whose names as text would take half as much memory again.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from combine.base.arrays import Ints, Rows, Table, Texts
from combine.base.labelled import Column
from combine.solutions.segments import Segments


@dataclass(frozen=True, eq=False)
class Names:
    """What the numbers stand for: the segments of a frame, and the input of each file."""

    segments: Segments
    inputs: Texts


class NamedRows(Table):
    """A table that is given its `Names` by the result that holds it."""

    _names: Names | None = None

    def named_by(self, names: Names | None) -> Self:
        """Return a table of the same arrays that looks its names up there."""
        table = type(self)(**self.columns())
        object.__setattr__(table, "_names", names)
        return table

    def take(self, rows: Rows) -> Self:
        """Return the rows chosen by a number, an index array, a mask or a slice."""
        return super().take(rows).named_by(self._names)

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        """Return one table holding the rows of all. It has names if all are of one result."""
        names = {table._names for table in tables}
        return super().concatenate(tables).named_by(names.pop() if len(names) == 1 else None)

    def _looked_up(self, name: str) -> Texts:
        if self._names is None:
            raise AttributeError(f"these rows are not those of one Result, so they have no {name}")
        return self.labelled()[name].whole()


class OfSegments(NamedRows):
    """A table whose ``segment`` is a row of the frame."""

    segment: Ints

    @functools.cached_property
    def code(self) -> Texts:
        """The station code of each row."""
        return self._looked_up("code")

    @functools.cached_property
    def domes(self) -> Texts:
        """The DOMES number of each row."""
        return self._looked_up("domes")

    def labelled(self) -> dict[str, Column]:
        """Return the stations' names, and then the other columns."""
        if self._names is None:
            return super().labelled()
        code = Column(self._names.segments.code, lookup=self.segment)
        domes = Column(self._names.segments.domes, lookup=self.segment)
        return {"code": code, "domes": domes} | super().labelled()


class OfFiles(NamedRows):
    """A table whose ``file`` is a row of the file statistics."""

    file: Ints

    @functools.cached_property
    def input(self) -> Texts:
        """The name of each row's input."""
        return self._looked_up("input")

    def labelled(self) -> dict[str, Column]:
        """Return the inputs' names, and then the other columns."""
        if self._names is None:
            return super().labelled()
        return {"input": Column(self._names.inputs, lookup=self.file)} | super().labelled()
