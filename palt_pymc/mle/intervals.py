"""Wald limits, and those that simulated tests give."""

from statistics import NormalDist

import numpy as np
import scipy

from palt_pymc.errors import fraction
from palt_pymc.numerics.types import Array
from palt_pymc.results.confidence import Confidence

SIMULATING = ("bootstrap", "calibrated", "percentile", "bootstrap_t")
MOST_LOST = 0.025  # of the simulated tests, for having no finite MLE
METHODS = ("wald", "log", "profile", *SIMULATING)


def normal_multiple(level: float) -> float:
    return NormalDist().inv_cdf((1 + fraction("level", level)) / 2)


def method_name(method: str) -> str:
    return {"wald": "Wald", "log": "Wald", "bootstrap_t": "bootstrap-t"}.get(method, method)


@np.errstate(invalid="ignore")
def natural_wald(estimate: Array, se: Array, wanted: Confidence) -> Array:
    return wanted.opened(np.array([estimate + z * se for z in wanted.z]))


@np.errstate(invalid="ignore")
def simulated(method: str, statistics: Array, link: Array, se: Array, wanted: Confidence) -> Array:
    """(lower, upper) from the `statistics` of simulated tests, which lie along a first axis.

    They are on the link scale, but for ``"calibrated"`` they are signed roots of the deviance.
    """
    tails: list[Array | float] = list(wanted.tails)
    if method == "calibrated" and wanted.side == "both":
        reach = order_statistic(np.abs(statistics), wanted.level)
        return np.array([-reach, reach])
    if method == "bootstrap":
        below = (statistics < link).sum(axis=0) + (statistics <= link).sum(axis=0)
        bias = scipy.special.ndtri((below + 1) / (2 * len(statistics) + 2))
        tails = [scipy.special.ndtr(2 * bias + z) for z in wanted.z]
    limits = np.array([order_statistic(statistics, tail) for tail in tails])
    if method == "calibrated":
        # Tests with no MLE are the most extreme on one side. Without them that tail is too short,
        # so where they are common the cut-off may only move outward.
        z = wanted.z.reshape(2, *[1] * (limits.ndim - 1))
        outward = np.array([np.fmin(limits[0], z[0]), np.fmax(limits[1], z[1])])
        limits = np.where(np.isnan(statistics).mean(axis=0) > MOST_LOST, outward, limits)
    if method == "bootstrap_t":
        limits = link + np.where(se > 0, limits * se, 0)
    return wanted.opened(limits)


def order_statistic(values: Array, p: Array | float) -> Array:
    """The (B + 1)p-th smallest of the B values that are not NaN: a Monte Carlo test's cut-off."""
    count = (~np.isnan(values)).sum(axis=0)
    rank = np.clip(np.round((count + 1) * p).astype(int), 1, np.maximum(count, 1))
    return np.take_along_axis(np.sort(values, axis=0), rank[None] - 1, axis=0)[0]
