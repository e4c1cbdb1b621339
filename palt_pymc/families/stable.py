"""PyTensor building blocks that keep values and derivatives finite far into both tails.

A ``switch`` leaks NaN gradients from its unused branch, so each branch gets a harmless input
wherever it is not the one chosen.
"""

import math
from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from palt_pymc.numerics.types import Array, Tensor

# PyTensor would store a Python float in single precision wherever that is exact.
_ROOT_HALF = np.float64(math.sqrt(0.5))


def log(x: Tensor) -> Tensor:
    """The logarithm. It undoes an ``exp``, which could have overflowed."""
    x = pt.as_tensor(x)
    return x.owner.inputs[0] if x.owner and x.owner.op == pt.exp else pt.log(x)


def piecewise(
    x: Tensor, edge: float, below: Callable[[Tensor], Tensor], above: Callable[[Tensor], Tensor]
) -> Tensor:
    is_below, edge = x < edge, np.float64(edge)
    return pt.switch(
        is_below, below(pt.switch(is_below, x, edge)), above(pt.switch(is_below, edge, x))
    )


def log1mexp(x: Tensor) -> Tensor:
    """log(1 − exp(−x)) for x > 0."""
    return piecewise(x, 1.0, lambda x: pt.log(-pt.expm1(-x)), lambda x: pt.log1p(-pt.exp(-x)))


def log1mexp_of_log(log_x: Tensor) -> Tensor:
    """log(1 − exp(−x)) from log x, for any log x."""
    return piecewise(log_x, -40.0, lambda z: z, lambda z: log1mexp(pt.exp(pt.minimum(z, 7.0))))


def log_add(a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) + exp(b)). It does not depend on the shift, so no derivative need follow that."""
    shift = disconnected_grad(pt.maximum(a, b))
    return shift + pt.log(pt.exp(a - shift) + pt.exp(b - shift))


def normal_log_density(z: Tensor) -> Tensor:
    return -(z * z + math.log(2 * math.pi)) / 2


def normal_log_survival(z: Tensor) -> Tensor:
    return piecewise(
        z,
        0.0,
        lambda z: pt.log1p(-pt.erfc(-z * _ROOT_HALF) / 2),
        lambda z: pt.log(pt.erfcx(z * _ROOT_HALF) / 2) - z * z / 2,
    )


def complement(h: Array) -> Array:
    """−log F from h = −log S, and the reverse, in NumPy."""
    return -np.where(h < 1, np.log(-np.expm1(-h)), np.log1p(-np.exp(-h)))
