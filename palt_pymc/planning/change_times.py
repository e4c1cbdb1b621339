"""Choosing the change times of a step test.

Coordinate i is the log of step i's length on the scale s = t / (1 − t / end), which puts the end of
the test at infinity. So every rising set of times has coordinates, whatever the model.

Where to look does depend on the model. A step may matter for the failures that it sees, or only for
the time that it takes, so the scan spreads the change times by both.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.model import Model
from palt_pymc.numerics.global_search import Function
from palt_pymc.numerics.types import Array
from palt_pymc.planning.choices import EDGE, REACH, Choice, logit_grid, logits_of, random_shares
from palt_pymc.planning.failures import Simulation, expected_failures
from palt_pymc.planning.information import life_and_group
from palt_pymc.plans.plan import Cell, Plan
from palt_pymc.plans.running import Group
from palt_pymc.regression.effects import numbered

_SHORTEST = 1e-9  # of a step, against the time at which it starts
_ALMOST_ALL = float(scipy.special.expit(REACH))
_MOST_KINKS = 40


def _with_times(cell: Cell, times: Array) -> Cell:
    covariates = np.tile(cell.condition[times.shape[1] :], (len(times), 1))
    return cell._replace(condition=np.hstack([times, covariates]))


@dataclass(frozen=True)
class ChangeTimes(Choice):
    """`guess` holds the planning values, in working coordinates."""

    parameterization: Parameterization
    guess: Array

    @property
    def names(self) -> tuple[str, ...]:
        return numbered(["tau"] * len(self._given_times))

    @cached_property
    def given(self) -> Array:
        return self._coordinates(self._given_times[None])[0]

    def values(self, x: Array) -> Array:
        stretched = np.cumsum(np.exp(x), axis=1)
        times = stretched / (1 + stretched / self._end)
        for i in range(1, times.shape[1]):
            times[:, i] = np.maximum(times[:, i], times[:, i - 1] * (1 + _SHORTEST))
        return times

    def cells(self, x: Array) -> list[Cell]:
        times = self.values(x)
        return [_with_times(cell, times) for cell in self.given_cells]

    def realise(self, point: Array, criterion: Function) -> tuple[Model, Plan]:
        return self.model.replace(tau=self.values(point[None])[0]), self.plan

    def jumps(self, point: Array) -> Array:
        """One change time moves anywhere. It pushes the others, so a closed step can open again."""
        times = self.values(point[None])
        group = self._group(times)
        shares = np.linspace(0.02, 0.98, 9)
        by_failures = self._time_of_share(group, np.zeros((1, 1)), shares[None])[0]
        targets = np.concatenate([by_failures, shares * by_failures[-1], self._kinks])
        designs = []
        for i, time in enumerate(times[0]):
            start = times[0, i - 1] if i else 0.0
            closed = start + _SHORTEST * (time - start)
            near = [closed, *(time + np.outer([-1, 1], [0.003, 0.03]).ravel() * time)]
            designs.append(self._pushed(times[0], i, np.append(targets, near)))
        return self._coordinates(np.vstack(designs))

    def nudges(self, point: Array, step: float) -> Array:
        """One step grows or shrinks. Past a kink, the next also makes up for it."""
        x = super().nudges(point, step)
        if not len(self._kinks):
            return x
        times = self.values(point[None])[0]
        lengths = np.diff(times, prepend=0)
        reach = step * np.maximum(lengths, np.append(lengths[1:], 0))
        moved = [
            self._pushed(times, i, times[i] + np.array([-reach[i], reach[i]]))
            for i in range(len(times))
        ]
        return np.vstack([x, self._coordinates(np.vstack(moved))])

    def along(self, point: Array, i: int, positions: Array) -> Array:
        """Evenly by the failures in the step that this time ends, between its neighbours."""
        times = self.values(point[None])
        group, start = self._held(times, i)
        allowed = np.array([0.0, *times[0], self._end])[[i, i + 2]]
        if i == 0 and self.within is not None:
            allowed = np.array(self.within).clip(allowed[0], allowed[1])
        low, high = self._share_by(group, start, np.array([allowed]))[0]
        targets = self._time_of_share(group, start, (low + positions * (high - low))[None])[0]
        if not high - low > 1e-9:  # the step sees no failure
            targets = allowed[0] + positions * (min(allowed[1], 2 * times[0, i]) - allowed[0])
        return self._coordinates(self._pushed(times[0], i, targets))

    def on_edge(self, point: Array) -> Array:
        """Where a step takes next to no failures and no time, or leaves none for the next."""
        times = self.values(point[None])
        at_edge = np.zeros(len(point), dtype=bool)
        for i, time in enumerate(times[0]):
            group, start = self._held(times, i)
            failed = self._share_by(group, start, np.array([[time]])).item()
            is_brief = time - start.item() < EDGE * (self._end - start.item())
            at_edge[i] = failed > 1 - EDGE or (is_brief and failed < EDGE)
        if self.within is not None:
            margins = np.abs(point[0] - self.bounds[:, 0])
            at_edge[0] |= margins.min() < EDGE * min(np.ptp(self.bounds[:, 0]), 1)
        return at_edge

    @cached_property
    def _given_times(self) -> Array:
        return np.array(self.model.specification.history.steps)

    @cached_property
    def _end(self) -> float:
        return self.given_cells[0].censoring._end

    @cached_property
    def _kinks(self) -> Array:
        """The times at which the plan does something. The criterion bends sharply at each."""
        cell = self.given_cells[0]
        scheme = cell.censoring
        times = np.unique([cell.entry, *getattr(scheme, "times", ()), getattr(scheme, "time", 0)])
        times = times[(times > 0) & (times < self._end)]
        return times[:: 1 + len(times) // _MOST_KINKS]

    @cached_property
    def _full_bounds(self) -> Array:
        x = np.vstack([self._cover, self.given])
        upper = x.max(axis=0) + 1
        if np.isfinite(self._end):
            upper = np.minimum(upper, np.log(self._end) + 16)
        return np.array([x.min(axis=0) - REACH / 2, upper])

    @cached_property
    def _cover(self) -> Array:
        count = len(self.names)
        if count == 1:
            logits = np.append(logit_grid(41), logit_grid(15))[:, None]
            by_time = np.arange(len(logits))[:, None] >= 41
            between = (self._kinks[1:] + self._kinks[:-1]) / 2
            marked = np.append(self._kinks, between)[:, None]
        else:
            logits = logits_of(random_shares(count + 1)).clip(-REACH, REACH)
            chance = np.resize([0, 0.5, 1], (len(logits), 1))
            by_time = np.random.default_rng(0).random(logits.shape) < chance
            marked = np.empty((0, count))
        times = self._spread(scipy.special.expit(logits), by_time)
        return self._coordinates(np.vstack([times, marked]))

    def _spread(self, shares: Array, by_time: Array) -> Array:
        """Each step takes its share of the failures, or of the time, left if it were the last."""
        times = np.zeros(shares.shape)
        for i, share in enumerate(shares.T):
            group, start = self._held(times, i)
            wanted = np.column_stack([share, np.full_like(share, _ALMOST_ALL)])
            by_failures, last = self._time_of_share(group, start, wanted).T
            by_clock = start[:, 0] + share * (last - start[:, 0])
            times[:, i] = np.where(by_time[:, i], by_clock, by_failures)
        return times

    def _group(self, times: Array) -> Group:
        cell = _with_times(self.given_cells[0], times)
        return life_and_group(self.parameterization, np.tile(self.guess, (len(times), 1)), cell)[1]

    def _held(self, times: Array, i: int) -> tuple[Group, Array]:
        """The units if step i never ended, and when it starts."""
        is_earlier = np.arange(times.shape[1]) < i
        start = times[:, i - 1 : i] if i else np.zeros((len(times), 1))
        return self._group(np.where(is_earlier, times, np.inf)), start

    @cached_property
    def _last_hazard(self) -> float:
        """The cumulative hazard at which failures stop the test, if they do before its end."""
        group = self._group(self._given_times[None])
        expected = expected_failures(self.given_cells[0], group, Simulation(effort=1 / 8))
        with np.errstate(all="ignore"):
            last = expected.hazard_at(expected.total).item()
            at_end = group.hazard(np.array([[self._end]])).item()
        return last if 0 < last < 0.9 * at_end else np.inf

    def _still_to_fail(self, group: Group, start: Array) -> tuple[Array, Array]:
        """The cumulative hazard at `start`, and the chance of then being seen to fail."""
        spent = np.fmax(group.hazard(start), 0)
        last = np.fmin(group.hazard(np.full_like(start, self._end)), self._last_hazard)
        return spent, -np.expm1(np.fmin(spent - last, 0))

    @np.errstate(all="ignore")
    def _time_of_share(self, group: Group, start: Array, shares: Array) -> Array:
        """When these shares of the failures after `start` have been seen."""
        spent, chance = self._still_to_fail(group, start)
        # Solve 1 − exp(spent − H(t)) = share · chance for t.
        times = group.time(spent - np.log1p(-shares * chance))
        # With no failure to go by, time will do.
        last = self._end if np.isfinite(self._end) else start + self._given_times[-1]
        is_usable = (chance > 0) & (times > start) & (times < self._end)
        return np.where(is_usable, times, start + shares * (last - start))

    @np.errstate(all="ignore")
    def _share_by(self, group: Group, start: Array, times: Array) -> Array:
        """The inverse of `_time_of_share`."""
        spent, chance = self._still_to_fail(group, start)
        shares = -np.expm1(spent - group.hazard(times)) / chance
        return np.nan_to_num(shares).clip(0, 1)

    def _coordinates(self, times: Array) -> Array:
        times = np.clip(times, 1e-200, min(self._end * (1 - 1e-7), 1e200))
        stretched = times / (1 - times / self._end)
        lengths = np.diff(stretched, prepend=0, axis=1)
        return np.log(np.maximum(lengths, _SHORTEST * stretched))

    @staticmethod
    def _pushed(times: Array, i: int, targets: Array) -> Array:
        """Change time i at each target, with any other in its way moved along."""
        place = np.arange(len(times))
        target = targets[:, None]
        pushed = np.where(place < i, np.minimum(times, target), np.maximum(times, target))
        return np.where(place == i, target, pushed)
