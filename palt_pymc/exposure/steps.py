"""Exposure under steps of stress: E(t) = Σₖ (time spent in step k by t) · rateₖ.

The rates may follow a law or be free factors: either way, each log rate is a linear predictor.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.numerics import expansion
from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import LinearPredictor


class StepSum(NamedTuple):
    """base log rate + log Σₖ durationₖ · exp(log rateₖ)"""

    base_log_rate: LinearPredictor
    log_rates: tuple[LinearPredictor, ...]
    durations: tuple[Any, ...]

    def expand(self, u: Point, order: int) -> Expansion:
        steps = [
            expansion.exp(log_rate.expand(u, order)).times(duration)
            for log_rate, duration in zip(self.log_rates, self.durations, strict=True)
        ]
        log_total = expansion.log(expansion.add(steps))
        return expansion.add([self.base_log_rate.expand(u, order), log_total])


class StepExposure(NamedTuple):
    """The log rate in step k is `base_log_rate` plus ``log_rates[k]``.

    Each unit may have its own `change_times`. A step that is never reached starts at infinity.
    """

    base_log_rate: LinearPredictor
    log_rates: tuple[LinearPredictor, ...]
    change_times: tuple[Any, ...]

    def step_ends(self, t: Any) -> list[Any]:
        """When each step ends, for a unit that leaves at t."""
        return [*(namespace(t, tau).minimum(t, tau) for tau in self.change_times), t]

    def log_exposure(self, t: Any) -> StepSum:
        ends = self.step_ends(t)
        durations = [ends[0], *(end - start for start, end in pairwise(ends))]
        return StepSum(self.base_log_rate, self.log_rates, tuple(durations))

    def log_rate(self, t: Any) -> LinearPredictor:
        current = self.log_rates[0]
        for tau, later in zip(self.change_times, self.log_rates[1:], strict=True):
            current = later.where(t > tau, current)
        return self.base_log_rate.plus(current)

    def time_at(self, u: Point, exposure: Array) -> Array:
        log_rates = [log_rate(u) for log_rate in self.log_rates]
        t = exposure * np.exp(
            -self.base_log_rate(u) - log_rates[0]
        )  # if the first step never ended
        for tau, (before, after) in zip(self.change_times, pairwise(log_rates), strict=True):
            t = np.where(t > tau, tau + (t - tau) * np.exp(before - after), t)
        return t

    @property
    def knots(self) -> Array:
        return np.array(np.broadcast_arrays(*self.change_times))

    @property
    def period(self) -> Array:
        return np.array(np.inf)
