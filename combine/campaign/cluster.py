"""An existing Dask cluster as the run's remote workers."""

import collections
import concurrent.futures
import contextlib
import functools
import importlib
import logging
import math
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from combine.adjustment.workers import Progress
from combine.campaign import code_digests
from combine.numerics.threads import one_blas_thread
from sinex import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
WAIT_VARIABLE = "TRF_COMBINE_WORKER_WAIT_SECONDS"
_DEFAULT_WAIT_SECONDS = 3600.0  # a batch queue may take that long to start a job
_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 120  # a scheduler that is passing on large matrices answers late
_RECOUNT_SECONDS = 0.25  # soon enough to use a new worker, and no load on the scheduler
_TASKS_PER_THREAD = 2  # one runs while the next one travels


class Cluster:
    """Submits self-contained tasks, so the scheduler can repeat those of a worker that dies."""

    def __init__(
        self,
        client: Any,
        progress: Progress | None = None,
        wait_seconds: float = _DEFAULT_WAIT_SECONDS,
    ) -> None:
        self._client, self._wait_seconds = client, wait_seconds
        self._address = client.scheduler.address
        # A script that shows no progress should still learn why nothing happens.
        self._say = progress.say if progress else logging.getLogger(__name__).warning
        self._threads, self._counted_at = 0, -math.inf

    @property
    def count(self) -> int:
        """The workers' threads at present. While there are none, this waits."""
        if time.monotonic() - self._counted_at >= _RECOUNT_SECONDS:
            self._threads = self._count_threads() or self._wait_for_workers()
            self._counted_at = time.monotonic()
        return self._threads

    def stream(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield the outcomes in order, keeping as many tasks under way as the workers can use."""
        unsent = iter(items)
        running: collections.deque[Any] = collections.deque()

        def top_up() -> None:
            room = _TASKS_PER_THREAD * self.count - len(running)
            for _, item in zip(range(room), unsent, strict=False):
                running.append(self._submit(work, item))

        top_up()
        while running:
            download = _download(running[0])
            while not concurrent.futures.wait([download], _RECOUNT_SECONDS).done:
                top_up()  # which also notices that the workers or the scheduler have gone
            yield self._outcome(running.popleft(), download)
            top_up()

    def _count_threads(self) -> int:
        with self._needing_scheduler():
            return int(sum(self._client.nthreads(callback_timeout=_ANSWER_SECONDS).values()))

    def _wait_for_workers(self) -> int:
        self._say(
            f"Waiting for a Dask worker to join {self._address}, for up to "
            f"{self._wait_seconds:g} s ({WAIT_VARIABLE})."
        )
        deadline = time.monotonic() + self._wait_seconds
        while time.monotonic() < deadline:
            time.sleep(_RECOUNT_SECONDS)
            if threads := self._count_threads():
                return threads
        raise InputError(
            f"the Dask scheduler at {self._address} had no workers for {self._wait_seconds:g} s",
            f"Start some with dask worker, or set {WAIT_VARIABLE} to wait longer.",
        )

    def _submit(self, work: Callable[[Item], Outcome], item: Item) -> Any:
        # As bytes, the task is neither searched by Dask nor unpickled before the version check.
        task = pickle.dumps(functools.partial(_perform, work, item), pickle.HIGHEST_PROTOCOL)
        with self._needing_scheduler():
            return self._client.submit(_version_checked(), task, pure=False)

    def _outcome(self, future: Any, download: concurrent.futures.Future[Any]) -> Any:
        from distributed import KilledWorker

        error = download.exception()
        if isinstance(error, KilledWorker):
            cause = f"one task killed every Dask worker that took it ({error.last_worker.address})"
            raise InputError(cause, "Give the workers more memory.")
        if error is not None and future.status == "error":  # raised by the task itself
            raise error
        with self._needing_scheduler():
            answer = download.result()
        if not answer["same_version"]:
            raise InputError(
                f"a Dask worker runs another version of trf-combine, or none ({answer['worker']})",
                "Install the same version on every node, and start the workers again.",
            )
        return answer["outcome"]

    @contextlib.contextmanager
    def _needing_scheduler(self) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # its type depends on how far the client has shut itself down
            raise InputError(
                f"lost the Dask scheduler at {self._address}: it stopped, "
                "does not answer or cancelled the work",
                "Start it and run again; files that are in the cache are not prepared again.",
            ) from error


def _perform(work: Callable[[Item], Outcome], item: Item) -> Outcome:
    one_blas_thread()
    return work(item)


def _version_checked() -> Callable[[bytes], dict[str, Any]]:
    """Return what a worker runs: it unpickles a task only if its code is the same as ours.

    A nested function travels as code, not by name. It refers to nothing of ours and answers in
    plain types, so it runs whatever the worker has installed.
    """
    digest_module, expected = code_digests.__name__, code_digests.INSTALLATION_DIGEST

    def trf_combine(task: bytes) -> dict[str, Any]:
        from distributed import get_worker

        try:
            found = importlib.import_module(digest_module).INSTALLATION_DIGEST
        except Exception as error:
            return {"same_version": False, "worker": f"{get_worker().address}: {error}"}
        if found != expected:
            return {"same_version": False, "worker": get_worker().address}
        return {"same_version": True, "outcome": pickle.loads(task)()}

    return trf_combine


def _download(future: Any) -> concurrent.futures.Future[Any]:
    """Fetch an outcome in a thread, so that the caller can watch the cluster meanwhile.

    A timeout on ``result`` would not do: it starts the transfer of a large matrix over again.
    """
    download: concurrent.futures.Future[Any] = concurrent.futures.Future()

    def fetch() -> None:
        try:
            download.set_result(future.result())
        except Exception as error:
            download.set_exception(error)
        except BaseException as error:  # asyncio's cancellation
            download.set_exception(ConnectionError(error))

    threading.Thread(target=fetch, daemon=True).start()
    return download


def _wait_seconds() -> float:
    text = os.environ.get(WAIT_VARIABLE)
    if not text:
        return _DEFAULT_WAIT_SECONDS
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise InputError(f'{WAIT_VARIABLE} is "{text}"', "Set it to a number of seconds, or to inf.")


@contextlib.contextmanager
def connect(address: str, progress: Progress | None = None) -> Iterator[Cluster]:
    """Connect to a scheduler. Its workers must see the input files under the same paths."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask", 'Install the extra "cluster".') from None
    wait_seconds = _wait_seconds()
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = f"no Dask scheduler answers at {address} ({error})"
        raise InputError(
            cause, "Start one with dask scheduler, and give its tcp:// address."
        ) from None
    try:
        with warnings.catch_warnings():
            # The covariance has to get there.
            warnings.filterwarnings("ignore", "Sending large graph")
            yield Cluster(client, progress, wait_seconds)
    finally:
        with contextlib.suppress(OSError):  # a lost scheduler does not confirm it
            client.close()
