"""Worker processes: none outlives its parent, and the loss of one is a clear error."""

import os
import signal
import subprocess
import sys

import pytest

from combine import InputError
from combine.numerics.processes import worker_processes

PARENT = """
import os, time
from combine.numerics.processes import worker_processes

def work(_):
    print(os.getpid(), flush=True)
    time.sleep(60)

if __name__ == "__main__":
    with worker_processes(1) as pool:
        pool.map(work, [0])
"""


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_worker_ends_with_its_parent(tmp_path, ending):
    (script := tmp_path / "parent.py").write_text(PARENT)
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        worker = int(parent.stdout.readline())
        parent.send_signal(ending)
        try:  # the pipe closes once every process that inherited it has ended
            parent.communicate(timeout=30)
        except subprocess.TimeoutExpired:
            os.kill(worker, signal.SIGKILL)
            pytest.fail("the worker is still alive")
    assert parent.returncode == -ending


def test_a_lost_worker_is_an_error_with_a_remedy():
    with pytest.raises(InputError, match="fewer --workers"), worker_processes(1) as pool:
        pool.map(os._exit, [1])
