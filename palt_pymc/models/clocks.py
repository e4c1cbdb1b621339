"""How stress turns time on test into age at use condition, as PyTensor graphs.

A clock takes `effects`, the logs of its parameters, and a *moment*: a time, then the `settings`
that describe one unit's treatment. All are inputs to the graph, so one compiled likelihood serves
every test.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pytensor.tensor as pt

from palt_pymc.families.stable import log
from palt_pymc.numerics.types import Array, Tensor

Tensors: TypeAlias = Sequence[Tensor] | Array


class AtUse(NamedTuple):
    """The family at given parameters, as functions of age."""

    log_survival: Callable[[Tensor], Tensor]
    log_density: Callable[[Tensor], Tensor]


class Undo(NamedTuple):
    """The cumulative hazard at use and its inverse, in NumPy."""

    hazard: Callable[[Array], Array]
    age: Callable[[Array], Array]


class Clock:
    """By default stress speeds up ageing, and `read` is all that a clock needs."""

    #: Whether the clock only stretches time, and whether stress leaves the age as it is.
    only_rescales = on_hazard = False

    @property
    def n_settings(self) -> int:
        raise NotImplementedError

    def read(self, effects: Tensors, t: Tensor, *settings: Tensor) -> tuple[Tensor, Tensor]:
        """The age, and the log of the speed."""
        raise NotImplementedError

    def tilt(self, own: Tensors, effects: Tensors, settings: Tensors) -> Tensors:
        """The family's `own` coordinates under this treatment."""
        return own

    def log_survival(self, use: AtUse, effects: Tensors, moment: Tensors) -> Tensor:
        return use.log_survival(self.read(effects, *moment)[0])

    def log_density(self, use: AtUse, effects: Tensors, moment: Tensors) -> Tensor:
        age, log_speed = self.read(effects, *moment)
        return use.log_density(age) + log_speed

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Steady(Clock):
    """Age = t · speed, where log speed is linear in the settings, plus an offset if there is one.

    If the family's parameter number `tilted` follows the stress too, as many effects and settings
    again come last.
    """

    n_effects: int
    has_offset: bool = False
    tilted: int | None = None
    only_rescales = True

    @property
    def n_settings(self) -> int:
        return self.n_effects * (1 + (self.tilted is not None)) + self.has_offset

    def log_speed(self, effects: Tensors, settings: Tensors) -> Tensor:
        offset = settings[self.n_effects] if self.has_offset else 0.0
        return sum((effects[i] * settings[i] for i in range(self.n_effects)), offset)

    def tilt(self, own: Tensors, effects: Tensors, settings: Tensors) -> Tensors:
        if self.tilted is None:
            return own
        shift = sum(effects[-i] * settings[-i] for i in range(1, self.n_effects + 1))
        return [x + shift if i == self.tilted else x for i, x in enumerate(own)]

    def read(self, effects: Tensors, t: Tensor, *settings: Tensor) -> tuple[Tensor, Tensor]:
        log_speed = self.log_speed(effects, settings)
        return pt.exp(log(t) + log_speed), log_speed

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        return use.age(h) * np.exp(-self.log_speed(effects, settings))


@dataclass(frozen=True)
class Stepped(Clock):
    """After each change time in the settings, the clock runs at that step's speed.

    The speeds are 1 and then the free factors. Or each comes from `pace`, whose settings follow
    the change times, step after step.
    """

    n_changes: int
    pace: Steady | None = None

    @property
    def n_settings(self) -> int:
        return self.n_changes + (self.pace.n_settings * (self.n_changes + 1) if self.pace else 0)

    def _steps(self, effects: Tensors, settings: Tensors) -> tuple[Tensors, list[Tensor]]:
        """The change times, and the log speed of each step."""
        changes, rest = settings[: self.n_changes], settings[self.n_changes :]
        if not self.pace:
            return changes, [0.0, *effects]
        starts = range(0, len(rest), self.pace.n_settings)
        return changes, [self.pace.log_speed(effects, rest[i:]) for i in starts]

    def read(self, effects: Tensors, t: Tensor, *settings: Tensor) -> tuple[Tensor, Tensor]:
        changes, logs = self._steps(effects, settings)
        return _weigh(_step_ends(t, changes), logs), _current(t, logs, changes)

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        changes, logs = self._steps(effects, settings)
        return _unweigh(use.age(h), logs, changes)


