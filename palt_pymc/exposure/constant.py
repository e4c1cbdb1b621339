"""Exposure at constant stress: E(t) = t · rate. Its log is linear in the coefficients."""

from typing import Any, NamedTuple

import numpy as np

from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import LinearPredictor


class ConstantExposure(NamedTuple):
    constant_log_rate: LinearPredictor

    def log_exposure(self, t: Any) -> LinearPredictor:
        return self.constant_log_rate.shifted(namespace(t).log(t))

    def log_rate(self, t: Any) -> LinearPredictor:
        return self.constant_log_rate

    def time_at(self, u: Point, exposure: Array) -> Array:
        return exposure * np.exp(-self.constant_log_rate(u))

    @property
    def knots(self) -> Array:
        return np.empty(0)

    @property
    def period(self) -> Array:
        return np.array(np.inf)
