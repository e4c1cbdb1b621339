"""The coordinates that fits and samplers move in, and the way back to named parameters.

natural   the parameters as users see them, such as C and Ea
link      each of those through its link, such as log C and Ea
working   the coefficients u of the linear regression, whose columns are centred and scaled
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.families.links import Links
from palt_pymc.likelihood.centring import scalings_of
from palt_pymc.likelihood.distribution import LifeDistribution
from palt_pymc.likelihood.regressions import CauseRegression
from palt_pymc.models.conditions import At, cause_number, condition_at, conditions_of, split_at
from palt_pymc.models.histories import History
from palt_pymc.models.model import Model
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.backend import coordinates
from palt_pymc.numerics.differences import value_and_gradient
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.scaling import Scalings


@dataclass(frozen=True, eq=False)
class Parameterization:
    """A model with a scaling for each cause. Arrays have the parameters on their last axis."""

    model: Model
    scalings: tuple[Scalings, ...]

    @classmethod
    def unscaled(cls, model: Model) -> Self:
        return cls(model, (Scalings(),) * len(model.specification.causes))

    @classmethod
    def for_levels(
        cls, model: Model, levels: Array, typical: Array | None = None, values: Array | None = None
    ) -> Self:
        """Scaled to the `levels` of stress and the covariates' `values`, if there are any.

        The stress is centred on its `typical` levels.
        """
        specification = model.specification
        typical = levels if typical is None else typical
        causes = specification.causes
        return cls(
            model, tuple(scalings_of(specification, x, levels, typical, values) for x in causes)
        )

    @classmethod
    def for_data(cls, model: Model, data: LifeData) -> Self:
        """Centred on the levels at which the units left the test."""
        specification, history = model.specification, model.specification.history
        if not specification.law and not specification.covariates:
            return cls.unscaled(model)
        conditions = conditions_of(specification, data)
        levels = history.levels(conditions, data.time.max())
        at_exit = history.level_when(conditions, data.time)
        return cls.for_levels(model, levels, at_exit, conditions[:, history.width :])

    def alike(self, model: Model, levels: Array) -> Self:
        """For another model with the same causes and formulas, at other `levels` of stress."""
        pairs = zip(self.scalings, self.for_levels(model, levels).scalings, strict=True)
        return type(self)(model, tuple(old._replace(stress=new.stress) for old, new in pairs))

    @cached_property
    def specification(self) -> Specification:
        return self.model.specification

    @property
    def names(self) -> tuple[str, ...]:
        return self.specification.names

    @cached_property
    def regressions(self) -> list[CauseRegression]:
        return list(map(CauseRegression, self.specification.causes, self.scalings))

    # Distributions of life.

    def on_test(self, conditions: Array) -> LifeDistribution:
        """Of units on test, with their conditions on the last axis."""
        values = conditions[..., self.specification.history.width :]
        causes = [each.under(each.cause.history, conditions, values) for each in self.regressions]
        return LifeDistribution(tuple(causes))

    def at_levels(self, levels: Array, values: Array) -> LifeDistribution:
        """Of units that stay at these levels of stress, and have these coded covariates."""
        causes = [each.under(History(), levels, values) for each in self.regressions]
        return LifeDistribution(tuple(causes))

    def at(self, at: At, cause: str | None = None) -> LifeDistribution:
        """Of a unit that lives `at` one condition, under all causes or under one alone."""
        stress, values = split_at(self.specification, at)
        distributions = []
        for each in self.acting(cause):
            ignores_stress = self.specification.effects and not each.cause.is_stressed
            history, condition = condition_at(each.cause, "use" if ignores_stress else stress)
            distributions.append(each.under(history, condition, values))
        return LifeDistribution(tuple(distributions))

    def baseline(self, cause: str | None = None) -> LifeDistribution:
        """With the intercepts alone: the families themselves."""
        return LifeDistribution(tuple(each.baseline() for each in self.acting(cause)))

    def acting(self, cause: str | None) -> list[CauseRegression]:
        if cause is None:
            return self.regressions
        return [self.regressions[cause_number(self.specification, cause)]]

    # Changes of coordinates.

    @cached_property
    def links(self) -> Links:
        return Links([parameter.link for parameter in self.specification.parameters])

    @property
    def is_positive(self) -> Array:
        return self.links.is_log

    @cached_property
    def is_linear(self) -> bool:
        """Whether the links are a linear function of the working coordinates."""
        return not any(cause.alias for cause in self.specification.causes)

    @cached_property
    def _works_in_links(self) -> bool:
        return all(each.works_in_links for each in self.regressions)

    def to_links(self, u: Point) -> list[Any]:
        """For one array or tensor of each coordinate."""
        changed = {i: x for each in self.regressions for i, x in each.to_links(u).items()}
        return [changed.get(i, coordinate) for i, coordinate in enumerate(u)]

    def from_links(self, links: Point) -> list[Any]:
        changed = {i: x for each in self.regressions for i, x in each.from_links(links).items()}
        return [changed.get(i, link) for i, link in enumerate(links)]

    def link(self, u: Array) -> Array:
        return u if self._works_in_links else np.stack(self.to_links(coordinates(u)), axis=-1)

    @np.errstate(all="ignore")
    def working_of_link(self, link: Array) -> Array:
        return np.stack(self.from_links(coordinates(link)), axis=-1)

    @np.errstate(all="ignore")
    def natural(self, u: Array) -> Array:
        return self.links.inverse(self.link(u))

    def working(self, natural: Array) -> Array:
        return self.working_of_link(self.links(natural))

    def link_jacobian(self, u: Array) -> Array:
        return value_and_gradient(lambda x: self.link(x[..., 0, :]), u[..., None, :])[1]

    def natural_jacobian(self, u: Array) -> Array:
        return self.links.derivative(self.link(u))[..., None] * self.link_jacobian(u)

    def link_covariance(self, u: Array, covariance: Array) -> Array:
        if self._works_in_links:
            return covariance.copy()
        jacobian = self.link_jacobian(u)
        return jacobian @ covariance @ jacobian.mT

    # Parameters by name.

    def checked(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Some of the parameters, in table order, with names and ranges checked."""
        result = {}
        for name, value in self.specification.spelt_out(values).items():
            link = self.links[self.names.index(name)]
            if not isinstance(value, int | float | np.number) or not link.allows(float(value)):
                raise ValueError(f"{name} must be {link.range_in_words}, not {value!r}.")
            result[name] = float(value)
        return result

    def excess_over(self, fixed: Mapping[str, float], u: Array) -> Array:
        """As `Constrained` takes it: how far the links at (…, 1, p) are from the `fixed` values."""
        index = [self.names.index(name) for name in fixed]
        held = [self.links[i](value) for i, value in zip(index, fixed.values(), strict=True)]
        return self.link(u)[..., 0, index] - held

    def point(self, params: Mapping[str, float]) -> Array:
        """The working coordinates of a full set of named parameters."""
        values = self.checked(params)
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"{self.model!r} also needs a value for {', '.join(missing)}.")
        return self.working(np.array(list(values.values())))
