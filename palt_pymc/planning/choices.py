"""What there is to choose in each kind of test, as points of a unit cube."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from palt_pymc.likelihood.space import Space
from palt_pymc.models.effects import Laws, numbered
from palt_pymc.models.model import Model
from palt_pymc.numerics.types import Array
from palt_pymc.planning.failures import Simulation, expected_failures, for_size
from palt_pymc.planning.information import life_and_group
from palt_pymc.plans.plan import Cell, Plan, cells
from palt_pymc.plans.running import Group

_MIDDLE_SHARE = 0.2


@dataclass(frozen=True)
class Choice(ABC):
    """`model` and `plan` are the user's own. `x` is (design, len(names)), inside the cube."""

    model: Model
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
        """Rounded, leaving each group the failures that its scheme waits for, in whole sets."""
        schemes = self.plan._schemes
        least = [getattr(scheme, "failures", None) or 1 for scheme in schemes]
        step = getattr(schemes[0], "group_size", 1)
        ends = max(least[0], step), units - max(least[-1], step)
        return int(np.clip(step * round(share * units / step), *ends))

    def _with_sizes(self, sizes: list[int], **changes: Any) -> Plan:
        own = cells(self.model, self.plan)
        pairs = zip([own[0], *[own[-1]] * (len(sizes) - 1)], sizes, strict=True)
        schemes = [for_size(cell.censoring, cell.planned, n) for cell, n in pairs]
        censoring = schemes if len(set(schemes)) > 1 else schemes[0]
        return replace(self.plan, censoring=self.plan.censoring and censoring, **changes)


@dataclass(frozen=True)
class ChangeTimes(Choice):
    """Each coordinate takes its share of the rest of the test, measured by failures in step one.

    That scale is dense where the information is, whatever the time unit and however long the test.
    """

    first_step: Group
    reach: float

    @property
    def names(self) -> tuple[str, ...]:
        return numbered(["tau"] * len(self.model.design.history.steps))

    @np.errstate(all="ignore")
    def values(self, x: Array) -> Array:
        failed = self.reach * (1 - np.cumprod(1 - self._spanned(x), axis=1))
        return self.first_step.time(-np.log1p(-failed))

    def cells(self, x: Array) -> list[Cell]:
        return self._shared([self.values(x)], [1])

    def realise(self, x: Array) -> tuple[Model, Plan]:
        return self.model.replace(tau=self.values(x[None])[0]), self.plan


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
        return self.model, self._with_sizes(
            [n - accelerated, accelerated], accelerated_fraction=accelerated / n
        )


@dataclass(frozen=True)
class LowLevel(Choice):
    """The top stress is the plan's highest. The low one moves between use and the top.

    A `compromise` keeps a fifth of the units midway between the two, on the law's scale.
    """

    law: Laws
    compromise: bool
    names = ("low_stress", "low_share")

    def _stress(self, position: Array) -> Array:
        """From use at 0 to the top at 1, evenly on the law's scale."""
        ends = np.array([self.law.level_at("use"), [max(self.plan.stress or ())]])
        low, high = self.law.covariates(ends)[0]
        return self.law.stress_of(low + position * (high - low))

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
        middle = [self._whole(_MIDDLE_SHARE, self.plan.n)] if self.compromise else []
        rest = self.plan.n - sum(middle)
        low = self._whole(x[1], rest)
        stress = [float(f"{level[0]:.5g}") for level in self._levels(x[None])[0][:-1]]
        sizes, top = [low, *middle, rest - low], max(self.plan.stress or ())
        return self.model, self._with_sizes(sizes, stress=[*stress, top], allocation=sizes)


class Allocation(Choice):
    """Each coordinate takes its profile's share of the units that are left."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"share_{name}" for name in (self.plan.profile or ())[:-1])

    def _shares(self, x: Array) -> Array:
        left = np.cumprod(1 - self._spanned(x), axis=1)
        return -np.diff(left, prepend=1, append=0, axis=1)

    def values(self, x: Array) -> Array:
        return self._shares(x)[:, :-1]

    def cells(self, x: Array) -> list[Cell]:
        pairs = zip(cells(self.model, self.plan), self._shares(x).T, strict=True)
        return [cell._replace(n=self.plan.n * share) for cell, share in pairs]

    def realise(self, x: Array) -> tuple[Model, Plan]:
        shares, own = self._shares(x[None])[0], cells(self.model, self.plan)
        spare = self.plan.n - len(shares)
        sizes = (1 + np.diff(np.round(spare * shares.cumsum()), prepend=0)).astype(int).tolist()
        schemes = [for_size(c.censoring, c.planned, n) for c, n in zip(own, sizes, strict=True)]
        censoring = self.plan.censoring and (schemes if len(set(schemes)) > 1 else schemes[0])
        return self.model, replace(self.plan, allocation=sizes, censoring=censoring)


def choice_for(space: Space, point: Array, plan: Plan, compromise: bool) -> Choice:
    model, design, own = space.model, space.design, cells(space.model, plan)
    kind, law = design.history.choice, design.lead.law
    if isinstance(plan.entry, tuple):
        raise ValueError("An optimal plan needs one entry time for all units.")
    if kind == "levels" and law:
        if len(law.laws) > 1 or len(set(plan._schemes)) > 1:
            raise ValueError(
                "An optimal ALT needs one stress, and one censoring scheme for all levels. Compare "
                "other plans with palt.rank_plans."
            )
        if law.level_at("use")[0] >= max(plan.stress or ()):
            raise ValueError("The plan's highest stress must be above use_stress.")
        return LowLevel(model, plan, law, compromise)
    if compromise:
        raise ValueError("The three-level compromise plan is for ConstantStressALT.")
    if kind == "split":
        return Split(model, plan)
    if kind != "times":
        if len(own) > 1:
            return Allocation(model, plan)
        raise ValueError(
            "A test with one group and no steps has nothing to choose. "
            "palt.sample_size gives its n."
        )
    cell = own[0]._replace(condition=np.full(len(design.history.steps), np.inf))
    group = life_and_group(space, point[None], cell)[1]
    expected = expected_failures(cell, group, Simulation())
    return ChangeTimes(model, plan, group, float(-np.expm1(-expected.hazard_at(expected.total)[0])))
