"""What a fitted trajectory leaves out of what was asked for, and what makes it doubtful."""

from collections.abc import Sequence

from combine.base.wording import Note
from combine.geodesy.epochs import JULIAN_YEAR_DAYS
from combine.trajectories.break_tests import BreakTests, critical_in_a_search
from combine.trajectories.components import under_fitted_noise
from combine.trajectories.estimates import REPEATED_STEPS, Estimates
from combine.trajectories.model import Break
from combine.trajectories.station_series import Candidates, StationSeries

# Decades of real data mostly hold some small step. It matters once the sigma cannot cover it.
_NOTABLE_SIGMAS = 2.0
_OUTSIDE = Note("break_not_fitted", "listed breaks before or after the data are not fitted")
_IN_ONE_GAP = Note(
    "break_not_fitted",
    "listed breaks have no data between them, so the first has the sum of their steps",
)
_NO_VELOCITY = Note(
    "break_not_fitted",
    "a listed change of velocity is not fitted, as one side has no two epochs to give one",
)
_SHORT_SPAN = Note(
    "short_velocity", "the velocity is that since its last change, from under a year of data"
)
MISSING_BREAK = Note(
    "likely_break",
    "likely a break that is not listed, which biases the velocity; list it, or search for it "
    "(--detect, or [detection] in a run)",
)


def cautions(
    estimates: Estimates, listed: Sequence[Break], periods_days: Sequence[float]
) -> list[str]:
    """Return the notes on the waves and the ``listed`` breaks that were asked for."""
    design, mjd = estimates.fits[0].design, estimates.fits[0].component.mjd
    unseen = list(periods_days)
    for period in estimates.model.periods_days:
        unseen.remove(period)
    no_waves = (
        f"no wave of {', '.join(f'{period:g}' for period in unseen)} days is fitted, as the "
        "epochs cannot tell it from the other terms"
    )
    applies = {
        Note("unseen_wave", no_waves): bool(unseen),
        _OUTSIDE: any(not mjd[0] < event.mjd <= mjd[-1] for event in listed),
        _IN_ONE_GAP: len(set(design.step.values())) < len(design.step),
        _NO_VELOCITY: any(b.velocity_is_listed and b not in design.ramp for b in design.step),
        _SHORT_SPAN: any(mjd[-1] - mjd[mjd >= b.mjd][0] < JULIAN_YEAR_DAYS for b in design.ramp),
        REPEATED_STEPS: estimates.has_repeated_steps(),
    }
    return [text for text, is_so in applies.items() if is_so]


def lacks_a_break(series: StationSeries, estimates: Estimates) -> bool:
    """Tell whether the first step of a search finds a break that moves the velocity.

    Like the search it assumes flicker noise: under white noise every wander is a step, and a freer
    noise takes a step for its own.
    """
    components = [fit.component for fit in estimates.fits]
    if any(noise.model != "white+flicker" for noise in estimates.noise):
        components = under_fitted_noise(series, estimates.model, "white+flicker")
    tests = BreakTests(series.mjd, Candidates.none(), critical_in_a_search(len(series.mjd)))
    if (found := tests.best(components, estimates.model)) is None:
        return False
    models = estimates.model, estimates.model.including(found)
    (without, sigma), (with_it, _) = (Estimates(components, model).velocity() for model in models)
    return bool((abs(with_it - without) > _NOTABLE_SIGMAS * sigma).any())
