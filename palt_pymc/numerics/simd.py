"""Branch-free exp and log for Numba loops, accurate to two units in the last place.

One call to the C library's versions stops LLVM from vectorising the whole loop, and Numba has
no portable vector maths library.
"""

import math
from typing import Any

import numpy as np
from numba import njit

# No "reassoc": it would undo the two-part reduction by log 2.
_inline = njit(fastmath={"contract"}, error_model="numpy", forceinline=True)

_LOG2_HIGH = float.fromhex("0x1.62e42fee00000p-1")
_LOG2_LOW = float.fromhex("0x1.a39ef35793c76p-33")
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 1, -2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@_inline
def _power_of_two(n: Any) -> Any:
    return np.int64((n + 1023) << 52).view(np.float64)


@_inline
def exp(x: float) -> Any:
    bounded = min(max(x, -750.0), 750.0) if x == x else 0.0
    n = np.floor(bounded * (1 / math.log(2)) + 0.5)
    r = (bounded - n * _LOG2_HIGH) - n * _LOG2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * r + coefficient
    whole = np.int64(np.int32(n))
    # Two factors, so that results near overflow and underflow still come out right.
    result = (1 + (r + r * r * series)) * _power_of_two(whole >> 1)
    return result * _power_of_two(whole - (whole >> 1)) if x == x else x


@_inline
def log(x: float) -> Any:
    subnormal = x < 1e-300
    bits = np.float64(x * 2.0**54 if subnormal else x).view(np.int64)
    whole = (bits - _SQRT_HALF_BITS) >> 52
    f = np.int64(bits - (whole << 52)).view(np.float64) - 1
    s = f / (2 + f)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (s * s) + coefficient
    n = np.float64(np.int32(whole)) - (54.0 if subnormal else 0.0)
    result = n * _LOG2_HIGH + (f - s * (f - s * s * series) + n * _LOG2_LOW)
    edge = x if x > 0 else -np.inf if x == 0 else np.nan
    return result if (x > 0) & (x < np.inf) else edge


@_inline
def log1p(x: float) -> Any:
    rounded = 1 + x
    correction = (x - (rounded - 1)) / rounded
    return log(rounded) + (correction if (rounded > 0) & (rounded < np.inf) else 0.0)


@_inline
def where(condition: bool, chosen: float, other: float) -> float:
    return chosen if condition else other


REPLACEMENTS = {"exp": exp, "log": log, "log1p": log1p, "where": where}
