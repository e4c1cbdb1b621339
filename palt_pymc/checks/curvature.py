"""The larger model that a law is tested against where the levels are too many to set free.

To the law's log scale, b₀ + Σ bᵢxᵢ, it adds the squares and products Σ cᵢⱼxᵢxⱼ.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, get_args

import numpy as np

from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.lots import likelihood_of
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.causes import CompetingCauses
from palt_pymc.models.model import Model, coded_like
from palt_pymc.models.specification import Role
from palt_pymc.numerics.types import Array


@dataclass(frozen=True)
class Curvature:
    """Each added term is one more stress under the exponential law, which is linear in it."""

    parameterization: Parameterization
    levels: Array
    pairs: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, parameterization: Parameterization, levels: Array) -> "Curvature":
        """With those terms that the `levels` can tell apart from the law and from each other."""
        covariates = _standardised(parameterization, levels, levels)
        matrix = [np.ones(len(levels)), *covariates]
        pairs = []
        for i, j in combinations_with_replacement(range(len(covariates)), 2):
            wider = [*matrix, covariates[i] * covariates[j]]
            if np.linalg.matrix_rank(wider, tol=1e-6) == len(wider):
                matrix = wider
                pairs.append((i, j))
        return cls(parameterization, levels, tuple(pairs))

    @property
    def size(self) -> int:
        return len(self._model.parameters)

    @cached_property
    def _model(self) -> Model:
        return coded_like(self._curved(self.parameterization.model), self.parameterization.model)

    def highest(self, batch: Batch, points: Array) -> Array:
        """Each data set's log-likelihood, climbing from the fitted `points` with no curvature."""
        curved = self.parameterization.alike(self._model, self._with_terms(self.levels))
        fitted = self.parameterization.link(points)
        start = np.zeros((len(points), len(curved.names)))
        causes = self.parameterization.specification.causes
        for cause, wider in zip(causes, curved.specification.causes, strict=True):
            for role in get_args(Role):
                places = cause.indices_of(role)
                start[:, wider.indices_of(role)[: len(places)]] = fitted[:, places]
        blocks = [b._replace(conditions=self._with_terms(b.conditions)) for b in batch.blocks]
        likelihood = likelihood_of(curved, Batch(tuple(blocks)), compiled=False)
        return likelihood.climb(
            likelihood, curved.working_of_link(start), np.arange(len(start))
        ).value

    def _with_terms(self, conditions: Array) -> Array:
        stresses, values = np.split(conditions, [self.levels.shape[1]], axis=-1)
        covariates = _standardised(self.parameterization, self.levels, stresses)
        terms = [(covariates[i] * covariates[j])[..., None] for i, j in self.pairs]
        return np.concatenate([stresses, *terms, values], axis=-1)

    def _curved(self, model: Any) -> Any:
        if isinstance(model, CompetingCauses):
            causes = {name: self._curved(cause) for name, cause in model.causes.items()}
            return CompetingCauses(causes, model.shared)
        if not (law := model.specification.law):
            return model
        use = None if law.use is None else self._with_terms(np.array(law.use)).tolist()
        return model.replace(law=[*law.names, *["exponential"] * len(self.pairs)], use_stress=use)


def _standardised(
    parameterization: Parameterization, levels: Array, stresses: Array
) -> list[Array]:
    """The law's covariates at `stresses`, in standard deviations of those at the `levels`."""
    law: Any = parameterization.specification.law
    both = zip(law.columns(stresses), law.columns(levels), strict=True)
    return [(x - tested.mean()) / (tested.std() or 1) for x, tested in both]
