"""The similarity between two frames, from their common stations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from combine.arrays import Bools, Floats, Ints
from combine.frames.conversion import transform
from combine.frames.epoch_change import at_epoch
from combine.frames.fitting import THRESHOLD, fit_similarity, inliers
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
from combine.numerics import cholesky, symmetric
from combine.solutions.identity import counterparts, domes_conflicts, named, rows_by_station
from combine.solutions.segments import Segments
from combine.solutions.solution import LACKS_MODELS, POSITION, VELOCITY, Solution, triple_rows
from combine.wording import counted, listed
from sinex import InputError

Weights = Literal["none", "diagonal", "full"]
_LEAST_VARIANCE = 1e-14
_DATUM_VARIANCE = 1e-6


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
            note = "seven parameters hold at one epoch, so only positions then are written"
            solution = at_epoch(
                solution.noted(note),
                parse_epoch(self.epoch),
                linear=solution.is_linear,
                drop_velocities=True,
            )
        return transform(solution, self.transformation).replace(frame_name=self.second_frame_name)


def compare(
    first: Solution,
    second: Solution,
    *,
    epoch: Epoch | None = None,
    parameters: int | None = None,
    weights: Weights = "none",
    stations: Sequence[str] | None = None,
    threshold: float | None = THRESHOLD,
) -> Comparison:
    """Estimate 7 or 14 parameters; by default 14 if both frames have velocities.

    The epoch defaults to that of a frame without velocities, else of the first. ``threshold`` is
    in robust standard deviations; None keeps every station.
    """
    notes = _notes_on_deformation(first, second)
    as_given = first
    frames = first, second = _sharing_models(first, second), _sharing_models(second, first)
    fixed = [frame for frame in frames if not frame.has_velocities]
    if parameters not in (None, 7, 14) or weights not in ("none", "diagonal", "full"):
        raise InputError(
            f"cannot fit {parameters} parameters with weights {weights!r}",
            "Ask for 7 or 14, and none, diagonal or full.",
        )
    if parameters == 14 and fixed:
        raise InputError(
            "has no velocities, so there are no rates", "Ask for 7 parameters.", fixed[0].name
        )
    terms = 1 if parameters == 7 or fixed else 2
    target = float(np.median((fixed or frames)[0].mjd)) if epoch is None else parse_epoch(epoch)
    # Both frames know the breaks of the earlier one's time; 7 parameters hold at one epoch only.
    when = target if terms == 1 else min(float(np.median(frame.mjd)) for frame in frames)
    rows = _common(first, second, when, stations, terms, notes)
    mjd = np.full(len(rows[0]), target)
    if epoch is None and fixed:
        mjd = fixed[0].mjd[rows[frames.index(fixed[0])]]
    sides = [
        _Side(frame, own, mjd, terms, not fixed, notes)
        for frame, own in zip(frames, rows, strict=True)
    ]
    position, differences = sides[0].values[POSITION], list(sides[1].values - sides[0].values)
    sigmas = list(np.sqrt((sides[0].variances() + sides[1].variances()).clip(min=_LEAST_VARIANCE)))
    if weights == "none":
        sigmas = [np.full_like(position, 1e-3)] * terms
    kept = (
        inliers(position, differences, sigmas, threshold)
        if threshold
        else np.ones(len(position), bool)
    )
    design = helmert.partials(position)
    if weights == "full":
        value, covariance = _full_fit(design, differences, sides, kept)
    else:
        fits = [
            _scaled_fit(design[kept], d[kept], s[kept] ** -2)
            for d, s in zip(differences, sigmas, strict=True)
        ]
        value, covariance = (
            np.concatenate([fit[0] for fit in fits]),
            block_diag(*(fit[1] for fit in fits)),
        )
    residual = np.stack(differences, axis=1) - np.einsum(
        "nip,tp->nti", design, value.reshape(-1, 7)
    )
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
        first=as_given,
        second_frame_name=second.frame_name,
    )


def taking_seasonal_terms(first: Solution, second: Solution) -> Solution:
    """Return the one of two solutions that a file of seasonal terms goes with."""
    if first.has_velocities == second.has_velocities:
        cause = "seasonal terms count only where a long-term frame meets an epoch solution"
        raise InputError(cause, "Drop --seasonal.")
    return first if first.has_velocities else second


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
        return [f"{linear.name}: {LACKS_MODELS}"]
    if actual.linear is None:
        return []
    return [
        f"{actual.name} includes post-seismic deformation, which {linear.name} as a frame is taken "
        "to leave out; name the models with --post-seismic"
    ]


def _common(
    first: Solution,
    second: Solution,
    mjd: float,
    stations: Sequence[str] | None,
    terms: int,
    notes: list[str],
) -> tuple[Ints, Ints]:
    """Return one pair of rows per common station."""
    own = np.array(
        [first.row_at(rows, mjd) for rows in rows_by_station(first.segments).values()],
        np.int64,
    )
    matches, far = counterparts(
        first.segments.take(own), first.position[own], second.segments, second.position, 1e4
    )
    notes += [f"left out, as the two frames have them far apart: {listed(far)}"] * bool(far)
    notes += domes_conflicts(first.segments, first.position, second.segments, second.position)
    pairs = [
        (row, second.row_at(other, mjd))
        for row, other in zip(own, matches, strict=True)
        if len(other)
    ]
    left, right = np.array(pairs, np.int64).reshape(-1, 2).T
    chosen = np.ones(len(left), bool)
    if stations is not None:
        common = Segments.concatenate([first.segments.take(left), second.segments.take(right)])
        chosen &= named(common, stations).reshape(2, -1).any(axis=0)
        absent = [name for name in stations if not named(common, [name]).any()]
        notes += [f"listed, but not in both frames: {listed(absent)}"] * bool(absent)
    for frame, rows in ((first, left), (second, right)):
        if frame.has_velocities:
            lacking = (
                chosen
                & np.isnan(frame.velocity[rows, 0])
                & (terms > 1 or np.abs(frame.mjd[rows] - mjd) > SAME_EPOCH_DAYS)
            )
            notes += [
                f"{frame.name}: left out for lack of a velocity: "
                f"{listed(frame.segments.code[rows[lacking]])}"
            ] * bool(lacking.any())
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
    """One frame's common stations at the epochs of the comparison."""

    def __init__(
        self, frame: Solution, rows: Ints, mjd: Floats, terms: int, linear: bool, notes: list[str]
    ) -> None:
        gap = np.abs(mjd - frame.mjd[rows])
        stays = np.isnan(frame.velocity[rows, 0]) & (gap <= SAME_EPOCH_DAYS)
        if (stays & (gap > 0.5)).any():
            notes.append(
                f"{frame.name}: has no velocities, "
                f"so its positions of {iso_date(frame.mjd[rows[0]])} stand"
            )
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


