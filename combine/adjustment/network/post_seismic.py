"""One set of post-seismic models for each station, and the inputs' lines brought under it.

A frame's position and velocity are what its own models leave of the motion. Frames with different
models can be combined only after the difference of the models has gone into their lines.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.identity import StationTable
from combine.adjustment.network.input_data import InputData, Observations
from combine.adjustment.network.shifting import shifted
from combine.base.arrays import Floats, Ints
from combine.base.wording import Note
from combine.geodesy.axes import from_local, local_axes
from combine.geodesy.epochs import years_between
from combine.geodesy.motion import PostSeismic
from combine.numerics import grouping

# Models that differ by less are one model, rounded by a text format.
_SAME_MODEL_METRES = 2e-5
# A week's position is about this good, so a model that is further off shows in the data.
_NOTABLE_METRES = 2e-3
# Two searches of weekly series date one earthquake this far apart.
_SAME_EVENT_DAYS = 15.0
_SAMPLES = 200  # in a segment: enough to follow a decay of weeks through ten years


def models_of_stations(
    data: InputData, stations: StationTable, given: PostSeismic | None
) -> dict[int, PostSeismic]:
    """Return the models by station, under its names. The inputs' own apply where none is given."""
    if not given and not any(data.post_seismic.values()):
        return {}
    models, assumed = {}, []
    for station, rows in enumerate(grouping.members(stations.of_row, len(stations.names))):
        model = _terms_in(given, stations, station) if given else PostSeismic.of()
        if not model and (model := _from_inputs(data, stations, station, rows)):
            labels = _inputs_without_models(data, rows, model)
            assumed += [(stations.names.label(station), f"in {label}") for label in labels]
        if model:
            name = stations.names.take(np.full(len(model), station))
            models[station] = dataclasses.replace(
                model, code=name.code, point=name.point, domes=name.domes
            )
    if assumed:
        text = (
            "a frame without post-seismic models is taken to be the linear part under another "
            "input's model; if it was fitted without one, exclude the station:"
        )
        data.notes.append(Note("model_assumed", text, station=assumed))
    return models


def under_common_models(
    data: InputData, stations: StationTable, models: dict[int, PostSeismic]
) -> InputData:
    """Return the data with the lines of frames that bring other models refitted to these."""
    table, changed, misfitting = data.observations, [], []
    shift, velocity_shift = np.zeros((2, len(table), 3))
    for number, file_models in data.post_seismic.items():
        file = data.files[number]
        station_of_row = stations.of_row[file.rows]
        for station in np.intersect1d(station_of_row, list(models)) if file.is_linear else ():
            rows = file.rows.start + np.flatnonzero(station_of_row == station)
            mjd = np.linspace(*_spans(table, rows), _SAMPLES, axis=1)
            fitted_with = _terms_in(file_models, stations, station)
            difference = fitted_with.displacement_enu(mjd) - models[station].displacement_enu(mjd)
            if np.abs(difference).max() < _SAME_MODEL_METRES:
                continue
            *line, left = _lines_through(difference, mjd, table.take(rows))
            axes = local_axes(stations.position[station])
            shift[rows], velocity_shift[rows] = (from_local(axes, part) for part in line)
            name, where = stations.names.label(station), f"in {data.inputs[file.input].name}"
            changed.append((name, where))
            if left > _NOTABLE_METRES:
                misfitting.append((name, f"{where} ({1e3 * left:.0f} mm or more)"))
    if changed:
        text = (
            "refitted to the post-seismic model that is kept for the station, which can cost "
            "centimetres that one step would not:"
        )
        data.notes.append(Note("model_refitted", text, station=changed))
    if misfitting:
        text = (
            "post-seismic models differ by more than a line, so stack these stations' series in "
            "one run, or with one list of models:"
        )
        data.notes.append(Note("models_differ", text, station=misfitting))
    return shifted(data, shift, velocity_shift) if changed else data


def _terms_in(table: PostSeismic, stations: StationTable, station: int) -> PostSeismic:
    domes, aliases = str(stations.names.domes[station]), stations.aliases[station]
    codes = [code for code, _ in aliases]
    candidates = (table.of_station(*alias, domes, codes) for alias in aliases)
    return next(filter(len, candidates), PostSeismic.of())


