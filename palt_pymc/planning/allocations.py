"""Choosing how the units are shared among groups, and an ALT's lower stress."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations, product
from typing import Any

import numpy as np
import scipy

from palt_pymc.models.conditions import level_at
from palt_pymc.models.model import Model
from palt_pymc.numerics.global_search import Function, minimum_on_line
from palt_pymc.numerics.types import Array
from palt_pymc.planning.choices import Choice, logit_grid, logits_of, shares_of
from palt_pymc.planning.failures import for_size
from palt_pymc.plans.plan import Cell, Plan
from palt_pymc.regression.effects import Laws

_MIDDLE_SHARE = 0.2


class Shared(Choice):
    """A choice among groups of units."""

    @abstractmethod
    def _shares(self, x: Array) -> Array:
        """(design, group)."""

    @property
    def _groups(self) -> list[Cell]:
        """The user's group that each of the design's is modelled on."""
        return self.given_cells

    def cells(self, x: Array) -> list[Cell]:
        sizes = self.plan.n * self._shares(x)
        if any(cell.censoring._share_failing(cell.n) is None for cell in self._groups):
            sizes = self._whole(self._shares(x))  # removals are defined for whole units only
        return [cell._replace(n=n) for cell, n in zip(self._groups, sizes.T, strict=True)]

    @cached_property
    def _set_size(self) -> int:
        """The fewest units that can move from one group to another."""
        return math.lcm(*(getattr(cell.censoring, "group_size", 1) for cell in self._groups))

    @cached_property
    def _fewest(self) -> Array:
        """Each group must keep the failures that its scheme waits for."""
        planned = np.array([cell.planned for cell in self._groups])
        needed = np.array([getattr(cell.censoring, "failures", None) or 1 for cell in self._groups])
        fewest = needed + (planned - needed) % self._set_size
        if fewest.sum() > self.plan.n:
            raise ValueError(
                f"{len(fewest)} groups under this censoring need {fewest.sum()} units, and the "
                f"plan has {self.plan.n}. Use more units, or wait for fewer failures."
            )
        return fewest

    def _whole(self, shares: Array) -> Array:
        """The nearest sizes that can be run, as (design, group)."""
        spare_sets = (self.plan.n * shares - self._fewest) / self._set_size
        sets = np.diff(np.floor(spare_sets.cumsum(axis=1) + 0.5), prepend=0, axis=1).astype(int)
        # A group below its fewest takes what it lacks from the group with the most to spare.
        while (sets < 0).any():
            lacking = np.minimum(sets, 0).sum(axis=1)
            sets = np.maximum(sets, 0)
            sets[np.arange(len(sets)), sets.argmax(axis=1)] += lacking
        return self._fewest + self._set_size * sets

    def _with_sizes(self, sizes: list[int], **changes: Any) -> Plan:
        pairs = zip(self._groups, sizes, strict=True)
        schemes = [for_size(cell.censoring, cell.planned, n) for cell, n in pairs]
        censoring = schemes if len(set(schemes)) > 1 else schemes[0]
        return replace(self.plan, censoring=self.plan.censoring and censoring, **changes)


class Allocation(Shared):
    """Each coordinate is the logit of its group's share of the units that are left."""

    @property
    def names(self) -> tuple[str, ...]:
        groups = self.plan.profile or range(1, len(self.plan.group_sizes) + 1)
        return tuple(f"share_{name}" for name in groups[:-1])

    @property
    def given(self) -> Array:
        return self._coordinates(np.array([self.plan.group_sizes]))[0]

    def values(self, x: Array) -> Array:
        return shares_of(x)[:, :-1]

    def realise(self, point: Array, criterion: Function) -> tuple[Model, Plan]:
        sizes = self._best_sizes(point, criterion)
        return self.model, self._with_sizes(sizes, allocation=sizes)

    def _shares(self, x: Array) -> Array:
        return shares_of(x)

    def _coordinates(self, sizes: Array) -> Array:
        return logits_of(sizes)

    def _best_sizes(self, point: Array, criterion: Function) -> list[int]:
        """Round, and then move units from one group to another for as long as that helps."""
        sizes = self._whole(self._shares(point[None]))[0]
        one_set = self._set_size * np.eye(len(sizes), dtype=int)
        exchanges = [to - away for to, away in permutations(one_set, 2)]
        moves = np.array([0 * sizes, *exchanges, *(2 * move for move in exchanges)])
        low, high = self.bounds[:, 0]
        for _ in range(100):
            trials = sizes + moves
            trials = trials[(trials >= self._fewest).all(axis=1)]
            x = self._coordinates(trials)
            is_allowed = (x[:, 0] > low - 1e-9) & (x[:, 0] < high + 1e-9)
            best = np.where(is_allowed, criterion(x), np.inf).argmin()
            if best == 0:  # the first trial moves nothing
                break
            sizes = trials[best]
        return sizes.tolist()


