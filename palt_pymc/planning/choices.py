"""What there is to choose in a test, as coordinates that a search can move in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from palt_pymc.models.model import Model
from palt_pymc.numerics.global_search import Function
from palt_pymc.numerics.types import Array
from palt_pymc.plans.plan import Cell, Plan, cells

#: The logit of the smallest share that is tried, 1e-5.
REACH = 11.5
#: A setting this near to an end of its range, as a share of that range, is on the edge.
EDGE = 1e-3


def logit_grid(size: int) -> Array:
    """From −REACH to REACH, and densest about 0."""
    return np.sinh(np.linspace(-1, 1, size) * np.arcsinh(REACH))


def random_shares(parts: int) -> Array:
    """(design, part): ways to split a whole. Half are lopsided, as optimal plans often are."""
    rng = np.random.default_rng(0)
    size = 32 * min(parts, 8)
    even = rng.dirichlet(np.ones(parts), size)
    lopsided = rng.dirichlet(np.full(parts, 0.25), size)
    return np.vstack([even, lopsided])


def logits_of(shares: Array) -> Array:
    """For each part but the last, the log of its odds against all the later ones."""
    shares = np.maximum(shares, 1e-12)
    later = np.cumsum(shares[:, :0:-1], axis=1)[:, ::-1]
    return np.log(shares[:, :-1] / later)


def shares_of(logits: Array) -> Array:
    """The inverse of `logits_of`."""
    left = np.cumprod(scipy.special.expit(-logits), axis=1)
    return -np.diff(left, prepend=1, append=0, axis=1)


@dataclass(frozen=True)
class Choice(ABC):
    """A `Region` of designs. `model` and `plan` are the user's, and `x` is (design, len(names)).

    Unless a kind of test says otherwise, each coordinate is the logit of a share of its range.
    """

    model: Model
    plan: Plan
    #: The range that the user allows the first setting, whose coordinate must rise with it.
    within: tuple[float, float] | None = field(default=None, kw_only=True)

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def given(self) -> Array:
        """The coordinates of the user's plan, or of the design that is most like it."""

    @abstractmethod
    def values(self, x: Array) -> Array:
        """The settings called `names`."""

    @abstractmethod
    def cells(self, x: Array) -> list[Cell]: ...

    @abstractmethod
    def realise(self, point: Array, criterion: Function) -> tuple[Model, Plan]:
        """The best test near this point that can be run, with whole numbers of units."""

    @cached_property
    def given_cells(self) -> list[Cell]:
        return cells(self.model, self.plan)

    @property
    def allows_given(self) -> bool:
        """Whether the user's plan meets the user's constraints."""
        if self.within is None:
            return True
        first = self.values(self.given[None])[0, 0]
        slack = 1e-9 * abs(first)
        return bool(self.within[0] - slack <= first <= self.within[1] + slack)

    def restricted(self, within: tuple[float, float]) -> Self:
        """The same choice, with its first setting kept to this range."""
        if np.shape(within) != (2,):
            raise ValueError(f"within must be a pair (low, high), not {within!r}.")
        low, high = within
        choice = replace(self, within=(low, high))
        if not (low < high and choice.bounds[1, 0] - choice.bounds[0, 0] > 1e-9):
            raise ValueError(f"No possible {self.names[0]} lies within {low:g} to {high:g}.")
        return choice

    @cached_property
    def bounds(self) -> Array:
        bounds = self._full_bounds.copy()
        if self.within is None:
            return bounds
        # Bisect for both ends at once, and keep the side of each that is inside the range.
        below, above = np.full(2, bounds[0, 0]), np.full(2, bounds[1, 0])
        x = np.tile(self.given, (2, 1))
        for _ in range(55):
            x[:, 0] = (below + above) / 2
            is_short = self.values(x)[:, 0] < self.within
            below = np.where(is_short, x[:, 0], below)
            above = np.where(is_short, above, x[:, 0])
        bounds[:, 0] = above[0], below[1]
        return bounds

    def scan(self) -> Array:
        x = self._cover.copy()
        low, high = self.bounds[:, 0]
        if self.within is not None:
            outside = (x[:, 0] < low) | (x[:, 0] > high)
            x[outside, 0] = np.linspace(low, high, outside.sum())
        return np.vstack([x, self.given, *self.bounds])

    def jumps(self, point: Array) -> Array:
        return np.vstack([self._varied(point, i, logit_grid(15)) for i in range(len(point))])

    def nudges(self, point: Array, step: float) -> Array:
        moves = step * np.eye(len(point))
        return np.vstack([point + moves, point - moves])

    def along(self, point: Array, i: int, positions: Array) -> Array:
        """Designs like `point`, with setting i at these shares of its range."""
        low, high = scipy.special.expit(self.bounds[:, i])
        return self._varied(point, i, scipy.special.logit(low + positions * (high - low)))

    def on_edge(self, point: Array) -> Array:
        """Which settings lie at an end of their range."""
        low, high = scipy.special.expit(self.bounds)
        position = (scipy.special.expit(point) - low) / (high - low)
        return np.minimum(position, 1 - position) < EDGE

    @cached_property
    def _full_bounds(self) -> Array:
        return np.outer([-REACH, REACH], np.ones(len(self.names)))

    @cached_property
    def _cover(self) -> Array:
        if len(self.names) == 1:
            return logit_grid(61)[:, None]
        return logits_of(random_shares(len(self.names) + 1))

    @staticmethod
    def _varied(point: Array, i: int, coordinates: Array) -> Array:
        x = np.tile(point, (len(coordinates), 1))
        x[:, i] = coordinates
        return x
