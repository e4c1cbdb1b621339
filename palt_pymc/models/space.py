"""The coordinates that fits and samplers move in, and the way back to named parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from palt_pymc.errors import one_of
from palt_pymc.families.family import ScaleAlias
from palt_pymc.models.designs import At, ConstantStressALT, Model
from palt_pymc.models.lifetime import Lifetime
from palt_pymc.numerics.differences import slope
from palt_pymc.numerics.types import Array


@dataclass(frozen=True, eq=False)
class Space:
    """Working coordinates `u`, with the parameters on the last axis.

    Positive parameters are on the log scale. In an ALT the scale is taken at the centre of the
    tested stresses and the slopes are per standard deviation of them, which removes the ridge
    between C and the slope. The *link* scale is the log of each positive named parameter.
    """

    model: Model
    centre: Array
    spread: Array

    @classmethod
    def around(cls, model: Model, conditions: Array) -> Self:
        clock = model._clock
        centre, spread = np.zeros(clock.n_settings), np.ones(clock.n_settings)
        if isinstance(model, ConstantStressALT):
            x = np.array(model._settings(conditions)).reshape(clock.n_settings, -1)
            centre = x.mean(axis=1)
            sloped = x[: clock.n_effects]
            spread[: clock.n_effects] = np.where(np.ptp(sloped, axis=1), sloped.std(axis=1), 1)
        return cls(model, centre, spread)

    @property
    def lifetime(self) -> Lifetime:
        return self.model._lifetime

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.model.parameters

    @cached_property
    def is_positive(self) -> Array:
        slopes = self.model._effects if isinstance(self.model, ConstantStressALT) else ()
        return np.array([name not in (*self.model.family.real, *slopes) for name in self.names])

    @cached_property
    def scale_index(self) -> int | None:
        names = self.lifetime.family.parameters
        return names.index("scale") if "scale" in names else None

    @property
    def is_linear(self) -> bool:
        """Whether the link scale is a linear function of the working coordinates."""
        return (
            isinstance(self.model, ConstantStressALT) or type(self.model.family) is not ScaleAlias
        )

    def settings(self, conditions: Array) -> list[Array]:
        raw = self.model._settings(conditions)
        return [(x - c) / s for x, c, s in zip(raw, self.centre, self.spread, strict=True)]

    def settings_at(self, at: At) -> list[Array]:
        return self.settings(self.model._condition_at(at))

    def convert(self, columns: list[Any], to_link: bool, exp: Any = np.exp) -> list[Any]:
        """Between working and link coordinates, for lists of arrays or of tensors."""
        columns, i, family = list(columns), self.scale_index, self.model.family
        if isinstance(self.model, ConstantStressALT):
            first = len(self.lifetime.family.parameters)
            slopes = [x / self.spread[j] if to_link else x for j, x in enumerate(columns[first:])]
            shift = self.lifetime.clock.log_speed(slopes, self.centre)  # type: ignore[union-attr]
            columns[i] = columns[i] + (shift if to_link else -shift)  # type: ignore[index]
            columns[first:] = [b if to_link else b * self.spread[j] for j, b in enumerate(slopes)]
        elif isinstance(family, ScaleAlias) and i is not None:
            others = [exp(x) for x in columns[: len(family.parameters)]]
            del others[i]
            columns[i] = (family.log_alias if to_link else family.log_scale)(*others, columns[i])
        return columns

    def link(self, u: Array) -> Array:
        if self.is_linear and not isinstance(self.model, ConstantStressALT):
            return u
        return np.stack(self.convert(columns(u), to_link=True), axis=-1)

    def link_jacobian(self, u: Array) -> Array:
        return slope(lambda x: self.link(x[..., 0, :]), u[..., None, :])[1]

    def link_covariance(self, u: Array, covariance: Array) -> Array:
        if self.link(u) is u:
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

    def checked(self, values: Mapping[str, float]) -> dict[str, float]:
        """Some of the parameters, in table order, with names and ranges checked."""
        given = {one_of("parameter", k, self.names): v for k, v in dict(values).items()}
        for name, value in given.items():
            floor = 0 if self.is_positive[self.names.index(name)] else -np.inf
            if not isinstance(value, int | float | np.number) or not floor < value < np.inf:
                wanted = "positive" if floor == 0 else "finite"
                raise ValueError(f"{name} must be a {wanted} number, not {value!r}.")
        return {name: float(given[name]) for name in self.names if name in given}

    def point(self, params: Mapping[str, float]) -> Array:
        """The working coordinates of a full set of named parameters."""
        values = self.checked(params)
        if missing := [name for name in self.names if name not in values]:
            raise ValueError(f"{self.model!r} also needs a value for {', '.join(missing)}.")
        return self.working(np.array(list(values.values())))


def columns(u: Array) -> list[Array]:
    return [u[..., i] for i in range(u.shape[-1])]
