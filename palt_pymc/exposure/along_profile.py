"""Exposure under a stress profile, which may have thousands of knots and may repeat.

    E(t) = whole cycles × E(period) + E(start of t's panel) + ∫ rate over the rest

The running total over the panels is found once for each point, and serves every row.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.exposure.panels import Panels
from palt_pymc.exposure.profiles import whole_periods
from palt_pymc.numerics import expansion
from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.roots import solve_rising
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.effects import Laws
from palt_pymc.regression.predictor import LinearPredictor

TINY = 1e-300  # keeps the log finite where nothing has aged yet
LOG_OF_ZERO = -1e100
_VALUES_AT_ONCE = 2_000_000


class Quadrature(NamedTuple):
    """The log rate at some nodes, and their weights. Both have the nodes on a last axis."""

    log_rate: LinearPredictor
    weights: Array

    def integral(self, u: Point | Mapping[int, Any], order: int) -> Expansion:
        at_nodes = {i: u[i][..., None] for i in self.log_rate.columns}
        rate = expansion.exp(self.log_rate.expand(at_nodes, order))
        if namespace(rate.value) is np:
            return rate.mapped(lambda values: np.vecdot(values, self.weights))
        return rate.mapped(lambda values: (values * self.weights).sum(axis=-1))


@dataclass(frozen=True, eq=False)
class ProfileRates:
    """The rate of exposure along some profiles. `log_life` takes levels of stress."""

    panels: Panels
    laws: Laws
    log_life: Callable[[Array], LinearPredictor]

    def log_rate(self, levels: Array) -> LinearPredictor:
        at_rest = self.laws.at_rest(levels)
        if not at_rest.any():
            return self.log_life(levels).negated()
        log_rate = self.log_life(np.where(at_rest, 1.0, levels)).negated()
        return log_rate.shifted(np.where(at_rest.any(axis=-1), LOG_OF_ZERO, 0.0))

    def part_of_panel(self, profile: Array, panel: Array, length: Array) -> Quadrature:
        levels, weights = self.panels.nodes(profile, panel, length)
        return Quadrature(self.log_rate(levels), weights)

    @cached_property
    def whole_panels(self) -> Quadrature:
        levels, weights = self.panels.whole_nodes()
        return Quadrature(self.log_rate(levels), weights)

    def running_totals(self, u: Point, order: int) -> tuple[Expansion, Any]:
        """Exposure up to each panel, as (point, profile, panel); and the number of each point."""
        indices = list(self.whole_panels.log_rate.columns)
        coefficients = np.array(np.broadcast_arrays(*(u[i] for i in indices)))
        points = coefficients.reshape(len(indices), -1, 1, 1)
        n_points = points.shape[1]
        n_chunks = min(n_points, 1 + n_points * self.whole_panels.weights.size // _VALUES_AT_ONCE)
        chunks = [
            self.whole_panels.integral(dict(zip(indices, chunk, strict=True)), order)
            for chunk in np.array_split(points, max(n_chunks, 1), axis=1)
        ]
        point = np.arange(n_points).reshape(coefficients.shape[1:])
        return expansion.concatenate(chunks).mapped(_before), point


def _before(within: Array) -> Array:
    """For each panel, the sum over the earlier ones."""
    shifted = np.concatenate([np.zeros_like(within[..., :1]), within[..., :-1]], axis=-1)
    return np.cumsum(shifted, axis=-1)


class ProfileSum(NamedTuple):
    """base log rate + log E(t), for times that lie in `panel` after some whole `cycles`."""

    base_log_rate: LinearPredictor
    rates: ProfileRates
    profile: Array
    cycles: Array
    panel: Array
    last_stretch: Quadrature

    def expand(self, u: Point, order: int) -> Expansion:
        totals, point = self.rates.running_totals(u, order)
        parts = [
            totals.mapped(lambda total: total[point, self.profile, self.panel]),
            self.last_stretch.integral(u, order),
        ]
        if self.cycles.any():
            parts.append(totals.mapped(lambda total: total[point, self.profile, -1] * self.cycles))
        exposure = expansion.add(parts)
        log_exposure = expansion.log(exposure._replace(value=exposure.value + TINY))
        return expansion.add([self.base_log_rate.expand(u, order), log_exposure])


class ProfileExposure(NamedTuple):
    """Each unit follows the profile of its number. Its log rate has `base_log_rate` added."""

    base_log_rate: LinearPredictor
    rates: ProfileRates
    profile: Array

    def log_exposure(self, t: Any) -> ProfileSum:
        cycles, panel, elapsed = self.rates.panels.locate(self.profile, np.asarray(t, dtype=float))
        profile = np.broadcast_to(self.profile, panel.shape)
        last_stretch = self.rates.part_of_panel(profile, panel, elapsed)
        return ProfileSum(self.base_log_rate, self.rates, profile, cycles, panel, last_stretch)

    def log_rate(self, t: Any) -> LinearPredictor:
        panels = self.rates.panels
        _, panel, elapsed = panels.locate(self.profile, np.asarray(t, dtype=float))
        return self.base_log_rate.plus(
            self.rates.log_rate(panels.stress(self.profile, panel, elapsed))
        )

    @np.errstate(all="ignore")
    def time_at(self, u: Point, exposure: Array) -> Array:
        u = [np.asarray(coordinate) for coordinate in u]
        panels, profile, period = self.rates.panels, self.profile, self.period
        running, point = self.rates.running_totals(u, order=0)
        totals = running.value

        # Take off the whole cycles, and then the whole panels.
        left = exposure * np.exp(-self.base_log_rate(u))
        per_cycle = totals[point, profile, -1]
        cycles = np.where(np.isfinite(period), whole_periods(left, per_cycle), 0)
        left = np.where(cycles > 0, np.clip(left - cycles * per_cycle, 0, per_cycle), left)
        panel = panels.last_below(profile, lambda j: totals[point, profile, j], left)
        left = left - totals[point, profile, panel]

        elapsed = self._time_into_panel(u, panel, left)
        t = np.where(cycles > 0, cycles * period, 0) + panels.start[profile, panel] + elapsed
        return np.where(np.isinf(cycles), np.inf, t)

    def _time_into_panel(self, u: Point, panel: Array, exposure: Array) -> Array:
        panels = self.rates.panels
        profile = np.broadcast_to(self.profile, panel.shape)

        def gained(length: Array) -> Array:
            return self.rates.part_of_panel(profile, panel, length).integral(u, order=0).value

        elapsed = exposure / gained(np.ones(panel.shape))  # if the stress is flat
        is_flat = panels.is_flat[profile, panel]
        if not is_flat.all():
            width = np.where(is_flat, 0, panels.width[profile, panel])
            root = solve_rising(lambda x: gained(x) / exposure - 1, np.zeros_like(width), width)
            elapsed = np.where(is_flat, elapsed, root)
        return np.where(exposure > 0, elapsed, 0)

    @property
    def knots(self) -> Array:
        return self.rates.panels.start.T[1:, self.profile]

    @property
    def period(self) -> Array:
        return np.asarray(self.rates.panels.period[self.profile])
