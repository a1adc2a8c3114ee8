"""What screening decides, and its line in the log."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from combine.adjustment.network.input_data import InputData
from combine.adjustment.solver.plan import Decisions, ValueKey
from combine.base.arrays import Floats
from combine.base.wording import Note
from combine.geodesy.epochs import iso_date


@dataclass(frozen=True, eq=False)
class Finding:
    """An observation ``row`` to reject, a ``velocity_span`` to untie, or a ``value`` to reject.

    ``size`` is in sigmas. ``error`` is the length of the estimated error, in ``unit``. A finding
    ``is_essential`` if no other data can stand in for all of what it would remove.
    """

    size: float
    error: float
    unit: str
    row: int = -1
    velocity_span: int | None = None
    value: ValueKey | None = None
    is_essential: bool = False

    @property
    def subject(self) -> tuple[str, object]:
        """What it is about; the same in every round."""
        if self.value is not None:
            return "value", self.value
        return ("row", self.row) if self.velocity_span is None else ("span", self.velocity_span)

    def name(self, data: InputData) -> str:
        """Return the name of its station or value."""
        if self.value is None:
            return data.label(self.row)
        return f"{self.value.type} {self.value.name}".strip()

    def describe(self, data: InputData) -> str:
        """Return its line of the log."""
        name, kind = self.name(data), "rejected"
        if self.value is not None:
            file, date = data.files[self.value.file], iso_date(self.value.mjd)
            action = f"rejected {name} of {date} in {file.name}"
            subjects: dict[str, Any] = {"epoch": date, "file": file.name}
        elif self.velocity_span is not None:
            action = f"untied the velocity of {name} from its site"
            kind, subjects = "untied", {"station": name}
        else:
            file = data.file_of(self.row)
            domes = data.names.domes[data.observations.name[self.row]]
            what = f"the tie to {domes or name}" if file.is_tie else name
            action = f"rejected {what} in {file.name}"
            subjects = {"station": name, "file": file.name}
        error = f"{self.error:.1f}" if self.value is None else f"{self.error:.3g}"
        text = f"{action} ({self.size:.1f} sigma, residual {error} {self.unit})"
        return Note(kind, text, **subjects)


@dataclass(frozen=True)
class Known:
    """What an earlier look at the series has found, which screening starts from and keeps.

    If that look ``tests_velocities``, screening unties none in the series.
    """

    findings: Sequence[Finding] = ()
    tests_velocities: bool = False


def decisions_of(findings: list[Finding], data: InputData, factors: Floats) -> Decisions:
    """Return the decisions that act on these findings."""
    is_rejected = np.zeros(len(data.observations), bool)
    is_rejected[[finding.row for finding in findings if finding.subject[0] == "row"]] = True
    untied = frozenset(f.velocity_span for f in findings if f.velocity_span is not None)
    values = frozenset(f.value for f in findings if f.value is not None)
    return Decisions(is_rejected, untied, factors, values)
