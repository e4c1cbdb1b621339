"""Lognormal: log t is normal with mean log(scale) and standard deviation shape."""

import numpy as np
import scipy

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log, normal_log_density, normal_log_survival
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return normal_log_survival((log(t) - log(scale)) / shape)


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return normal_log_density((log(t) - log(scale)) / shape) - log(shape) - log(t)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.exp(-shape * scipy.special.ndtri_exp(-h))


def mean(shape: Array, scale: Array) -> Array:
    return scale * np.exp(shape**2 / 2)


FAMILY = Family(
    "lognormal",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="lognormal",
)
