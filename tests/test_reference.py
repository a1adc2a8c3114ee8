"""The docstrings of the public API: complete, with examples that run, and in the manual."""

import doctest
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import combine
import sinex

reference = SimpleNamespace(**runpy.run_path(Path(__file__).parents[1] / "docs/make_reference.py"))
PUBLIC = reference.public_names()
PUBLIC |= {
    f"{name}.{key}": method
    for name, item in PUBLIC.items()
    for key, method in reference.methods(item).items()
}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_documented_once(name):
    docstring = reference.parsed(PUBLIC[name])
    documented = [
        word.lstrip("*")
        for row in docstring.params
        if row.description
        for word in row.arg_name.split(", ")
    ]
    assert docstring.short_description
    assert sorted(documented) == sorted(reference.signature(PUBLIC[name]).parameters)


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if ">>>" in item.__doc__])
def test_the_example_runs(name, demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demo").symlink_to(demo)
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"combine": combine, "sinex": sinex}, name, None, 0
    )
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


def test_the_page_is_up_to_date():
    is_current = reference.PAGE.read_text(encoding="utf-8") == reference.page()
    assert is_current, "run python docs/make_reference.py"
