"""Inverse Weibull (Fréchet): F(t) = exp(−(t / scale)^−shape)."""

import numpy as np
import pytensor.tensor as pt
import scipy

from palt_pymc.families.family import Family
from palt_pymc.families.stable import complement, log, log1mexp_of_log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return log1mexp_of_log(shape * (log(scale) - log(t)))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = shape * (log(scale) - log(t))
    return log(shape) - log(t) + z - pt.exp(z)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * complement(h) ** (-1 / shape)


def mean(shape: Array, scale: Array) -> Array:
    return np.where(shape > 1, scale * scipy.special.gamma(1 - 1 / shape), np.inf)


FAMILY = Family(
    "inverse_weibull",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="inverse_weibull",
)
