"""Summaries of many weighted samples at once."""

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

_HDI_GRID = 101


class WeightedSample:
    """`values` are (data set, quantity, draw), and `weights` (data set, draw) add up to 1."""

    @np.errstate(all="ignore")
    def __init__(self, values: Array, weights: Array) -> None:
        self._weights = weights[:, None]
        # A draw with no weight may be anything at all.
        self._values = np.where(self._weights > 1e-200, values, values[..., :1] * 0 + 1)
        order = np.argsort(self._values, axis=-1)
        self._sorted = np.take_along_axis(self._values, order, axis=-1)
        self._ordered = np.take_along_axis(self._weights, order, axis=-1)
        self._below = np.cumsum(self._ordered, axis=-1) - self._ordered / 2

    @np.errstate(all="ignore")
    def quantile(self, p: Array) -> Array:
        """(data set, quantity, p). `p` may have those first two axes too."""
        *shape, size = self._sorted.shape
        row = np.arange(np.prod(shape)).reshape(*shape, 1)
        below, values = np.nan_to_num(self._below) + 2 * row, self._sorted.ravel()
        after = np.searchsorted(below.ravel(), p + 2 * row).clip(
            row * size + 1, row * size + size - 1
        )
        low, high = below.ravel()[after - 1], below.ravel()[after]
        share = np.clip((p + 2 * row - low) / (high - low), 0, 1)
        between = values[after - 1] + share * (values[after] - values[after - 1])
        return np.where(np.isnan(between), values[after], between)

    @np.errstate(all="ignore")
    def estimate(self, estimator: str, asymmetry: float) -> Array:
        if estimator == "mean":
            return np.vecdot(self._values, self._weights)
        if estimator == "median":
            return self.quantile(np.array([0.5]))[..., 0]
        exponent = -asymmetry * (self._values if estimator == "linex" else np.log(self._values))
        estimate = -scipy.special.logsumexp(exponent, axis=-1, b=self._weights) / asymmetry
        return estimate if estimator == "linex" else np.exp(estimate)

    @np.errstate(all="ignore")
    def shortest(self, level: float) -> Array:
        """(lower, upper) of highest density, on a last axis."""
        lower = np.linspace(0, 1 - level, _HDI_GRID)
        limits = self.quantile(np.concatenate([lower, lower + level]))
        widths = np.nan_to_num(limits[..., _HDI_GRID:] - limits[..., :_HDI_GRID], nan=np.inf)
        best = widths.argmin(axis=-1)[..., None]
        return np.take_along_axis(limits, best + np.array([0, _HDI_GRID]), axis=-1)

    @np.errstate(all="ignore")
    def quantile_error(self, p: Array) -> Array:
        """The largest standard error of these quantiles if the draws were independent, in posterior
        standard deviations, for each data set."""
        squares = np.cumsum(self._ordered**2, axis=-1)
        index = np.stack([(self._below < x).sum(axis=-1) for x in p], axis=-1)
        early = np.take_along_axis(squares, np.maximum(index - 1, 0), axis=-1)
        error = np.sqrt(early * (1 - p) ** 2 + (squares[..., -1:] - early) * p**2)
        centred = self._values - self.estimate("mean", 0)[..., None]
        sd = np.sqrt(np.vecdot(centred**2, self._weights))[..., None]
        errors = (self.quantile(p + error) - self.quantile(p - error)) / (2 * sd)
        return np.nan_to_num(errors).max(axis=(1, 2))
