"""Schemes in which no unit leaves before its group stops. Each acts on each group apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from palt_pymc.errors import fraction, one_of, positive, whole
from palt_pymc.numerics.types import Array
from palt_pymc.plans.censoring import ROUNDING, Censoring, nearest
from palt_pymc.plans.running import Group, Rows, RunningTest, rows


@dataclass(frozen=True)
class Complete(Censoring):
    """Every unit runs to failure."""

    _is_unitwise = True

    def run(self, test: RunningTest) -> None:
        test.wait()

    def _share_failing(self, n: Any) -> Any:
        return 1.0


@dataclass(frozen=True)
class TypeI(Complete):
    """The test stops at a fixed time.

    Parameters
    ----------
    time
        When it stops.

    Examples
    --------
    >>> palt.Plan(40, palt.TypeI(90))
    Plan(n=40, censoring=TypeI(time=90.0))
    """

    time: float

    def __post_init__(self) -> None:
        vars(self)["time"] = positive("The end time", self.time)

    def run(self, test: RunningTest) -> None:
        test.wait(until=self.time)

    @property
    def _end(self) -> float:
        return self.time


@dataclass(frozen=True)
class TypeII(Censoring):
    """Each group stops at a given failure.

    Parameters
    ----------
    failures
        The number of failures to wait for, in each group.
    fraction
        Or the share of each group, rounded to the nearest whole unit.

    Examples
    --------
    >>> palt.TypeII(fraction=0.6)
    TypeII(failures=None, fraction=0.6)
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

    def run(self, test: RunningTest) -> None:
        test.wait(self._count(test.n))

    def _count(self, n: int) -> int:
        return self.failures or math.floor((self.fraction or 0) * n + 0.5)

    def _check(self, n: int) -> None:
        require_failures(self, self._count(n), n)

    def _share_failing(self, n: Any) -> Any:
        return self.fraction or np.minimum(self.failures / n, 1)

    def _resized(self, n: int, new: int, keep_failures: bool) -> Self:
        return self if keep_failures or not self.failures else type(self)(None, self.failures / n)


@dataclass(frozen=True)
class Hybrid(Censoring):
    """Each group stops at a time or at a number of failures.

    Parameters
    ----------
    time, failures
        The two ends.
    stop
        Whether the ``"first"`` or the ``"last"`` of them stops the group.

    Examples
    --------
    >>> palt.Hybrid(90, failures=25)
    Hybrid(time=90.0, failures=25, stop='first')
    """

    time: float
    failures: int
    stop: str = "first"

    def __post_init__(self) -> None:
        vars(self)["time"] = positive("The end time", self.time)
        vars(self)["failures"] = whole("failures", self.failures)
        one_of("stop", self.stop, ["first", "last"])

    def run(self, test: RunningTest) -> None:
        test.wait(self.failures, self._end)
        if self.stop == "last":
            test.wait(until=self.time)

    @property
    def _end(self) -> float:
        return self.time if self.stop == "first" else math.inf

    def _check(self, n: int) -> None:
        require_failures(self, self.failures, n)

    def _removals(self, n: int) -> Array | None:
        at_last = np.append(np.zeros(self.failures - 1, dtype=int), n - self.failures)
        return at_last if self.stop == "first" else None

    def _resized(self, n: int, new: int, keep_failures: bool) -> Self:
        return self if keep_failures else replace(self, failures=scaled(self.failures, n, new))


@dataclass(frozen=True)
class Inspections(Complete):
    """Failures are found only at inspections. The test stops at the last.

    Parameters
    ----------
    times
        When the units are inspected, in rising order.

    Examples
    --------
    >>> palt.Inspections([168, 500, 1000])
    Inspections(times=(168.0, 500.0, 1000.0))
    """

    times: Sequence[float]

    def __post_init__(self) -> None:
        vars(self)["times"] = rising_times("inspection", self.times)

    def run(self, test: RunningTest) -> None:
        test.wait(until=self._end)

    @property
    def _end(self) -> float:
        return self.times[-1]

    def _observe(self, group: Group) -> list[Rows]:
        edges = np.array([[group.entry, *(t for t in self.times if t > group.entry)]])
        survival = np.broadcast_to(np.exp(-group.hazard(edges)), (group.size, edges.shape[1]))
        chances = np.maximum(-np.diff(survival, append=0, axis=1), 0)
        return self._rows(group.entry, group.rng.multinomial(group.n, chances))

    def _rows(self, entry: float, weight: Array) -> list[Rows]:
        """`weight` has a column for each interval after `entry`, and one for the survivors."""
        edges = np.array([[entry, *(t for t in self.times if t > entry)]])
        left = 1 if entry == 0 else 0  # an interval from time 0 is left censoring
        return [
            rows("left", edges[:, 1 : 1 + left], weight[:, :left]),
            rows("interval", edges[:, left:-1], weight[:, left:-1], edges[:, left + 1 :]),
            rows("right", edges[:, -1:], weight[:, -1:]),
        ]

    def _mismatch(self, lower: Array, upper: Array) -> str | None:
        failed = np.isfinite(upper)
        times = np.array([0, *self.times])
        inspection = nearest(upper[failed], times[1:])
        fits = np.isclose(upper[failed], times[inspection + 1], ROUNDING, 0)
        fits &= (lower[failed] >= times[inspection] * (1 - ROUNDING)) & (lower < upper)[failed]
        if not fits.all():
            start, end = lower[failed][fits.argmin()], upper[failed][fits.argmin()]
            return f"a unit failed from {start:g} to {end:g}, which is not one of its intervals"
        stayed = np.isclose(lower[~failed], self._end, ROUNDING, 0)
        if not stayed.all():
            return f"a unit left at {lower[~failed][stayed.argmin()]:g}, not at the last inspection"
        return None


def rising_times(kind: str, given: Any) -> tuple[float, ...]:
    times = tuple(positive(f"Each {kind} time", t) for t in np.ravel(given).tolist())
    if not times or (np.diff(times) <= 0).any():
        raise ValueError(f"Give the {kind} times in rising order, not {given}.")
    return times


def scaled(failures: int, n: int, new: int) -> int:
    return max(1, math.floor(failures * new / n + 0.5))


def require_failures(scheme: Censoring, failures: int, n: int) -> None:
    if not 1 <= failures <= n:
        raise ValueError(
            f"{scheme} waits for {failures} failures in a group of {n} units. It must be from 1 to "
            f"{n}: the count applies to each group."
        )