@dataclass(frozen=True)
class SteppedHazard(Stepped):
    """After each change time, the hazard is multiplied instead: the tampered failure rate model."""

    on_hazard = True

    def log_survival(self, use: AtUse, effects: Tensors, moment: Tensors) -> Tensor:
        t, *changes = moment
        # A change at time 0 leaves an empty step.
        ends = _step_ends(t, changes)[:-1]
        logs = [(end > 0) * use.log_survival(pt.switch(end > 0, end, t)) for end in ends]
        return _weigh([*logs, use.log_survival(t)], [0.0, *effects])

    def log_density(self, use: AtUse, effects: Tensors, moment: Tensors) -> Tensor:
        t, *changes = moment
        log_hazard = use.log_density(t) - use.log_survival(t)
        log_hazard += _current(t, [0.0, *effects], changes)
        return log_hazard + self.log_survival(use, effects, moment)

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        knots = [np.where(tau == 0, 0, use.hazard(tau)) for tau in settings]
        return use.age(_unweigh(h, [0.0, *effects], knots))


@dataclass(frozen=True)
class Summed(Clock):
    """The age was summed outside the graph, since a profile may have thousands of knots.

    The moment is the log age, then the settings of `pace` at that time. If `expanded`, the effects
    at which it was summed follow, with its gradient and Hessian triangle there. That Taylor series
    gives the graph exact derivatives at that point.
    """

    pace: Steady
    expanded: bool = False

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return list(combinations_with_replacement(range(self.pace.n_effects), 2))

    @property
    def n_settings(self) -> int:
        return self.pace.n_settings + self.expanded * (2 * self.pace.n_effects + len(self.pairs))

    def read(self, effects: Tensors, t: Tensor, *settings: Tensor) -> tuple[Tensor, Tensor]:
        log_age, series, k = t, settings[self.pace.n_settings :], self.pace.n_effects
        if self.expanded:
            moves = [b - there for b, there in zip(effects, series[:k], strict=True)]
            log_age += sum(slope * move for slope, move in zip(series[k:], moves, strict=False))
            for (i, j), bend in zip(self.pairs, series[2 * k :], strict=True):
                log_age += bend * moves[i] * moves[j] * (0.5 if i == j else 1.0)
        return pt.exp(log_age), self.pace.log_speed(effects, settings)


def _step_ends(t: Tensor, change_times: Tensors) -> list[Tensor]:
    return [*(pt.minimum(t, tau) for tau in change_times), t]


def _weigh(ends: Tensors, logs: Tensors) -> Tensor:
    """The sum of each step's length times its factor."""
    first = ends[0] if isinstance(logs[0], float) else ends[0] * pt.exp(logs[0])
    steps = zip(pairwise(ends), logs[1:], strict=True)
    return sum((pt.exp(x) * (end - start) for (start, end), x in steps), first)


def _unweigh(total: Array, logs: Tensors, knots: Tensors) -> Array:
    total = total * np.exp(-logs[0])
    for (before, after), knot in zip(pairwise(logs), knots, strict=True):
        total = np.where(total > knot, knot + (total - knot) * np.exp(before - after), total)
    return total


def _current(t: Tensor, logs: Tensors, change_times: Tensors) -> Tensor:
    """The log factor in force at t. A failure at a change time belongs to the earlier step."""
    changes = zip(pairwise(logs), change_times, strict=True)
    return sum(((after - before) * (t > tau) for (before, after), tau in changes), logs[0])
