"""Exponential: S(t) = exp(−t / scale)."""

import pytensor.tensor as pt

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, scale: Tensor) -> Tensor:
    return -pt.exp(log(t) - log(scale))


def log_density(t: Tensor, scale: Tensor) -> Tensor:
    return log_survival(t, scale) - log(scale)


def inverse(h: Array, scale: Array) -> Array:
    return scale * h


def mean(scale: Array) -> Array:
    return scale


FAMILY = Family(
    "exponential",
    ["scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="exponential",
)
