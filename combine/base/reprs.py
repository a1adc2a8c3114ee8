"""Short reprs. A notebook prints whatever a cell returns, so none may grow with the data."""

import dataclasses
import reprlib
import textwrap
from collections.abc import Iterable, Mapping, Sized
from typing import Any

import numpy as np

_WIDTH = 88
_MOST_ITEMS = 7  # a set of Helmert parameters is still shown


def paragraphs(heading: str, *lines: str) -> str:
    """Return a heading with the lines that are not empty indented below it."""
    return "\n".join([heading, *(f"  {line}" for text in lines for line in text.splitlines())])


def wrapped(items: Iterable[str], lead: str = "") -> str:
    """Join items with commas, and break lines only between them."""
    text = lead + ", ".join(item.replace(" ", "\0") for item in items)
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False).replace("\0", " ")


def brief(value: object) -> str:
    """Return a small value itself, and of a large one its kind and size."""
    kind = type(value).__name__
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:28]}...{value[-28:]}")
    if isinstance(value, np.ndarray):
        if value.ndim == 1 and value.size <= _MOST_ITEMS:
            return f"[{', '.join(map(brief, value))}]"
        return f"<array {value.shape}>"
    if isinstance(value, tuple | list | Mapping):
        if len(value) <= _MOST_ITEMS and not isinstance(value, Mapping):
            text = f"[{', '.join(map(brief, value))}]"
            if len(text) <= _WIDTH:
                return text
        return f"<{kind} of {len(value):,}>"
    if dataclasses.is_dataclass(value):
        if isinstance(value, Sized):
            return f"<{kind}: {len(value):,} row{'' if len(value) == 1 else 's'}>"
        name = getattr(value, "name", None)
        return f"<{kind} {brief(name)}>" if isinstance(name, str) else f"<{kind}>"
    return reprlib.repr(value)


def summary(self: Any) -> str:
    """Return a dataclass's fields in brief. It serves as the class's ``__repr__``."""
    names = [field.name for field in dataclasses.fields(self) if not field.name.startswith("_")]
    fields = wrapped(f"{name}={brief(getattr(self, name))}" for name in names)
    kind = type(self).__name__
    return paragraphs(f"{kind}(", fields) + ")" if "\n" in fields else f"{kind}({fields})"
