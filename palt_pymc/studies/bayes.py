"""The posteriors of a study: by importance sampling, with NUTS for those that fail its checks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.importance import Proposal, Sampler
from palt_pymc.bayes.settings import Settings
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import Stages, count_stages
from palt_pymc.likelihood.starts import exponential_start
from palt_pymc.numerics.types import Array
from palt_pymc.priors.defaults import all_priors
from palt_pymc.priors.prior import Prior
from palt_pymc.results.confidence import Confidence
from palt_pymc.results.quantities import Quantity
from palt_pymc.studies.estimators import Bayes, named_estimators
from palt_pymc.studies.mixing import largest_r_hat
from palt_pymc.studies.supports import Support
from palt_pymc.studies.weighted import WeightedSample, shortest, tails_to_try


class _Try(NamedTuple):
    """The draws of its rounds of adaptation and of its answer, and how it judges limits."""

    sizes: tuple[int, ...]
    sharpness: float
    #: In posterior sd, for independent draws. A lattice does about ten times better.
    most_noise: float


_TRIES = (
    _Try((128, 1024), 5, 0.2),
    _Try((2048,), 6, 0.14),
    _Try((8192,), 8, 0.12),
    _Try((8192, 65_536), 16, 0.1),
)
_MOST_K, _LEAST_SIZE, _MOST_CHANGE = 0.7, 50, 0.025  # the last in posterior sd
_UNSMOOTHED = 100
_DRAWS_AT_ONCE = 70_000
#: Tried in turn on a posterior that has proved hard. Four chains show up one that is stuck.
_FALLBACKS = Settings(5000, 4, 400), Settings(20_000, 4, 2000, target_accept=0.99)
#: Short chains pass 1.01 by chance too often for it to be their limit.
_MOST_R_HAT = 1.01
_MOST_R_HAT_IF_SHORT = 1.05
_MOST_DIVERGENT = 0.01


@dataclass(frozen=True)
class Posteriors:
    """Those of one batch of a study."""

    bayes: Bayes
    parameterization: Parameterization
    batch: Batch
    targets: list[Quantity]
    wanted: Sequence[Confidence]
    rng: np.random.Generator
    compiled: bool = False
    fixed: Mapping[str, float] | None = None

    @np.errstate(all="ignore")
    def records(self, truth: Array, mle: Array) -> dict[Any, Array]:
        flags = ("second_try", "by_nuts", "unreliable", "diverged")
        records: dict[Any, Array] = {name: np.zeros(len(self.batch), dtype=bool) for name in flags}
        left = np.arange(len(self.batch))
        has_lots = bool(self.parameterization.specification.lots)
        if has_lots and self.bayes.method == "importance":
            raise ValueError("Posteriors with lots are drawn by NUTS. Leave out method=.")
        if self.bayes.method != "nuts" and not has_lots:
            coordinates = Coordinates(self.parameterization, self._priors)
            sampler = Sampler(coordinates, self.batch, self.rng, self.compiled)
            rough = exponential_start(self.parameterization, self._stages)
            start = np.where(np.isfinite(mle), mle, rough)
            left = self._by_importance(sampler, start, records)
        records["unreliable" if self.bayes.method == "importance" else "by_nuts"][left] = True
        for i in np.flatnonzero(records["by_nuts"]).tolist():
            self._by_nuts(i, records)
        for column, (name, c) in named_estimators(self.bayes).items():
            if name in ("linex", "entropy"):
                # The loss is exp(c · error) − c · error − 1, on the log scale for entropy.
                estimate = records[column]
                error = estimate - truth if name == "linex" else np.log(estimate / truth)
                records[f"{column}_risk"] = np.expm1(c * error) - c * error
        return records

    @cached_property
    def _stages(self) -> Stages:
        return count_stages(self.parameterization, self.batch)

    @cached_property
    def _priors(self) -> list[Prior]:
        return all_priors(self.parameterization, self._stages, self.bayes.priors, self.fixed)

    @cached_property
    def _supports(self) -> dict[int, Support]:
        """Of each target that its prior bounds more narrowly than its own range does."""
        supports = {}
        for target, i in enumerate(self.targets[0].arguments):
            prior = self._priors[i]
            if not prior.life and prior.support != self.parameterization.links[i]:
                supports[target] = Support(*prior.support.ends)
        return supports

    def _by_importance(self, sampler: Sampler, start: Array, records: dict[Any, Array]) -> Array:
        """It returns the data sets that passed no check."""
        proposal = sampler.at_mode(start)
        left = np.arange(len(start))
        for number, (sizes, sharpness, most_noise) in enumerate(_TRIES):
            records["second_try"][left] |= number > 0
            failed = np.zeros(len(start), dtype=bool)
            n_chunks = min(len(left), 1 + len(left) * sizes[-1] // _DRAWS_AT_ONCE)
            for which in np.array_split(left, n_chunks):
                adapted = Proposal(proposal.centre[which], proposal.covariance[which])
                for size in sizes:
                    drawn = sampler.draw(adapted, which, size)
                    adapted = drawn.proposal
                proposal.centre[which], proposal.covariance[which] = adapted
                sample = self._summarise(drawn.points, drawn.weights, sharpness, which, records)
                change, noise = self._doubts(sample, sharpness)
                sound = (drawn.pareto_k() < _MOST_K) & (drawn.effective_size > _LEAST_SIZE)
                failed[which] = ~(sound & (change < _MOST_CHANGE) & (noise < most_noise))
            left = np.flatnonzero(failed)
            if not len(left):
                break
        return left

    def _by_nuts(self, i: int, records: dict[Any, Array]) -> None:
        from palt_pymc.bayes import nuts

        bayes, parameterization = self.bayes, self.parameterization
        test = self.batch.take(np.array([i]))
        stages = count_stages(parameterization, test)
        priors = all_priors(parameterization, stages, bayes.priors, self.fixed)
        coordinates = Coordinates(parameterization, priors)
        is_free = [not prior.is_held for prior in priors]
        attempts = [Settings(bayes.draws, bayes.chains, bayes.tune)]
        if bayes.method == "auto":
            draws = bayes.draws * bayes.chains // 4
            attempts = attempts if parameterization.specification.lots else []
            attempts += [
                replace(x, draws=max(x.draws, draws), tune=max(x.tune, bayes.tune))
                for x in _FALLBACKS
            ]
        for settings in attempts:
            seed = int(self.rng.integers(2**31))
            u, statistics, _ = nuts.run(coordinates, test, settings, seed)
            is_short = settings.draws < _FALLBACKS[0].draws
            r_hat = largest_r_hat(coordinates.of(u)[..., is_free])
            has_mixed = r_hat < (_MOST_R_HAT_IF_SHORT if is_short else _MOST_R_HAT)
            is_sound = has_mixed and statistics["diverging"].mean() < _MOST_DIVERGENT
            if is_sound:
                break
        u = u.reshape(1, -1, u.shape[-1])
        equal_weights = np.full(u.shape[:2], 1 / u.shape[1])
        self._summarise(u, equal_weights, _UNSMOOTHED, np.array([i]), records)
        records["diverged"][i] = statistics["diverging"].any()
        records["unreliable"][i] = not is_sound

    def _summarise(
        self, u: Array, weights: Array, sharpness: float, which: Array, records: dict[Any, Array]
    ) -> WeightedSample:
        """Record each data set's answers."""
        free, *derived = self.targets
        joined = np.empty((len(u), sum(map(len, self.targets)), u.shape[1]))
        of_parameters = self.parameterization.link(u).mT
        links = [of_parameters[:, i : i + 1] for i in free.arguments]
        links += [quantity.link(u).mT for quantity in derived]
        np.concatenate(links, axis=1, out=joined)
        values = self._from_links(joined)
        for target, support in self._supports.items():
            joined[:, target] = support.unbounded(values[:, target])
        sample = WeightedSample(joined, values, weights)

        def quantiles(p: Any) -> Array:
            return self._back(sample.quantiles(np.array(p), sharpness))

        answers: dict[Any, Array] = {
            column: quantiles([0.5])[..., 0] if rule[0] == "median" else sample.expectation(*rule)
            for column, rule in named_estimators(self.bayes).items()
        }
        for wanted in self.wanted:
            if self.bayes.interval == "hdi" and wanted.side == "both":
                limits = shortest(quantiles(tails_to_try(wanted.level)))
            else:
                ends = np.hstack([quantity.ends for quantity in self.targets]).T
                limits = np.where(np.isinf(wanted.z), ends, quantiles(wanted.tails))
            for side, name in enumerate(("lower", "upper")):
                answers[name, "credible", wanted.level] = limits[..., side]
        for key, value in answers.items():
            records.setdefault(key, np.empty((len(self.batch), value.shape[1])))[which] = value
        return sample

    def _doubts(self, sample: WeightedSample, sharpness: float) -> tuple[Array, Array]:
        """In posterior sd: how far the answers move if found another way, and their noise.

        The noise is what gives away a thin, curved tail, in which a few draws hold the weight.
        """
        tails = np.array([x for wanted in self.wanted for x in wanted.tails if 0 < x < 1])
        p = np.append(tails, 0.5)
        limits = self._back(sample.quantiles(p, sharpness))
        sharper = self._back(sample.quantiles(p, 1.5 * sharpness))
        change = np.maximum(np.abs(limits - sharper).max(axis=-1), sample.change_in_mean)

        # The noise of a limit is that of the weight beyond it, times d limit / d probability.
        step = 0.2 * np.minimum(tails, 1 - tails)
        lower = self._back(sample.quantiles(tails - step, sharpness))
        higher = self._back(sample.quantiles(tails + step, sharpness))
        beyond = [sample.noise_beyond(limits[..., i], x > 0.5) for i, x in enumerate(tails)]
        noise = (np.stack(beyond, axis=-1) * (higher - lower) / (2 * step)).max(axis=-1)
        change, noise = np.nan_to_num(np.array([change, noise]) / sample.sd).max(axis=-1)
        return change, noise

    def _back(self, smooth: Array) -> Array:
        """Values, from the scale on which each target's posterior is smoothed."""
        values = self._from_links(smooth)
        for target, support in self._supports.items():
            values[:, target] = support.bounded(smooth[:, target])
        return values

    def _from_links(self, links: Array) -> Array:
        if len(self.targets) == 1:
            return self.targets[0].back(links.mT).mT
        values = np.empty_like(links)
        edges = np.cumsum([0, *map(len, self.targets)])
        for quantity, (start, end) in zip(self.targets, pairwise(edges), strict=True):
            values[:, start:end] = quantity.back(links[:, start:end].mT).mT
        return values
