"""Finding the maximum for each data set of a batch, with no help from the user."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.starts import highest_maximum
from palt_pymc.mle.penalty import Penalised
from palt_pymc.numerics.constraints import Constrained
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array
from palt_pymc.results import quantities
from palt_pymc.results.quantities import Quantity


@dataclass(frozen=True)
class Problem:
    """A likelihood, times a prior if there is one, with some parameters held `fixed`."""

    likelihood: Likelihood
    fixed: Mapping[str, float] = field(default_factory=dict)
    with_prior: Penalised | None = None

    @property
    def parameterization(self) -> Parameterization:
        return self.likelihood.parameterization

    def on(self, likelihood: Likelihood) -> "Problem":
        return replace(self, likelihood=likelihood)

    def _fixed_excess(self, u: Array, _: Array) -> Array:
        return self.parameterization.excess_over(self.fixed, u)

    def climb(self, start: Array, which: Array) -> Optimum:
        """The nearest maximum of data set ``which[i]`` from ``start[i]``."""
        objective = self.with_prior or self.likelihood
        if not self.fixed:
            return self.likelihood.climb(objective, start, which)
        constrained = Constrained(objective, self._fixed_excess, self.parameterization.is_linear)
        optimum = self.likelihood.climb(constrained, start, which)
        with np.errstate(all="ignore"):
            tangent = constrained.tangent(optimum.point, which)
            return optimum._replace(covariance=tangent @ optimum.covariance @ tangent)

    def climb_holding(
        self, quantity: Quantity, element: Array, target: Array, start: Array, which: Array
    ) -> Optimum:
        """The same, with quantity ``element[i]`` held at the link value ``target[i]``."""
        objective = self.with_prior or self.likelihood
        arguments = quantity.arguments[element]

        def excess(u: Array, i: Array) -> Array:
            if quantity.gap:
                gap = quantity.gap(u, arguments[i, None], target[i, None])
            else:
                gap = quantity.formula(u, arguments[i, None]) - target[i, None]
            return np.concatenate([gap, self._fixed_excess(u, i)], axis=-1) if self.fixed else gap

        constrained = Constrained(lambda u, i: objective(u, which[i]), excess, quantity.is_linear)
        return self.likelihood.climb(constrained, start, np.arange(len(start)), refine=False)

    def search(self, start: Array) -> Optimum:
        return highest_maximum(self.climb, self.likelihood, start)

    def free_parameters(self) -> Quantity:
        free = [name for name in self.parameterization.names if name not in self.fixed]
        return quantities.parameters(self.parameterization, free)
