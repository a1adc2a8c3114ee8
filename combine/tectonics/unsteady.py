"""How a frame's stations depart from the one velocity that each gives to a velocity field.

A field moves a point at a constant rate. Where the frame's stations jumped, relaxed or changed
their velocity, so did the ground around them, and the moved point is off by about as much.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from combine.base.arrays import Floats, Ints, Table, Texts, column_in
from combine.base.labelled import HORIZONTAL
from combine.base.wording import Case, Note
from combine.geodesy.axes import geodetic, local_axes
from combine.geodesy.epochs import iso_date, years_between
from combine.geodesy.motion import PostSeismic, relaxation
from combine.solutions.solution import Solution
from combine.tectonics.covariance import on_sphere

# A change of antenna seldom shifts a station farther than this horizontally (m).
_LEAST_DEPARTURE = 0.01
# No such doubt hangs on a post-seismic model, so it counts from the precision of a position.
_LEAST_RELAXATION = 0.002
# A larger step (m) is as a rule an earthquake's, and years of relaxation follow it.
_LEAST_STEP_THAT_RELAXES = 0.1
_SIGNIFICANT_SIGMAS = 3.0
# Near a point are the few sites that its velocity mostly comes from, as the nearest may be younger
# than the earthquake. A large earthquake moves the ground over 100 km, and the largest over 1,000.
_NEAREST_SITES, _LEAST_REACH_KM, _LARGEST_REACH_KM = 5, 100.0, 1000.0
_NAMES_SHOWN = 5
_WORDING = {
    "step": "{:.3f} m, with a step by {}",
    "velocity": "{:.3f} m, with another velocity until {}",
    "unmodelled": "no post-seismic model is given for what follows its step of {:.3f} m by {}",
}
_Departure = tuple[str, float, float, Floats, float]  # the last five columns of `Departures`


@dataclass(frozen=True, eq=False)
class Departures(Table):
    """A row per departure of a station from its steady motion. ``size`` is east and north.

    By ``kind``, it is a "step" (m) at some time from ``start`` to ``end``, a further "velocity"
    (m/yr) over that time, or the amplitude (m) of a "logarithm" or "exponential" from ``start`` on.
    An "unmodelled" relaxation may follow a step of that size.
    """

    name: Texts
    longitude: Floats = column_in("degree")
    latitude: Floats = column_in("degree")
    kind: Texts = column_in("")
    start: Floats = column_in("MJD")
    end: Floats = column_in("MJD")
    size: Floats = column_in("m, or m/yr", HORIZONTAL)
    relaxation_years: Floats = column_in("year")

    @classmethod
    def of(cls, frame: Solution, rows_by_steady_row: dict[int, Ints]) -> Self:
        """Return those of a frame's stations, given as the segment in use and all segments."""
        rows, found = [], []
        position, velocity_sigma = frame.position, frame.velocity_sigma
        axes = local_axes(position)
        for steady, segments in rows_by_steady_row.items():
            horizontal = axes[steady, :2]
            ours = [
                *_steps(frame, segments, horizontal),
                *_other_velocities(frame, segments, steady, horizontal, velocity_sigma),
                *(_relaxations(frame.post_seismic_model(steady)) if frame.post_seismic else ()),
            ]
            rows += [steady] * len(ours)
            found += ours
        kind = np.array([departure[0] for departure in found], str)
        start, end, size, years = (
            np.array([departure[column] for departure in found], float) for column in range(1, 5)
        )
        longitude, latitude, _ = geodetic(position[rows])
        name = frame.segments.code[rows]
        return cls(name, longitude, latitude, kind, start, end, size.reshape(-1, 2), years)

    def between(self, first_mjd: float, last_mjd: float) -> Floats:
        """Return each row's east and north displacement (m) from one epoch to a later one."""
        ends = np.array([[first_mjd], [last_mjd]])
        years = np.asarray(years_between(self.start, ends))
        relaxed = relaxation(years, self.relaxation_years, self.kind == "logarithm")
        factor = np.select(
            [self.kind == "step", self.kind == "velocity", self.kind == "unmodelled"],
            [
                (first_mjd < self.end) & (self.start <= last_mjd),
                years_between(*ends.clip(self.start, self.end)),
                0.0,
            ],
            relaxed[1] - relaxed[0],
        )
        return np.asarray(factor[:, None] * self.size)

    def near_points(self, sites: Floats, points: Floats, spans_mjd: Floats) -> dict[int, str]:
        """Describe by point the largest departure near it in its span, where there is one.

        ``sites`` and ``points`` are `on_sphere`, and ``spans_mjd`` has two epochs for each point.
        """
        if not len(self):
            return {}
        reach = np.ravel(KDTree(sites).query(points, [_NEAREST_SITES])[0])
        places = on_sphere(self.longitude, self.latitude)
        near = KDTree(places).query_ball_point(
            points, reach.clip(_LEAST_REACH_KM, _LARGEST_REACH_KM)
        )
        found = {}
        for point, (first, last) in enumerate(np.sort(spans_mjd).tolist()):
            if first < last and near[point]:
                rows = np.array(near[point])
                distance = np.linalg.norm(places[rows] - points[point], axis=1)
                if text := self.take(rows)._largest(first, last, distance):
                    found[point] = text
        return found

    def _largest(self, first_mjd: float, last_mjd: float, distance_km: Floats) -> str:
        shift = self.between(first_mjd, last_mjd)
        own = np.linalg.norm(shift, axis=1)
        of_station = np.linalg.norm((self.name[:, None] == self.name) @ shift, axis=1)
        relaxes = np.isin(self.kind, ("logarithm", "exponential"))
        counts = (of_station >= _LEAST_DEPARTURE) | (relaxes & (own >= _LEAST_RELAXATION))
        may_relax = (self.kind == "unmodelled") & (self.end <= first_mjd)
        if not (counts | may_relax).any():
            return ""
        metres = np.where(may_relax, np.linalg.norm(self.size, axis=1), counts * of_station)
        row = np.lexsort((own, metres))[-1]
        wording = _WORDING.get(self.kind[row], "{:.3f} m, with a relaxation from {}")
        date = iso_date(self.start[row] if relaxes[row] else min(self.end[row], last_mjd))
        return (
            f"{self.name[row]} at {distance_km[row]:,.0f} km: {wording.format(metres[row], date)}"
        )


