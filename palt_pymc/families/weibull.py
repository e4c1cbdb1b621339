"""Weibull: S(t) = exp(−(t / scale)^shape)."""

import pytensor.tensor as pt
import scipy

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -pt.exp(shape * (log(t) - log(scale)))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = shape * (log(t) - log(scale))
    return log(shape) - log(t) + z - pt.exp(z)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * h ** (1 / shape)


def mean(shape: Array, scale: Array) -> Array:
    return scale * scipy.special.gamma(1 + 1 / shape)


FAMILY = Family(
    "weibull",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="weibull",
)
