"""Feed mutated files to every command that reads them: python tests/fuzz/run.py --minutes 10

A finding is a traceback, a numerical warning, a run that takes too long, or a crash. The compiled
loops check their bounds. Each finding's file and command are kept in the output folder.
"""

import argparse
import contextlib
import faulthandler
import io
import os
import random
import re
import shlex
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

os.environ |= {"NUMBA_BOUNDSCHECK": "1", "OPENBLAS_NUM_THREADS": "1"}
sys.path.insert(0, str(Path(__file__).parent.parent))

import samples
from mutations import mutated

from combine.cli import main

HANG_SECONDS = 120  # a first call compiles


@contextlib.contextmanager
def silence():
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        yield


def attempt(command, path):
    """Return the exit status, or the place and the text of what went wrong."""
    os.environ["FUZZED"] = str(path)
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
    try:
        with silence(), warnings.catch_warnings(action="error", category=RuntimeWarning):
            return main(shlex.split(command.replace(samples.FILE, str(path)))), None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "site-packages" not in frame.filename][-1]
        return f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}", error
    finally:
        faulthandler.cancel_dump_traceback_later()


def fuzz(minutes, seed, only):
    with silence():
        commands = samples.prepare()
    commands = {name: own for name, own in commands.items() if re.search(only, name)}
    for name, own in commands.items():  # a sample that is refused as it stands would test little
        statuses = [attempt(command, name)[0] for command in own]
        assert 0 in statuses and set(statuses) <= {0, 2}, (name, statuses)
    outcomes, generator = Counter(), random.Random(seed)
    end = time.monotonic() + 60 * minutes
    while time.monotonic() < end:
        name = generator.choice(list(commands))
        # Some names tell the station. After a crash, the newest of these is the file at fault.
        path = Path(f"{Path(name).stem}.mutated{Path(name).suffix}")
        path.write_bytes(mutated(generator, Path(name).read_bytes()))
        command = generator.choice(commands[name])
        outcome, error = attempt(command, path)
        outcomes[outcome] += 1
        if error and outcomes[outcome] == 1:
            kept = path.rename(f"finding-{outcome}{path.suffix}")
            print(f"{command} with {kept} from {name}: {error!r}", flush=True)
    accepted, refused = outcomes.pop(0, 0), outcomes.pop(2, 0)
    print(f"{accepted:,} accepted, {refused:,} refused, {outcomes.total()} findings")
    return bool(outcomes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="a pattern for the names of the samples")
    options = parser.parse_args()
    faulthandler.enable()
    os.chdir(tempfile.mkdtemp(prefix="fuzz-"))
    os.environ["TRF_COMBINE_CACHE"] = "cache"
    print(f"files are in {Path.cwd()}", flush=True)
    sys.exit(fuzz(options.minutes, options.seed, options.only))
