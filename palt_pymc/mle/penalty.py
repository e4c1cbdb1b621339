"""A likelihood times priors, for the MAP."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point

from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.numerics.differences import value_gradient_hessian
from palt_pymc.numerics.newton import QuadraticModel
from palt_pymc.numerics.types import Array
from palt_pymc.priors.checking import UNCOMPILED, checked_priors, support_of
from palt_pymc.priors.graphs import frozen

_STIFFNESS = 1e7


class Penalised:
    """An objective for `maximise`. Priors are densities on the natural scale, with no Jacobian.

    Past the edge of a prior the objective falls steeply instead of ending, so that a profile can
    slide along that edge.
    """

    def __init__(
        self, likelihood: Likelihood, priors: Mapping[str, Any], fixed: Collection[str]
    ) -> None:
        self._likelihood, self._parameterization = likelihood, likelihood.parameterization
        self._priors = checked_priors(self._parameterization, priors)
        if both := [name for name in self._priors if name in fixed]:
            raise ValueError(f"{both[0]} is fixed, so it cannot have a prior too.")
        self._columns = [self._parameterization.names.index(name) for name in self._priors]
        #: Rows lower and upper, on the natural scale.
        self.support = np.array([np.where(self._parameterization.is_positive, 0, -np.inf)] * 2)
        self.support[1] = np.inf
        for i, prior in zip(self._columns, self._priors.values(), strict=True):
            self.support[:, i] = support_of(prior, self._parameterization.is_positive[i])
        values = pt.dmatrix()
        terms = [
            frozen(pm.logp(prior, values[:, i]))  # intervals are found later, from the same priors
            for i, prior in zip(self._columns, self._priors.values(), strict=True)
        ]
        self._terms = pytensor.function([values], terms, mode=UNCOMPILED)

    def _log_prior(self, u: Array) -> Array:
        natural = np.clip(self._parameterization.natural(u).reshape(-1, u.shape[-1]), *self.support)
        return np.sum(self._terms(natural), axis=0).reshape(u.shape[:-1])

    @np.errstate(all="ignore")
    def beyond(self, u: Array) -> Array:
        """How far each parameter is outside its prior, on the link scale."""
        link = self._parameterization.link(u)
        return link - np.clip(
            link, *np.where(self._parameterization.is_positive, np.log(self.support), self.support)
        )

    def __call__(self, points: Array, which: Array) -> QuadraticModel:
        excess = self.beyond(points)
        normals = self._parameterization.link_jacobian(points) * (excess != 0)[..., None]
        wall = (
            np.vecdot(excess, excess) / 2,
            (excess[:, None] @ normals)[:, 0],
            normals.mT @ normals,
        )
        parts = (
            self._likelihood(points, which)[1:],
            value_gradient_hessian(self._log_prior, points),
            wall,
        )
        return QuadraticModel(
            points, *(a + b - _STIFFNESS * c for a, b, c in zip(*parts, strict=True))
        )

    @np.errstate(all="ignore")
    def into_support(self, start: Array) -> Array:
        natural = self._parameterization.natural(start)
        for i, prior, term in zip(
            self._columns, self._priors.values(), self._terms(natural), strict=True
        ):
            if not np.isfinite(term).all():
                natural[:, i] = support_point(prior).eval(mode=UNCOMPILED)
                if not natural[0, i] > self.support[0, i]:
                    natural[:, i] = self.support[1, i] / 2
        return self._parameterization.working(natural)
