import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from combine.base.wording import as_note
from combine.cli import main, terminal

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("TRF_COMBINE_DATA", ROOT.parent / "shared" / "data")).resolve()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest test starts first, so that the others run beside it."""
    items.sort(key=lambda item: item.name != "test_the_itrf2008_combination")


@pytest.fixture(scope="session", autouse=True)
def _environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRF_COMBINE_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("TRF_COMBINE_DATA", str(DATA))
        yield


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip(f"no agency files in {DATA}; set TRF_COMBINE_DATA")
    return DATA


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder; by default it has to succeed.

    Every warning that it gives must have a kind.
    """
    monkeypatch.chdir(tmp_path)

    def run(*words, status=0):
        capsys.readouterr()
        terminal.warnings_given.clear()
        try:
            returned = main([str(word) for word in words])
        except SystemExit as error:
            returned = error.code
        outcome = Outcome(returned, *capsys.readouterr())
        assert outcome.status == status, outcome.err
        assert [text for text in terminal.warnings_given if as_note(text).kind == "other"] == []
        return outcome

    return run


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, with result.h5."""
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", str(folder)]) == 0
    return folder


@pytest.fixture(scope="session")
def series(tmp_path_factory):
    """A small simulated four-technique series, with one-step.h5."""
    folder = tmp_path_factory.mktemp("series")
    size = ["--stations", "30", "--epochs", "30", "--interval-days", "28", "--seasonal"]
    assert main(["simulate", str(folder), *size]) == 0
    assert main(["run", str(folder / "one-step.toml"), "-o", str(folder / "one-step.h5")]) == 0
    return folder


@pytest.fixture(scope="session")
def real(data, tmp_path_factory):
    """Runs one of configs/ once, and returns its result file."""
    folder = tmp_path_factory.mktemp("real")

    def result(name):
        path = folder / f"{name}.h5"
        if not path.exists():
            assert main(["run", str(ROOT / "configs" / f"{name}.toml"), "-o", str(path)]) == 0
        return path

    return result
