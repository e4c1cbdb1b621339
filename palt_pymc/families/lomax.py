"""Lomax (Pareto II): S(t) = (1 + t / scale)^−shape."""

import numpy as np
import pytensor.tensor as pt

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -shape * pt.softplus(log(t) - log(scale))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return log(shape) - log(scale) - (shape + 1) * pt.softplus(log(t) - log(scale))


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.expm1(h / shape)


def mean(shape: Array, scale: Array) -> Array:
    return np.where(shape > 1, scale / (shape - 1), np.inf)


FAMILY = Family(
    "lomax",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    limit="the exponential, as shape and scale grow together",
    _key="lomax",
)
