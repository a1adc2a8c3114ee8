"""How the engine's loops are compiled: without the interpreter lock, and kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

from sinex.machine_code import kept_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop, keeping the order of its sums."""
    return kept_on_disk(function)


def compiled_sums(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they use vector instructions."""
    return kept_on_disk(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small step of another compiled loop."""
    return kept_on_disk(function, forceinline=True)
