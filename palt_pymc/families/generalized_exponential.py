"""Generalized (exponentiated) exponential: F(t) = (1 − exp(−t / scale))^shape."""

import numpy as np
import pytensor.tensor as pt
import scipy

from palt_pymc.families.family import Family
from palt_pymc.families.stable import complement, log, log1mexp_of_log, piecewise
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    # The log of minus the log of the exponential distribution function.
    depth = piecewise(
        log(t) - log(scale), 3.7, lambda z: pt.log(-log1mexp_of_log(z)), lambda z: -pt.exp(z)
    )
    return log1mexp_of_log(log(shape) + depth)


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = log(t) - log(scale)
    return log(shape) - log(scale) - pt.exp(z) + (shape - 1) * log1mexp_of_log(z)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * complement(complement(h) / shape)


def mean(shape: Array, scale: Array) -> Array:
    return scale * (scipy.special.digamma(shape + 1) + np.euler_gamma)


FAMILY = Family(
    "generalized_exponential",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    _key="generalized_exponential",
)
