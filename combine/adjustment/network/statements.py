"""What an input or a site log says of a station, in a form that can be compared."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from combine.adjustment.network.equipment import Entry
from combine.adjustment.network.input_data import InputData
from combine.base.arrays import Bools, Floats, Ints
from combine.base.station_names import short_code
from combine.geodesy.axes import local_axes, to_local
from combine.numerics.grouping import members
from combine.solutions import equipment
from combine.solutions.carried import ANTENNA, ECCENTRICITY, RECEIVER
from combine.solutions.equipment import Antenna, Eccentricity, EquipmentHistory, Period, Receiver

DOMES = "SITE/ID"
ITEMS = {
    RECEIVER: "receiver",
    ANTENNA: "antenna",
    ECCENTRICITY: "eccentricity",
    DOMES: "DOMES number",
}
_PARSERS = {
    RECEIVER: equipment.receiver_in,
    ANTENNA: equipment.antenna_in,
    ECCENTRICITY: equipment.eccentricity_in,
}
# Some files round an eccentricity to the millimetre.
_SAME_ECCENTRICITY_METRES = 5.5e-4
# Solutions of one day or week have mean epochs this close.
_SAME_EPOCH_DAYS = 0.5


@dataclass(frozen=True, eq=False)
class Statement:
    """One ``item`` of a station, as ``text``; an eccentricity also in east, north and up.

    An input's statement has its ``rows`` of the observations and their sorted epochs ``mjd``, its
    row ``name`` of the name table, and the ``entry`` that it comes from.
    """

    item: str
    input: int
    name: int
    rows: Ints
    mjd: Floats
    position: Floats
    text: str = ""
    enu: Floats = field(default_factory=lambda: np.zeros(3))
    start: float = -np.inf
    end: float = np.inf
    entry: Entry | None = None

    def agrees_with(self, other: "Statement") -> bool:
        """Tell whether both say the same."""
        if self.item == ECCENTRICITY:
            return bool(np.abs(self.enu - other.enu).max() < _SAME_ECCENTRICITY_METRES)
        return self.text == other.text

    def holds_at(self, mjd: Floats) -> Bools:
        """Tell which epochs lie in its period."""
        return (self.start <= mjd) & (mjd <= self.end)

    def is_observed_at(self, mjd: Floats) -> Bools:
        """Tell at which epochs its input has a solution that says this."""
        after, before = (
            np.searchsorted(self.mjd, mjd + d) for d in (_SAME_EPOCH_DAYS, -_SAME_EPOCH_DAYS)
        )
        return np.asarray(after > before)

    def eccentricity_row(self) -> str:
        """Return the eccentricity as SINEX has it after a row's period."""
        return "UNE" + "".join(f" {value + 0.0:8.4f}" for value in self.enu[::-1].round(4))

    def saying(self, what: Period) -> "Statement":
        """Return the same station's statement of some equipment. Its text is "" if unknown."""
        text, enu = "", np.zeros(3)
        if isinstance(what, Receiver):
            text = what.model
        elif isinstance(what, Antenna) and what.model:
            text = f"{what.model} {what.radome or 'NONE'}"
        elif isinstance(what, Eccentricity) and np.isfinite(offset := np.array(what.offset)).all():
            enu = (
                to_local(local_axes(self.position), offset) if what.axes == "XYZ" else offset[::-1]
            )
            text = "up {:.4f} north {:.4f} east {:.4f} m".format(*enu[::-1].round(4) + 0.0)
        return dataclasses.replace(self, text=text, enu=enu, start=what.start, end=what.end)


def stated(data: InputData) -> dict[tuple[str, str, str], list[Statement]]:
    """Return the statements of the epoch solutions, by code, point and technique."""
    names, table = data.names, data.observations
    found: dict[tuple[str, str, str], list[Statement]] = defaultdict(list)
    is_compared = ~data.is_tie & ~data.is_long_term
    for name, of_name in enumerate(members(np.where(is_compared, table.name, -1), len(names))):
        of_name = of_name[np.argsort(table.mean[of_name], kind="stable")]
        key = short_code(names.code[name]), str(names.point[name]), str(names.technique[name])
        for number in np.unique(data.input_of_row[of_name]).tolist():
            rows = of_name[data.input_of_row[of_name] == number]
            whole = Statement(DOMES, number, name, rows, table.mean[rows], table.position[rows[0]])
            statements = [dataclasses.replace(whole, text=str(names.domes[name]))]
            for item in _PARSERS:
                entries = [
                    e for e in data.equipment.entries.get((name, item), []) if e.input == number
                ]
                statements += [_of_entry(whole, item, entry) for entry in entries]
            found[key] += [
                statement for statement in statements if statement.text and len(statement.rows)
            ]
    return found


def _of_entry(whole: Statement, item: str, entry: Entry) -> Statement:
    holds = (entry.start <= whole.mjd) & (whole.mjd <= entry.end)
    part = dataclasses.replace(
        whole, item=item, rows=whole.rows[holds], mjd=whole.mjd[holds], entry=entry
    )
    row = equipment.row_of("", "", "-", Period(entry.start, entry.end), entry.text.upper())
    try:
        return part.saying(_PARSERS[item](row))
    except ValueError:  # an eccentricity without numbers says nothing
        return part


def logged(log: EquipmentHistory, like: Statement) -> list[Statement]:
    """Return what a log says, over time, of a statement's item."""
    if like.item == DOMES:
        return [dataclasses.replace(like, text=log.domes)] if log.domes else []
    by_item: dict[str, Sequence[Period]] = {
        RECEIVER: log.receivers,
        ANTENNA: log.antennas,
        ECCENTRICITY: log.eccentricities,
    }
    return [statement for statement in map(like.saying, by_item[like.item]) if statement.text]
