"""`Censoring`: what every scheme has in common, and the check that data could have come from it."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from palt_pymc.numerics.types import Array
from palt_pymc.plans.running import Group, Rows, RunningTest

ROUNDING = 5e-3  # how far, relatively, a recorded time may be from the planned one


class Censoring(ABC):
    """A censoring scheme. For one of your own, write `run`.

    `run` is given many simulated copies of one group of units, and steers them all at once with
    ``test.wait(failures=, until=, removals=)`` and ``test.withdraw(units)``. It may read ``test.n``
    and the arrays ``test.running`` and ``test.failed``, and draw from ``test.rng``. Units that are
    running when it returns are withdrawn. Simulation, studies and planning need nothing more.

    Examples
    --------
    Half of the survivors leave at the tenth failure, and the rest at time 200:

    >>> class HalfAtTenth(palt.Censoring):
    ...     def run(self, test):
    ...         test.wait(failures=10, until=200)
    ...         test.withdraw(test.running // 2)
    ...         test.wait(until=200)
    >>> plan = palt.Plan(40, HalfAtTenth())
    >>> palt.simulate(palt.Unaccelerated("exponential"), {"scale": 100}, plan, seed=1).n_units
    40
    """

    #: Whether each unit's fate is its own, so that units may enter at different times.
    _is_unitwise: ClassVar[bool] = False

    @abstractmethod
    def run(self, test: RunningTest) -> None:
        """Steer one group from the start of the test to its end."""

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={x!r}' for k, x in vars(self).items())})"

    def _observe(self, group: Group) -> list[Rows]:
        test = RunningTest(group)
        self.run(test)
        return test.finished()

    def _check(self, n: int) -> None:  # noqa: B027
        """Refuse a group of n units that the scheme cannot be run on."""

    @property
    def _end(self) -> float:
        """The latest time at which the test can be running."""
        return math.inf

    def _share_failing(self, n: Any) -> Any:
        """If no unit leaves before the group stops: the share whose failure stops it."""
        return None

    def _removals(self, n: int) -> Array | None:
        """If the scheme is these removals at each failure, cut short at `_end`."""
        return None

    def _resized(self, n: int, new: int, keep_failures: bool) -> Self:
        """The like scheme for a group of `new` units in place of n."""
        return self

    def _mismatch(self, lower: Array, upper: Array) -> str | None:
        """Why a group whose units' lives have these bounds cannot have come from this scheme."""
        failed = np.isfinite(upper)
        if (lower < upper)[failed].any():
            return "the data have failures found at inspection, so the scheme is Inspections"
        replay: Any = _Replay(len(lower), np.sort(upper[failed]))
        try:
            self.run(replay)
        except _Random:
            return None
        replay.withdraw(replay.running)
        if replay.endless or replay.failed[0] != failed.sum():
            return (
                f"the data have {failed.sum()} failures and {(~failed).sum()} survivors, the last "
                f"at {lower.max():g}"
            )
        expected = np.sort(replay.withdrawn)
        observed = np.sort(lower[~failed])
        is_wrong = ~np.isclose(observed, expected, ROUNDING, 0)
        if is_wrong.any():
            i = is_wrong.argmax()
            return f"a unit left at {observed[i]:g}, where it would have at {expected[i]:g}"
        return None


def nearest(values: Array, rising: Array) -> Array:
    """The index of the time in `rising` that is closest to each value."""
    return np.searchsorted((rising[:-1] + rising[1:]) / 2, values)


class _Random(Exception):
    """A scheme that decides at random cannot be replayed."""


class _Replay:
    """Stands in for a `RunningTest`, with the failures that were seen."""

    def __init__(self, n: int, failures: Array) -> None:
        self.n = n
        self._failures = failures
        self._now = 0.0
        self.endless = False
        self.running = np.array([n])
        self.failed = np.array([0])
        self.withdrawn: list[float] = []

    @property
    def rng(self) -> Any:
        raise _Random

    def wait(
        self,
        failures: int | None = None,
        until: float = math.inf,
        removals: ArrayLike | None = None,
    ) -> None:
        table = np.ravel([] if removals is None else removals)
        last = (len(table) or self.n) if failures is None else failures
        while self.running[0] and self.failed[0] < last:
            i = self.failed[0]
            if i == len(self._failures) or self._failures[i] > until:
                self.endless |= math.isinf(until)
                self._now = max(self._now, until)
                return
            self._now = self._failures[i]
            self.running = self.running - 1
            self.failed = self.failed + 1
            if i < len(table):
                self.withdraw(table[i])

    def withdraw(self, units: Any) -> None:
        leaving = int(np.clip(np.floor(np.add(units, 1e-9)), 0, self.running)[0])
        self.withdrawn += [self._now] * leaving
        self.running = self.running - leaving
