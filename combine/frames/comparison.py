"""The similarity between two frames, from their common stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.linalg import block_diag

from combine.base.arrays import Bools, Floats, Ints
from combine.base.labelled import ENU, HELMERT_AND_RATES, Column, data_frame
from combine.base.reprs import paragraphs, wrapped
from combine.base.station_names import as_names
from combine.base.wording import Note, counted, prefixed
from combine.frames.conversion import transform
from combine.frames.epoch_change import at_epoch
from combine.frames.state import loading_states, notes_on_loading
from combine.frames.transformation import Transformation
from combine.geodesy import helmert
from combine.geodesy.axes import local_axes, to_local
from combine.geodesy.epochs import (
    SAME_EPOCH_DAYS,
    Epoch,
    iso_date,
    mjd_to_year,
    parse_epoch,
    years_between,
)
from combine.geodesy.helmert_fit import THRESHOLD, inliers
from combine.numerics import cholesky, symmetric
from combine.numerics.least_squares import least_squares
from combine.solutions.arguments import SolutionOrResult, as_solution
from combine.solutions.datum_projector import DatumProjector
from combine.solutions.identity import counterparts, domes_conflicts, named, rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import (
    LACKS_MODELS,
    POSITION,
    VELOCITY,
    Solution,
    notes_on_covariance,
    triple_rows,
)
from sinex import InputError

if TYPE_CHECKING:
    import pandas as pd

Weights = Literal["none", "diagonal", "full"]
_LEAST_VARIANCE = 1e-14  # m²; a coordinate that both frames hold fixed must not weigh infinitely
_DATUM_VARIANCE = 1e-6  # m²; near the stations' own, so that taking it off again loses no digits
_UNWEIGHTED_SIGMA = 1e-3  # m or m/yr; the fit rescales it
# Frames on old datums differ by hundreds of metres, so only namesakes beyond this are two stations.
_FARTHEST_MATCH_METRES = 1e4
_SAME_DAY = 0.5  # days; midnight against noon is not worth a note
_LEAST_VARIANCE_FACTOR = 1e-30  # identical frames still get their correlations


@dataclass(frozen=True, eq=False)
class Comparison:
    """Parameters from the first frame to the second, in mm, ppb, mas and the IERS convention.

    Per common station: ``residual_enu`` (station, position or velocity, 3) is the second frame
    minus the transformed first, in m and m/yr. ``covariance`` is scaled by the fit.
    """

    epoch: float
    value: Floats
    covariance: Floats
    stations: Segments
    position: Floats
    residual_enu: Floats
    rejected: Bools
    notes: tuple[str, ...]
    first: Solution
    second_frame_name: str

    @property
    def sigma(self) -> Floats:
        """The parameters' standard deviations."""
        return np.asarray(np.sqrt(self.covariance.diagonal().clip(min=0)))

    @property
    def correlation(self) -> Floats:
        """The normalised correlation matrix."""
        sigma = np.where(self.sigma > 0, self.sigma, np.inf)
        correlation: Floats = (self.covariance / sigma / sigma[:, None]).clip(-1, 1)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    @property
    def rms_enu(self) -> Floats:
        """(position or velocity, 3) RMS of the stations that were kept."""
        return np.asarray(np.sqrt(np.mean(self.residual_enu[~self.rejected] ** 2, axis=0)))

    @property
    def transformation(self) -> Transformation:
        """The estimate, ready to apply or to print for PROJ."""
        return Transformation.from_parameters(
            self.value.tolist(), epoch=self.epoch, convention="position-vector", source="estimated"
        )

    def aligned(self) -> Solution:
        """Return all stations of the first solution in the frame of the second.

        Seven parameters hold at one epoch and say nothing of velocities. So a long-term solution is
        then brought to that epoch, as `transform` would bring it, and keeps only its positions.
        """
        solution = self.first
        if len(self.value) == 7 and solution.has_velocities:
            text = "seven parameters hold at one epoch, so only positions then are written"
            note = Note("not_written", text)
            solution = at_epoch(
                solution.stations_alone().noted(note),
                parse_epoch(self.epoch),
                linear=solution.is_linear,
                drop_velocities=True,
            )
        return transform(solution, self.transformation).replace(frame_name=self.second_frame_name)

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row per common station with its residuals, and ``attrs["units"]``."""
        columns = {
            "code": Column(self.stations.code),
            "domes": Column(self.stations.domes),
            "rejected": Column(self.rejected),
            "position_enu": Column(self.residual_enu[:, POSITION], "m", (ENU,)),
        }
        if self.residual_enu.shape[1] > VELOCITY:
            columns["velocity_enu"] = Column(self.residual_enu[:, VELOCITY], "m/yr", (ENU,))
        return data_frame(columns, epoch=self.epoch)

    def __repr__(self) -> str:
        axis = HELMERT_AND_RATES
        estimates = zip(axis.labels, self.value, self.sigma, axis.units, strict=False)
        east, north, up = 1e3 * self.rms_enu[POSITION]
        return paragraphs(
            f"Comparison at {self.epoch:.3f}: {counted(len(self.stations), 'common station')}, "
            f"{self.rejected.sum():,} rejected",
            wrapped(f"{name} {v:.3f} ± {sigma:.3f} {unit}" for name, v, sigma, unit in estimates),
            f"RMS of positions: east {east:.2f}, north {north:.2f}, up {up:.2f} mm",
            counted(len(self.notes), "note") if self.notes else "",
        )


def compare(
    first: SolutionOrResult,
    second: SolutionOrResult,
    *,
    epoch: Epoch | None = None,
    parameters: int | None = None,
    weights: Weights = "none",
    stations: Sequence[str] | None = None,
    threshold: float | None = THRESHOLD,
) -> Comparison:
    """Estimate T (mm), D (ppb) and R (mas) in X₂ = X₁ + T + D X₁ + R × X₁, and their yearly rates.

    Args:
        first, second: The frames of X₁ and of X₂.
        epoch: That of the parameters; by default of a frame without velocities, else of the first.
        parameters: 7, or 14 with the rates; by default 14 if both frames have velocities.
        weights: "none", "diagonal" for the sigmas, or "full" for the covariances.
        stations: The stations to fit; by default all in common.
        threshold: The critical value, in standard deviations of those that fit; None keeps all.

    Examples:
        >>> frame = combine.read_solution("demo/truth.snx")
        >>> shift = combine.Transformation.from_parameters([10, -20, 30, 0, 0, 0, 0])
        >>> combine.compare(frame, combine.transform(frame, shift)).value[:3].round(3)
        array([ 10., -20.,  30.])
    """
    first, second = as_solution(first), as_solution(second)
    stations = None if stations is None else as_names(stations)
    notes = _notes_on_deformation(first, second) + notes_on_loading(loading_states(first, second))
    frames = [_sharing_models(first, second), _sharing_models(second, first)]
    without_velocities = [frame for frame in frames if not frame.has_velocities]
    _check_request(parameters, weights, without_velocities)
    if weights == "full":
        notes += [prefixed(note, file=f.name) for f in frames for note in notes_on_covariance(f)]
    terms = 1 if parameters == 7 or without_velocities else 2
    dating = (without_velocities or frames)[0]
    target = float(np.median(dating.mjd)) if epoch is None else parse_epoch(epoch)
    # Seven parameters hold at one epoch, so they take the segments that hold then. Fourteen take
    # those at the earlier frame's epoch, since both frames know the breaks up to that time.
    segment_mjd = target if terms == 1 else min(float(np.median(frame.mjd)) for frame in frames)
    rows = _common(frames[0], frames[1], segment_mjd, stations, terms, notes)
    mjd = np.full(len(rows[0]), target)
    if epoch is None and without_velocities:  # each station is compared when it was observed
        mjd = dating.mjd[rows[frames.index(dating)]]
    sides = [
        _Side(frame, frame_rows, mjd, terms, not without_velocities, notes)
        for frame, frame_rows in zip(frames, rows, strict=True)
    ]

    # Each of these is by term (position, then any velocity), station and XYZ.
    differences, sigmas = sides[1].values - sides[0].values, _sigmas_of_differences(sides, weights)
    position = sides[0].values[POSITION]
    stated = None if weights == "none" else sigmas.swapaxes(0, 1)
    kept = inliers(position, differences.swapaxes(0, 1), stated, threshold)
    design = helmert.partials(position)
    if weights == "full":
        value, covariance = _full_fit(design, differences, sides, kept)
    else:
        value, covariance = _diagonal_fit(design, differences, sigmas, kept)

    residual = differences.swapaxes(0, 1) - np.einsum("nip,tp->nti", design, value.reshape(-1, 7))
    units = np.tile(helmert.UNITS_PER_METRE, terms)
    return Comparison(
        epoch=float(mjd_to_year(target)),
        value=value * units,
        covariance=covariance * np.outer(units, units),
        stations=first.segments.take(rows[0]),
        position=position,
        residual_enu=to_local(local_axes(position)[:, None], residual),
        rejected=~kept,
        notes=tuple(notes),
        first=first,
        second_frame_name=second.frame_name,
    )


def _check_request(
    parameters: int | None, weights: Weights, without_velocities: list[Solution]
) -> None:
    if parameters not in (None, 7, 14) or weights not in ("none", "diagonal", "full"):
        raise InputError(
            f"cannot fit {parameters} parameters with weights {weights!r}",
            "Ask for 7 or 14, and none, diagonal or full.",
        )
    if parameters == 14 and without_velocities:
        cause = "has no velocities, so there are no rates"
        raise InputError(cause, "Ask for 7 parameters.", without_velocities[0].name)


def _sharing_models(frame: Solution, other: Solution) -> Solution:
    """A frame with no post-seismic models borrows the other's, so both reach the same state."""
    if len(frame.post_seismic) or not len(other.post_seismic):
        return frame
    return frame.with_post_seismic(other.post_seismic)


