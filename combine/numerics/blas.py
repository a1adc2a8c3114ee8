"""SciPy's BLAS and LAPACK on row-major views, in place and without the interpreter lock.

SciPy's Python wrappers hold the lock and copy sub-matrices, so threads could neither share a
matrix nor run side by side. A row-major lower triangle is Fortran's upper one, transposed.
"""

import ctypes
import functools
from collections.abc import Callable

from scipy.linalg import cython_blas, cython_lapack

from combine.base.arrays import Floats

_Argument = bytes | int | float | Floats | ctypes.c_int


@functools.cache
def _routine(name: str) -> Callable[..., None]:
    capsule = {**vars(cython_blas)["__pyx_capi__"], **vars(cython_lapack)["__pyx_capi__"]}[name]
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = label(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None)(address)


def _call(name: str, *arguments: _Argument) -> None:
    """Pass everything by reference; a matrix stands for its address and leading dimension."""
    references: list[object] = []
    for argument in arguments:
        if isinstance(argument, bytes):
            references.append(argument)
        elif isinstance(argument, int):
            references.append(ctypes.byref(ctypes.c_int(argument)))
        elif isinstance(argument, float):
            references.append(ctypes.byref(ctypes.c_double(argument)))
        elif isinstance(argument, ctypes.c_int):
            references.append(ctypes.byref(argument))
        else:
            rows, columns = argument.shape
            if argument.dtype.char != "d" or (rows and columns > 1 and argument.strides[1] != 8):
                raise TypeError("BLAS needs float64 matrices with contiguous rows")
            leading = ctypes.c_int(max(argument.strides[0] // 8, columns, 1))
            references += [ctypes.c_void_p(argument.ctypes.data), ctypes.byref(leading)]
    _routine(name)(*references)


def _flag(transposed: bool) -> bytes:
    return b"T" if transposed else b"N"


def _on_lower(name: str, matrix: Floats, *flags: bytes) -> int:
    info = ctypes.c_int()
    _call(name, b"U", *flags, len(matrix), matrix, info)
    return info.value


def cholesky(matrix: Floats) -> int:
    """Replace the lower triangle by L. Returns 0, or the failing row counted from 1."""
    return _on_lower("dpotrf", matrix)


def invert_lower(lower: Floats) -> None:
    """L ← L⁻¹."""
    _on_lower("dtrtri", lower, b"N")


def square_lower(lower: Floats) -> None:
    """L ← the lower triangle of LᵀL."""
    _on_lower("dlauum", lower)


def add_product(
    target: Floats, sign: float, a: Floats, b: Floats, *, a_t: bool = False, b_t: bool = False
) -> None:
    """target += sign · A B, either factor transposed."""
    rows, columns = target.shape
    depth = a.shape[0 if a_t else 1]
    _call("dgemm", _flag(b_t), _flag(a_t), columns, rows, depth, sign, b, a, 1.0, target)


def add_square(target: Floats, sign: float, a: Floats, *, a_t: bool = False) -> None:
    """The lower triangle of target += sign · A Aᵀ, or of sign · AᵀA if transposed."""
    depth = a.shape[0 if a_t else 1]
    _call("dsyrk", b"U", _flag(not a_t), len(target), depth, sign, a, 1.0, target)


def apply_lower(
    target: Floats,
    lower: Floats,
    *,
    sign: float = 1.0,
    right: bool = False,
    transposed: bool = False,
    inverse: bool = False,
) -> None:
    """Multiply the target by sign · L, Lᵀ, L⁻¹ or L⁻ᵀ, from the left or the right."""
    rows, columns = target.shape
    name, side = "dtrsm" if inverse else "dtrmm", b"L" if right else b"R"
    _call(name, side, b"U", _flag(transposed), b"N", columns, rows, sign, lower, target)
