"""Bayes estimators in a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.importance import Proposal, Sampler
from palt_pymc.bayes.priors import all_priors
from palt_pymc.bayes.summaries import ESTIMATORS, checked_asymmetry
from palt_pymc.errors import one_of
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.space import Space
from palt_pymc.likelihood.tally import exponential_start, tally
from palt_pymc.mle.intervals import Confidence
from palt_pymc.mle.quantities import Quantity
from palt_pymc.numerics.types import Array
from palt_pymc.studies.weighted import WeightedSample

#: For each try, the draws of its rounds of adaptation and then of its answer.
_TRIES = ((256, 2048), (1024, 2048, 16_384), (16_384, 131_072))
_MOST_K, _LEAST_SIZE = 0.7, 400
_MOST_ERROR = 0.08  # posterior sd, were the draws independent; Sobol points do several times better
_DRAWS_AT_ONCE = 40_000
_FALLBACK_DRAWS = 10_000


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
        ``"nuts"`` always does. The table counts ``second_try``, ``by_nuts`` and ``unreliable``.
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


def named_estimators(bayes: Bayes) -> dict[str, tuple[str, float]]:
    """Each column's estimator and asymmetry."""
    given, found = np.ravel(bayes.asymmetry).tolist(), {}
    for name in bayes.estimators:
        each = given if name in ("linex", "entropy") else given[:1]
        found |= {f"posterior_{name}" + f"_{c:g}" * (len(each) > 1): (name, c) for c in each}
    return found


@dataclass(frozen=True)
class Posteriors:
    """Those of one batch of a study."""

    bayes: Bayes
    space: Space
    batch: Batch
    targets: list[Quantity]
    wanted: Sequence[Confidence]
    rng: np.random.Generator

    @np.errstate(all="ignore")
    def records(self, truth: Array) -> dict[Any, Array]:
        flags = ("second_try", "by_nuts", "unreliable", "diverged")
        records: dict[Any, Array] = {name: np.zeros(len(self.batch), dtype=bool) for name in flags}
        stages, left = tally(self.space, self.batch), np.arange(len(self.batch))
        priors = all_priors(self.space, stages, self.bayes.priors)
        is_lowered = all(prior.formula for prior in priors)
        if self.bayes.method == "importance" and not is_lowered:
            raise ValueError(
                "Importance sampling cannot take one of these priors. Use method='auto'."
            )
        if self.bayes.method != "nuts" and is_lowered:
            sampler = Sampler(Coordinates(self.space, priors), self.batch, self.rng)
            left = self._by_importance(sampler, exponential_start(self.space, stages), records)
        records["unreliable" if self.bayes.method == "importance" else "by_nuts"][left] = True
        for i in np.flatnonzero(records["by_nuts"]):
            self._by_nuts(i, self.bayes.method == "auto" and is_lowered, records)
        for column, (name, c) in named_estimators(self.bayes).items():
            if name in ("linex", "entropy"):
                error = (
                    records[column] - truth if name == "linex" else np.log(records[column] / truth)
                )
                records[f"{column}_risk"] = np.expm1(c * error) - c * error
        return records

    def _by_importance(self, sampler: Sampler, start: Array, records: dict[Any, Array]) -> Array:
        """It returns the data sets that passed no check."""
        proposal, left = sampler.at_mode(start), np.arange(len(start))
        tails = np.array([p for wanted in self.wanted for p in wanted.tails if 0 < p < 1])
        for number, sizes in enumerate(_TRIES):
            records["second_try"][left] |= number > 0
            failed = np.zeros(len(start), dtype=bool)
            for which in np.array_split(
                left, min(len(left), 1 + len(left) * sizes[-1] // _DRAWS_AT_ONCE)
            ):
                own = Proposal(*(part[which] for part in proposal))
                for size in sizes:
                    own = (drawn := sampler.draw(own, which, size)).proposal
                proposal.centre[which], proposal.covariance[which] = own
                sample = self._summarise(drawn.points, drawn.weights, which, records)
                sound = (drawn.pareto_k() < _MOST_K) & (drawn.effective_size > _LEAST_SIZE)
                failed[which] = ~(sound & (sample.quantile_error(tails) < _MOST_ERROR))
            if not len(left := np.flatnonzero(failed)):
                break
        return left

    def _by_nuts(self, i: int, is_fallback: bool, records: dict[Any, Array]) -> None:
        from palt_pymc.bayes import nuts

        bayes, test = self.bayes, self.batch.take(np.array([i]))
        priors = all_priors(self.space, tally(self.space, test), bayes.priors)
        draws = max(bayes.draws, _FALLBACK_DRAWS * is_fallback)
        settings, seed = (
            nuts.Settings(draws, bayes.chains, bayes.tune),
            int(self.rng.integers(2**31)),
        )
        u, statistics = nuts.run(Coordinates(self.space, priors), test, settings, seed)
        u = u.reshape(1, -1, u.shape[-1])
        self._summarise(u, np.full(u.shape[:2], 1 / u.shape[1]), np.array([i]), records)
        records["diverged"][i] = statistics["diverging"].any()

    def _summarise(
        self, u: Array, weights: Array, which: Array, records: dict[Any, Array]
    ) -> WeightedSample:
        values = [quantity.value(u.reshape(-1, u.shape[-1])).T for quantity in self.targets]
        sample = WeightedSample(
            np.vstack(values).reshape(-1, *weights.shape).swapaxes(0, 1), weights
        )
        found: dict[Any, Array] = {
            column: sample.estimate(*rule) for column, rule in named_estimators(self.bayes).items()
        }
        for wanted in self.wanted:
            is_hdi = self.bayes.interval == "hdi" and wanted.side == "both"
            limits = (
                sample.shortest(wanted.level) if is_hdi else sample.quantile(np.array(wanted.tails))
            )
            for side, name in enumerate(("lower", "upper")):
                ends = np.hstack([quantity.ends[side] for quantity in self.targets])
                is_open = np.isinf(wanted.z[side])
                found[name, "credible", wanted.level] = np.where(is_open, ends, limits[..., side])
        for key, value in found.items():
            records.setdefault(key, np.empty((len(self.batch), value.shape[1])))[which] = value
        return sample
