"""Central differences of cheap, smooth functions of the parameters.

The likelihood has exact derivatives. These serve what is derived from its parameters, where a
quantile may come from root finding and a mean from quadrature.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from palt_pymc.numerics.types import Array

_FINE = 2.0**-18
_COARSE = 2.0**-12


def value_and_gradient(function: Callable[[Array], Array], points: Array) -> tuple[Array, Array]:
    """Value and gradient. `function` maps (…, p) to (…), and must broadcast over a first axis."""
    dimension = points.shape[-1]
    values = _around(function, points, _along_axes(dimension))
    return values[0], _gradient(values, dimension)


def value_gradient_hessian(
    function: Callable[[Array], Array], points: Array
) -> tuple[Array, Array, Array]:
    """Value, gradient and Hessian."""
    dimension = points.shape[-1]
    values = _around(function, points, _stencil(dimension))
    corners = values[1 + 2 * dimension :].reshape(4, dimension, dimension, *values.shape[1:])
    hessian = (corners[0] - corners[1] - corners[2] + corners[3]) / (2 * _COARSE) ** 2
    return values[0], _gradient(values, dimension), np.moveaxis(hessian, (0, 1), (-2, -1))


def _around(function: Callable[[Array], Array], points: Array, offsets: Array) -> Array:
    return function(points + offsets.reshape(len(offsets), *[1] * (points.ndim - 1), -1))


def _gradient(values: Array, dimension: int) -> Array:
    ahead, behind = values[1 : 1 + dimension], values[1 + dimension : 1 + 2 * dimension]
    return np.moveaxis(ahead - behind, 0, -1) / (2 * _FINE)


@cache
def _along_axes(dimension: int) -> Array:
    unit = np.eye(dimension)
    return np.vstack([np.zeros(dimension), _FINE * unit, -_FINE * unit])


@cache
def _stencil(dimension: int) -> Array:
    unit = np.eye(dimension)
    corners = [
        (a * unit[:, None] + b * unit).reshape(-1, dimension) for a in (1, -1) for b in (1, -1)
    ]
    return np.vstack([_along_axes(dimension), _COARSE * np.vstack(corners)])
