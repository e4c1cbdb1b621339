"""The global minimum of a batched function in a box: scan, then descend from several basins.

The starts are the points of the scan that beat their nearest neighbours (Törn and Viitanen's
topographical method). The function may have kinks and plateaus, and is infinite where undefined.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

#: From (point, dimension) to a value for each point.
Function: TypeAlias = Callable[[Array], Array]

_BASINS = 4
_MOST_ROUNDS = 20
_MOST_POLLS = 60
_NEW = [1, 2, 4, 5]  # of a bracket's seven points
_DIFFERENCE = 1e-5
_ROUGH = 1e-2  # the tolerance at which basins are compared


class Region(Protocol):
    """Where to search. Points outside the bounds are moved onto them."""

    @property
    def bounds(self) -> Array:
        """Rows lower and upper."""

    def scan(self) -> Array:
        """Points that cover the region."""

    def jumps(self, point: Array) -> Array:
        """Points far from this one, that differ from it in one respect."""

    def nudges(self, point: Array, step: float) -> Array:
        """Points a step away, in directions that run along any kinks."""


def global_minimum(function: Function, region: Region, tolerance: float) -> Array:
    """The lowest point, to about `tolerance` in each coordinate."""
    points = np.unique(np.clip(region.scan(), *region.bounds), axis=0)
    if points.shape[1] == 1:
        return minimum_on_line(function, points[:, 0], tolerance)
    values = function(points)
    if not np.isfinite(values).any():
        return points[0]
    rough = max(tolerance, _ROUGH)
    minima = [_descend(function, region, points[i], rough) for i in _basins(points, values)]
    best = _lowest(function, np.array(minima))[0]
    return _descend(function, region, best, tolerance) if tolerance < rough else best


def minimum_on_line(function: Function, grid: Array, tolerance: float) -> Array:
    """Refine the lowest dips of a rising `grid`, all at once. The result has one coordinate."""
    # SciPy's find_minimum would do, but importing it takes twenty times as long as a whole search.

    def on_line(x: Array) -> Array:
        return function(x.reshape(-1, 1)).reshape(x.shape)

    values = on_line(grid)
    padded = np.pad(values, 1, constant_values=np.inf)
    dips = np.flatnonzero((values < padded[:-2]) & (values <= padded[2:]))
    if not len(dips):
        return grid[:1]
    dips = dips[np.argsort(values[dips])[:_BASINS]]
    best, best_values = grid[dips], values[dips]
    left = grid[np.maximum(dips - 1, 0)]
    right = grid[np.minimum(dips + 1, len(grid) - 1)]
    while (right - left).max() > 2 * tolerance:
        # Cut each side in three. The lowest point and its neighbours are the next bracket.
        x = np.hstack([np.linspace(left, best, 4).T, np.linspace(best, right, 4).T[:, 1:]])
        trials = np.full(x.shape, np.inf)
        trials[:, _NEW] = on_line(x[:, _NEW])
        is_lower = trials.min(axis=1) < best_values - 1e-13  # by more than rounding error
        lowest = np.where(is_lower, trials.argmin(axis=1), 3)
        best_values = np.where(is_lower, trials.min(axis=1), best_values)
        # A dip can fall by no more than it rises across its bracket. Drop those that cannot win.
        rise = trials[:, _NEW].max(axis=1) - best_values
        rows = np.flatnonzero(best_values - np.abs(rise) <= best_values.min())
        left, best, right = (x[rows, lowest[rows] + side] for side in (-1, 0, 1))
        best_values = best_values[rows]
        if not rise[rows].any():  # level, as between two whole numbers of units
            break
    return best[[best_values.argmin()]]


def _basins(points: Array, values: Array) -> Array:
    """The indices of the best points that no near neighbour beats."""
    ranks = points.argsort(axis=0).argsort(axis=0)  # distances in ranks need no common scale
    nearest = scipy.spatial.KDTree(ranks).query(ranks, min(7, len(points)))[1]
    is_lowest = values <= values[nearest].reshape(len(points), -1).min(axis=1)
    lowest = np.flatnonzero(is_lowest & np.isfinite(values))
    return lowest[np.argsort(values[lowest])[:_BASINS]]


def _lowest(function: Function, points: Array) -> tuple[Array, float]:
    values = function(points)
    return points[values.argmin()], float(values.min())


def _descend(function: Function, region: Region, point: Array, tolerance: float) -> Array:
    """Follow the gradient, then any kink, and start again for as long as a jump leads lower."""
    least_gain = max(tolerance**2, 1e-8)
    for _ in range(_MOST_ROUNDS):
        point, value = _quasi_newton(function, region.bounds, point, least_gain / 100)
        point, value = _pattern_search(function, region, point, value, tolerance)
        landing, landing_value = _lowest(function, np.clip(region.jumps(point), *region.bounds))
        if not landing_value < value - least_gain:
            break
        point = landing
    return point


def _quasi_newton(
    function: Function, bounds: Array, start: Array, least_gain: float
) -> tuple[Array, float]:
    start_value = float(function(start[None])[0])

    def value_and_gradient(point: Array) -> tuple[float, Array]:
        steps = np.where(point + _DIFFERENCE > bounds[1], -_DIFFERENCE, _DIFFERENCE)
        # Measured from the start, so that the stopping rule does not depend on a constant.
        values = function(np.vstack([point, point + np.diag(steps)])) - start_value
        if not np.isfinite(values).all():
            return 10.0, np.zeros(len(point))  # a finite wall, which the line search backs off
        return values[0], (values[1:] - values[0]) / steps

    options = {"ftol": least_gain, "gtol": least_gain, "maxfun": 150, "maxls": 8}
    result = scipy.optimize.minimize(
        value_and_gradient, start, method="L-BFGS-B", jac=True, bounds=bounds.T, options=options
    )
    return _lowest(function, np.array([start, result.x]))


def _pattern_search(
    function: Function, region: Region, point: Array, value: float, tolerance: float
) -> tuple[Array, float]:
    step = 0.3
    for _ in range(_MOST_POLLS):
        trial, trial_value = _lowest(function, np.clip(region.nudges(point, step), *region.bounds))
        gain = value - trial_value
        if gain > 0:
            point, value = trial, trial_value
        if gain < 1e-3 * step:
            step /= 4
        if step < tolerance:
            break
    return point, value
