"""A likelihood times priors, for the MAP."""

from collections.abc import Mapping

import numpy as np

from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.numerics.differences import value_and_gradient, value_gradient_hessian
from palt_pymc.numerics.newton import QuadraticModel
from palt_pymc.numerics.types import Array
from palt_pymc.priors.prior import Prior

_STIFFNESS = 1e7
_NEAR_ZERO = 1e-3


class Penalised:
    """An objective for `maximise`. Priors are densities on the natural scale, with no Jacobian.

    Past the edge of a prior the objective falls steeply instead of ending, so that a profile can
    slide along that edge.
    """

    def __init__(self, likelihood: Likelihood, priors: Mapping[str, Prior]) -> None:
        self._likelihood = likelihood
        self._parameterization = likelihood.parameterization
        self._priors = {self._parameterization.names.index(name): x for name, x in priors.items()}
        #: Rows lower and upper, on the natural scale.
        self._ends = self._parameterization.links.ends.copy()
        #: The same for the parameters themselves, which the range of a B life does not bound.
        self.support = self._ends.copy()
        for i, prior in self._priors.items():
            self._ends[:, i] = prior.support.ends
            if not prior.life:
                self.support[:, i] = prior.support.ends
        self._lives = {i: prior.life for i, prior in self._priors.items() if prior.life}

    def _links(self, u: Array) -> Array:
        """Of the values that have the priors."""
        link = self._parameterization.link(u).copy()
        for i, life in self._lives.items():
            link[..., i] = np.log(life.value(u))
        return link

    def _log_prior(self, u: Array) -> Array:
        natural = np.clip(self._parameterization.links.inverse(self._links(u)), *self._ends)
        return np.sum([x.log_density(natural[..., i]) for i, x in self._priors.items()], axis=0)

    def beyond(self, u: Array) -> Array:
        """How far each parameter is outside its prior, on the link scale."""
        link = self._links(u)
        return link - np.clip(link, *self._parameterization.links(self._ends))

    def __call__(self, points: Array, which: Array) -> QuadraticModel:
        if not (lots := self._parameterization.specification.lots):
            return self._penalised(points, which)
        # Fits move in a signed sd, and the prior is on its size.
        sign = np.ones(points.shape)
        sign[:, lots.sd] = np.where(points[:, lots.sd] < 0, -1, 1)
        _, value, gradient, hessian = self._penalised(sign * points, which)
        return QuadraticModel(
            points, value, sign * gradient, sign[:, None] * sign[..., None] * hessian
        )

    def is_on_edge(self, point: Array) -> bool:
        """Whether a mode lies beyond a prior, or on the end of one for the lots' sd."""
        lots = self._parameterization.specification.lots
        at_zero = lots is not None and lots.sd in self._priors and point[lots.sd] < _NEAR_ZERO
        return bool(at_zero or self.beyond(point).any())

    def _penalised(self, points: Array, which: Array) -> QuadraticModel:
        _, value, gradient, hessian = self._likelihood(points, which)
        log_prior, prior_gradient, prior_hessian = value_gradient_hessian(self._log_prior, points)

        # The wall is stiffness · |excess|² / 2.
        excess = self.beyond(points)
        jacobian = value_and_gradient(lambda x: self._links(x[..., 0, :]), points[..., None, :])[1]
        normals = np.where(excess[..., None] != 0, jacobian, 0)
        return QuadraticModel(
            points,
            value + log_prior - _STIFFNESS * np.vecdot(excess, excess) / 2,
            gradient + prior_gradient - _STIFFNESS * (excess[:, None] @ normals)[:, 0],
            hessian + prior_hessian - _STIFFNESS * normals.mT @ normals,
        )

    def warnings(self) -> list[str]:
        from palt_pymc.priors.graphs import is_mixture

        return [
            f"The prior for {prior.name} is a mixture, so the posterior may have several modes, "
            "and this need not be the highest. palt.sample weighs them all."
            for prior in self._priors.values()
            if is_mixture(prior.given)
        ]

    def into_support(self, start: Array) -> Array:
        from palt_pymc.priors.checking import typical_value

        natural = self._parameterization.natural(start)
        for i, prior in self._priors.items():
            if not prior.life and not np.isfinite(prior.log_density(natural[:, i])).all():
                natural[:, i] = typical_value(prior.given, prior.support)
        u = self._parameterization.working(natural)
        for i, life in self._lives.items():
            prior = self._priors[i]
            if not np.isfinite(prior.log_density(life.value(u))).all():
                u[:, i] += np.log(typical_value(prior.given, prior.support) / life.value(u))
        return u