def _scaled_fit(design: Floats, difference: Floats, weight: Floats) -> tuple[Floats, Floats]:
    value, cofactor = fit_similarity(design, difference, weight)
    squares = (weight * (difference - design @ value) ** 2).sum()
    return value, cofactor * max(squares / (difference.size - 7), 1e-30)


def _full_fit(
    design: Floats, differences: list[Floats], sides: list[_Side], kept: Bools
) -> tuple[Floats, Floats]:
    """Datum noise added to the covariance makes it regular and changes no estimate."""
    whole = block_diag(*[design[kept].reshape(-1, 7)] * len(differences))
    observed = np.concatenate([difference[kept].ravel() for difference in differences])
    covariance = (
        sides[0].covariance(kept) + sides[1].covariance(kept) + _DATUM_VARIANCE * whole @ whole.T
    )
    rows = np.arange(3 * kept.sum())
    if len(differences) > 1:  # a velocity that both frames share between stations counts once
        pairs = [side.frame.triples[side.rows[kept], VELOCITY] for side in sides]
        rows = np.append(
            rows, len(rows) + triple_rows(np.sort(np.unique(pairs, axis=1, return_index=True)[1]))
        )
    factor = symmetric.submatrix(covariance, rows) + _LEAST_VARIANCE * np.eye(len(rows))
    try:
        cholesky.factorise(factor)
    except cholesky.NotPositiveDefinite:
        cause = "the sum of the two covariances is not positive definite"
        raise InputError(cause, "Compare with diagonal weights.") from None
    white = cholesky.solve_lower(factor, np.column_stack([whole, observed])[rows])
    back = np.linalg.pinv(white[:, :-1])
    value = back @ white[:, -1]
    scale = ((white[:, -1] - white[:, :-1] @ value) ** 2).sum() / max(len(rows) - len(value), 1)
    return value, scale * (back @ back.T - _DATUM_VARIANCE * np.eye(len(value)))
