"""Branch-free exp and log for Numba loops, good to two units in the last place unless "rough".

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
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))
_ATANH_SERIES = tuple(2 / n for n in range(3, 27, 2))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ONE_BITS = 1023 << 52
_EXPONENT_BITS = 2047 << 52
_WHOLE_IN_LOW_BITS = 1.5 * 2**52


@_inline
def _power_of_two(n: Any) -> Any:
    return np.int64((n + 1023) << 52).view(np.float64)


@_inline
def _polynomial(c: Any, x: float) -> Any:
    """Twelve terms by Estrin's scheme, whose products need not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * x2
    middle = (c[4] + c[5] * x) + (c[6] + c[7] * x) * x2
    high = (c[8] + c[9] * x) + (c[10] + c[11] * x) * x2
    return low + (middle + high * x4) * x4


@_inline
def exp(x: float) -> Any:
    bounded = min(max(x, -750.0), 750.0) if x == x else 0.0
    n = np.floor(bounded * (1 / math.log(2)) + 0.5)
    r = (bounded - n * _LOG2_HIGH) - n * _LOG2_LOW
    series = _polynomial(_EXP_SERIES, r)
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
    series = _polynomial(_ATANH_SERIES, s * s)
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


@_inline
def rough_exp(x: float) -> Any:
    """To eight digits. Beyond ±708 it stays at the ends of the range of floats."""
    bounded = 708.0 if x > 708.0 else x
    c = _EXP_SERIES
    bounded = -708.0 if bounded < -708.0 else bounded
    shifted = bounded * (1 / math.log(2)) + _WHOLE_IN_LOW_BITS
    r = bounded - np.rint(bounded * (1 / math.log(2))) * math.log(2)
    r2 = r * r
    series = (c[0] + c[1] * r) + r2 * ((c[2] + c[3] * r) + r2 * (c[4] + c[5] * r + c[6] * r2))
    return (1 + r + r2 * series) * _power_of_two(np.float64(shifted).view(np.int64))


@_inline
def rough_log(x: float) -> Any:
    """To eight digits, for numbers above 1e-308."""
    bits = np.float64(x).view(np.int64)
    c = _ATANH_SERIES
    raised = (bits + (_ONE_BITS - _SQRT_HALF_BITS)) & _EXPONENT_BITS
    f = np.int64(bits - raised + _ONE_BITS).view(np.float64) - 1
    n = np.float64(np.int32(np.uint64(raised) >> np.uint64(52)) - np.int32(1023))
    s = f / (2 + f)
    s2 = s * s
    result = n * math.log(2) + s * (2 + s2 * ((c[0] + c[1] * s2) + s2 * s2 * (c[2] + c[3] * s2)))
    return result if x > 0 else -np.inf if x == 0 else np.nan


REPLACEMENTS = {"exp": exp, "log": log, "log1p": log1p, "where": where}
ROUGH = {"exp": rough_exp, "log": rough_log}
