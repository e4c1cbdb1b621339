"""Gompertz: S(t) = exp(−shape · (exp(t / scale) − 1))."""

import numpy as np
import pytensor.tensor as pt

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -shape * pt.expm1(pt.exp(log(t) - log(scale)))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return log(shape) - log(scale) + pt.exp(log(t) - log(scale)) + log_survival(t, shape, scale)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.log1p(h / shape)


FAMILY = Family(
    "gompertz",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    limit="the exponential, as shape and scale grow together",
    _key="gompertz",
)
