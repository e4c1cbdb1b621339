"""Scales on which a posterior has no edge.

A prior's bound cuts the posterior off sharply, and smoothing would spill over it. So a bounded
parameter is summarised as log(θ − low) − log(high − θ), less the term of any infinite bound.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

_NEAREST = 1e-15  # to a bound, against the size of that bound


@dataclass(frozen=True)
class Support:
    """At least one bound is finite."""

    low: float
    high: float

    def unbounded(self, values: Array) -> Array:
        result = np.zeros_like(values)
        if np.isfinite(self.low):
            result += np.log(np.maximum(values - self.low, _NEAREST * abs(self.low)))
        if np.isfinite(self.high):
            result -= np.log(np.maximum(self.high - values, _NEAREST * abs(self.high)))
        return result

    def bounded(self, x: Array) -> Array:
        if np.isinf(self.high):
            return self.low + np.exp(x)
        if np.isinf(self.low):
            return self.high - np.exp(-x)
        return np.minimum(self.low + (self.high - self.low) * scipy.special.expit(x), self.high)
