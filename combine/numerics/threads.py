"""Worker threads, each of which runs BLAS on one core."""

import collections
import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

import scipy.linalg  # noqa: F401  (its BLAS has to be loaded before it can be limited)
import threadpoolctl

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Enough to keep the threads busy behind a slow item, and few enough to bound the memory.
_ITEMS_AHEAD_PER_THREAD = 4


def available_cores() -> int:
    """Return the cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Threads:
    """Maps a function over items, in order. Without a pool it runs in the calling thread."""

    def __init__(self, pool: Executor | None = None, count: int = 1) -> None:
        self._pool = pool
        self.count = count

    def stream(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Yield the outcomes in order, running only a few items ahead."""
        if self._pool is None:
            yield from map(work, items)
            return
        running: collections.deque[Future[Outcome]] = collections.deque()
        for item in items:
            running.append(self._pool.submit(work, item))
            if len(running) > _ITEMS_AHEAD_PER_THREAD * self.count:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Return all outcomes."""
        return list(self._pool.map(work, items) if self._pool else map(work, items))


SERIAL = Threads()


@functools.cache
def one_blas_thread() -> None:
    """Hold BLAS to one thread for good, in a process whose threads are a cluster's workers."""
    threadpoolctl.threadpool_limits(1)


@contextlib.contextmanager
def worker_threads(count: int | None = None) -> Iterator[Threads]:
    """Start ``count`` workers, by default one per core, and hold BLAS to one thread each.

    That also keeps clear of OpenBLAS's threaded ``dsyrk``, which crashes on large matrices.
    """
    count = count or available_cores()
    pool = ThreadPoolExecutor(count) if count > 1 else None
    interval = sys.getswitchinterval()
    # A worker needs the interpreter only briefly between compiled steps, and should not wait long.
    sys.setswitchinterval(min(interval, 2e-4))
    with threadpoolctl.threadpool_limits(1):
        try:
            yield Threads(pool, count)
        finally:
            sys.setswitchinterval(interval)
            if pool:
                pool.shutdown(cancel_futures=True)
