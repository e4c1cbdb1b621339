"""A group of units on test, simulated many times at once: the one rule behind every scheme."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from palt_pymc.likelihood.terms import Kind
from palt_pymc.numerics.types import Array


class Group(NamedTuple):
    """`n` like units in each of `size` simulated tests.

    `hazard` is their cumulative hazard since entry, as (test, time), and `time` is its inverse.
    With `common` random numbers, a small change in the hazard makes a small change in each test.
    """

    size: int
    n: int
    entry: float
    hazard: Callable[[Array], Array]
    time: Callable[[Array], Array]
    rng: np.random.Generator
    common: bool = False


class Rows(NamedTuple):
    kind: Kind
    time: Array
    upper: Array
    weight: Array


def rows(kind: Kind, time: Array, weight: Array | float, upper: Array | None = None) -> Rows:
    time, weight = np.broadcast_arrays(time, np.asarray(weight, dtype=float))
    return Rows(kind, time, time if upper is None else np.broadcast_to(upper, time.shape), weight)


class RunningTest:
    """What `Censoring.run` is given: many copies of one group, all at time 0.

    `n` is the size of the group. `running` and `failed` count its units in each copy, as arrays.
    `rng` serves a scheme that decides at random.
    """

    def __init__(self, group: Group) -> None:
        self._group = group
        self.n = group.n
        self.rng = group.rng
        self.running = np.full(group.size, group.n)
        self.failed = np.zeros(group.size, dtype=int)
        self._hazard = np.zeros(group.size)
        self._now = np.full(group.size, group.entry)
        self._rows: list[Rows] = []

    def wait(
        self,
        failures: int | None = None,
        until: float = math.inf,
        removals: ArrayLike | None = None,
    ) -> None:
        """Run to failure number `failures` or to the time `until`, whichever comes first.

        Both count from the start. At the i-th failure ``removals[i]`` units leave; a table gives
        each copy its own row.
        """
        if until <= self._group.entry:
            return
        table = None if removals is None else np.atleast_2d(removals)
        if failures is None and table is not None:
            failures = table.shape[1]
        end = self._group.hazard(np.array([[until]]))[:, 0] if until < math.inf else np.array(until)
        if failures is None and until < math.inf and not self._group.common:
            self._until(end)
            timed_out = end > self._hazard
        else:
            timed_out = self._one_by_one(self.n if failures is None else failures, end, table)
        self._hazard = np.where(timed_out, end, self._hazard)
        self._now = np.where(timed_out, until, self._now)

    def withdraw(self, units: ArrayLike) -> None:
        """Take this many units off the test now: a number, or one for each copy."""
        leaving = np.clip(np.floor(np.add(units, 1e-9)), 0, self.running).astype(int)
        self.running = self.running - leaving
        seen = np.where(self._now > 0, leaving, 0)
        if seen.any():
            times = np.where(seen, self._now, self._now.max())
            self._rows.append(rows("right", times[:, None], seen[:, None]))

    def _until(self, end: Array) -> None:
        # Given their number, the failures are independent draws below the end. So no draw is
        # spent on a survivor.
        chance = -np.expm1(np.minimum(self._hazard - end, 0))
        failures = self.rng.binomial(self.running, chance)
        uniform = 1 - self.rng.random((len(failures), failures.max()))
        # The inverse of the truncated exponential: H = −log(1 − U·chance), kept finite.
        hazards = -np.log1p(np.maximum(uniform * -chance[:, None], 2**-53 - 1))
        if self._hazard.any():
            hazards += self._hazard[:, None]
        seen = np.arange(hazards.shape[1]) < failures[:, None]
        self._rows.append(rows("exact", self._group.time(hazards), seen))
        self.running = self.running - failures
        self.failed = self.failed + failures

    def _one_by_one(self, last: int, end: Array, table: Array | None) -> Array:
        """By Rényi's exponential spacings. It returns the copies in which the time came first."""
        wanted = np.minimum(last - self.failed, self.running)
        width = int(wanted.max())
        if width <= 0:
            return np.zeros(len(wanted), dtype=bool)
        are_alike = not (np.ptp(self.running) or np.ptp(self.failed))
        order = np.arange(width)
        rows_in_use = slice(1 if are_alike else None)
        at_risk = self.running[rows_in_use, None] - order
        if table is not None:
            padded = np.pad(table, [(0, 0), (0, max(0, last + width - table.shape[1]))])
            table = np.take_along_axis(padded, self.failed[rows_in_use, None] + order, axis=1)
            at_risk = at_risk - np.cumsum(table, axis=1) + table
        if self._group.common:
            spacings = self.rng.spawn(1)[0].standard_exponential((width, len(wanted))).T
        else:
            spacings = self.rng.standard_exponential((len(wanted), width))
        # With r units at risk, the cumulative hazard grows by Exp(1) / r until the next failure.
        spacings *= 1 / np.maximum(at_risk, 1)
        spacings[:, 0] += self._hazard
        hazards = np.cumsum(spacings, axis=1, out=spacings)
        due = (order < wanted[rows_in_use, None]) & (at_risk > 0)
        seen = np.broadcast_to(due, hazards.shape)
        if np.isfinite(end).any():
            seen = due & (hazards <= end[:, None])
        count = seen.sum(axis=1)
        if count.min() < count.max():  # padding gets a harmless time
            hazards = np.where(seen, hazards, np.minimum(hazards[:, 0], end)[:, None])
        if kept := count.max():
            times = self._group.time(hazards[:, :kept])
            final = (np.arange(len(count)), count - 1)
            self._rows.append(rows("exact", times, seen[:, :kept]))
            self._hazard = np.where(count, hazards[final], self._hazard)
            self._now = np.where(count, times[final], self._now)
            self.running = self.running - count
            self.failed = self.failed + count
            if table is not None:
                leaving = np.where(seen, np.minimum(table, at_risk - 1), 0)[:, :kept]
                self._record_removals(times, leaving)
        return (count < due.sum(axis=1)) & (end > self._hazard)

    def _record_removals(self, times: Array, leaving: Array) -> None:
        some = leaving.any(axis=0)
        self._rows.append(rows("right", times[:, some], leaving[:, some]))
        self.running = self.running - leaving.sum(axis=1)

    def finished(self) -> list[Rows]:
        self.withdraw(self.running)
        return self._rows
