"""Gamma: the density is proportional to t^(shape − 1) · exp(−t / scale)."""

import numpy as np
import pytensor.tensor as pt
import scipy

from palt_pymc.families.family import Family
from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor


def log_survival(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = log(t) - log(scale)
    x = pt.exp(z)
    far = x > shape + 20 * pt.sqrt(shape) + 40
    tail = _far_tail(shape, pt.switch(far, z, pt.log(2 * shape + 200)))
    # Below exp(−300) the derivatives in x overflow, and the answer is 0 to rounding.
    near = pt.switch(far, shape, pt.exp(pt.maximum(z, -300.0)))
    return pt.switch(far, tail, _smooth_in_shape(shape, near))


def log_density(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = log(t) - log(scale)
    return shape * z - pt.exp(z) - pt.gammaln(shape) - log(t)


def inverse(h: Array, shape: Array, scale: Array) -> Array:
    early = scipy.special.gammaincinv(shape, -np.expm1(-np.minimum(h, 5)))
    return scale * np.where(
        h < 5, early, scipy.special.gammainccinv(shape, np.exp(-np.where(h < 5, np.inf, h)))
    )


def mean(shape: Array, scale: Array) -> Array:
    return shape * scale


def _far_tail(shape: Tensor, log_x: Tensor) -> Tensor:
    """Legendre continued fraction for the upper incomplete gamma function."""
    x = pt.exp(log_x)
    fraction = x + 13 - shape
    for k in range(6, 0, -1):
        fraction = x + (2 * k - 1) - shape - k * (k - shape) / fraction
    return shape * log_x - x - pt.gammaln(shape) - pt.log(fraction)


def _smooth_in_shape(shape: Tensor, x: Tensor) -> Tensor:
    """A Taylor series in log shape from five nearby shapes, with its value right to rounding.

    PyTensor has no second derivative of the incomplete gamma function in its shape.
    """
    centre = pt.floor(log(shape) * 2**30) / 2**30  # next to log shape, but with no gradient
    log_spacing = -5.5 - pt.softplus(centre) / 2
    early = x < pt.exp(centre)
    values = []
    for node in range(-2, 3):
        a = pt.exp(centre + node * pt.exp(log_spacing))
        failed = pt.switch(early, pt.gammainc(a, x), 0)
        values.append(pt.log1p(-failed) + pt.log(pt.switch(early, 1, pt.gammaincc(a, x))))
    slope = 8 * (values[3] - values[1]) - (values[4] - values[0])
    bend = 16 * (values[3] + values[1]) - (values[4] + values[0]) - 30 * values[2]
    step = (log(shape) - centre) * pt.exp(-log_spacing)
    return values[2] + step * slope / 12 + pt.sqr(step) * bend / 24


FAMILY = Family(
    "gamma", ["shape", "scale"], log_survival, log_density=log_density, inverse=inverse, mean=mean
)
