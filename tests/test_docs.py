"""Runs the manual. A page's sh, python and "# file:" blocks run in order, in one empty folder."""

import contextlib
import glob
import os
import re
import shlex
import subprocess
from pathlib import Path
from types import SimpleNamespace

import h5py
import pytest

from combine.campaign.configuration import TABLES, keys_of
from combine.cli.entry import COMMANDS, build_parser

ROOT = Path(__file__).parent.parent
PAGES = {
    path.stem: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
BLOCK = re.compile(r"^```(sh|python|toml|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_line(line, cli):
    line = os.path.expandvars(line)
    if line.startswith("trf-combine "):
        words = shlex.split(line, comments=True)[1:]
        cli(*(match for word in words for match in sorted(glob.glob(word)) or [word]))  # noqa: PTH207
    else:
        subprocess.run(line, shell=True, check=True)


@contextlib.contextmanager
def local_stand_in(scheduler_options, **options):
    """Lets dask-jobqueue check the options by writing its job script, then runs on loopback."""
    from dask_jobqueue.slurm import SLURMJob
    from distributed import LocalCluster

    assert (
        "#SBATCH --cpus-per-task" in SLURMJob(scheduler="tcp://127.0.0.1:1", **options).job_script()
    )
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", silence_logs=50, **scheduler_options
    ) as cluster:
        yield SimpleNamespace(scheduler_address=cluster.scheduler_address, scale=lambda jobs: None)


@pytest.mark.parametrize("page", [name for name, text in PAGES.items() if BLOCK.search(text)])
def test_examples(page, cli, request, monkeypatch):
    text, namespace = PAGES[page], {}
    if any("TRF_COMBINE_DATA" in body for _, body in BLOCK.findall(text)):
        request.getfixturevalue("data")
    if "SLURMCluster" in text:
        monkeypatch.setattr("dask_jobqueue.SLURMCluster", local_stand_in)
    for language, body in BLOCK.findall(text):
        if language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                run_line(line, cli)
        elif language == "python":
            exec(body, namespace)
        else:
            action, name = re.match(r"# (file|add to): (\S+)", body).groups()
            with Path(name).open("w" if action == "file" else "a") as file:
                file.write(body)


def test_links_lead_somewhere():
    for name, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (ROOT / ("" if name == "README" else "docs") / target).exists(), (name, target)


def test_the_references_are_complete(series):
    def lacks(page, words):
        return [
            word
            for word in words
            if not re.search(rf"`[^`\n]*(?<![\w-]){re.escape(word)}\b", PAGES[page])
        ]

    assert not lacks("configuration", [key for table in TABLES.values() for key in keys_of(table)])
    for command in COMMANDS:
        own = build_parser(command)._subparsers._group_actions[0].choices[command]
        flags = [action.option_strings[0] for action in own._actions[1:] if action.option_strings]
        assert not lacks("commands", [command, *flags])
    names = []
    with h5py.File(series / "one-step.h5") as file:
        file.visit(lambda name: names.append(name.rpartition("/")[2]))
    assert not lacks("result-file", names)
