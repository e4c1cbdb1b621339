"""Bayes estimators in a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from palt_pymc.bayes import nuts
from palt_pymc.bayes.priors import all_priors
from palt_pymc.bayes.summaries import ESTIMATORS, credible_limits, point_estimate
from palt_pymc.errors import one_of
from palt_pymc.mle.penalty import checked_priors
from palt_pymc.models.batch import Batch
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.space import Space


@dataclass(frozen=True)
class Bayes:
    """For ``study(bayes=…)``: the arguments of `sample`, and those of `Posterior.estimate`."""

    priors: Mapping[str, Any] = field(default_factory=dict)
    estimators: Sequence[str] = ("mean", "median")
    asymmetry: float = 1.0
    draws: int = 500
    chains: int = 2
    tune: int = 400

    def __post_init__(self) -> None:
        for estimator in self.estimators:
            one_of("estimator", estimator, ESTIMATORS)

    def _summarise(
        self,
        space: Space,
        test: Batch,
        targets: list[Quantity],
        levels: Sequence[float],
        rng: np.random.Generator,
    ) -> dict[Any, Any]:
        priors = all_priors(space, test, checked_priors(space, self.priors))
        settings = nuts.Settings(self.draws, self.chains, self.tune)
        natural, statistics = nuts.run(space, test, priors, settings, int(rng.integers(2**31)))
        u = space.working(natural.reshape(-1, natural.shape[-1]))
        draws = np.hstack([quantity.value(u) for quantity in targets])
        row: dict[Any, Any] = {"diverged": bool(statistics["diverging"].any())}
        for estimator in self.estimators:
            row[f"posterior_{estimator}"] = point_estimate(draws, estimator, self.asymmetry)
        for level in levels:
            limits = credible_limits(draws, level, "eti")
            row["lower", "credible", level], row["upper", "credible", level] = limits
        return row