def note_on_departures(cases: Sequence[Case]) -> str:
    """Return the warning for points, each named with what `near_points` says of it."""
    text = (
        "an earthquake, a relaxation or another break moved stations of the field's frame between "
        "the epochs, so points near them can be off by as much, which their sigmas do not show:"
    )
    return Note("earthquake_between", text, station=cases, most=_NAMES_SHOWN)


def _steps(frame: Solution, rows: Ints, horizontal: Floats) -> list[_Departure]:
    table, found = frame.segments, list[_Departure]()
    rows = rows[np.argsort(table.start[rows], kind="stable")]
    for pair in np.column_stack([rows[:-1], rows[1:]]):
        if not np.isfinite(end := table.start[pair[1]]):
            continue
        start = min(table.end[pair[0]], end)
        before, after = frame.positions(pair, np.full(2, end), linear=True)
        step = horizontal @ (after - before)
        found.append(("step", start, end, step, 1.0))
        if not len(frame.post_seismic) and np.linalg.norm(step) >= _LEAST_STEP_THAT_RELAXES:
            found.append(("unmodelled", start, end, step, 1.0))
    return found


def _other_velocities(
    frame: Solution, rows: Ints, steady: int, horizontal: Floats, sigma: Floats
) -> list[_Departure]:
    table, found = frame.segments, list[_Departure]()
    for row in rows:
        change = horizontal @ (frame.velocity[row] - frame.velocity[steady])
        if np.linalg.norm(change) > _SIGNIFICANT_SIGMAS * np.linalg.norm(sigma[row]):
            found.append(("velocity", table.start[row], table.end[row], change, 1.0))
    return found


def _relaxations(model: PostSeismic) -> list[_Departure]:
    return [
        (
            "logarithm" if model.logarithmic[term] else "exponential",
            model.earthquake_mjd[term],
            np.inf,
            model.amplitude[term] * np.eye(2)[model.axis[term]],
            model.relaxation_years[term],
        )
        for term in np.flatnonzero(model.axis < 2)
    ]
