"""Where a condition lies beyond the tested ones, in a column that a formula bends or crosses."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.conditions import At, row_conditions, split_at, values_of
from palt_pymc.numerics.types import Array
from palt_pymc.regression.formula import Formula

_FAR = 1 / 3  # of the tested range, beyond its end
_HAZARDS = -np.log1p(-np.array([0.1, 0.5]))  # at the B10 life and the median


@dataclass(frozen=True)
class TestedRegion:
    parameterization: Parameterization
    data: LifeData

    @cached_property
    def _bent(self) -> dict[int, list[int]]:
        """By the place of each such covariate: the places of the categories that it crosses."""
        specification = self.parameterization.specification
        covariates = list(enumerate(specification.covariates))
        terms = [term.columns for formula in specification.formulas for term in formula.terms]
        names = {name for formula in specification.formulas for name in _curved_or_crossed(formula)}
        names |= {name for cause in specification.causes for name in cause.shape_formula.columns}
        return {
            i: [
                j
                for j, y in covariates
                if y.levels and any({x.name, y.name} <= {*t} for t in terms)
            ]
            for i, x in covariates
            if x.name in names and not x.levels
        }

    @cached_property
    def _tested(self) -> Array:
        specification = self.parameterization.specification
        conditions = row_conditions(specification, self.data)
        return conditions[self.data.count > 0, specification.history.width :]

    def warnings_at_use(self, u: Array) -> list[str]:
        return self.warnings(u, "use") if self.parameterization.specification.has_use else []

    def warnings(self, u: Array, at: At) -> list[str]:
        if not self._bent:
            return []
        specification = self.parameterization.specification
        _, values = split_at(specification, at)
        warnings = []
        for i, crossed in self._bent.items():
            # A level with a slope of its own has a tested range of its own.
            alike = (self._tested[:, crossed] == values[crossed]).all(axis=1)
            tested = self._tested[alike if alike.any() else ~alike, i]
            low, middle, high = np.quantile(tested, [0, 0.5, 1])
            if low <= values[i] <= high:
                continue
            name = specification.covariates[i].name
            where = f"{name} = {values[i]:g} lies outside the tested {low:g} to {high:g}"
            turn = self._turn(u, values, i, middle)
            if turn is not None:
                warnings.append(
                    f"{where}, and the fitted life turns back near {name} = {turn:.3g}, before it. "
                    "That is the curve's doing, and not evidence. Do not rely on life there."
                )
            elif _beyond(values[i], low, high) > _FAR:
                warnings.append(
                    f"{where}, and far outside for a curved or interacting term. The bounds there "
                    "assume that the curve goes on as it began. Compare with a simpler formula."
                )
        return warnings

    @np.errstate(all="ignore")
    def _turn(self, u: Array, values: Array, i: int, middle: float) -> float | None:
        """Where life changes direction, on the way from the middle of the test to `values`."""
        specification = self.parameterization.specification
        path = np.linspace(middle, values[i], 25)
        named = values_of(specification, np.append(np.zeros(specification.history.width), values))
        if specification.stressed_cause.effect.use is None:
            return None
        try:
            conditions = [named | {specification.covariates[i].name: x} for x in path.tolist()]
            lives = [self.parameterization.at(x).time_at(u, _HAZARDS) for x in conditions]
        except ValueError:  # a term has no value on the way
            return None
        steps = np.diff(np.log(lives), axis=0)
        has_turned = ((steps * steps[0] < 0) & (np.abs(steps) > 1e-9)).any(axis=1)
        return float(path[has_turned.argmax()]) if has_turned.any() else None


def _curved_or_crossed(formula: Formula) -> set[str]:
    uses = Counter(name for term in formula.terms for name in term.columns)
    products = [term for term in formula.terms if sum(term.degrees.values()) > 1]
    return {x for x in uses if uses[x] > 1} | {x for term in products for x in term.columns}


def _beyond(value: float, low: float, high: float) -> float:
    """As a share of the tested range: on the plain scale or the log one, whichever is more."""
    points = np.array([value, low, high])
    scales = [points, np.log(points)] if points.min() > 0 else [points]
    return max(max(a - x, x - b) / max(b - a, 1e-300) for x, a, b in scales)
