"""Rayleigh: S(t) = exp(−(t / scale)² / 2)."""

import numpy as np
import pytensor.tensor as pt

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, scale: Tensor) -> Tensor:
    return -pt.exp(2 * (log(t) - log(scale))) / 2


def log_density(t: Tensor, scale: Tensor) -> Tensor:
    return log(t) - 2 * log(scale) + log_survival(t, scale)


def inverse(h: Array, scale: Array) -> Array:
    return scale * np.sqrt(2 * h)


def mean(scale: Array) -> Array:
    return scale * np.sqrt(np.pi / 2)


FAMILY = Family(
    "rayleigh",
    ["scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="rayleigh",
)
