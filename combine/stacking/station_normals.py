"""What one station's series says of its terms in the frame, under its own noise."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from combine.adjustment.network.network import Network
from combine.adjustment.solver.plan import Plan
from combine.adjustment.workers import Workers
from combine.base.arrays import Floats, Ints
from combine.base.wording import Note
from combine.geodesy.axes import local_axes
from combine.geodesy.motion import PostSeismic, motion_basis
from combine.solutions.solution import POSITION, SEASONAL
from combine.stacking.detected import Findings
from combine.stacking.frame_series import FrameSeries, known_breaks, known_models, named_for
from combine.trajectories.cautions import MISSING_BREAK, lacks_a_break
from combine.trajectories.components import ComponentFit, under_fitted_noise, under_noise
from combine.trajectories.estimates import REPEATED_STEPS, Estimates, FittedBreak, errors_of_given
from combine.trajectories.fitting import LEAST_EPOCHS, freedom_of, seen_periods, with_seasons
from combine.trajectories.least_squares import generalised_inverse, inverse_root
from combine.trajectories.model import Model
from combine.trajectories.noise import FLICKER, Noise
from combine.trajectories.noise_models import NoiseModel
from combine.trajectories.relaxations import LOG_TIME_SIGMA, with_best_times
from sinex import InputError

# With less redundancy, the flicker noise of every third station comes out as none at all.
_LEAST_FOR_OWN_NOISE = 50
# In a file of three stations the similarity takes nearly all the noise, and little can be restored.
_LEAST_SHARE_LEFT = 0.25
_BORROWED = Note(
    "noise_borrowed", "too few solutions to tell their noise, so that of the others is assumed"
)


@dataclass(frozen=True, eq=False)
class StationFit:
    """A station's own fit. Its ``noise`` is ``borrowed`` from the others if its series is short.

    ``cautions`` say what makes the fit doubtful.
    """

    of_frame: FrameSeries
    noise: list[Noise]
    model: Model
    given: PostSeismic
    borrowed: bool
    breaks: list[FittedBreak]
    cautions: list[str]

    @property
    def estimates(self) -> Estimates:
        """The fit, made anew: its whitened columns take 700 bytes an epoch."""
        return Estimates(under_noise(self.of_frame.series, self.noise), self.model, self.given)


def fit_stations(
    every_series: list[FrameSeries],
    plan: Plan,
    given: Network,
    findings: Findings,
    noise: NoiseModel,
    were_searched: bool,
    workers: Workers,
) -> list[StationFit]:
    """Fit each station's noise beside the terms that the plan has for it.

    Unless the series ``were_searched`` for breaks, each is tested for one that the list lacks.
    """
    models = [model_of(series, given, findings) for series in every_series]
    freedom = np.array([freedom_of(s.series, m) for s, m in zip(every_series, models, strict=True)])
    least = _LEAST_FOR_OWN_NOISE if freedom.max() >= _LEAST_FOR_OWN_NOISE else LEAST_EPOCHS // 2
    if freedom.max() < least:
        cause = "no station has enough solutions beside its breaks to tell its noise"
        raise InputError(cause, "Give a longer series, or leave [noise] out.")
    share_left = _share_left(plan)

    def own_noise(number: int) -> list[Noise]:
        series = every_series[number]
        factor = float(share_left[series.rows].mean() ** -0.5)
        components = under_fitted_noise(series.series, models[number], noise)
        return [component.noise.scaled(factor) for component in components]

    long = np.flatnonzero(freedom >= least).tolist()
    tracked = workers.progress.track(workers.threads.stream(own_noise, long), "Noise", len(long))
    noises = dict(zip(long, tracked, strict=True))
    with_own_noise = [(every_series[number], noises[number]) for number in long]

    def fit(number: int) -> StationFit:
        of_frame, is_borrowed = every_series[number], number not in noises
        series, models_given = of_frame.series, known_models(given, of_frame.station)
        own = noises.get(number) or _borrowed(of_frame, with_own_noise, plan)
        components = under_noise(series, own)
        model = with_best_times(components, models[number])
        estimates = Estimates(components, model, models_given)
        applies = {
            MISSING_BREAK: not (were_searched or is_borrowed) and lacks_a_break(series, estimates),
            _BORROWED: is_borrowed,
            REPEATED_STEPS: estimates.has_repeated_steps(),
        }
        cautions: list[str] = [text for text, is_so in applies.items() if is_so]
        return StationFit(
            of_frame, own, model, models_given, is_borrowed, estimates.breaks(), cautions
        )

    return workers.threads.map(fit, range(len(every_series)))


def model_of(series: FrameSeries, given: Network, findings: Findings) -> Model:
    """Return a station's terms: the seasons that it shows, and its listed or found breaks."""
    mjd = series.series.mjd
    model = Model(given.mjd, seen_periods(mjd, with_seasons(given.frame.periods_days)))
    if series.station not in findings:
        return model.with_breaks(known_breaks(given, series.station))
    events = findings[series.station].model.breaks
    return model.with_breaks([event for event in events if event.mjd <= mjd[-1]])


def _share_left(plan: Plan) -> Floats:
    """Return by observation the share of its noise that its file's parameters leave to be seen."""
    file = plan.network.data.observations.file
    coordinates = 3 * np.bincount(file, plan.selection.is_active).clip(min=1)
    parameters = plan.selection.estimated[:, POSITION].sum(axis=1)
    return np.asarray((1 - parameters[file] / coordinates[file]).clip(min=_LEAST_SHARE_LEFT))


