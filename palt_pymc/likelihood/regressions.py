"""The linear predictors of one cause, and its distribution under any stress history.

log life = intercept + Σ coefficient · column(covariates) + Σ slope · column(stress) + offsets
link(shape) = intercept + Σ coefficient · column(covariates) + Σ slope · (use − column(stress))

`values` are a unit's coded covariates. Where they are None, the unit is in the middle of the test.
"""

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
from palt_pymc.regression.scaling import Scaling, Scalings


@dataclass(frozen=True, eq=False)
class CauseRegression:
    """A cause with its columns scaled, so that its predictors take working coordinates."""

    cause: Cause
    scalings: Scalings

    @cached_property
    def intercept(self) -> LinearPredictor:
        """The log of the scale. It is 0 for a family that has none."""
        return LinearPredictor(dict.fromkeys(self.cause.indices_of("scale"), 1.0))

    def constant(self, values: Array | None) -> LinearPredictor:
        """The part of log life that does not depend on the stress."""
        if values is None or not self.cause.formula:
            return self.intercept
        terms, scaling = self.cause.terms, self.scalings.terms
        columns = scaling.columns(terms.columns(values))
        offset = terms.offset(values) - scaling.offset
        return self.intercept.plus(linear(self.cause.indices_of("coefficient"), columns, offset))

    def stress(self, levels: Array) -> LinearPredictor:
        """What these levels add to the log of life."""
        effect, scaling = self.cause.effect, self.scalings.stress
        columns = scaling.columns(effect.columns(levels))
        offset = effect.offset(levels) - scaling.offset
        return linear(self.cause.indices_of("factor", "slope"), columns, offset)

    def shapes(
        self, levels: Array | None = None, values: Array | None = None
    ) -> tuple[LinearPredictor, ...]:
        """At these levels, or else at use."""
        cause = self.cause
        shapes = {i: LinearPredictor({i: 1.0}) for i in cause.indices_of("shape")}
        if cause.varying_shape and levels is not None:
            shapes[self._shape] = shapes[self._shape].plus(self._shape_effect(levels))
        if cause.shape_formula and values is not None:
            columns = self.scalings.shape_terms.columns(cause.shape_terms.columns(values))
            terms = linear(cause.indices_of("shape_coefficient"), columns)
            shapes[self._shape] = shapes[self._shape].plus(terms)
        return tuple(shapes.values())

    @property
    def _shape(self) -> int:
        """The index of the shape that varies."""
        return self.cause.indices[self.cause.family.parameters.index(self.cause.shape)]

    def _shape_effect(self, levels: Array) -> LinearPredictor:
        effect, scaling = self.cause.effect, self.scalings.stress
        here = scaling.columns(effect.columns(levels))
        at_use = scaling.columns(effect.columns(np.array(effect.use)))
        columns = [origin - column for origin, column in zip(at_use, here, strict=True)]
        return linear(self.cause.indices_of("shape_effect"), columns)

    def under(self, history: History, conditions: Array, values: Array | None) -> CauseDistribution:
        """The life of units with these `conditions`, in this history or in any other."""
        cause = self.cause
        shapes, constant = self.shapes(conditions, values), self.constant(values)
        if not cause.on_hazard:
            exposure = history.exposure(conditions, constant, cause.effect, self.stress)
            return CauseDistribution(cause.family, shapes, exposure)

        # The same rates multiply the hazard, and the exposure stays as it is at use.
        factors = history.exposure(conditions, ZERO, cause.effect, self.stress)
        if isinstance(factors, ConstantExposure):
            factors = StepExposure(ZERO, (factors.log_rate(0.0),), change_times=())
        assert isinstance(factors, StepExposure), "a tampered hazard needs flat steps"
        tampering = None if factors.log_rates == (ZERO,) else factors
        at_use = ConstantExposure(constant.negated())
        return CauseDistribution(cause.family, shapes, at_use, tampering)

    def baseline(self) -> CauseDistribution:
        """With the intercepts alone."""
        exposure = ConstantExposure(self.intercept.negated())
        return CauseDistribution(self.cause.family, self.shapes(), exposure)

    @cached_property
    def _scaled(self) -> list[tuple[Scaling, int | None, list[int]]]:
        """Each scaling, with the index of the intercept that it moves and of its coefficients."""
        cause, (stress, terms, shape_terms) = self.cause, self.scalings
        scaled: list[tuple[Scaling, int | None, list[int]]] = []
        if cause.law:
            scaled.append((stress, cause.indices_of("scale")[0], cause.indices_of("slope")))
        if cause.law and cause.varying_shape:  # the shape is stated at use, so it does not move
            scaled.append((stress, None, cause.indices_of("shape_effect")))
        if cause.formula:
            scaled.append((terms, cause.indices_of("scale")[0], cause.indices_of("coefficient")))
        if cause.shape_formula:
            scaled.append((shape_terms, self._shape, cause.indices_of("shape_coefficient")))
        return scaled

    @cached_property
    def spreads(self) -> dict[int, float]:
        """By index, the sd of the column of each coefficient that is scaled."""
        spreads: dict[int, float] = {}
        for scaling, _, indices in self._scaled:
            spreads |= dict(zip(indices, scaling.free_spreads, strict=False))
        return spreads

    @property
    def works_in_links(self) -> bool:
        return not self.cause.alias and not self._scaled

    def to_links(self, u: Point) -> dict[int, Any]:
        """By index, the link of each parameter that is not its own working coordinate."""
        if self.cause.alias:
            return self._with_alias(self.cause.alias.log_alias, u)
        return self._with_scalings(Scaling.raw, u)

    def from_links(self, links: Point) -> dict[int, Any]:
        """The inverse of `to_links`."""
        if self.cause.alias:
            return self._with_alias(self.cause.alias.log_scale, links)
        return self._with_scalings(Scaling.scaled, links)

    def _with_alias(self, convert: Any, given: Point) -> dict[int, Any]:
        (scale,) = self.cause.indices_of("scale")
        shapes = [LOG.inverse(given[i]) for i in self.cause.indices_of("shape")]
        return {scale: convert(*shapes, given[scale])}

    def _with_scalings(self, convert: Any, given: Point) -> dict[int, Any]:
        result: dict[int, Any] = {}
        for scaling, intercept, indices in self._scaled:
            before = 0.0 if intercept is None else result.get(intercept, given[intercept])
            after, coefficients = convert(scaling, before, [given[i] for i in indices])
            result |= dict(zip(indices, coefficients, strict=True))
            if intercept is not None:
                result[intercept] = after
        return result
