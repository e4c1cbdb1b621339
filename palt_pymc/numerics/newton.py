"""Safeguarded Newton ascent on many problems at once."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

_MAX_STEPS = 500
_MAX_RADIUS = 2.0
_LEVEL = 1e-9  # a predicted gain below this is no gain
_SHORT = 1e-5  # on a ridge the gain vanishes too, but the steps stay long
_MAX_VARIANCE = 1e8  # beyond these two, curvature cannot be told from rounding error
_MAX_CONDITION = 1e14


class QuadraticModel(NamedTuple):
    """A function to second order, at one point per problem."""

    point: Array
    value: Array
    gradient: Array
    hessian: Array


class Optimum(NamedTuple):
    """Where each ascent ended. Unless it `converged`, `value` approaches a supremum."""

    point: Array
    value: Array
    covariance: Array
    converged: Array


#: Takes points and the problem that each belongs to. It may move a point, to keep a constraint.
Objective: TypeAlias = Callable[[Array, Array], QuadraticModel]


@np.errstate(all="ignore")
def maximise(objective: Objective, start: Array, which: Array, noise: float = 0.0) -> Optimum:
    """Climb problem ``which[i]`` from ``start[i]``, dropping each from the batch as it ends.

    A step may lose as much as the `noise` in the objective's values.
    """
    size, dimension = start.shape
    optimum = Optimum(
        start.copy(),
        np.full(size, -np.inf),
        np.full((size, dimension, dimension), np.nan),
        np.zeros(size, dtype=bool),
    )
    here = objective(start, which)
    active = np.arange(size)
    if not (usable := _is_finite(here)).all():
        here, active = QuadraticModel(*(part[usable] for part in here)), active[usable]
    radius = np.full(len(active), _MAX_RADIUS)
    idle = np.zeros(len(active), dtype=int)

    for steps_left in range(_MAX_STEPS, -1, -1):
        if not len(active):
            break
        step = _ascent(here, radius)
        level = np.vecdot(step, here.gradient) < _LEVEL
        if np.count_nonzero(level) or not steps_left:
            idle = np.where(level, idle + 1, idle)
            inverse, is_peak = _peak(here)
            # The covariance is taken before the last step, so a longer one earns another round.
            converged = level & is_peak & ((idle > 1) | (np.abs(step).max(axis=1) < _SHORT / 100))
            ended = converged | (idle > 5) | (not steps_left)
            done = active[ended]
            optimum.point[done] = np.where(converged[:, None], here.point + step, here.point)[ended]
            optimum.value[done] = here.value[ended]
            optimum.covariance[active[converged]] = inverse[converged]
            optimum.converged[done] = converged[ended]
            if ended.all():
                break
            here = QuadraticModel(*(part[~ended] for part in here))
            active, radius, idle, step = (part[~ended] for part in (active, radius, idle, step))
        there = objective(here.point + step, which[active])
        slack = noise + 1e-12 * (1 + np.abs(here.value))
        better = (there.value >= here.value - slack) & _is_finite(there)
        radius = np.minimum(2 * radius, _MAX_RADIUS)
        if np.count_nonzero(better) < len(better):
            radius[~better] = np.abs(step[~better]).max(axis=1) / 4
            for new, old in zip(there, here, strict=True):
                new[~better] = old[~better]
        here = there
    return optimum


def _is_finite(here: QuadraticModel) -> Array:
    return np.isfinite(here.value + np.vecdot(here.hessian.sum(axis=1), here.gradient))


def _peak(here: QuadraticModel) -> tuple[Array, Array]:
    """The inverse of minus the Hessian, and whether the point is next to a true maximum."""
    inverse, concave = invert_positive(-here.hessian)
    variance = inverse.trace(axis1=1, axis2=2)
    condition = -variance * here.hessian.trace(axis1=1, axis2=2)
    is_near = np.abs(np.vecdot(inverse, here.gradient[:, None])).max(axis=1) < _SHORT
    # Just beside a level ridge that bends, the slope that is left passes for curvature.
    is_near &= variance * np.abs(here.gradient).max(axis=1) < 1e-4
    return inverse, concave & is_near & (variance < _MAX_VARIANCE) & (condition < _MAX_CONDITION)


def _ascent(here: QuadraticModel, radius: Array) -> Array:
    """Newton's step where that is short and uphill, and otherwise a safe one."""
    if len(radius) < 16:
        return _ascent_by_axes(here.gradient, here.hessian, radius)
    inverse, concave = invert_positive(-here.hessian)
    step = np.vecdot(inverse, here.gradient[:, None])
    if (hard := ~(concave & (np.vecdot(step, step) <= radius**2))).any():
        step[hard] = _ascent_by_axes(here.gradient[hard], here.hessian[hard], radius[hard])
    return step


def _ascent_by_axes(gradient: Array, hessian: Array, radius: Array) -> Array:
    # Each principal axis is capped apart, so that a flat one cannot starve the steep ones.
    if len(hessian) == 1:  # NumPy's wrapper costs three times what LAPACK does
        curvature, axes, _ = scipy.linalg.lapack.dsyevd(hessian[0], lower=1)
    else:
        curvature, axes = np.linalg.eigh(hessian)
    along = np.vecdot(axes.mT, gradient[:, None])
    along /= np.maximum(np.abs(curvature), np.abs(along) / radius[:, None] + 1e-300)
    return np.vecdot(axes, along[:, None])


def invert_positive(matrices: Array) -> tuple[Array, Array]:
    """Inverses of many small symmetric matrices, and which of them are positive definite.

    Gauss–Jordan across the batch is faster than a LAPACK call each, and never raises.
    """
    work = matrices.transpose(1, 2, 0).copy()
    positive = np.ones(len(matrices), dtype=bool)
    for k in range(len(work)):
        pivot = work[k, k].copy()
        column = work[:, k].copy()
        positive &= pivot > 0
        work[:, k] = 0
        work[k, k] = 1
        work[k] /= pivot
        column[k] = 0
        work -= column[:, None] * work[k]
    return work.transpose(2, 0, 1).copy(), positive
