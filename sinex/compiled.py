"""How the reader's and the writer's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from sinex.machine_code import kept_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop to run without the interpreter lock, and keep the machine code on disk."""
    return kept_on_disk(function)


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small step of another compiled loop."""
    return kept_on_disk(function, forceinline=True)