@dataclass(frozen=True, eq=False)
class _Offer:
    """One file's ``terms`` of one earthquake, beside its other ``dates`` and its spans of data."""

    file: int
    mjd: float
    terms: PostSeismic
    dates: Floats
    first: Floats
    last: Floats

    def gap(self) -> tuple[float, float]:
        """Return the file's data on each side of the earthquake, which may lie anywhere between."""
        if self.has_data_at(self.mjd):
            return self.mjd, self.mjd
        before = self.last[self.last <= self.mjd + _SAME_EVENT_DAYS].max(initial=-np.inf)
        after = self.first[self.first >= self.mjd - _SAME_EVENT_DAYS].min(initial=np.inf)
        return min(before, self.mjd), max(after, self.mjd)

    def has_data_at(self, mjd: float) -> bool:
        """Tell whether a segment runs through a date."""
        margin = _SAME_EVENT_DAYS
        return bool(((self.first + margin < mjd) & (mjd < self.last - margin)).any())

    def rank(self) -> tuple[float, float, float]:
        """The file that saw the earthquake comes first, and then that with the most data.

        Of earthquakes outside their files' data the earliest does, as its tail may be the others.
        """
        since, until = self.gap()
        width, length = max(until - since, _SAME_EVENT_DAYS), float((self.last - self.first).sum())
        return width, self.mjd if np.isinf(width) else 0.0, -length

    def is_covered_by(self, kept: "_Offer") -> bool:
        """Tell whether another file's model stands for this motion already."""
        if kept.file == self.file:
            return False
        if abs(kept.mjd - self.mjd) <= _SAME_EVENT_DAYS or kept.has_data_at(self.mjd):
            return True
        since, until = self.gap()
        is_another_earthquake = np.abs(self.dates - kept.mjd).min() <= _SAME_EVENT_DAYS
        return since <= kept.mjd <= until and not is_another_earthquake


def _from_inputs(data: InputData, stations: StationTable, station: int, rows: Ints) -> PostSeismic:
    """Take each earthquake's terms from one file."""
    table, offers = data.observations, []
    for number, models in data.post_seismic.items():
        if model := _terms_in(models, stations, station):
            spans = _spans(table, rows[table.file[rows] == number])
            dates = np.unique(model.earthquake_mjd)
            offers += [
                _Offer(number, mjd, model.take(model.earthquake_mjd == mjd), dates, *spans)
                for mjd in dates.tolist()
            ]
    kept: list[_Offer] = []
    for offer in sorted(offers, key=_Offer.rank):
        if not any(map(offer.is_covered_by, kept)):
            kept.append(offer)
    kept.sort(key=lambda offer: offer.mjd)
    return PostSeismic.concatenate([PostSeismic.of(), *(offer.terms for offer in kept)])


def _inputs_without_models(data: InputData, rows: Ints, model: PostSeismic) -> list[str]:
    """Name the inputs whose frames have these rows after the earthquake, and bring no models."""
    is_before = data.observations.last[rows] < model.earthquake_mjd.min()
    files = set(data.observations.file[rows[~is_before]].tolist()) - data.post_seismic.keys()
    return sorted({str(data.input_names[n]) for n in files if data.files[n].is_linear})


def _spans(table: Observations, rows: Ints) -> tuple[Floats, Floats]:
    """Return the first and last epoch of the rows' data; a position alone has only its own."""
    first, last, mjd = table.first[rows], table.last[rows], table.mjd[rows]
    has_span = np.isfinite(first) & np.isfinite(last) & (table.velocity_triple[rows] >= 0)
    return np.where(has_span, first, mjd), np.where(has_span, last, mjd)


def _lines_through(values: Floats, mjd: Floats, rows: Observations) -> tuple[Floats, Floats, float]:
    """Return each row's position and velocity through its samples, and the most that is left.

    Rows that share a velocity in their file share it here, each weighing by its length.
    """
    years = years_between(rows.mjd[:, None], mjd)
    centred_years = years - years.mean(axis=1, keepdims=True)
    weighted_years = centred_years * np.ptp(years, axis=1, keepdims=True)
    is_shared = rows.velocity_triple[:, None] == rows.velocity_triple
    products = is_shared @ np.einsum("rs,rsa->ra", weighted_years, values)
    squares = is_shared @ (weighted_years * centred_years).sum(axis=1, keepdims=True)
    velocity = np.divide(products, squares, out=np.zeros_like(products), where=squares > 0)
    at_epoch = values - years[:, :, None] * velocity[:, None]
    position = at_epoch.mean(axis=1)
    return position, velocity, float(np.abs(at_epoch - position[:, None]).max())
