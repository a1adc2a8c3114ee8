"""Limits on what is read. Each lies above what the largest published files need."""

import contextlib
import os
import sys
from pathlib import Path

MAX_PARAMETERS = 99_999  # the index field has five digits
MAX_BLOCK_LINES = 10 * MAX_PARAMETERS  # outside the matrices; most blocks have one per parameter
MAX_LINE_BYTES = 4096
MAX_TEXT_BYTES = 128 * 2**20  # inflated text outside the matrix blocks
MAX_ARCHIVE_ENTRIES = 200_000  # thirty years of daily files from eighteen centres


def max_unpacked_bytes(packed_bytes: int) -> int:
    """Return the most that a tar archive or a zip member may inflate to.

    SINEX shrinks to a third or a tenth; the margin is for matrices that are mostly zeros.
    """
    return 2 * MAX_TEXT_BYTES + 200 * packed_bytes


def max_matrix_bytes(size: int) -> int:
    """Return the most text that a matrix of ``size`` rows takes: a padded line per element."""
    return 2**20 + 100 * size * size


def memory_bytes() -> int:
    """Return the memory that this process may use: the machine's, or a cap set on it."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    caps = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        caps.append(address_space)
    groups = [Path("/")]
    with contextlib.suppress(OSError):
        process_group = Path(Path("/proc/self/cgroup").read_text().split(":")[-1].strip())
        groups = [process_group, *process_group.parents]
    for group in groups:
        for name in (f"{group}/memory.max", f"/memory{group}/memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                caps.append(int(Path(f"/sys/fs/cgroup{name}").read_text()))
    return min(caps)
