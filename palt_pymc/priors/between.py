"""Priors in an engineer's words."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np
import pymc as pm
import scipy

from palt_pymc.errors import fraction


def between(
    low: float, high: float, probability: float = 0.9, *, above: float | None = None
) -> Any:
    """A prior with this `probability` between `low` and `high`, and equal tails outside.

    Parameters
    ----------
    low, high
        The range that you find plausible.
    probability
        How sure you are of it.
    above
        Rules out smaller values, as in ``above=1`` for an acceleration. `low` may then be that
        value too, which puts all the rest above `high`.

    Returns
    -------
    TensorVariable
        A PyMC distribution: lognormal, or normal if `low` is not positive.

    Raises
    ------
    ValueError
        If `low` is not below `high`.

    Examples
    --------
    >>> import pymc as pm
    >>> round(float(pm.math.exp(pm.logcdf(palt.between(2, 20), 20)).eval()), 2)
    0.95
    """
    tail = (1 - fraction("probability", probability)) / 2
    if not -math.inf < low < high < math.inf:
        raise ValueError(f"between needs finite numbers with low below high, not {low} and {high}.")
    z = NormalDist().inv_cdf(1 - tail)
    if above is None:
        if low <= 0:
            return pm.Normal.dist((low + high) / 2, (high - low) / (2 * z))
        return pm.LogNormal.dist(math.log(low * high) / 2, math.log(high / low) / (2 * z))
    if not 0 < above <= low:
        raise ValueError(f"above must be positive and at most low = {low}, not {above}.")
    near = math.log(low / above)
    far = math.log(high / above)

    def quantiles(cut: float) -> Any:
        return scipy.stats.truncnorm.ppf([tail, 1 - tail], cut, np.inf) - cut

    def mismatch(cut: float) -> float:
        return float(np.divide(*quantiles(cut)) - near / far)

    if near == 0:
        cut = 0.0
        sigma = far / z
    elif mismatch(8) >= 0:
        raise ValueError(
            f"low = {low} is too near above = {above} for a tail between. Make them equal."
        )
    else:
        cut = scipy.optimize.brentq(mismatch, -2 * z * far / (far - near), 8)
        sigma = far / quantiles(cut)[1]
    return pm.Truncated.dist(pm.LogNormal.dist(math.log(above) - cut * sigma, sigma), lower=above)
