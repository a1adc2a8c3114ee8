"""A combination from start to finish: of a configuration file, or of solutions in memory."""

import contextlib
import dataclasses
import typing
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from combine.adjustment.engine import first_plan
from combine.adjustment.network.unmatched import on_names
from combine.adjustment.result import Result
from combine.adjustment.settings import CovarianceExtent, Datum, Frame, Input, Weighting
from combine.adjustment.solver.plan import Plan
from combine.adjustment.workers import Progress, Workers
from combine.base.paths import AnyPath
from combine.base.wording import Note, as_note
from combine.campaign import cluster
from combine.campaign.cache import Cache, Spill, Store, default_folder
from combine.campaign.configuration import Configuration, read_configuration
from combine.campaign.series_input import TablesByEpoch
from combine.campaign.sources import spilling
from combine.campaign.translation import Campaign
from combine.formats.outputs import check_outputs, check_plain_file
from combine.formats.results.result_file import write_result
from combine.formats.results.signature import signed
from combine.geodesy.load_series import Loading
from combine.numerics.sparse import sparse_product
from combine.numerics.threads import worker_threads
from combine.solutions.arguments import SolutionOrResult
from combine.stacking.passes import check_request, combine
from combine.trajectories.detection import Detection
from combine.trajectories.noise_models import NoiseModel
from sinex import InputError


def adjust(
    inputs: Sequence[Input],
    frame: Frame,
    datum: Datum,
    *,
    ties: SolutionOrResult | Iterable[SolutionOrResult] = (),
    weighting: Weighting | None = None,
    noise: NoiseModel = "white",
    detection: Detection | None = None,
    loading: Loading | None = None,
    covariance: CovarianceExtent = "full",
    workers: int | None = None,
    progress: Progress | None = None,
) -> Result:
    """Combine solutions from memory by least squares. Large weights wait in a temporary file.

    Solution s observes X_s = X(t) + T + D X + R × X, with X(t) as in `Frame`. It has its own
    T, D and R, and their rates if it has velocities.

    Args:
        inputs: Each is iterated once. A table whose stations recur is split by epoch, as a series.
        frame: What to estimate.
        datum: What fixes its origin, scale and orientation.
        ties: Local ties: a solution for each survey, which gets three translations.
        weighting: Variance components and outlier rejection; by default neither.
        noise: The model for the stations of long series, as in `trajectory`.
        detection: What to look for in those stations; by default nothing.
        loading: From `read_loading`; it is removed from the epoch solutions.
        covariance: "full", or "stations" to keep only each site's block, as ``site_covariance``.
        workers: The number of threads; by default one for each core.
        progress: Hears of the steps.

    Examples:
        >>> truth = combine.read_solution("demo/truth.snx")
        >>> slr = combine.Input("slr", combine.read_solution("demo/solutions/slr1.snx", "auto"))
        >>> own = combine.From("slr")
        >>> datum = combine.Datum(origin=own, scale=own, orientation=combine.AlignTo(truth))
        >>> combine.adjust([slr], combine.Frame(epoch=1997.0), datum).inputs.name.tolist()
        ['slr']
    """
    if covariance not in typing.get_args(CovarianceExtent):
        raise InputError(f"unknown covariance {covariance!r}", 'Use "full" or "stations".')
    detection = detection or Detection()
    check_request(frame, noise, detection)
    notes: list[str] = []
    inputs = [dataclasses.replace(entry, solutions=TablesByEpoch(entry, notes)) for entry in inputs]
    with worker_threads(workers) as threads, contextlib.closing(Spill()) as spill:
        pool = Workers(threads, progress=progress or Progress(), keep=spilling(spill))
        plan = first_plan(inputs, ties, frame, datum, pool, covariance=covariance, loading=loading)
        result = combine(plan, datum, weighting or Weighting(), noise, detection, pool, covariance)
    return _with_notes(result, notes + _notes_on_candidates(plan, detection))


