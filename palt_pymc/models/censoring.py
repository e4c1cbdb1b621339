"""When a test stops, and what is seen of it. A scheme acts on each group of units apart."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from palt_pymc.errors import fraction, one_of, positive, whole
from palt_pymc.models.lifetime import Kind
from palt_pymc.numerics.types import Array


class Group(NamedTuple):
    """`n` like units in each of `size` simulated tests.

    `hazard` is their cumulative hazard since entry, as (test, time), and `time` is its inverse.
    """

    size: int
    n: int
    entry: float
    hazard: Callable[[Array], Array]
    time: Callable[[Array], Array]
    rng: np.random.Generator

    def ordered_hazards(self, at_risk: Array) -> Array:
        """The cumulative hazard at each successive failure, by Rényi's exponential spacings."""
        spacings = self.rng.standard_exponential((self.size, len(at_risk)))
        spacings *= 1 / at_risk
        return np.cumsum(spacings, axis=1, out=spacings)

    def first_hazards(self, failures: int) -> Array:
        return self.ordered_hazards(self.n - np.arange(failures))


class Rows(NamedTuple):
    kind: Kind
    time: Array
    upper: Array
    weight: Array


def rows(kind: Kind, time: Array, weight: Array | float, upper: Array | None = None) -> Rows:
    time, weight = np.broadcast_arrays(time, np.asarray(weight, dtype=float))
    return Rows(kind, time, time if upper is None else np.broadcast_to(upper, time.shape), weight)


class Censoring(ABC):
    """A censoring scheme."""

    @abstractmethod
    def _observe(self, group: Group) -> list[Rows]: ...

    def _check(self, n: int) -> None:  # noqa: B027
        """Refuse a group of n units that the scheme cannot be run on."""

    @property
    def _end(self) -> float:
        """The latest time at which the test can be running."""
        return math.inf


@dataclass(frozen=True)
class Complete(Censoring):
    """Every unit runs to failure."""

    def _observe(self, group: Group) -> list[Rows]:
        return [rows("exact", group.time(group.first_hazards(group.n)), 1)]


@dataclass(frozen=True)
class TypeI(Censoring):
    """The test stops at a fixed `time`."""

    time: float

    def __post_init__(self) -> None:
        vars(self)["time"] = positive("The end time", self.time)

    @property
    def _end(self) -> float:
        return self.time

    def _observe(self, group: Group) -> list[Rows]:
        # Given their number, the failures are independent draws below the end. So no draw is
        # spent on a survivor.
        end = np.full((group.size, 1), self.time)
        chance = -np.expm1(-group.hazard(end[:1]))
        failures = group.rng.binomial(group.n, chance, size=end.shape)
        uniform = 1 - group.rng.random((group.size, failures.max()))
        times = group.time(-np.log1p(np.maximum(uniform * -chance, 2**-53 - 1)))
        seen = np.arange(times.shape[1]) < failures
        return [rows("exact", times, seen), rows("right", end, group.n - failures)]


@dataclass(frozen=True)
class TypeII(Censoring):
    """Each group stops at a number of `failures`, or when a `fraction` of it has failed.

    A fraction is rounded to the nearest whole unit.
    """

    failures: int | None = None
    fraction: float | None = None

    def __post_init__(self) -> None:
        if (self.failures is None) == (self.fraction is None):
            raise ValueError("TypeII needs either failures= or fraction=, and not both.")
        if self.failures is not None:
            vars(self)["failures"] = whole("failures", self.failures)
        elif self.fraction != 1:
            fraction("fraction", self.fraction)

    def _count(self, n: int) -> int:
        return self.failures or math.floor((self.fraction or 0) * n + 0.5)

    def _check(self, n: int) -> None:
        _require_failures(self, self._count(n), n)

    def _observe(self, group: Group) -> list[Rows]:
        times = group.time(group.first_hazards(self._count(group.n)))
        return [rows("exact", times, 1), rows("right", times[:, -1:], group.n - times.shape[1])]


@dataclass(frozen=True)
class ProgressiveTypeII(Censoring):
    """At the i-th failure, ``removals[i]`` running units are withdrawn."""

    removals: Sequence[int]

    def __post_init__(self) -> None:
        vars(self)["removals"] = tuple(whole("A removal", r, least=0) for r in self.removals)

    def _check(self, n: int) -> None:
        if len(self.removals) + sum(self.removals) != n:
            raise ValueError(
                f"{len(self.removals)} failures and {sum(self.removals)} removals do not add up "
                f"to the {n} units of the group. Change n or the removals."
            )

    def _observe(self, group: Group) -> list[Rows]:
        removed = np.array(self.removals)
        times = group.time(group.ordered_hazards(np.cumsum(removed[::-1] + 1)[::-1]))
        return [rows("exact", times, 1), rows("right", times[:, removed > 0], removed[removed > 0])]


@dataclass(frozen=True)
class Hybrid(Censoring):
    """Each group stops at the ``"first"`` or the ``"last"`` of a time and a number of failures."""

    time: float
    failures: int
    stop: str = "first"

    def __post_init__(self) -> None:
        vars(self)["time"] = positive("The end time", self.time)
        vars(self)["failures"] = whole("failures", self.failures)
        one_of("stop", self.stop, ["first", "last"])

    @property
    def _end(self) -> float:
        return self.time if self.stop == "first" else math.inf

    def _check(self, n: int) -> None:
        _require_failures(self, self.failures, n)

    def _observe(self, group: Group) -> list[Rows]:
        first = self.stop == "first"
        times = group.time(group.first_hazards(self.failures if first else group.n))
        end = (np.minimum if first else np.maximum)(times[:, [self.failures - 1]], self.time)
        seen = times <= end
        running = group.n - seen.sum(axis=1, keepdims=True)
        return [rows("exact", np.minimum(times, end), seen), rows("right", end, running)]


@dataclass(frozen=True)
class Inspections(Censoring):
    """Failures are found only at these `times`. The test stops at the last."""

    times: Sequence[float]

    def __post_init__(self) -> None:
        times = tuple(positive("An inspection time", t) for t in np.ravel(self.times).tolist())
        if not times or (np.diff(times) <= 0).any():
            raise ValueError(f"Give the inspection times in rising order, not {self.times}.")
        vars(self)["times"] = times

    @property
    def _end(self) -> float:
        return self.times[-1]

    def _observe(self, group: Group) -> list[Rows]:
        return self._share_out(group, lambda p: group.rng.multinomial(group.n, p))

    def _share_out(self, group: Group, counts: Callable[[Array], Array]) -> list[Rows]:
        """Rows whose weights are `counts` of the chances of each interval and of survival."""
        edges = np.array([[group.entry, *(t for t in self.times if t > group.entry)]])
        survival = np.broadcast_to(np.exp(-group.hazard(edges)), (group.size, edges.shape[1]))
        weight = counts(np.maximum(-np.diff(survival, append=0, axis=1), 0))
        left = int(group.entry == 0)
        return [
            rows("left", edges[:, 1 : 1 + left], weight[:, :left]),
            rows("interval", edges[:, left:-1], weight[:, left:-1], edges[:, left + 1 :]),
            rows("right", edges[:, -1:], weight[:, -1:]),
        ]


def _require_failures(scheme: Censoring, failures: int, n: int) -> None:
    if not 1 <= failures <= n:
        raise ValueError(
            f"{scheme} waits for {failures} failures in a group of {n} units. It must be from 1 to "
            f"{n}: the count applies to each group."
        )