def _notes_on_deformation(first: Solution, second: Solution) -> list[str]:
    if first.is_linear == second.is_linear or len(first.post_seismic) or len(second.post_seismic):
        return []
    linear, actual = (first, second) if first.is_linear else (second, first)
    if linear.lacks_its_models:
        return [prefixed(LACKS_MODELS, file=linear.name)]
    if actual.linear is None:
        return []
    text = (
        f"{actual.name} includes post-seismic deformation, which {linear.name} as a frame is taken "
        "to leave out; name the models with --post-seismic"
    )
    return [Note("mixed_post_seismic", text, file=[actual.name, linear.name])]


def _common(
    first: Solution,
    second: Solution,
    mjd: float,
    stations: Sequence[str] | None,
    terms: int,
    notes: list[str],
) -> tuple[Ints, Ints]:
    """Return one pair of rows per common station."""
    first_rows = np.array(
        [first.row_at(rows, mjd) for rows in rows_by_station(first.segments).values()],
        np.int64,
    )
    matches, far = counterparts(
        first.segments.take(first_rows),
        first.position[first_rows],
        second.segments,
        second.position,
        _FARTHEST_MATCH_METRES,
    )
    if far:
        text = "left out, as the two frames have them far apart:"
        notes.append(Note("far_apart", text, station=far))
    notes += domes_conflicts(first.segments, first.position, second.segments, second.position)
    pairs = [
        (row, second.row_at(other, mjd))
        for row, other in zip(first_rows, matches, strict=True)
        if len(other)
    ]
    left, right = np.array(pairs, np.int64).reshape(-1, 2).T
    chosen = np.ones(len(left), bool)
    if stations is not None:
        common = Segments.concatenate([first.segments.take(left), second.segments.take(right)])
        chosen &= named(common, stations).reshape(2, -1).any(axis=0)
        absent = [name for name in stations if not named(common, [name]).any()]
        if absent:
            notes.append(Note("absent_station", "listed, but not in both frames:", station=absent))
    for frame, rows in ((first, left), (second, right)):
        if frame.has_velocities:
            needs_velocity = terms > 1 or np.abs(frame.mjd[rows] - mjd) > SAME_EPOCH_DAYS
            lacking = chosen & np.isnan(frame.velocity[rows, 0]) & needs_velocity
            if lacking.any():
                codes = frame.segments.code[rows[lacking]]
                note = Note("no_velocity", "left out for lack of a velocity:", True, station=codes)
                notes.append(prefixed(note, file=frame.name))
            chosen &= ~lacking
    if not helmert.spans_a_frame(first.position[left[chosen]]):
        count = counted(chosen.sum(), "station")
        cause = (
            f"the {count} in common are collinear"
            if chosen.sum() > 2
            else f"only {count} in common"
        )
        cause = "; ".join([f"{first.name} and {second.name}: {cause}", *notes])
        raise InputError(cause, "At least 3 common stations are needed, not on one line.")
    return left[chosen], right[chosen]


