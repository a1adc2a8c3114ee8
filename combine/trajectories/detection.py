"""What to look for in the stations' series."""

from dataclasses import dataclass, field

from combine.base.reprs import summary
from combine.trajectories.station_series import Candidates


@dataclass(frozen=True)
class Detection:
    """What to look for. At the dates of the ``candidates`` a smaller step is believed.

    ``threshold`` is the root of the χ² that other steps need. By default it grows with the length
    of the series, so that one sound station in a hundred gets a false step.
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
