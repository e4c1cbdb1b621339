"""`Bayes`: the Bayes estimators that a study tabulates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from palt_pymc.bayes.settings import Settings
from palt_pymc.bayes.summaries import ESTIMATORS, checked_asymmetry
from palt_pymc.errors import one_of


@dataclass(frozen=True)
class Bayes:
    """How `study` finds and summarises each replication's posterior.

    Parameters
    ----------
    priors
        As in `sample`.
    estimators
        Any of ``"mean"``, ``"median"``, ``"linex"`` and ``"entropy"``, as in `Posterior.estimate`.
        The last two also get their risk: the mean of their own loss.
    asymmetry
        Their constant c. With several, the columns are named as in ``posterior_linex_-0.5``.
    draws, chains, tune
        For NUTS.
    method
        ``"auto"`` uses adaptive importance sampling, checks each replication, and hands one that
        fails to a larger try and then to NUTS. ``"importance"`` never turns to NUTS, and
        ``"nuts"`` always does. Chains are checked too, by R-hat and divergences.
        The table counts ``second_try``, ``by_nuts`` and ``unreliable``.
    interval
        ``"eti"`` for equal tails, or ``"hdi"`` for highest density.

    Examples
    --------
    >>> bayes = palt.Bayes(estimators=["mean", "linex"], asymmetry=[-0.5, 0.5])
    >>> model = palt.Unaccelerated("exponential")
    >>> table = palt.study(model, {"scale": 1}, palt.Plan(30), 50, seed=1, bayes=bayes).table
    >>> list(table.filter(regex="risk$"))
    ['posterior_linex_-0.5_risk', 'posterior_linex_0.5_risk']
    """

    priors: Mapping[str, Any] = field(default_factory=dict)
    estimators: Sequence[str] = ("mean", "median")
    asymmetry: float | Sequence[float] = 1.0
    draws: int = 500
    chains: int = 2
    tune: int = 400
    method: str = "auto"
    interval: str = "eti"

    def __post_init__(self) -> None:
        if isinstance(self.estimators, str):
            vars(self)["estimators"] = (self.estimators,)
        for estimator in self.estimators:
            one_of("estimator", estimator, ESTIMATORS)
        for c in np.ravel(self.asymmetry).tolist() or [None]:
            checked_asymmetry(c)
        one_of("method", self.method, ["auto", "importance", "nuts"])
        one_of("interval", self.interval, ["eti", "hdi"])
        settings = Settings(self.draws, self.chains, self.tune)
        vars(self).update(draws=settings.draws, chains=settings.chains, tune=settings.tune)


def named_estimators(bayes: Bayes) -> dict[str, tuple[str, float]]:
    """Each column's estimator and asymmetry."""
    given = np.ravel(bayes.asymmetry).tolist()
    columns: dict[str, tuple[str, float]] = {}
    for name in bayes.estimators:
        if name in ("linex", "entropy") and len(given) > 1:
            columns |= {f"posterior_{name}_{c:g}": (name, c) for c in given}
        else:
            columns[f"posterior_{name}"] = name, given[0]
    return columns
