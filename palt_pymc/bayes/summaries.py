"""Point estimates and intervals from draws, which lie along the first axis."""

import numpy as np
import scipy

from palt_pymc.errors import one_of, warn
from palt_pymc.numerics.types import Array

ESTIMATORS = ("mean", "median", "linex", "entropy")


@np.errstate(all="ignore")
def point_estimate(draws: Array, estimator: str, asymmetry: float = 1.0) -> Array:
    if one_of("estimator", estimator, ESTIMATORS) == "mean":
        return draws.mean(axis=0)
    if estimator == "median":
        return np.median(draws, axis=0)
    if not 0 < abs(asymmetry) < np.inf:
        raise ValueError(f"asymmetry must be a number other than 0, not {asymmetry}.")
    exponent = -asymmetry * (draws if estimator == "linex" else np.log(draws))
    total = scipy.special.logsumexp(exponent, axis=0)
    if (np.exp(exponent.max(axis=0) - total) > 0.1).any():
        warn([f"A few draws decide this {estimator} estimate. Use an asymmetry nearer to 0."])
    estimate = (np.log(len(draws)) - total) / asymmetry
    return estimate if estimator == "linex" else np.exp(estimate)


@np.errstate(invalid="ignore")
def credible_limits(draws: Array, level: float, method: str) -> Array:
    """Rows lower and upper. Order statistics are used as they are, since draws may be infinite."""
    if one_of("method", method, ["eti", "hdi"]) == "eti":
        return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="nearest")
    ordered, span = np.sort(draws, axis=0), int(level * len(draws))
    widths = ordered[span:] - ordered[: len(draws) - span]
    first = np.where(np.isnan(widths), np.inf, widths).argmin(axis=0)
    return np.take_along_axis(ordered, np.array([first, first + span]), axis=0)
