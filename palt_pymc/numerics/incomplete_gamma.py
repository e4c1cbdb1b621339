"""The log of the upper incomplete gamma ratio, with two derivatives in each argument.

PyTensor has no second derivative in the shape, and its first takes seconds to build.
"""

from typing import Any

import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.tensor.elemwise import Elemwise

from palt_pymc.numerics.types import Tensor


class _AtFixedShape:
    """Differentiates in x alone. PyTensor 2 asks for `grad`, and PyTensor 3 for `pullback`."""

    sign: int
    output_types_preference = staticmethod(ps.upgrade_to_float)

    def grad(self, inputs: Any, outer: Any) -> list[Any]:
        shape, x = inputs
        density = ps.exp((shape - 1) * ps.log(x) - x - ps.gammaln(shape))
        return [ps.second(shape, ps.constant(0, dtype="float64")), self.sign * outer[0] * density]

    def pullback(self, inputs: Any, _: Any, outer: Any) -> list[Any]:
        return self.grad(inputs, outer)


class _Lower(_AtFixedShape, ps.GammaInc):
    sign = 1


class _Upper(_AtFixedShape, ps.GammaIncC):
    sign = -1


_lower, _upper = (Elemwise(kind()) for kind in (_Lower, _Upper))


def log_upper_gamma(log_shape: Tensor, log_x: Tensor) -> Tensor:
    shape = pt.exp(log_shape)
    x = pt.exp(log_x)
    far = x > shape + 20 * pt.sqrt(shape) + 40
    tail = _far_tail(shape, pt.switch(far, log_x, pt.log(2 * shape + 200)))
    # Below exp(−300) the derivatives in x overflow, and the answer is 0 to rounding.
    near = pt.switch(far, shape, pt.exp(pt.maximum(log_x, -300.0)))
    return pt.switch(far, tail, _series_in_shape(log_shape, near))


def _far_tail(shape: Tensor, log_x: Tensor) -> Tensor:
    """Legendre's continued fraction, for where the ratio itself underflows."""
    x = pt.exp(log_x)
    fraction = x + 13 - shape
    for k in range(6, 0, -1):
        fraction = x + (2 * k - 1) - shape - k * (k - shape) / fraction
    return shape * log_x - x - pt.gammaln(shape) - pt.log(fraction)


def _series_in_shape(log_shape: Tensor, x: Tensor) -> Tensor:
    """A Taylor series from five nearby shapes, with its value right to rounding."""
    centre = pt.floor(log_shape * 2**30) / 2**30  # next to log shape, but with no gradient
    log_spacing = -5.5 - pt.softplus(centre) / 2
    early = x < pt.exp(centre)
    values = []
    for node in range(-2, 3):
        shape = pt.exp(centre + node * pt.exp(log_spacing))
        below = pt.switch(early, _lower(shape, x), 0)
        values.append(pt.log1p(-below) + pt.log(pt.switch(early, 1, _upper(shape, x))))
    # Five-point differences.
    first = 8 * (values[3] - values[1]) - (values[4] - values[0])
    second = 16 * (values[3] + values[1]) - (values[4] + values[0]) - 30 * values[2]
    step = (log_shape - centre) * pt.exp(-log_spacing)
    return values[2] + step * first / 12 + pt.sqr(step) * second / 24
