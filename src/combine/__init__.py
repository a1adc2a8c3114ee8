"""Build terrestrial reference frames the way the ITRF is built.

Everything public is named here, and imported when first used so that start-up stays short.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from combine.public import *  # noqa: F403

__all__ = [  # noqa: F405
    "AlignTo",
    "Datum",
    "Frame",
    "From",
    "Input",
    "InputError",
    "Progress",
    "Result",
    "Solution",
    "Weighting",
    "adjust",
    "check",
    "describe",
    "detect_breaks",
    "draft_configuration",
    "export",
    "read_result",
    "read_solution",
    "run",
    "simulate",
    "write_result",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'combine' has no attribute {name!r}")
    return getattr(importlib.import_module("combine.public"), name)


def __dir__() -> list[str]:
    return __all__
