"""Point estimates and intervals from draws, which lie along the first axis."""

from numbers import Real
from typing import Any

import numpy as np
import scipy

from palt_pymc.errors import one_of, warn
from palt_pymc.numerics.types import Array
from palt_pymc.results.confidence import Confidence

ESTIMATORS = ("mean", "median", "linex", "entropy")


def checked_asymmetry(c: Any) -> None:
    if not isinstance(c, Real) or not 0 < abs(float(c)) < np.inf:
        raise ValueError(f"asymmetry must be a number other than 0, not {c}.")


@np.errstate(all="ignore")
def point_estimate(draws: Array, estimator: str, asymmetry: float = 1.0) -> Array:
    if one_of("estimator", estimator, ESTIMATORS) == "mean":
        return draws.mean(axis=0)
    if estimator == "median":
        return np.median(draws, axis=0)
    checked_asymmetry(asymmetry)
    exponent = -asymmetry * (draws if estimator == "linex" else np.log(draws))
    total = scipy.special.logsumexp(exponent, axis=0)
    if (np.exp(exponent.max(axis=0) - total) > 0.1).any():
        warn([f"A few draws decide this {estimator} estimate. Use an asymmetry nearer to 0."])
    estimate = (np.log(len(draws)) - total) / asymmetry
    return estimate if estimator == "linex" else np.exp(estimate)


@np.errstate(all="ignore")
def moments_from_logs(logs: Array) -> tuple[Array, Array]:
    """The mean and sd of exp(logs), which may be finite where a draw or its square is not."""
    largest = logs.max(axis=0)
    scaled = np.exp(logs - largest)
    mean = np.exp(largest + np.log(scaled.mean(axis=0)))
    sd = np.exp(largest + np.log(scaled.std(axis=0, ddof=1)))
    return mean, sd


@np.errstate(invalid="ignore")
def credible_limits(draws: Array, wanted: Confidence, method: str, ends: Array) -> Array:
    """Rows lower and upper. A side that is not asked for is that of `ends`.

    Order statistics are used as they are, since draws may be infinite.
    """
    if one_of("method", method, ["eti", "hdi"]) == "eti" or wanted.side != "both":
        limits = np.quantile(draws, wanted.tails, axis=0, method="nearest")
        return np.where(np.isinf(wanted.z)[:, None], ends, limits)
    ordered = np.sort(draws, axis=0)
    span = int(wanted.level * len(draws))
    widths = ordered[span:] - ordered[: len(draws) - span]
    first = np.where(np.isnan(widths), np.inf, widths).argmin(axis=0)
    return np.take_along_axis(ordered, np.array([first, first + span]), axis=0)
