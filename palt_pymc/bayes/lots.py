"""The sampler's coordinates for the lots' shifts.

Shifts as they are make a funnel where the lots are told apart badly, and shifts over their sd make
one where they are told apart well. So each lot's log-likelihood is taken as quadratic in its shift,
with information I and a score g(u) at a shift of 0. Given u, its z = shift / sd is then normal, and

    z = sd · g(u) / (1 + sd² I) + residual / √(1 + sd² I)

has a residual that is nearly a standard normal, whatever u is. The posterior itself stays exact.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.lots import LotLikelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.types import Array


class LotCoordinates(NamedTuple):
    """Lot j's score is ``constant[j] + slopes[j] @ u``. `sd` is the index of that parameter."""

    information: Array
    constant: Array
    slopes: Array
    sd: int

    @classmethod
    @np.errstate(all="ignore")
    def near(cls, parameterization: Parameterization, batch: Batch, start: Array) -> Self:
        """About the MLE, or else about `start`."""
        lots: Any = parameterization.specification.lots
        likelihood, first = LotLikelihood(parameterization, batch, compiled=False), np.zeros(1, int)
        optimum = likelihood.climb(likelihood, start[None], first, refine=False)
        centre = optimum.point[0] if optimum.converged[0] else start

        points = np.tile(centre, (likelihood.n_lots, 1))
        points[:, lots.scale] += likelihood.shifts(centre[None], first).mean[0]
        _, _, gradient, hessian = likelihood.each_lot(points)
        slopes = hessian[:, lots.scale]
        table = np.column_stack([gradient[:, lots.scale] - np.vecdot(slopes, points), slopes])
        table[~(np.isfinite(table).all(axis=1) & (slopes[:, lots.scale] < 0))] = 0
        return cls(-table[:, 1 + lots.scale], table[:, 0], table[:, 1:], lots.sd)

    def shifts(self, u: Array, residuals: Array) -> Array:
        sd = u[..., self.sd, None]
        shrink = 1 / (1 + sd**2 * self.information)
        score = self.constant + u @ self.slopes.T
        return sd * (sd * score * shrink + np.sqrt(shrink) * residuals)
