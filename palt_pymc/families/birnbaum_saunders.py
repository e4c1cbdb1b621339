"""Birnbaum–Saunders: (√(t / scale) − √(scale / t)) / shape is standard normal."""

import numpy as np
import pytensor.tensor as pt
import scipy

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log, normal_log_density, normal_log_survival
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return normal_log_survival(_normal_score(log(t) - log(scale), shape))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = log(t) - log(scale)
    log_slope = pt.softplus(z) - z / 2 - log(shape) - log(t) - np.log(2)
    return normal_log_density(_normal_score(z, shape)) + log_slope


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    return scale * np.exp(2 * np.arcsinh(-shape * scipy.special.ndtri_exp(-h) / 2))


def mean(shape: Array, scale: Array) -> Array:
    return scale * (1 + shape**2 / 2)


def _normal_score(z: Tensor, shape: Tensor) -> Tensor:
    return (pt.exp(z / 2) - pt.exp(-z / 2)) / shape


FAMILY = Family(
    "birnbaum_saunders",
    ["shape", "scale"],
    log_survival,
    log_density=log_density,
    inverse=inverse,
    mean=mean,
    limit="a law under which half the units never fail, as shape and scale grow together",
    _key="birnbaum_saunders",
)
