"""Timing, and the simulated files that several benchmarks share."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from combine import Progress
from combine.simulation.series import SeriesCampaign, SeriesDesign
from combine.simulation.writing import write_series

PEERS = Path(__file__).parent / "peers"


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of several runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def whole_process(*arguments: object) -> tuple[float, float]:
    """Run trf-combine; return its seconds and its peak resident bytes."""
    # A child inherits the peak of its parent, so a small process in between starts it.
    measure = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", measure, sys.executable, "-m", "combine", *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    seconds, peak = map(float, finished.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def daily_files(folder: Path, days: int, stations: int) -> Path:
    """Write gzipped daily GNSS solutions with Earth orientation and breaks; return the TOML."""
    design = SeriesDesign({"gnss": stations}, days, interval_days=1, breaks=0.1)
    configuration = write_series(SeriesCampaign(design), folder, Progress())
    os.sync()
    return configuration


def peer(python: str, package: str, *arguments: object) -> dict[str, float] | None:
    """Run our driver for a peer with the interpreter that has it; None if that lacks it."""
    if subprocess.run([python, "-c", f"import {package}"], capture_output=True).returncode:
        print(f"{package} is not installed for {python}, so it is not compared; see --help.")
        return None
    command = [python, PEERS / f"with_{package}.py", *map(str, arguments)]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return dict(json.loads(output.splitlines()[-1]))
