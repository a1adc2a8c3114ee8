"""Worker processes that end with the program that started them."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from combine.numerics.threads import Threads, one_blas_thread
from sinex import InputError


@contextlib.contextmanager
def worker_processes(count: int) -> Iterator[Threads]:
    """Start ``count`` workers. Only a main program may, as each of them imports it again."""
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield Threads(pool, count)
    except BrokenProcessPool:
        cause = "a worker process was killed, as the system does when memory runs out"
        raise InputError(cause, "Run again, with fewer --workers if it recurs.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all, and the parent answers it
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    one_blas_thread()


def _end_with_the_parent() -> None:
    """A parent that is killed cannot dismiss its workers, so each of them watches it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
