"""Log-logistic: S(t) = 1 / (1 + (t / scale)^shape)."""

import numpy as np
import pytensor.tensor as pt

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return -pt.softplus(shape * (log(t) - log(scale)))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = shape * (log(t) - log(scale))
    return log(shape) - log(t) + z - 2 * pt.softplus(z)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.expm1(h) ** (1 / shape)


def mean(shape: Array, scale: Array) -> Array:
    return np.where(shape > 1, scale / np.sinc(1 / shape), np.inf)


FAMILY = Family(
    "loglogistic",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="loglogistic",
)