def _borrowed(
    series: FrameSeries, with_own_noise: list[tuple[FrameSeries, list[Noise]]], plan: Plan
) -> list[Noise]:
    """Return the median noise of its input's stations, in proportion to the stated sigmas."""
    inputs = plan.network.data.input_of_row
    alike = [pair for pair in with_own_noise if inputs[pair[0].rows[0]] == inputs[series.rows[0]]]
    sigma, noises = np.median(series.series.sigma_enu, axis=0), []
    for axis in range(3):
        scaled = [
            of_other[axis].scaled(sigma[axis] / np.median(other.series.sigma_enu[:, axis]))
            for other, of_other in alike or with_own_noise
        ]
        index = np.median([noise.spectral_index for noise in scaled])
        white, power_law, walk = np.median(
            [(n.white, n.power_law, n.random_walk) for n in scaled], 0
        )
        name = (
            "white+power-law" if index != FLICKER else "white+flicker" + "+random-walk" * bool(walk)
        )
        noises.append(Noise(name, white, power_law, index, walk))
    return noises


class StationNormals:
    """N and b of the corrections to a station's ``triples``, in XYZ.

    What the frame does not keep is eliminated: the amplitudes of the relaxations, and the seasons
    beside its own. Relaxation times and given models are held, so that the frame and the models
    that go with it fit the data together. Their errors e, of unit variance, shift the station's own
    estimate by D e, where D is ``model_errors``.
    """

    def __init__(self, fit: StationFit, plan: Plan) -> None:
        self.fit, self._plan, series, network = fit, plan, fit.of_frame, plan.network
        self.input = int(network.data.input_of_row[series.rows[0]])
        self.triples: Ints = np.unique(self._triples_by_epoch())
        self.axes = local_axes(network.stations.position[series.station])
        size, shifts = 3 * len(self.triples), []
        self.matrix, self.vector = np.zeros((size, size)), np.zeros(size)
        for own_fit, direction in zip(fit.estimates.fits, self.axes, strict=True):
            matrix, vector, shift = self._along(own_fit)
            self.matrix += np.kron(matrix, np.outer(direction, direction))
            self.vector += np.kron(vector, direction)
            shifts.append(np.kron(shift, direction[:, None]))
        self.model_errors: Floats = np.hstack(shifts)

    def _triples_by_epoch(self) -> Ints:
        return self._plan.layout.stations.triples[
            self._plan.segments.of_row[self.fit.of_frame.rows]
        ]

    def _equations(self, own_fit: ComponentFit) -> tuple[Floats, Floats, Floats]:
        """Return along one axis, whitened: the design, the misclosures, and what is eliminated."""
        network, of_frame, count = self._plan.network, self.fit.of_frame, len(self.triples)
        mjd, component = of_frame.series.mjd, own_fit.component
        design = np.zeros((len(mjd), count))
        places = np.searchsorted(self.triples, self._triples_by_epoch())
        np.put_along_axis(design, places, network.basis(mjd), 1)
        periods = [p for p in self.fit.model.periods_days if p not in network.frame.periods_days]
        waves = motion_basis(mjd - network.mjd, periods)[:, SEASONAL:]
        values = component.values - of_frame.line_enu[:, component.axis]
        whitened = component.whiten(np.column_stack([design, values, waves]))
        curves = own_fit.whitened_design[:, own_fit.design.first_relaxation :]
        return (
            whitened[:, :count],
            whitened[:, count],
            np.hstack([curves, whitened[:, count + 1 :]]),
        )

    def _along(self, own_fit: ComponentFit) -> tuple[Floats, Floats, Floats]:
        """Return N, b and D along one axis."""
        design, values, others = self._equations(own_fit)

        def less(columns: Floats, explaining: Floats) -> Floats:
            inverse = generalised_inverse(explaining.T @ explaining)
            return np.asarray(columns - explaining @ (inverse @ (explaining.T @ columns)))

        design, times = less(design, others), less(own_fit.whitened_by_log_times, others)
        seen = less(times, design)
        weight_of_times = seen.T @ seen + np.eye(times.shape[1]) / LOG_TIME_SIGMA**2
        errors = [
            errors_of_given(own_fit.component, self.fit.given),
            times @ inverse_root(weight_of_times),
        ]
        matrix = design.T @ design
        shift = generalised_inverse(matrix) @ design.T @ np.hstack(errors)
        return matrix, design.T @ values, shift

    def models_beside(self, correction: Floats, network: Network) -> PostSeismic:
        """Return the station's post-seismic models, with the amplitudes that suit the frame."""
        estimates, amplitudes = self.fit.estimates, []
        for own_fit, change in zip(
            estimates.fits, self.axes @ correction.reshape(-1, 3).T, strict=True
        ):
            design, values, others = self._equations(own_fit)
            fitted = generalised_inverse(others.T @ others) @ others.T @ (values - design @ change)
            amplitudes.append(fitted[: len(self.fit.model.relaxations(own_fit.component.axis))])
        models = dataclasses.replace(estimates.post_seismic(), amplitude=np.concatenate(amplitudes))
        return named_for(network, self.fit.of_frame.station, models)
