"""Compiling lowered lines with Numba, SciPy's special functions included."""

import ctypes
import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numba
import numpy as np
import scipy

from palt_pymc.codegen.lowering import Program
from palt_pymc.codegen.simd import REPLACEMENTS

#: Reordering the sums lets LLVM vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compile_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(**OPTIONS, nogil=True)(function)


def versions(functions: Mapping[str, Callable[..., Any]]) -> dict[str, Any] | None:
    """What compiled code calls in place of each function, or None if one has no such version."""
    compiled = {name: _version(name, function) for name, function in functions.items()}
    return None if None in compiled.values() else compiled


def versions_or_callbacks(program: Program) -> dict[str, Any]:
    """The same, but a function with no such version is called in Python, a number at a time."""
    return {
        name: _version(name, function) or _callback(function, program.n_arguments[name])
        for name, function in program.functions.items()
    }


def _version(name: str, function: Callable[..., Any]) -> Any:
    if name in REPLACEMENTS:
        return REPLACEMENTS[name]
    return function if getattr(np, name, None) is function else _special(name, function)


@cache  # the compiled code holds only its address, so this keeps it alive
def _callback(function: Callable[..., Any], n_arguments: int) -> Any:
    def call(*arguments: float) -> float:
        try:
            with np.errstate(all="ignore"):
                return float(function(*arguments))
        except Exception:  # it cannot pass through C, where it would leave a stray number
            return np.nan

    return ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * n_arguments)(call)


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
