"""Schemes that withdraw units while the test runs. Each acts on each group apart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from palt_pymc.errors import positive, whole
from palt_pymc.numerics.types import Array
from palt_pymc.plans.censoring import ROUNDING, Censoring, nearest
from palt_pymc.plans.running import RunningTest
from palt_pymc.plans.schemes import require_failures, rising_times, scaled


@dataclass(frozen=True)
class ProgressiveTypeII(Censoring):
    """At each failure, some of the running units are withdrawn.

    Parameters
    ----------
    removals
        How many leave at the first failure, the second, and so on. With the failures they must
        add up to the units of the group.

    Examples
    --------
    >>> palt.Plan(10, palt.ProgressiveTypeII([2, 0, 0, 4])).n
    10
    """

    removals: Sequence[int]

    def __post_init__(self) -> None:
        vars(self)["removals"] = tuple(whole("A removal", r, least=0) for r in self.removals)

    def run(self, test: RunningTest) -> None:
        test.wait(until=self._end, removals=self._removals(test.n))

    def _check(self, n: int) -> None:
        if len(self.removals) + sum(self.removals) != n:
            raise ValueError(
                f"{len(self.removals)} failures and {sum(self.removals)} removals do not add up "
                f"to the {n} units of the group. Change n or the removals."
            )

    def _removals(self, n: int) -> Array | None:
        return np.array(self.removals)

    def _resized(self, n: int, new: int, keep_failures: bool) -> Self:
        """Removals keep their places: early, late or spread out."""
        given = np.array(self.removals)
        failures = min(len(given) if keep_failures else scaled(len(given), n, new), new)
        shares = given / given.sum() if given.any() else np.eye(len(given))[-1]
        total = np.interp(
            np.linspace(0, 1, failures + 1),
            np.linspace(0, 1, len(given) + 1),
            np.append(0, shares.cumsum()),
        )
        return replace(self, removals=np.diff(np.round(total * (new - failures))).tolist())


@dataclass(frozen=True)
class _Timed(ProgressiveTypeII):
    time: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.time != math.inf:
            vars(self)["time"] = positive("The time", self.time)


class ProgressiveHybrid(_Timed):
    """Progressive Type-II censoring, stopped at a given time at the latest.

    Parameters
    ----------
    removals
        As in `ProgressiveTypeII`.
    time
        If the last failure has not come by then, all the running units leave.

    Examples
    --------
    >>> palt.ProgressiveHybrid([2, 0, 0, 4], time=90)
    ProgressiveHybrid(removals=(2, 0, 0, 4), time=90.0)
    """

    @property
    def _end(self) -> float:
        return self.time


class AdaptiveProgressive(_Timed):
    """Progressive Type-II censoring that stops withdrawing units once it runs late.

    Parameters
    ----------
    removals
        As in `ProgressiveTypeII`.
    time
        After it, no unit leaves until the last failure. It never stops the test.

    Examples
    --------
    >>> palt.AdaptiveProgressive([2, 0, 0, 4], time=90)
    AdaptiveProgressive(removals=(2, 0, 0, 4), time=90.0)
    """

    def run(self, test: RunningTest) -> None:
        test.wait(until=self.time, removals=self.removals)
        test.wait(len(self.removals))

    def _removals(self, n: int) -> Array | None:
        return np.array(self.removals) if self.time == math.inf else None


@dataclass(frozen=True)
class FirstFailure(ProgressiveTypeII):
    """Units run in sets, and a set leaves at its first failure.

    Parameters
    ----------
    removals
        How many more sets leave at each failure.
    group_size
        The units in a set. The plan's n counts units, not sets.

    Examples
    --------
    >>> palt.Plan(18, palt.FirstFailure([1, 0, 2], group_size=3)).n
    18
    """

    group_size: int = 3

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["group_size"] = whole("group_size", self.group_size)

    def _check(self, n: int) -> None:
        sets = len(self.removals) + sum(self.removals)
        if sets * self.group_size != n:
            raise ValueError(
                f"{len(self.removals)} failures and {sum(self.removals)} removals make {sets} sets "
                f"of {self.group_size}, which do not add up to the {n} units of the group. n "
                f"counts units, so it must be {sets * self.group_size} for each group."
            )

    def _removals(self, n: int) -> Array | None:
        # R whole sets leave, and the other k − 1 units of the set that failed.
        return (np.array(self.removals) + 1) * self.group_size - 1

    def _resized(self, n: int, new: int, keep_failures: bool) -> Self:
        sets = n // self.group_size, max(1, new // self.group_size)
        return super()._resized(*sets, keep_failures)


@dataclass(frozen=True)
class RandomRemovals(Censoring):
    """Progressive Type-II censoring with binomial removals.

    Parameters
    ----------
    failures
        The group stops at this failure.
    probability
        At each earlier failure, each unit that can still be spared leaves with this chance: the
        number is Binomial(n − failures − withdrawn so far, probability).

    Examples
    --------
    >>> palt.RandomRemovals(failures=20, probability=0.2)
    RandomRemovals(failures=20, probability=0.2)
    """

    failures: int
    probability: float

    def __post_init__(self) -> None:
        vars(self)["failures"] = whole("failures", self.failures)
        vars(self)["probability"] = _share("probability", self.probability)

    def run(self, test: RunningTest) -> None:
        # Each spare unit leaves at a failure whose number is geometric.
        stays = (1 - self.probability) ** np.arange(self.failures)
        chances = -np.diff(stays, append=0)
        test.wait(removals=test.rng.multinomial(test.n - self.failures, chances, len(test.running)))

    def _check(self, n: int) -> None:
        require_failures(self, self.failures, n)

    def _resized(self, n: int, new: int, keep_failures: bool) -> Self:
        if keep_failures:
            return self
        failures = scaled(self.failures, n, new)
        # Keep (1 − p)^failures, so that spare units leave as early in the test as before.
        return type(self)(failures, 1 - (1 - self.probability) ** (self.failures / failures))

    def _mismatch(self, lower: Array, upper: Array) -> str | None:
        failures = np.sort(upper[np.isfinite(upper)])
        left = np.unique(lower[np.isinf(upper)])
        if len(failures) != self.failures:
            return f"the data have {len(failures)} failures"
        tied = np.isclose(left, failures[nearest(left, failures)], ROUNDING, 0)
        if not tied.all():
            return f"a unit left at {left[tied.argmin()]:g}, when none failed"
        return super()._mismatch(lower, upper)


@dataclass(frozen=True)
class ProgressiveTypeI(Censoring):
    """At each of some fixed times, a share of the survivors is withdrawn.

    Parameters
    ----------
    times
        In rising order. At the last, all the survivors leave.
    fractions
        The share that leaves at each time, rounded down to whole units. That of the last time
        may be left out.

    Examples
    --------
    >>> palt.ProgressiveTypeI([30, 60, 90], [0.2, 0.2])
    ProgressiveTypeI(times=(30.0, 60.0, 90.0), fractions=(0.2, 0.2, 1.0))
    """

    times: Sequence[float]
    fractions: Sequence[float]

    def __post_init__(self) -> None:
        times = rising_times("withdrawal", self.times)
        shares = [_share("Each fraction", x) for x in np.ravel(self.fractions).tolist()]
        if np.ndim(self.fractions) == 0:
            shares *= len(times)
        if len(times) - len(shares) not in (0, 1):
            raise ValueError(
                f"Give a fraction for each of the {len(times)} times, or for all but the last, "
                f"not {len(shares)} of them."
            )
        vars(self).update(times=times, fractions=(*shares[: len(times) - 1], 1.0))

    def run(self, test: RunningTest) -> None:
        for time, share in zip(self.times, self.fractions, strict=True):
            test.wait(until=time)
            test.withdraw(share * test.running)

    @property
    def _end(self) -> float:
        return self.times[-1]


def _share(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value!r}.")
    return float(value)
