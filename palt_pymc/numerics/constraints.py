"""Maximising with some functions of the parameters held at given values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from palt_pymc.numerics.differences import value_and_gradient, value_gradient_hessian
from palt_pymc.numerics.newton import Objective, QuadraticModel, invert_positive
from palt_pymc.numerics.types import Array

_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Constrained:
    """`objective` on the surface where ``excess(points, which)`` is zero.

    `excess` maps points (…, problem, 1, p) to (…, problem, constraint). Points are moved to the
    surface, and the Hessian is minus the identity across it, so that plain Newton steps serve.
    """

    objective: Objective
    excess: Callable[[Array, Array], Array]
    is_linear: bool = False

    def __call__(self, points: Array, which: Array) -> QuadraticModel:
        if self.is_linear:
            excess, normals = self._slope(points, which)
            solver = _pseudo_inverse(normals)
            points, value, gradient, hessian = self.objective(
                points - np.vecdot(solver, excess[:, None]), which
            )
        else:
            points, reached = self._project(points, which)
            _, value, gradient, hessian = self.objective(points, which)
            _, normals, bending = value_gradient_hessian(
                lambda u: self.excess(u, which), points[:, None]
            )
            solver, value = _pseudo_inverse(normals), np.where(reached, value, -np.inf)
            hessian = hessian - np.einsum(
                "bc,bcij->bij", (gradient[:, None] @ solver)[:, 0], bending
            )
        across = solver @ normals
        along = np.eye(points.shape[1]) - across
        return QuadraticModel(
            points, value, np.vecdot(along, gradient[:, None]), along @ hessian @ along - across
        )

    def _slope(self, points: Array, which: Array) -> tuple[Array, Array]:
        return value_and_gradient(lambda u: self.excess(u, which), points[:, None])

    def tangent(self, points: Array, which: Array) -> Array:
        """The projections onto the directions in which the points are free to move."""
        normals = self._slope(points, which)[1]
        return np.eye(points.shape[1]) - _pseudo_inverse(normals) @ normals

    def _project(self, points: Array, which: Array) -> tuple[Array, Array]:
        points, reached = points.copy(), np.zeros(len(points), dtype=bool)
        active = np.arange(len(points))
        radius = np.full(len(points), 8.0)
        last = np.zeros_like(points)
        for _ in range(100):
            excess, normals = self._slope(points[active], which[active])
            move = -np.vecdot(_pseudo_inverse(normals), excess[:, None])
            length = np.abs(move).max(axis=1)
            # A move off the function's domain is half undone; moves that swing are shortened.
            lost = ~np.isfinite(length)
            swings = np.vecdot(move, last[active]) < 0
            radius[active] *= np.where(swings, 0.5, 1)
            move *= np.minimum(1, radius[active] / length)[:, None]
            points[active] += np.where(lost[:, None], -last[active] / 2, move)
            last[active] = np.where(lost[:, None], last[active] / 2, move)
            reached[active] = length < _TOLERANCE
            active = active[~reached[active] & last[active].any(axis=1)]
            if not len(active):
                break
        return points, reached


def _pseudo_inverse(normals: Array) -> Array:
    return normals.mT @ invert_positive(normals @ normals.mT)[0]