def run(
    configuration: AnyPath,
    output: AnyPath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: AnyPath | bool = True,
    progress: Progress | None = None,
) -> Result:
    """Combine what a configuration file describes, by the model of `adjust`.

    Args:
        configuration: The TOML file.
        output: The HDF5 file to write the result to, if any.
        workers: The number of threads; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then prepare the files.
        cache: A folder, True for the configured or default one, or False for none.
        progress: Hears of the steps.

    Examples:
        >>> result = combine.run(combine.simulate("campaign", stations=40), "result.h5")
        >>> result.epoch
        1997.0
    """
    settings = read_configuration(configuration)
    covariance = settings.document.output.covariance
    with _resources(settings, workers, scheduler, cache, progress) as (pool, store):
        campaign = Campaign(settings, store)
        _check_output(output, campaign)
        plan = _plan_of(campaign, pool, [], covariance)
        models = (campaign.datum, campaign.weighting, campaign.noise, campaign.detection)
        result = combine(plan, *models, pool, covariance)
    provenance = dataclasses.replace(
        result.provenance,
        configuration=settings.text,
        name=settings.document.output.name,
        agency=settings.document.output.agency,
        checksums=(*result.provenance.checksums, *campaign.checksums.items()),
    )
    notes = campaign.notes + _notes_on_candidates(plan, campaign.detection)
    result = _with_notes(dataclasses.replace(result, provenance=provenance), notes)
    if output is not None:
        write_result(result, output)
    return result


def _plan_of(
    campaign: Campaign, pool: Workers, skipped: list[str], covariance: CovarianceExtent
) -> Plan:
    settings = (campaign.inputs, campaign.ties, campaign.frame, campaign.datum)
    return first_plan(*settings, pool, skipped, covariance, campaign.metadata, campaign.loading)


def _notes_on_candidates(plan: Plan, detection: Detection) -> list[str]:
    """The stations of the discontinuity list, which gives candidates too, are named already."""
    codes, breaks = set(detection.candidates.code.tolist()), plan.network.frame.discontinuities
    if codes and not detection.is_wanted:
        text = "candidates are not used, as the detection looks for nothing"
        return [Note("setting_unused", text)]
    codes -= set(breaks.code.tolist() if breaks else ())
    return on_names("the list of candidates", sorted(codes), plan.network.stations.names)


def _with_notes(result: Result, notes: list[str]) -> Result:
    record = dataclasses.replace(result.provenance, warnings=(*result.notes, *notes))
    return signed(dataclasses.replace(result, provenance=record))


def _check_output(output: AnyPath | None, campaign: Campaign) -> None:
    if output is None:
        return
    path = Path(output)
    check_plain_file(path)
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", "Make the folder first.", output)
    if path.resolve() in campaign.paths:
        raise InputError("is also an input of this run", "Write the result elsewhere.", output)
    check_outputs([path], campaign.paths)


def check(
    configuration: AnyPath,
    output: AnyPath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    cache: AnyPath | bool = True,
    progress: Progress | None = None,
) -> tuple[list[str], list[str]]:
    """Read a whole campaign without solving it; return all its problems, and its warnings.

    Args:
        configuration, workers, scheduler, cache, progress: As in `run`.
        output: Where the result would go. It is a problem if that cannot be written.
    """
    settings = read_configuration(configuration)
    covariance = settings.document.output.covariance
    problems: list[InputError] = []
    skipped: list[str] = []
    warnings: list[str] = []
    with _resources(settings, workers, scheduler, cache, progress) as (pool, store):
        campaign = Campaign(settings, store, problems)
        try:
            plan = _plan_of(campaign, pool, skipped, covariance)
            warnings = plan.notes + plan.network.data.notes
        except InputError as error:
            if not problems:  # otherwise it only follows from them
                problems.append(error)
    try:
        _check_output(output, campaign)
    except InputError as error:
        problems.append(error)
    found = skipped + [str(problem).replace("\n", " ") for problem in problems]
    return found, [text for text in warnings + campaign.notes if as_note(text).kind != "skipped"]


@contextlib.contextmanager
def _resources(
    settings: Configuration,
    workers: int | None,
    scheduler: str | None,
    cache: AnyPath | bool,
    progress: Progress | None,
) -> Iterator[tuple[Workers, Store | None]]:
    table, sparse = settings.document.cache, settings.document.solver.sparse
    cap = int(table.size_gb * 1e9)
    if sparse != "auto":
        sparse_product(sparse)
    with contextlib.ExitStack() as stack:
        store: Store | None = None
        if cache is not False:
            configured = settings.resolve(table.directory) if table.directory else default_folder()
            store = folder = Cache((configured if cache is True else Path(cache)).absolute(), cap)
            folder.create()
            stack.callback(folder.trim)
        elif scheduler is None:
            store = stack.enter_context(contextlib.closing(Spill(cap)))
        remote = stack.enter_context(cluster.connect(scheduler, progress)) if scheduler else None
        threads = stack.enter_context(worker_threads(workers))
        yield Workers(threads, remote, progress or Progress(), sparse), store
