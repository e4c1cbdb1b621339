"""Intervals that simulate the test again at the fitted parameters."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from palt_pymc.mle.profile import deviance_at
from palt_pymc.mle.search import Problem
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.plans import Plan
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.simulation import simulate_batches
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed


def refits(
    problem: Problem,
    point: Array,
    plan: Plan,
    replications: int,
    seed: Seed,
    compiled: bool | None = None,
) -> Iterator[tuple[Problem, Optimum]]:
    """Batches of tests simulated at `point`, each with its fits."""
    for batch in simulate_batches(problem.space, point, plan, replications, seed):
        again = problem.on(Likelihood(problem.space, batch, compiled))
        yield again, again.climb(np.tile(point, (len(batch), 1)), np.arange(len(batch)))


def bootstrap_limits(estimate: Array, simulated: Array, level: float) -> Array:
    """Bias-corrected percentile limits from `simulated` link values, (replication, quantity)."""
    normal, limits = NormalDist(), []
    z = normal.inv_cdf((1 + level) / 2)
    for centre, values in zip(estimate, simulated.T, strict=True):
        values = values[~np.isnan(values)]
        below = ((values < centre).sum() + (values <= centre).sum() + 1) / (2 * len(values) + 2)
        tails = [normal.cdf(2 * normal.inv_cdf(below) + side * z) for side in (-1, 1)]
        limits.append(_order_statistic(values, np.array(tails)))
    return np.transpose(limits)


@np.errstate(all="ignore")
def simulated_links(quantity: Quantity, point: Array, optimum: Optimum) -> Array:
    """A fit that ran off along a ridge counts as infinite in what it carried with it."""
    links = quantity.link(optimum.point)
    moved = links - quantity.link(point)
    return np.where(~optimum.converged[:, None] & (np.abs(moved) > 10), moved * np.inf, links)


def simulated_deviances(
    quantity: Quantity, point: Array, again: Problem, optimum: Optimum
) -> Array:
    """The likelihood-ratio statistic at the truth, for the tests that have a finite MLE."""
    which = np.flatnonzero(optimum.converged)
    return deviance_at(again, optimum, quantity, quantity.link(point), point, which)


def calibrated_cutoffs(deviances: Array, level: float) -> Array:
    return np.array([_order_statistic(column, np.array(level)) for column in deviances.T])


def _order_statistic(values: Array, p: Array) -> Array:
    """The (B + 1)p-th smallest of B values, which makes a Monte Carlo test exact."""
    if not len(values):
        return np.full(p.shape, np.nan)
    rank = np.clip(np.round((len(values) + 1) * p).astype(int), 1, len(values))
    return np.sort(values)[rank - 1]
