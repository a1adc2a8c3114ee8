"""What to look for in the stations' series."""

from dataclasses import dataclass, field

from combine.base.reprs import summary
from combine.trajectories.station_series import Candidates


@dataclass(frozen=True)
class Detection:
    """What to look for in the stations of long series.

    Args:
        breaks: Whether to find steps, changes of velocity and disturbed periods.
        post_seismic: Whether to fit a model after each listed or found step that relaxes.
        candidates: From `read_candidates`: dates at which a step has a lower critical value.
        threshold: The critical value of other steps, as the root of their χ². By default it grows
            with the length of the series, so that one sound station in a hundred gets a false step.
    """

    breaks: bool = False
    post_seismic: bool = False
    candidates: Candidates = field(default_factory=Candidates.none)
    threshold: float | None = None

    @property
    def is_wanted(self) -> bool:
        """Whether anything is looked for."""
        return self.breaks or self.post_seismic

    __repr__ = summary
