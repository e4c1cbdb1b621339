"""Summaries of many weighted samples at once.

A lattice integrates smooth functions far better than it counts the points below a limit. So a
quantile comes from the weights' histogram on the link scale, with its finest ripples taken out.
Unlike a kernel density, that filter leaves the first five moments as they are.
"""

from functools import cached_property

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

_BINS = 256
_PER_SD = 12
_MARGIN = 16
_HDI_GRID = 201


class WeightedSample:
    """`values` and their `links` are (data set, quantity, draw). `weights` are (data set, draw)."""

    @np.errstate(all="ignore")
    def __init__(self, links: Array, values: Array, weights: Array) -> None:
        self._weights = weights[:, None]
        if not np.isfinite(values).all():  # a draw with no weight may be anything at all
            values = np.where(self._weights > 1e-200, values, 1)
        self._values, self._links = values, links
        self._distributions: dict[float, Array] = {}

    @cached_property
    @np.errstate(all="ignore")
    def _histogram(self) -> tuple[Array, Array, Array, Array]:
        """The centre, sd and extremes of each link, and the Fourier transform of its histogram."""
        links, weights = self._links, self._weights
        finite = links if np.isfinite(links).all() else np.where(np.isfinite(links), links, 0)
        centre = np.vecdot(finite, weights)[..., None]
        place = finite - centre
        sd = np.sqrt(np.einsum("ijk,ijk,ik->ij", place, place, weights[:, 0]))[..., None] + 1e-300
        if finite is not links:
            place = np.nan_to_num(links - centre, nan=-np.inf)
        weighed = links if weights.all() else np.where(weights > 0, links, centre)
        extremes = np.array([f.reduce(weighed, axis=-1, keepdims=True) for f in (np.fmin, np.fmax)])

        # Each draw is shared between the two nearest bins. The histograms lie end to end.
        reach = _BINS // 2 - _MARGIN
        place *= _PER_SD / sd
        np.clip(place, -reach, reach, out=place)
        place += _BINS * (np.arange(sd.size).reshape(sd.shape) + 0.5)
        below = place.astype(np.intp)
        place -= below
        place *= weights
        counts, moved_up = (
            np.bincount(below.ravel(), x.ravel(), sd.size * _BINS)
            for x in (np.broadcast_to(weights, links.shape), place)
        )
        counts += np.roll(moved_up, 1) - moved_up
        return centre, sd, extremes, np.fft.rfft(counts.reshape(*links.shape[:2], _BINS))

    def _smoothed(self, sharpness: float) -> Array:
        """The distribution functions end to end, each 2 above the last."""
        _, sd, _, spectrum = self._histogram
        frequency = np.fft.rfftfreq(_BINS)
        # The sinc undoes the blur of the bins themselves.
        kept = (
            np.exp(-((2 * np.pi * _PER_SD * frequency / sharpness) ** 6)) / np.sinc(frequency) ** 3
        )
        below = np.maximum.accumulate(np.fft.irfft(spectrum * kept).cumsum(axis=-1), axis=-1)
        row = np.arange(sd.size).reshape(sd.shape)
        return (np.fmax(below, 0).clip(max=1) + 2 * row).ravel()

    def quantiles(self, p: Array, sharpness: float) -> Array:
        """Links as (data set, quantity, p), less ripples of over `sharpness` radians an sd."""
        centre, sd, extremes, _ = self._histogram
        if sharpness not in self._distributions:
            self._distributions[sharpness] = self._smoothed(sharpness)
        row = np.arange(sd.size).reshape(sd.shape)
        stacked = self._distributions[sharpness]
        place = np.interp(p + 2 * row, stacked, np.arange(len(stacked))) - row * _BINS
        links = centre + sd * (place.clip(0, _BINS) + 0.5 - _BINS // 2) / _PER_SD
        # Smoothing spills over any edge that a prior leaves, as on a derived quantity.
        return np.clip(links, *extremes)

    @np.errstate(all="ignore")
    def expectation(self, estimator: str, asymmetry: float = 1.0) -> Array:
        if estimator == "mean":
            return self._mean
        exponent = -asymmetry * (self._values if estimator == "linex" else np.log(self._values))
        estimate = -scipy.special.logsumexp(exponent, axis=-1, b=self._weights) / asymmetry
        return estimate if estimator == "linex" else np.exp(estimate)

    @cached_property
    def _mean(self) -> Array:
        return np.vecdot(self._values, self._weights)

    @cached_property
    def sd(self) -> Array:
        centred = self._values - self._mean[..., None]
        return np.sqrt(np.vecdot(np.square(centred, out=centred), self._weights))

    def noise_beyond(self, limit: Array, is_upper: bool) -> Array:
        """The standard error of the weight beyond a limit, had the draws been independent."""
        beyond = self._values > limit[..., None] if is_upper else self._values < limit[..., None]
        return np.sqrt(np.einsum("ijk,ik->ij", beyond, self._weights[:, 0] ** 2))

    @property
    def change_in_mean(self) -> Array:
        """From leaving out every other draw, which leaves a coarser lattice."""
        weights = self._weights[..., ::2]
        half = np.vecdot(self._values[..., ::2], weights) / weights.sum(axis=-1)
        return np.abs(half - self._mean)


def tails_to_try(level: float) -> Array:
    """Pairs of probabilities that hold `level` between them: all the lower ones, then the upper."""
    lower = (1 - level) * np.linspace(1e-3, 1 - 1e-3, _HDI_GRID)
    return np.concatenate([lower, lower + level])


@np.errstate(invalid="ignore")
def shortest(limits: Array) -> Array:
    """Of the limits at `tails_to_try`, the pair nearest together, on a last axis."""
    widths = np.nan_to_num(limits[..., _HDI_GRID:] - limits[..., :_HDI_GRID], nan=np.inf)
    best = widths.argmin(axis=-1)[..., None]
    return np.take_along_axis(limits, best + np.array([0, _HDI_GRID]), axis=-1)
