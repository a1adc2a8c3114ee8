"""Writes python-reference.md from the docstrings: `python docs/make_reference.py`."""

import inspect
from pathlib import Path

from docstring_parser import google

import combine
import sinex

PAGE = Path(__file__).with_name("python-reference.md")
PREFACE = """\
# Python reference

<!-- Generated from the docstrings by docs/make_reference.py. Edit those, and run it. -->

Every public function and class of `combine` and `sinex`. [Python](python.md) shows them at work,
and lists what they return.

- An epoch is a decimal year, a date or `"YY:DDD:SSSSS"`, unless it is said to be an MJD.
- A station is named by its code or DOMES number. One name or file stands for a list of one.
- Helmert parameters follow the [IERS convention](method.md#conventions).
- The examples need `import combine, sinex`, and the folder `demo` that `trf-combine demo` writes.
"""


def public_names():
    """Return each public function and class by its full name; `InputError` is in both packages."""
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in (combine, sinex)
        for name in package.__all__
    }


def members(item, is_wanted):
    """Return a class's public members of one kind, without those that it has from Python."""
    found = inspect.getmembers(item, is_wanted) if inspect.isclass(item) else []
    return {name: member for name, member in found if not name.startswith("_")}


def methods(item):
    return members(item, lambda member: inspect.isfunction(member) or inspect.ismethod(member))


def signature(item):
    """Return the signature without `self` and the annotations."""
    given = inspect.signature(item).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])


def parsed(item):
    return google.parse(inspect.getdoc(item).replace("``", "`"))


def entry(heading, name, item):
    """Yield the paragraphs on one function, class or method."""
    docstring = parsed(item)
    yield f"{heading} `{name}`"
    yield f"`{name.rpartition('.')[2]}{signature(item)}`"
    yield docstring.description.strip()
    if docstring.params:
        rows = [
            f"| `{row.arg_name.replace(', ', '`, `')}` | {' '.join(row.description.split())} |"
            for row in docstring.params
        ]
        yield "\n".join(["| Parameter | Meaning |", "|---|---|", *rows])
    for example in docstring.examples:
        yield f"```pycon\n{example.description}\n```"
    if properties := members(item, lambda member: isinstance(member, property)):
        rows = [f"| `{key}` | {parsed(one).short_description} |" for key, one in properties.items()]
        yield "\n".join(["| Property | Meaning |", "|---|---|", *rows])
    for key, method in methods(item).items():
        yield from entry("###", f"{name}.{key}", method)


def page():
    names = public_names()
    index = ", ".join(f"[`{name}`](#{name.replace('.', '').lower()})" for name in names)
    entries = [text for name, item in names.items() for text in entry("##", name, item)]
    return "\n\n".join([PREFACE.strip(), index, *entries]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
