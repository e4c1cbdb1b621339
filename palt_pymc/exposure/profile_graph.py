"""`along_profile`'s exposure as a PyTensor graph, in which the time too may be a variable."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from palt_pymc.exposure.along_profile import LOG_OF_ZERO, TINY, ProfileRates
from palt_pymc.numerics.types import Point, Tensor
from palt_pymc.regression.predictor import LinearPredictor


@dataclass(frozen=True, eq=False)
class ProfileGraph:
    """It holds the coefficients `u`, so its predictors are plain offsets."""

    base_log_rate: LinearPredictor
    rates: ProfileRates
    profile: Tensor
    u: Point
    log_exposure: Callable[[Tensor], LinearPredictor] = field(init=False)
    log_rate: Callable[[Tensor], LinearPredictor] = field(init=False)

    def __post_init__(self) -> None:
        # The terms of several causes and kinds of row then share one graph for each time.
        vars(self).update(log_exposure=cache(self._log_exposure), log_rate=cache(self._log_rate_at))

    def _log_exposure(self, t: Tensor) -> LinearPredictor:
        cycles, panel, elapsed = self._locate(t)
        totals, point = self._running_totals
        whole = totals[point, self.profile, panel] + cycles * totals[point, self.profile, -1]
        nodes, weights = self.rates.panels.rule
        log_rates = self._log_rate(panel, pt.shape_padright(elapsed) * nodes)
        rest = elapsed * (pt.exp(log_rates) * weights).sum(axis=-1)
        return self.base_log_rate.shifted(pt.log(whole + rest + TINY))

    def _log_rate_at(self, t: Tensor) -> LinearPredictor:
        _, panel, elapsed = self._locate(t)
        return self.base_log_rate.shifted(self._log_rate(panel, pt.shape_padright(elapsed))[..., 0])

    def _locate(self, t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """As `Panels.locate`. Only the time into the panel has a gradient."""
        panels, held = self.rates.panels, disconnected_grad(pt.as_tensor(t))
        period = pt.constant(panels.period)[self.profile]
        cycles = pt.maximum(pt.ceil(held / period * (1 - 1e-15)) - 1, 0)
        before = cycles * pt.switch(pt.isinf(period), 0, period)
        into_cycle = pt.minimum(held - before, period) - pt.switch(cycles > 0, 1e-15 * held, 0)
        panel: Any = 0
        for number, starts in enumerate(panels.start):
            found = pt.searchsorted(starts[1:], into_cycle.ravel()).reshape(into_cycle.shape)
            panel = pt.switch(pt.eq(self.profile, number), found, panel)
        panel = pt.specify_broadcastable(panel, *np.flatnonzero(into_cycle.broadcastable).tolist())
        return cycles, panel, t - before - pt.constant(panels.start)[self.profile, panel]

    def _log_rate(self, panel: Tensor, elapsed: Tensor) -> Tensor:
        """At some times into a panel, which are on a last axis."""
        panels = self.rates.panels
        first, rise = (
            pt.expand_dims(pt.constant(table)[self.profile, panel], -2)
            for table in (panels.first_stress, panels.rise)
        )
        levels = first + rise * pt.shape_padright(elapsed)
        at_rest = self.rates.laws.at_rest(levels)
        log_life = self.rates.log_life(pt.switch(at_rest, 1.0, levels))
        return pt.switch(at_rest.any(axis=-1), LOG_OF_ZERO, -log_life(self._at_nodes))

    @cached_property
    def _at_nodes(self) -> list[Tensor]:
        return [pt.shape_padright(x) for x in self.u]

    @cached_property
    def _running_totals(self) -> tuple[Tensor, Tensor]:
        """As `ProfileRates.running_totals`."""
        whole = self.rates.whole_panels
        indices = list(whole.log_rate.columns)
        slopes = pt.broadcast_arrays(*(self.u[i] for i in indices))
        points = {i: pt.shape_padright(x.ravel(), 2) for i, x in zip(indices, slopes, strict=True)}
        within = whole.integral(points, order=0).value
        before = pt.concatenate([pt.zeros_like(within[..., :1]), within[..., :-1]], axis=-1)
        point = pt.arange(slopes[0].size).reshape(slopes[0].shape)
        return pt.cumsum(before, axis=-1), 0 if all(slopes[0].broadcastable) else point