class _Side:
    """One frame's common stations at the epochs of the comparison.

    Two long-term frames are compared by their ``linear`` parts. Against an epoch solution, a frame
    also has its seasonal and post-seismic motion. ``terms`` is 2 if velocities are compared too.
    """

    def __init__(
        self, frame: Solution, rows: Ints, mjd: Floats, terms: int, linear: bool, notes: list[str]
    ) -> None:
        gap = np.abs(mjd - frame.mjd[rows])
        stays = np.isnan(frame.velocity[rows, 0]) & (gap <= SAME_EPOCH_DAYS)
        if (stays & (gap > _SAME_DAY)).any():
            text = (
                f"{frame.name}: has no velocities, "
                f"so its positions of {iso_date(frame.mjd[rows[0]])} stand"
            )
            notes.append(Note("unmoved_positions", text, file=frame.name))
        self.frame, self.rows, self.terms = frame, rows, terms
        self.mjd = np.where(stays, frame.mjd[rows], mjd)
        position = frame.positions(rows, self.mjd, linear)
        if linear and not frame.is_linear:
            position -= frame.post_seismic_offsets(rows, frame.mjd[rows])
        self.values = np.stack([position, frame.velocity[rows]])[:terms]

    def variances(self) -> Floats:
        blocks = self.frame.position_covariances(self.rows, self.mjd, linear=True)
        return np.stack(
            [blocks.diagonal(axis1=1, axis2=2), self.frame.velocity_sigma[self.rows] ** 2]
        )[: self.terms]

    def covariance(self, kept: Bools) -> Floats:
        """Return the covariance of all positions, then all velocities."""
        rows, size = self.rows[kept], 3 * int(kept.sum())
        matrix = self.frame.covariance_of(
            triple_rows(self.frame.triples[rows, : VELOCITY + 1].T.clip(min=0))
        )
        if self.frame.has_velocities:
            years = np.repeat(years_between(self.frame.mjd[rows], self.mjd[kept]), 3)
            matrix[:size] += years[:, None] * matrix[size:]
            matrix[:, :size] += years * matrix[:, size:]
        return matrix[: size * self.terms, : size * self.terms]


