"""The linear predictors of one cause, and its distribution under any stress history.

log life = intercept + Σ coefficient · column(stress) + offset(stress)
link(shape) = its value at use + Σ coefficient · (column(use) − column(stress))
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from palt_pymc.exposure.constant import ConstantExposure
from palt_pymc.exposure.steps import StepExposure
from palt_pymc.families.links import LOG
from palt_pymc.likelihood.distribution import CauseDistribution
from palt_pymc.models.histories import History
from palt_pymc.models.specification import Cause
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import ZERO, LinearPredictor, linear
from palt_pymc.regression.scaling import Scaling


@dataclass(frozen=True, eq=False)
class CauseRegression:
    """A cause with its columns scaled, so that its predictors take working coordinates."""

    cause: Cause
    scaling: Scaling

    @cached_property
    def intercept(self) -> LinearPredictor:
        """The log of the scale. It is 0 for a family that has none."""
        return LinearPredictor(dict.fromkeys(self.cause.indices_of("scale"), 1.0))

    def stress(self, levels: Array) -> LinearPredictor:
        """What these levels add to the log of life."""
        effect = self.cause.effect
        columns = self.scaling.columns(effect.columns(levels))
        offset = effect.offset(levels) - self.scaling.offset
        return linear(self.cause.indices_of("factor", "slope"), columns, offset)

    def shapes(self, levels: Array | None = None) -> tuple[LinearPredictor, ...]:
        """At these levels, or else at use."""
        cause = self.cause
        shapes = [LinearPredictor({i: 1.0}) for i in cause.indices_of("shape")]
        if cause.varying_shape and levels is not None:
            names = [name for name in cause.family.parameters if name != "scale"]
            varying = names.index(cause.varying_shape)
            shapes[varying] = shapes[varying].plus(self._shape_effect(levels))
        return tuple(shapes)

    def _shape_effect(self, levels: Array) -> LinearPredictor:
        effect = self.cause.effect
        here = self.scaling.columns(effect.columns(levels))
        at_use = self.scaling.columns(effect.columns(np.array(effect.use)))
        columns = [origin - column for origin, column in zip(at_use, here, strict=True)]
        return linear(self.cause.indices_of("shape_effect"), columns)

    def under(self, history: History, conditions: Array) -> CauseDistribution:
        """The life of units with these `conditions`, in this history or in any other."""
        cause = self.cause
        if not cause.on_hazard:
            exposure = history.exposure(conditions, self.intercept, cause.effect, self.stress)
            return CauseDistribution(cause.family, self.shapes(conditions), exposure)

        # The same rates multiply the hazard, and the exposure stays as it is at use.
        factors = history.exposure(conditions, ZERO, cause.effect, self.stress)
        if isinstance(factors, ConstantExposure):
            factors = StepExposure(ZERO, (factors.log_rate(0.0),), change_times=())
        assert isinstance(factors, StepExposure), "a tampered hazard needs flat steps"
        at_use = self.baseline()
        if factors.log_rates == (ZERO,):
            return at_use
        return CauseDistribution(cause.family, self.shapes(conditions), at_use.exposure, factors)

    def baseline(self) -> CauseDistribution:
        """With the intercepts alone."""
        exposure = ConstantExposure(self.intercept.negated())
        return CauseDistribution(self.cause.family, self.shapes(), exposure)

    @cached_property
    def spreads(self) -> dict[int, float]:
        """By index, the sd of the column of each coefficient that is scaled."""
        spreads: dict[int, float] = {}
        for role in ("slope", "shape_effect"):
            indices = self.cause.indices_of(role)
            spreads |= dict(zip(indices, self.scaling.spreads, strict=False))
        return spreads

    def to_links(self, u: Point) -> dict[int, Any]:
        """By index, the link of each parameter that is not its own working coordinate."""
        if self.cause.alias:
            return self._with_alias(self.cause.alias.log_alias, u)
        return self._with_scaling(self.scaling.raw, u)

    def from_links(self, links: Point) -> dict[int, Any]:
        """The inverse of `to_links`."""
        if self.cause.alias:
            return self._with_alias(self.cause.alias.log_scale, links)
        return self._with_scaling(self.scaling.scaled, links)

    def _with_alias(self, convert: Any, given: Point) -> dict[int, Any]:
        (scale,) = self.cause.indices_of("scale")
        shapes = [LOG.inverse(given[i]) for i in self.cause.indices_of("shape")]
        return {scale: convert(*shapes, given[scale])}

    def _with_scaling(self, convert: Any, given: Point) -> dict[int, Any]:
        if not self.scaling.spreads:
            return {}

        def converted(intercept: Any, indices: Sequence[int]) -> tuple[Any, dict[int, Any]]:
            intercept, coefficients = convert(intercept, [given[i] for i in indices])
            return intercept, dict(zip(indices, coefficients, strict=True))

        (scale,) = self.cause.indices_of("scale")
        intercept, result = converted(given[scale], self.cause.indices_of("slope"))
        if self.cause.varying_shape:  # the shape is stated at use, so only its slopes change
            result |= converted(0.0, self.cause.indices_of("shape_effect"))[1]
        return result | {scale: intercept}
