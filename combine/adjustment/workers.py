"""Where the work runs, and who hears how it goes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from combine.numerics.sparse import Backend
from combine.numerics.threads import SERIAL, Threads
from combine.solutions.weighting import Weighted

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Keeper = Callable[[Weighted], Callable[[], Weighted]]


@dataclass(frozen=True, eq=False)
class Held:
    """Loads weights that stay in memory."""

    weighted: Weighted

    def __call__(self) -> Weighted:
        return self.weighted


class Remote(Protocol):
    """Workers in other processes."""

    @property
    def count(self) -> int:
        """How many tasks can run at once. It changes as workers come and go, but is never 0."""

    def stream(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield the outcomes in order, running only a few items ahead."""


class Progress:
    """Hears of a run's steps. This one stays silent; override what you want to show."""

    def track(self, items: Iterable[Item], label: str, total: int) -> Iterable[Item]:
        """Pass on the items of a long step.

        Args:
            items: What the step works through.
            label: Its name, such as "Reading".
            total: The number of items.
        """
        return items

    def say(self, text: str) -> None:
        """Take a line about the run.

        Args:
            text: The line.
        """


@dataclass(frozen=True)
class Workers:
    """This machine's threads, and optionally a cluster for the steps that go file by file.

    ``keep`` puts away the weights of a solution that came from memory.
    """

    threads: Threads = SERIAL
    remote: Remote | None = None
    progress: Progress = field(default_factory=Progress)
    sparse: Backend = "auto"
    keep: Keeper = Held