class Split(Allocation):
    """The coordinate is the logit of the accelerated group's share."""

    names = ("accelerated_fraction",)

    def realise(self, point: Array, criterion: Function) -> tuple[Model, Plan]:
        sizes = self._best_sizes(point, criterion)
        return self.model, self._with_sizes(sizes, accelerated_fraction=sizes[1] / self.plan.n)

    def _shares(self, x: Array) -> Array:
        return shares_of(x)[:, ::-1]

    def _coordinates(self, sizes: Array) -> Array:
        return logits_of(sizes[:, ::-1])


@dataclass(frozen=True)
class LowLevel(Shared):
    """The top stress is the plan's highest. The low one moves down to use, or the plan's lowest.

    A `compromise` keeps a fifth of the units midway between the two, on the law's scale.
    """

    law: Laws
    compromise: bool
    names = ("low_stress", "low_share")

    @cached_property
    def given(self) -> Array:
        lowest = self._given_stress.min()
        floor, top = self._ends
        position = (self.law.columns(np.array([[lowest]]))[0].item() - floor) / (top - floor)
        sizes = self._given_sizes
        others = sizes[-1] if self.compromise else sizes[1:].sum()
        return logits_of(np.array([[position, 1 - position], [sizes[0], others]]))[:, 0]

    @property
    def allows_given(self) -> bool:
        has_middle = self._given_sizes[1:-1].sum() >= round(_MIDDLE_SHARE * self.plan.n)
        return super().allows_given and (bool(has_middle) or not self.compromise)

    def values(self, x: Array) -> Array:
        return np.column_stack([self._levels(x)[0], self._shares(x)[:, 0]])

    def cells(self, x: Array) -> list[Cell]:
        pairs = zip(super().cells(x), self._levels(x), strict=True)
        return [cell._replace(condition=level[:, None]) for cell, level in pairs]

    def realise(self, point: Array, criterion: Function) -> tuple[Model, Plan]:
        """The best stress depends on the allocation, so it is found again for each whole one."""
        shift = np.zeros(len(self._groups))
        shift[[0, -1]] = np.array([1, -1]) * self._set_size / self.plan.n
        near = self._shares(point[None]) + np.outer([-0.5, 0.5], shift)
        allocations = np.unique(self._whole(near), axis=0)
        x = np.array([self._best_stress(point, sizes, criterion) for sizes in allocations])
        best = criterion(x).argmin()
        sizes = allocations[best].tolist()
        *lower, top = (level.item() for level in self._levels(x[[best]]))
        stress = [float(f"{level:.5g}") for level in lower]
        if self.within is not None:
            stress[0] = float(np.clip(stress[0], *self.within))
        return self.model, self._with_sizes(sizes, stress=[*stress, top], allocation=sizes)

    def _best_stress(self, point: Array, sizes: Array, criterion: Function) -> Array:
        share = np.log(sizes[0] / sizes[-1])

        def at_this_share(stress: Array) -> Array:
            return criterion(np.column_stack([stress, np.full(len(stress), share)]))

        grid = np.append(logit_grid(11), point[0]).clip(*self.bounds[:, 0])
        return np.append(minimum_on_line(at_this_share, np.unique(grid), 1e-4), share)

    @property
    def _groups(self) -> list[Cell]:
        return [self.given_cells[0]] * (3 if self.compromise else 2)

    @cached_property
    def _given_stress(self) -> Array:
        return np.ravel(self.plan.stress or ())

    @property
    def _given_sizes(self) -> Array:
        """From the lowest stress to the highest."""
        return np.array(self.plan.group_sizes)[self._given_stress.argsort()]

    @cached_property
    def _ends(self) -> Array:
        """The range of the low stress, on the law's scale."""
        floor = min(level_at(self.law, "use")[0], self._given_stress.min())
        return self.law.columns(np.array([[floor], [self._given_stress.max()]]))[0]

    @cached_property
    def _cover(self) -> Array:
        return np.array(list(product(logit_grid(17), logit_grid(11))))

    def _levels(self, x: Array) -> list[Array]:
        floor, top = self._ends
        low = floor + scipy.special.expit(x[:, 0]) * (top - floor)
        columns = [low, (low + top) / 2] if self.compromise else [low]
        return [*map(self.law.stress_of_column, columns), np.full(len(x), self._given_stress.max())]

    def _shares(self, x: Array) -> Array:
        low = scipy.special.expit(x[:, 1])
        if not self.compromise:
            return np.column_stack([low, 1 - low])
        sets = round(_MIDDLE_SHARE * self.plan.n / self._set_size)
        middle = max(sets * self._set_size, self._fewest[1]) / self.plan.n
        rest = 1 - middle
        return np.column_stack([rest * low, np.full_like(low, middle), rest * (1 - low)])
