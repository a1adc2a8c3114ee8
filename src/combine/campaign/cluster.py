"""An existing Dask cluster as the run's remote workers."""

import collections
import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from combine.campaign.cache import code_digest
from combine.numerics.threads import one_blas_thread
from sinex import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_CONNECT_SECONDS = 10


class _Task:
    """Hides its argument from Dask, which would search and hash every array in it."""

    def __init__(self, work: Callable[[Any], Any], item: Any) -> None:
        self.work, self.item, self.digest = work, item, code_digest()

    def __call__(self) -> Any:
        if self.digest != code_digest():
            cause = "a Dask worker runs another version of trf-combine"
            raise InputError(cause, "Install the same version on every node.")
        one_blas_thread()
        return self.work(self.item)


class Cluster:
    """Submits self-contained tasks, so the scheduler can repeat those of a worker that dies."""

    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def count(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    def stream(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        from distributed import KilledWorker

        running: collections.deque[Any] = collections.deque()
        ahead = 2 * self.count
        try:
            for item in items:
                running.append(self._client.submit(_Task(work, item), pure=False))
                if len(running) >= ahead:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        except KilledWorker as error:
            cause = f"one task killed every Dask worker that took it ({error.last_worker.address})"
            raise InputError(cause, "Give the workers more memory.") from None


@contextlib.contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """Connect to a scheduler. Its workers must see the input files under the same paths."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask", 'Install the extra "cluster".') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = f"no Dask scheduler answers at {address} ({error})"
        raise InputError(
            cause, "Start one with dask scheduler, and give its tcp:// address."
        ) from None
    with contextlib.closing(client), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # the covariance has to get there
        yield Cluster(client)
