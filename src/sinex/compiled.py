"""The one way in which loops are compiled."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from sinex.machine_code import check_cache_of

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a loop to run without the interpreter lock, and keep the machine code on disk."""
    return _compile(function)


def compiled_sums(function: Function) -> Function:
    """Like `compiled`, but sums may be reordered so that they use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Like `compiled`, for a small step of another compiled loop."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    # Cached machine code does not record whether it checks bounds.
    cache = not os.environ.get("NUMBA_BOUNDSCHECK")
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        dispatcher = numba.njit(cache=cache, **options)(function)
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, numba.njit(**options)(function))
    check_cache_of(dispatcher)
    return cast(Function, dispatcher)