def _sigmas_of_differences(sides: list[_Side], weights: Weights) -> Floats:
    """Return the (n, 3) sigmas of the position differences, and then of any velocity ones."""
    if weights == "none":
        return np.full_like(sides[0].values, _UNWEIGHTED_SIGMA)
    variances = sides[0].variances() + sides[1].variances()
    return np.asarray(np.sqrt(variances.clip(min=_LEAST_VARIANCE)))


def _diagonal_fit(
    design: Floats, differences: Floats, sigmas: Floats, kept: Bools
) -> tuple[Floats, Floats]:
    """Fit positions and velocities apart, each with its own variance factor."""
    values, covariances = [], []
    for difference, sigma in zip(differences, sigmas, strict=True):
        weighted = (design / sigma[:, :, None])[kept].reshape(-1, 7)
        fit = least_squares(weighted, (difference / sigma)[kept].ravel())
        values.append(fit.value)
        covariances.append(fit.cofactor * max(fit.variance_factor, _LEAST_VARIANCE_FACTOR))
    return np.concatenate(values), block_diag(*covariances)


def _full_fit(
    design: Floats, differences: Floats, sides: list[_Side], kept: Bools
) -> tuple[Floats, Floats]:
    """Fit positions and velocities together, with the sum C of the two full covariances.

    An exact datum makes C singular. Noise in that datum makes it regular, and gives the same
    estimate. Its covariance is then larger by s² B Bᵀ, which is taken off again.
    """
    partials = block_diag(*[design[kept].reshape(-1, 7)] * len(differences))
    observed = differences[:, kept].ravel()
    covariance = sides[0].covariance(kept) + sides[1].covariance(kept)
    datum, variance = DatumProjector.of(partials), kept.sum() * _DATUM_VARIANCE
    covariance += datum.noise(variance)
    rows = _independent_rows(sides, kept)
    covariance = symmetric.submatrix(covariance, rows) + _LEAST_VARIANCE * np.eye(len(rows))
    try:
        fit = least_squares(partials[rows], observed[rows], covariance)
    except cholesky.NotPositiveDefinite:
        cause = "the sum of the two covariances is not positive definite"
        raise InputError(cause, "Compare with diagonal weights.") from None
    cofactor = fit.cofactor - variance * datum.estimator @ datum.estimator.T
    return fit.value, fit.variance_factor * cofactor


def _independent_rows(sides: list[_Side], kept: Bools) -> Ints:
    """Return the rows to fit. A velocity that stations share in both frames counts once."""
    position_rows = np.arange(3 * kept.sum())
    if sides[0].terms == 1:
        return position_rows
    velocities = [side.frame.triples[side.rows[kept], VELOCITY] for side in sides]
    first_to_have_it = np.sort(np.unique(velocities, axis=1, return_index=True)[1])
    return np.append(position_rows, len(position_rows) + triple_rows(first_to_have_it))
