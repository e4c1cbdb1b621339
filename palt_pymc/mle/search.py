"""Finding the maximum for each data set of a batch, with no help from the user."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import count_stages, further_starts
from palt_pymc.numerics.constraints import Constrained
from palt_pymc.numerics.newton import Optimum, maximise
from palt_pymc.numerics.types import Array
from palt_pymc.results import quantities
from palt_pymc.results.quantities import Quantity

if TYPE_CHECKING:
    from palt_pymc.mle.penalty import Penalised

_WEAK = 0.5  # a working variance above this leaves room for a second peak, or a ridge


@dataclass(frozen=True)
class Problem:
    """A likelihood, times a prior if there is one, with some parameters held `fixed`."""

    likelihood: Likelihood
    fixed: Mapping[str, float] = field(default_factory=dict)
    with_prior: "Penalised | None" = None

    @property
    def parameterization(self) -> Parameterization:
        return self.likelihood.parameterization

    def on(self, likelihood: Likelihood) -> "Problem":
        return replace(self, likelihood=likelihood)

    def _fixed_excess(self, u: Array, _: Array) -> Array:
        index = [self.parameterization.names.index(name) for name in self.fixed]
        is_positive = self.parameterization.is_positive[index]
        held = [
            np.log(x) if p else x for x, p in zip(self.fixed.values(), is_positive, strict=True)
        ]
        return self.parameterization.link(u)[..., 0, index] - held

    def climb(self, start: Array, which: Array) -> Optimum:
        """The nearest maximum of data set ``which[i]`` from ``start[i]``."""
        objective = self.with_prior or self.likelihood
        if not self.fixed:
            return maximise(objective, start, which)
        constrained = Constrained(objective, self._fixed_excess, self.parameterization.is_linear)
        optimum = maximise(constrained, start, which)
        with np.errstate(all="ignore"):
            tangent = constrained.tangent(optimum.point, which)
            return optimum._replace(covariance=tangent @ optimum.covariance @ tangent)

    def climb_holding(
        self, quantity: Quantity, element: Array, target: Array, start: Array, which: Array
    ) -> Optimum:
        """The same, with quantity ``element[i]`` held at the link value ``target[i]``."""
        objective, arguments = self.with_prior or self.likelihood, quantity.arguments[element]

        def excess(u: Array, i: Array) -> Array:
            own = quantity.formula(u, arguments[i, None]) - target[i, None]
            return np.concatenate([own, self._fixed_excess(u, i)], axis=-1) if self.fixed else own

        constrained = Constrained(lambda u, i: objective(u, which[i]), excess, quantity.is_linear)
        return maximise(constrained, start, np.arange(len(start)))

    def search(self, start: Array) -> Optimum:
        """The highest maximum of each data set, from more starts wherever the first is doubtful.

        A ridge that climbs above the best peak means that there is no finite maximum.
        """
        best = self.climb(start, np.arange(len(start)))
        variance = best.covariance.diagonal(axis1=1, axis2=2).max(axis=1)
        if not len(doubtful := np.flatnonzero(~(variance < _WEAK))):
            return best
        batch = self.likelihood.batch.take(doubtful)
        starts = further_starts(self.parameterization, count_stages(self.parameterization, batch))
        tries = self.climb(starts.reshape(-1, start.shape[1]), np.tile(doubtful, len(starts)))
        for part in np.split(np.arange(len(tries.value)), len(starts)):
            margin = 1e-7 * (best.converged[doubtful] * 2 - tries.converged[part] * 1)
            higher = tries.value[part] > best.value[doubtful] + margin
            for kept, tried in zip(best, tries, strict=True):
                kept[doubtful[higher]] = tried[part[higher]]
        return best

    def free_parameters(self) -> Quantity:
        return quantities.parameters(
            self.parameterization, [n for n in self.parameterization.names if n not in self.fixed]
        )
