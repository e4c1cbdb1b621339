"""The coordinates that fits and samplers move in, and the way back to named parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from palt_pymc.data.columns import require
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import one_of
from palt_pymc.models.changing import on_profiles
from palt_pymc.models.effects import Effect
from palt_pymc.models.life import LifeDistribution
from palt_pymc.models.lifetime import Hazard, Lifetime
from palt_pymc.models.model import Model
from palt_pymc.models.profiles import StressProfile
from palt_pymc.models.specification import Cause, Specification
from palt_pymc.models.treatments import Treatment
from palt_pymc.numerics.differences import value_and_gradient
from palt_pymc.numerics.types import Array

#: "use", "accelerated", "test", the number of a step, a stress, or a profile or its name.
At: TypeAlias = str | float | Sequence[float] | StressProfile


@dataclass(frozen=True, eq=False)
class Parameterization:
    """Working coordinates `u`, with the parameters on the last axis.

    Positive parameters are on the log scale. Under a law the scale is taken at the centre of the
    tested stresses and the slopes are per standard deviation of them; `effects` holds that frame
    for each part. The *link* scale is the log of each positive named parameter.
    """

    model: Model
    effects: tuple[Effect, ...]

    @classmethod
    def for_levels(cls, model: Model, levels: Array, exits: Array | None = None) -> Self:
        """Spread over `levels`, and centred on those at which units left the test."""
        specification = model.specification
        effects = [
            p.effect.around(levels, levels if exits is None else exits)
            for p in specification.causes
        ]
        for i, part in enumerate(specification.causes):
            if part.law and not cls(model, ()).is_centred(part):
                effects[i] = replace(effects[i], centre=(0.0,) * len(effects[i].centre))
        return cls(model, tuple(effects))

    @classmethod
    def for_data(cls, model: Model, data: LifeData) -> Self:
        """For these data, once they are seen to suit the model."""
        specification, history = model.specification, model.specification.history
        conditions = history.conditions(data)
        if not specification.stressed_cause.law:
            return cls(model, tuple(part.effect for part in specification.causes))
        for part in specification.causes:
            part.history.check(part.effect, data)
        _refuse_failures_at_rest(specification, data)
        levels = history.levels(conditions, data.time.max())
        return cls.for_levels(model, levels, history.level_when(conditions, data.time))

    @cached_property
    def specification(self) -> Specification:
        return self.model.specification

    @property
    def names(self) -> tuple[str, ...]:
        return self.specification.names

    @cached_property
    def parts(self) -> list[tuple[Cause, Effect]]:
        return list(zip(self.specification.causes, self.effects, strict=True))

    @cached_property
    def is_positive(self) -> Array:
        return np.array([parameter.is_positive for parameter in self.specification.parameters])

    @cached_property
    def is_linear(self) -> bool:
        """Whether the link scale is a linear function of the working coordinates."""
        return not any(part.alias for part in self.specification.causes)

    @cached_property
    def _is_link(self) -> bool:
        return not any(part.alias or part.law for part in self.specification.causes)

    def is_centred(self, part: Cause) -> bool:
        """Causes that share C but not their law meet at a covariate of 0, and nowhere else."""
        return all(
            (other.effect, other.places("slope")) == (part.effect, part.places("slope"))
            for other in self.specification.causes
            if other.places("scale") == part.places("scale")
        )

    def on_test(self, conditions: Array) -> LifeDistribution:
        """The life of units on test, with their conditions on the last axis."""
        return self._life([p.history.treatment(effect, conditions) for p, effect in self.parts])

    def at_levels(self, levels: Array) -> LifeDistribution:
        """The life of units that stay at these levels of stress."""
        return self._life([effect.steady(levels) for effect in self.effects])

    def at(self, at: At, cause: str | None = None) -> LifeDistribution:
        """The life of a unit that stays `at` one condition, or of one `cause` acting alone."""
        life = self._life([self._treatment(part, effect, at) for part, effect in self.parts])
        return life if cause is None else life.causes[self.cause_number(cause)]

    def cause_number(self, cause: object) -> int:
        if not self.specification.cause_names:
            raise ValueError("cause= is for CompetingCauses. This model pools all failures.")
        return self.specification.cause_names.index(
            one_of("cause", str(cause), self.specification.cause_names)
        )

    def _treatment(self, part: Cause, effect: Effect, at: At) -> Treatment:
        if self.specification.stressed_cause.effect.names and not effect.names:
            at = "use"
        if isinstance(at, StressProfile):
            return on_profiles([at], effect, np.array(0))
        if isinstance(at, str) and at != "use" and (own := part.history.named(at)) is not None:
            return part.history.treatment(effect, own)
        return effect.steady(effect.level_at(at))

    def _life(self, treatments: list[Treatment]) -> LifeDistribution:
        pairs = zip(self.specification.causes, treatments, strict=True)
        hazards = tuple(Hazard(part.family, own.clock, part.slots) for part, own in pairs)
        return LifeDistribution(Lifetime(hazards, len(self.names)), tuple(treatments))

    def convert(self, given: Sequence[Any], to_link: bool, exp: Any = np.exp) -> list[Any]:
        """Between working and link coordinates, for lists of arrays or of tensors."""
        found = list(given)
        for part, effect in self.parts:
            if part.law:
                (scale,), slopes = part.places("scale"), part.places("slope", "tilt")
                found[scale], own = effect.convert(
                    given[scale], [given[i] for i in slopes], to_link
                )
                for i, value in zip(slopes, own, strict=True):
                    found[i] = value
            elif alias := part.alias:
                (scale,), shapes = (
                    part.places("scale"),
                    [exp(given[i]) for i in part.places("shape")],
                )
                found[scale] = (alias.log_alias if to_link else alias.log_scale)(
                    *shapes, given[scale]
                )
        return found

    def link(self, u: Array) -> Array:
        return u if self._is_link else np.stack(self.convert(columns(u), to_link=True), axis=-1)

    def link_jacobian(self, u: Array) -> Array:
        return value_and_gradient(lambda x: self.link(x[..., 0, :]), u[..., None, :])[1]

    def natural_jacobian(self, u: Array) -> Array:
        return np.where(self.is_positive, self.natural(u), 1)[..., None] * self.link_jacobian(u)

    def link_covariance(self, u: Array, covariance: Array) -> Array:
        if self._is_link:
            return covariance.copy()
        jacobian = self.link_jacobian(u)
        return jacobian @ covariance @ jacobian.mT

    @np.errstate(all="ignore")
    def natural(self, u: Array) -> Array:
        link = self.link(u)
        return np.where(self.is_positive, np.exp(link), link)

    @np.errstate(all="ignore")
    def working(self, natural: Array) -> Array:
        link = np.where(self.is_positive, np.log(natural), natural)
        return np.stack(self.convert(columns(link), to_link=False), axis=-1)

    def checked(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Some of the parameters, in table order, with names and ranges checked."""
        found = {}
        for name, value in self.specification.spelt_out(values).items():
            floor = 0 if self.is_positive[self.names.index(name)] else -np.inf
            if not isinstance(value, int | float | np.number) or not floor < value < np.inf:
                wanted = "positive" if floor == 0 else "finite"
                raise ValueError(f"{name} must be a {wanted} number, not {value!r}.")
            found[name] = float(value)
        return found

    def point(self, params: Mapping[str, float]) -> Array:
        """The working coordinates of a full set of named parameters."""
        values = self.checked(params)
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"{self.model!r} also needs a value for {', '.join(missing)}.")
        return self.working(np.array(list(values.values())))


def _refuse_failures_at_rest(specification: Specification, data: LifeData) -> None:
    can_fail = np.array([part.history.can_fail(part.effect, data) for part in specification.causes])
    if can_fail.all():
        return
    cause = specification.cause_codes(data)
    possible = np.where(cause < 0, can_fail.any(axis=0), can_fail[cause, np.arange(len(data))])
    reason = "is a failure at zero stress, where the law ages nothing. Check the profile."
    require(possible | ~data.failed | (data.count == 0), "time", data.time, reason)


def columns(u: Array) -> list[Array]:
    return [u[..., i] for i in range(u.shape[-1])]
