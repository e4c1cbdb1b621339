"""Compiling lowered lines with Numba, SciPy's special functions included."""

import ctypes
import re
from collections.abc import Callable, Mapping
from typing import Any

import numba
import numpy as np
import scipy

from palt_pymc.codegen.simd import REPLACEMENTS

#: Reordering the sums lets LLVM vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compile_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(**OPTIONS, nogil=True)(function)


def versions(functions: Mapping[str, Callable[..., Any]]) -> dict[str, Any] | None:
    """What compiled code calls in place of each function, or None if one has no such version."""
    found = {
        name: REPLACEMENTS.get(name) or (f if getattr(np, name, 0) is f else _special(name, f))
        for name, f in functions.items()
    }
    return None if None in found.values() else found


def _special(name: str, function: Any) -> Any:
    """The C function behind one of SciPy's, from its Cython interface."""
    from numba.extending import get_cython_function_address
    from scipy.special import cython_special

    count = getattr(function, "nin", 0)
    if getattr(scipy.special, name, None) is not function or count not in (1, 2):
        return None
    wanted = f'"double ({"double, " * count}int __pyx_skip_dispatch)"'
    keys = [
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if re.fullmatch(rf"(__pyx_fuse_\d+)?{name}", key) and wanted in repr(capsule)
    ]
    if not keys:
        return None
    kind = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * count, ctypes.c_int)
    pointer = kind(get_cython_function_address(cython_special.__name__, keys[0]))
    call: Any = (lambda x: pointer(x, 0)) if count == 1 else (lambda x, y: pointer(x, y, 0))
    return numba.njit(call, inline="always")
