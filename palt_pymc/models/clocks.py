"""How stress turns time on test into age at use condition.

A clock takes `effects`, the logs of its parameters, and `settings`, the numbers that describe
one unit's treatment. Both are inputs to the graph, so one compiled likelihood serves every test.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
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


@dataclass(frozen=True)
class Steady:
    """Age = t · speed, where log speed is linear in the settings. A last setting is an offset."""

    n_effects: int
    has_offset: bool = False

    @property
    def n_settings(self) -> int:
        return self.n_effects + self.has_offset

    def log_speed(self, effects: Tensors, settings: Tensors) -> Tensor:
        offset = settings[-1] if self.has_offset else 0.0
        return sum((b * x for b, x in zip(effects, settings, strict=False)), offset)

    def log_survival(self, use: AtUse, t: Tensor, effects: Tensors, settings: Tensors) -> Tensor:
        return use.log_survival(pt.exp(log(t) + self.log_speed(effects, settings)))

    def log_density(self, use: AtUse, t: Tensor, effects: Tensors, settings: Tensors) -> Tensor:
        log_speed = self.log_speed(effects, settings)
        return use.log_density(pt.exp(log(t) + log_speed)) + log_speed

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        return use.age(h) * np.exp(-self.log_speed(effects, settings))


@dataclass(frozen=True)
class Stepped:
    """After each change time in the settings, the clock runs at that step's speed."""

    n_effects: int

    @property
    def n_settings(self) -> int:
        return self.n_effects

    def log_survival(self, use: AtUse, t: Tensor, effects: Tensors, settings: Tensors) -> Tensor:
        return use.log_survival(_weigh(_step_ends(t, settings), effects))

    def log_density(self, use: AtUse, t: Tensor, effects: Tensors, settings: Tensors) -> Tensor:
        age = _weigh(_step_ends(t, settings), effects)
        return use.log_density(age) + _current(t, effects, settings)

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        return _unweigh(use.age(h), effects, settings)


@dataclass(frozen=True)
class SteppedHazard(Stepped):
    """After each change time, the hazard is multiplied instead: the tampered failure rate model."""

    def log_survival(self, use: AtUse, t: Tensor, effects: Tensors, settings: Tensors) -> Tensor:
        ends = _step_ends(t, settings)
        # A change at time 0 leaves an empty step.
        logs = [(end > 0) * use.log_survival(pt.switch(end > 0, end, t)) for end in ends[:-1]]
        return _weigh([*logs, use.log_survival(t)], effects)

    def log_density(self, use: AtUse, t: Tensor, effects: Tensors, settings: Tensors) -> Tensor:
        log_hazard = use.log_density(t) - use.log_survival(t) + _current(t, effects, settings)
        return log_hazard + self.log_survival(use, t, effects, settings)

    def time_at(self, use: Undo, h: Array, effects: Tensors, settings: Tensors) -> Array:
        knots = [np.where(tau == 0, 0, use.hazard(tau)) for tau in settings]
        return use.age(_unweigh(h, effects, knots))


Clock: TypeAlias = Steady | Stepped


def _step_ends(t: Tensor, change_times: Tensors) -> list[Tensor]:
    return [*(pt.minimum(t, tau) for tau in change_times), t]


def _weigh(ends: Tensors, effects: Tensors) -> Tensor:
    """The sum of each step's length times its factor."""
    steps = zip(pairwise(ends), effects, strict=True)
    return sum((pt.exp(effect) * (end - start) for (start, end), effect in steps), ends[0])


def _unweigh(total: Array, effects: Tensors, knots: Tensors) -> Array:
    for (before, after), knot in zip(pairwise([0.0, *effects]), knots, strict=True):
        total = np.where(total > knot, knot + (total - knot) * np.exp(before - after), total)
    return total


def _current(t: Tensor, effects: Tensors, change_times: Tensors) -> Tensor:
    """The log factor in force at t. A failure at a change time belongs to the earlier step."""
    changes = zip(pairwise([0.0, *effects]), change_times, strict=True)
    return sum((after - before) * (t > tau) for (before, after), tau in changes)
