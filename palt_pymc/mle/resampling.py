"""Intervals that simulate the test again at the fitted parameters."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from palt_pymc.mle.profile import deviance_at
from palt_pymc.mle.search import Problem
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.plans import Plan
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.simulation import batch_sizes, simulate_batch
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array


class Refit(NamedTuple):
    """A batch of simulated tests, the `truth` of each, and their fits."""

    problem: Problem
    truth: Array
    optimum: Optimum

    @np.errstate(all="ignore")
    def links(self, quantity: Quantity) -> Array:
        """A fit that ran off along a ridge counts as infinite in what it carried with it."""
        links = quantity.link(self.optimum.point)
        moved = links - quantity.link(self.truth)
        ran_off = ~self.optimum.converged[:, None] & (np.abs(moved) > 10)
        return np.where(ran_off, moved * np.inf, links)

    def deviances(self, quantity: Quantity) -> Array:
        """The likelihood-ratio statistic at the truth."""
        return deviance_at(
            self.problem, self.optimum, quantity, quantity.link(self.truth), self.truth
        )


def refits(
    problem: Problem, points: Array, plan: Plan, each: int, rng: np.random.Generator, compiled: bool
) -> Iterator[Refit]:
    """`each` tests at every one of `points` in turn."""
    done = 0
    for size in batch_sizes(plan, each * len(points)):
        truth = points[np.arange(done, done + size) // each]
        batch = simulate_batch(problem.space, truth, plan, size, rng)
        again = problem.on(Likelihood(problem.space, batch, compiled))
        yield Refit(again, truth, again.climb(truth, np.arange(size)))
        done += size


def bootstrap_limits(estimate: Array, simulated: Array, level: float) -> Array:
    """Bias-corrected percentile limits, (lower, upper), from links along a first axis."""
    normal = NormalDist()
    z = normal.inv_cdf((1 + level) / 2)
    below = (simulated < estimate).sum(axis=0) + (simulated <= estimate).sum(axis=0)
    bias = np.vectorize(normal.inv_cdf)((below + 1) / (2 * len(simulated) + 2))
    tails = (np.vectorize(normal.cdf)(2 * bias + side) for side in (-z, z))
    return np.array([order_statistic(simulated, tail) for tail in tails])


def order_statistic(values: Array, p: Array | float) -> Array:
    """The (B + 1)p-th smallest of the B values that are not NaN: a Monte Carlo test's cut-off."""
    count = (~np.isnan(values)).sum(axis=0)
    rank = np.clip(np.round((count + 1) * p).astype(int), 1, np.maximum(count, 1))
    return np.take_along_axis(np.sort(values, axis=0), rank[None] - 1, axis=0)[0]
