"""Stack, look at every station's series, stack again, and then estimate under the noise."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator

from combine.adjustment.assembly import assemble
from combine.adjustment.diagnostics import warnings
from combine.adjustment.engine import USUAL_THRESHOLD, Settled, iterate
from combine.adjustment.network.network import Network, with_findings
from combine.adjustment.result import Result
from combine.adjustment.screening import shared_velocities
from combine.adjustment.screening.findings import Finding, Known
from combine.adjustment.settings import CovarianceExtent, Datum, Weighting
from combine.adjustment.solver.adjustment import memory_needed
from combine.adjustment.solver.plan import Decisions, Plan, make_plan
from combine.adjustment.solver.sites import with_site_blocks
from combine.adjustment.workers import Workers
from combine.base.arrays import Bools
from combine.base.wording import Note, counted, gathered
from combine.solutions.covariance import DenseCovariance
from combine.stacking import detected, shared_steps, tables
from combine.stacking.datum_steps import notes_on_steps_of_the_datum
from combine.stacking.frame_series import FrameSeries, series_in_frame, with_scale_from_offsets
from combine.stacking.joint import Joint
from combine.stacking.moved import moved
from combine.stacking.optimism import with_warning_of_optimism
from combine.stacking.station_normals import StationFit, StationNormals, fit_stations
from combine.trajectories.detection import Detection
from combine.trajectories.noise_models import NoiseModel
from sinex import InputError
from sinex.limits import memory_bytes

# The first search sees a frame that the breaks have bent. After the second, only breaks at the
# very threshold still come and go.
_SEARCHES = 2
# One test unties all that it finds at once. Another follows, as the series have then changed.
_UNTYINGS = 2

_SCALE_OF_THE_STACKING = Note(
    "scale_of_stacking",
    "under [noise], a scale that is linked to satellite offsets stays that of the stacking, and "
    "its uncertainty is not in the sigmas",
)


class Passes:
    """The state between passes: the ``plan`` with what was found, and the velocities untied."""

    def __init__(
        self,
        plan: Plan,
        is_series: Bools,
        datum: Datum,
        weighting: Weighting,
        noise: NoiseModel,
        detection: Detection,
        workers: Workers,
    ) -> None:
        self._plan, self._given, self._is_series = plan, plan.network, is_series
        self._datum, self._weighting, self._workers = datum, weighting, workers
        self._noise, self._detection = noise, detection
        self._findings: detected.Findings = {}
        self._untied: list[Finding] = []
        self._outliers: list[Finding] = []
        self._displaced: list[int] = []
        self._notes = warnings.on_white_weights(plan, is_series & (noise != "white"))
        if detection.is_wanted and weighting.outlier_threshold is None:
            self._weighting = dataclasses.replace(weighting, outlier_threshold=USUAL_THRESHOLD)
            text = f"[detection] rejects outliers, at {USUAL_THRESHOLD:g} sigma"
            self._notes.append(Note("outlier_threshold", text, routine=True))
        if noise != "white":
            _check_memory(plan)

    def result(self, covariance: CovarianceExtent) -> Result:
        """Take all passes."""
        stack = self._detect() if self._detection.is_wanted else self._stack()
        if self._noise == "white":
            result = self._assembled(stack, self._fits(stack, "white+flicker"), covariance)
            return with_warning_of_optimism(result, stack.adjustment, self._is_series)
        threshold, untyings_left = self._weighting.outlier_threshold, _UNTYINGS
        while True:
            plan = stack.adjustment.plan
            fits = self._fits(stack, self._noise)
            stations = self._workers.threads.map(functools.partial(StationNormals, plan=plan), fits)
            self._workers.progress.say("estimating under the noise")
            joint = Joint(stack.adjustment, stations, self._is_series, self._workers.threads)
            discordant = joint.discordant_velocities(threshold or USUAL_THRESHOLD)
            if not discordant or threshold is None or not untyings_left:
                self._notes += shared_velocities.notes_on(plan, discordant)
                return self._coloured_result(stack, stations, joint, covariance)
            self._untied, untyings_left = [*self._untied, *discordant], untyings_left - 1
            del stack, fits, stations, joint  # the next ones need their room
            stack = self._stack()

    def _stack(self) -> Settled:
        known = Known([*self._outliers, *self._untied], tests_velocities=self._noise != "white")
        return iterate(self._plan, self._datum, self._weighting, self._workers, known)

    def _detect(self) -> Settled:
        """Return the stacking with what was found. The first is only searched, so not screened."""
        stack = iterate(self._plan, self._datum, Weighting(), self._workers)
        series, found = self._search(stack)
        if shared := shared_steps.steps_to_start_from(found, series, self._plan):
            del stack
            self._displaced = list(shared)
            self._workers.progress.say("many stations step on one date; searching again")
            with self._planned(with_findings(self._given, shared, {})):
                stack = iterate(self._plan, self._datum, Weighting(), self._workers)
            series, found = self._search(stack)
        for search in range(_SEARCHES):
            if search:
                series, found = self._search(stack)
                if detected.agree(self._findings, found):
                    break
            del stack
            threshold = self._weighting.outlier_threshold or USUAL_THRESHOLD
            self._outliers = detected.outliers_in_time(found, series, threshold)
            network = detected.network_with(self._given, found, series)
            self._workers.progress.say(f"search {search + 1}: {self._breaks_in(network)} found")
            with self._planned(network):
                self._findings, stack = found, self._stack()
        self._notes += detected.notes_on(self._findings, self._given)
        self._notes += shared_steps.notes_on_shared_steps(self._findings, series, self._plan)
        if self._detection.breaks:
            self._notes += notes_on_steps_of_the_datum(stack.adjustment, self._is_series)
        return stack

    def _search(self, stack: Settled) -> tuple[list[FrameSeries], detected.Findings]:
        series = series_in_frame(
            stack.adjustment, self._given, self._is_series, True, self._displaced
        )
        found = detected.detect(series, self._given, self._noise, self._detection, self._workers)
        return series, found

    def _breaks_in(self, network: Network) -> str:
        return counted(len(network.history.intervals) - len(self._given.history.intervals), "break")

    @contextlib.contextmanager
    def _planned(self, network: Network) -> Iterator[None]:
        """Plan for a network with found breaks, and blame them if it cannot be adjusted."""
        try:
            decisions = Decisions.none(network)
            self._plan = make_plan(network, self._datum, decisions, self._workers.sparse)
            yield
        except InputError as error:
            cause = f"with the {self._breaks_in(network)} found, {error.cause}"
            remedy = "List the breaks yourself, and set breaks = false in [detection]."
            raise InputError(cause, remedy) from None

    def _fits(self, stack: Settled, noise: NoiseModel) -> list[StationFit]:
        series = series_in_frame(stack.adjustment, self._given, self._is_series)
        plan, searched = stack.adjustment.plan, self._detection.breaks
        return fit_stations(
            series, plan, self._given, self._findings, noise, searched, self._workers
        )

    def _assembled(
        self, stack: Settled, fits: list[StationFit], extent: CovarianceExtent
    ) -> Result:
        cautions = gathered((fit.of_frame.series.name, fit.cautions) for fit in fits)
        result = assemble(stack.adjustment, self._notes + cautions + stack.notes, stack.log, extent)
        breaks = tables.breaks_table(fits, self._findings, stack.adjustment.plan)
        return dataclasses.replace(result, breaks=breaks)

    def _coloured_result(
        self, stack: Settled, stations: list[StationNormals], joint: Joint, extent: CovarianceExtent
    ) -> Result:
        plan, fits = stack.adjustment.plan, [station.fit for station in stations]
        models = {
            station.fit.of_frame.station: station.models_beside(
                joint.correction_of(station), self._given
            )
            for station in stations
            if station.fit.model.relaxes
        }
        network = with_findings(self._given, {}, models)
        adjustment = moved(stack.adjustment, joint.change, network)
        has_linked_scale = (with_scale_from_offsets(plan) & self._is_series).any()
        notes = [*stack.notes, _SCALE_OF_THE_STACKING] if has_linked_scale else stack.notes
        result = self._assembled(Settled(adjustment, notes, stack.log), fits, "stations")
        matrix = joint.covariance(self._noise)
        frame = result.frame.replace(
            post_seismic=network.post_seismic, covariance=matrix, has_noise_model=True
        )
        if extent == "stations":
            frame = with_site_blocks(frame, plan, DenseCovariance(matrix), 1.0)
        return dataclasses.replace(result, frame=frame, noise=tables.noise_table(fits, plan))


def _check_memory(plan: Plan) -> None:
    """The adjustment under the noise has a dense matrix of its own."""
    needed = memory_needed(plan, "stations") + 8 * len(plan.families.stations.apriori) ** 2
    if needed > memory_bytes():
        cause = f"a noise model needs {needed / 1e9:.1f} GB of memory here, more than there is"
        remedy = "Stack each technique on its own first, or use a machine with more memory."
        raise InputError(cause, remedy)
