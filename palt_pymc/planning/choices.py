"""What there is to choose in each kind of test, as points of a unit cube."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from palt_pymc.models.censoring import Group
from palt_pymc.models.designs import ConstantStressALT, ConstantStressPALT, Model, StepStressPALT
from palt_pymc.models.plans import Cell, Plan, cells
from palt_pymc.models.simulation import as_group
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Array
from palt_pymc.planning.information import last_hazard

_MIDDLE_SHARE = 0.2


@dataclass(frozen=True)
class Choice(ABC):
    """`model` and `plan` are the user's own. `x` is (design, len(names)), inside the cube."""

    model: Any
    plan: Plan
    span: tuple[float, float] = field(default=(0.0, 1.0), kw_only=True)

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @abstractmethod
    def values(self, x: Array) -> Array:
        """The settings called `names`."""

    @abstractmethod
    def cells(self, x: Array) -> list[Cell]: ...

    @abstractmethod
    def realise(self, x: Array) -> tuple[Model, Plan]:
        """One design, with whole numbers of units."""

    def restricted(self, low: float, high: float) -> Self:
        """The same choice, with its first setting kept from `low` to `high`."""
        x, step = np.full((2, len(self.names)), 0.5), 0.25
        while step > 1e-12:
            x[:, 0] += np.where(self.values(x)[:, 0] < [low, high], step, -step)
            step /= 2
        if not x[1, 0] - x[0, 0] > 1e-9:
            raise ValueError(f"No possible {self.names[0]} lies within {low:g} to {high:g}.")
        return replace(self, span=(x[0, 0], x[1, 0]))

    def _spanned(self, x: Array) -> Array:
        return np.column_stack([np.interp(x[:, 0], (0, 1), self.span), x[:, 1:]])

    def _shared(self, conditions: list[Array], shares: list[Any]) -> list[Cell]:
        own = cells(self.model, self.plan)
        schemes = [own[0], *[own[-1]] * (len(shares) - 1)]
        return [
            cell._replace(n=self.plan.n * share, condition=condition)
            for cell, condition, share in zip(schemes, conditions, shares, strict=True)
        ]

    def _whole(self, share: float, units: int) -> int:
        """Rounded, leaving each group the failures that its scheme waits for."""
        least = [getattr(c.censoring, "failures", None) or 1 for c in cells(self.model, self.plan)]
        return int(np.clip(round(share * units), least[0], units - least[-1]))


@dataclass(frozen=True)
class ChangeTimes(Choice):
    """Each coordinate takes its share of what is left of the test, measured by failures at use.

    That scale is dense where the information is, whatever the time unit and however long the test.
    """

    at_use: Group
    reach: float

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name.replace("acceleration", "tau") for name in self.model._effects)

    @np.errstate(all="ignore")
    def values(self, x: Array) -> Array:
        failed = self.reach * (1 - np.cumprod(1 - self._spanned(x), axis=1))
        return self.at_use.time(-np.log1p(-failed))

    def cells(self, x: Array) -> list[Cell]:
        return self._shared([self.values(x)], [1])

    def realise(self, x: Array) -> tuple[Model, Plan]:
        return self.model._with(tau=self.values(x[None])[0]), self.plan


class Split(Choice):
    names = ("accelerated_fraction",)

    def values(self, x: Array) -> Array:
        return self._spanned(x)

    def cells(self, x: Array) -> list[Cell]:
        share = self.values(x)[:, 0]
        return self._shared([np.zeros(1), np.ones(1)], [1 - share, share])

    def realise(self, x: Array) -> tuple[Model, Plan]:
        n = self.plan.n
        accelerated = n - self._whole(1 - self.values(x[None])[0, 0], n)
        return self.model, replace(self.plan, accelerated_fraction=accelerated / n)


@dataclass(frozen=True)
class LowLevel(Choice):
    """The top stress is the plan's highest. The low one moves between use and the top.

    A `compromise` keeps a fifth of the units midway between the two, on the law's scale.
    """

    compromise: bool
    names = ("low_stress", "low_share")

    def _stress(self, position: Array) -> Array:
        """From use at 0 to the top at 1, evenly on the law's scale."""
        ends = np.array([self.model._condition_at("use"), [max(self.plan.stress or ())]])
        law, (low, high) = self.model._laws[0], self.model._absolute(ends)[:, 0]
        absolute = law.stress(law.x(low) + position * (law.x(high) - law.x(low)))
        return ends[0, 0] + (absolute - low) / (high - low) * (ends[1, 0] - ends[0, 0])

    def _levels(self, x: Array) -> tuple[list[Array], list[Array]]:
        low, share = self._spanned(x).T
        top = np.full_like(low, max(self.plan.stress or ()))
        if not self.compromise:
            return [self._stress(low), top], [share, 1 - share]
        rest = 1 - _MIDDLE_SHARE
        shares = [rest * share, np.full_like(low, _MIDDLE_SHARE), rest * (1 - share)]
        return [self._stress(low), self._stress((low + 1) / 2), top], shares

    def values(self, x: Array) -> Array:
        return np.column_stack([part[0] for part in self._levels(x)])

    def cells(self, x: Array) -> list[Cell]:
        levels, shares = self._levels(x)
        return self._shared([level[:, None] for level in levels], shares)

    def realise(self, x: Array) -> tuple[Model, Plan]:
        middle = [max(1, round(_MIDDLE_SHARE * self.plan.n))] if self.compromise else []
        rest = self.plan.n - sum(middle)
        low = self._whole(x[1], rest)
        stress = [float(f"{level[0]:.5g}") for level in self._levels(x[None])[0][:-1]]
        return self.model, replace(
            self.plan,
            stress=[*stress, max(self.plan.stress or ())],
            allocation=[low, *middle, rest - low],
            censoring=self.plan._schemes[0],
        )


def choice_for(space: Space, point: Array, plan: Plan, compromise: bool) -> Choice:
    model, own = space.model, cells(space.model, plan)
    if isinstance(plan.entry, tuple):
        raise ValueError("An optimal plan needs one entry time for all units.")
    if isinstance(model, ConstantStressALT):
        if len(model._laws) > 1 or len(set(plan._schemes)) > 1:
            raise ValueError(
                "An optimal ALT needs one stress, and one censoring scheme for all levels. Compare "
                "other plans with palt.information."
            )
        if model._condition_at("use")[0] >= max(plan.stress or ()):
            raise ValueError("The plan's highest stress must be above use_stress.")
        return LowLevel(model, plan, compromise)
    if compromise:
        raise ValueError("The three-level compromise plan is for ConstantStressALT.")
    if isinstance(model, ConstantStressPALT):
        return Split(model, plan)
    if not isinstance(model, StepStressPALT):
        raise ValueError(
            "An unaccelerated test has nothing to choose. palt.sample_size gives its n."
        )
    cell = own[0]._replace(condition=model._condition_at("use"))
    group = as_group(space, point[None], cell, 1, np.random.default_rng(0))
    with np.errstate(all="ignore"):
        return ChangeTimes(model, plan, group, float(-np.expm1(-last_hazard(group, cell)[0, 0])))
