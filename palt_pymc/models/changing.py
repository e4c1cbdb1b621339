"""Histories in which the stress changes with time: steps, and profiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from palt_pymc.data.columns import RowError, coded
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, StepNotReached, one_of
from palt_pymc.models.clocks import Summed
from palt_pymc.models.effects import Effect, Laws, label
from palt_pymc.models.histories import History, require_in_range
from palt_pymc.models.panels import Panels
from palt_pymc.models.profiles import StressProfile, knots_of
from palt_pymc.models.treatments import OnProfile, Treatment
from palt_pymc.numerics.types import Array


class Changing(History):
    """A history in which the stress changes with time."""

    is_steady = False

    def check(self, effect: Effect, data: LifeData) -> None:
        """A column of stress at exit must be what the history says, give or take its rounding."""
        conditions = self.conditions(data)
        if data.stress is None or not self.profile_of(conditions[0]):
            return
        stated, levels = data.stress.reshape(len(data), -1), self.levels(conditions)
        effect.outside(stated)
        # The time may be rounded too, and one at a jump may be listed with either level.
        times = np.linspace(data.lower * 0.995, data.time * 1.005, 9)
        near = np.array([self.level_when(conditions, t) for t in (data.time, *times)])
        slack = 0.02 * np.ptp(levels, axis=0) + 1e-3 * np.abs(stated)
        agrees = ((stated >= near.min(axis=0) - slack) & (stated <= near.max(axis=0) + slack)).all(
            1
        )
        if not agrees.all():
            row = int(agrees.argmin())
            raise RowError(
                row,
                "stress",
                f"{label(stated[row])} is not the stress of the model's profile at time "
                f"{data.time[row]:g}, which is {label(near[0, row])}. Check the change times, the "
                "levels and their units. If the column is not the stress at exit, leave it out "
                "(--ignore).",
            )


@dataclass(frozen=True)
class Steps(Changing):
    """Without `stress`, the first step is at use and each level is the number of its step."""

    tau: tuple[float, ...]
    stress: tuple[tuple[float, ...], ...] | None = None
    choice = "times"

    @property
    def steps(self) -> tuple[float, ...]:
        return self.tau

    @cached_property
    def _levels(self) -> Array:
        return np.array(self.stress or np.arange(len(self.tau) + 1.0)[:, None])

    def planned(self, value: Any) -> Array:
        return np.array([self.tau])

    def levels(self, conditions: Array, until: float = np.inf) -> Array:
        return self._levels[: 1 + np.searchsorted(self.tau, until)]

    def level_when(self, conditions: Array, t: Array) -> Array:
        return self._levels[np.searchsorted(self.tau, t)]

    def treatment(self, effect: Effect, conditions: Array) -> Treatment:
        return effect.stepped(conditions, self._levels)

    def named(self, at: str) -> Array | None:
        return np.array(self.tau) if at == "test" else None

    def profile_of(self, condition: Array) -> StressProfile | None:
        return StressProfile.steps(self.tau, self.stress) if self.stress else None

    def at(self, condition: Array) -> str:
        return "test"

    def stage_names(self, conditions: Array) -> list[str]:
        steps = range(1, len(self.tau) + 1)
        if self.stress:
            return [f"step_{i + 1}" for i in (0, *steps)]
        return ["use", *(f"accelerated_{i}" if self.tau[1:] else "accelerated" for i in steps)]

    def require_contrast(self, effect: Effect, data: LifeData) -> None:
        # A law needs two levels, but free factors need every one.
        needed, longest = self.tau[0 if self.stress else -1], data.time[data.count > 0].max()
        if needed >= longest:
            raise StepNotReached(
                f"tau = {needed:g} is not before the longest time, {longest:g}, so no unit reached "
                "that step. Check that tau is in the same unit as the times."
            )
        super().require_contrast(effect, data)

    def where(self, stage: int) -> str:
        if stage == 0:
            return f"at use condition, before tau = {self.tau[0]:g}"
        until = f" and before {self.tau[stage]:g}" if stage < len(self.tau) else ""
        return f"after tau = {self.tau[stage - 1]:g}{until}, so the acceleration runs to 0"

    @property
    def sentence(self) -> str:
        levels = f" The levels were {', '.join(map(label, self.stress))}." if self.stress else ""
        return f"The stress was changed at time {', '.join(f'{t:g}' for t in self.tau)}.{levels}"


@dataclass(frozen=True)
class Profiles(Changing):
    """`names` is empty where one unnamed profile serves every unit."""

    profiles: tuple[StressProfile, ...]
    names: tuple[str, ...] = ()
    column = "profile"
    sentence = "The stress followed a profile, and its damage adds up (cumulative exposure)."

    @property
    def plan_field(self) -> str | None:
        return "profile" if self.names else None

    @property
    def group_names(self) -> tuple[str, ...]:
        return self.names

    def conditions(self, data: LifeData) -> Array:
        if not self.names or (data.profile is None and len(self.names) == 1):
            return np.zeros((1, 1))
        if data.profile is None:
            raise DataError(
                f"The model has the profiles {', '.join(self.names)}, so it needs each row's "
                "profile. Give profile=, or a profile column."
            )
        return coded("profile", data.profile, self.names)[:, None].astype(float)

    def planned(self, value: Any) -> Array:
        names = self.names if value is None else [one_of("profile", x, self.names) for x in value]
        return np.array([[float(self.names.index(name))] for name in names] or [[0.0]])

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        return {"profile": self.stage_names(conditions), "allocation": sizes} if self.names else {}

    def columns(self, conditions: Array) -> dict[str, Array]:
        names = np.array(self.names, dtype=object)
        return {"profile": names[conditions[:, 0].astype(int)]} if self.names else {}

    def levels(self, conditions: Array, until: float = np.inf) -> Array:
        found = []
        for i in np.unique(conditions).astype(int):
            times, levels = knots_of(self.profiles[i])
            t = np.linspace(0, min(until, times[-1]), 33)
            found += [levels[times < until], self.profiles[i](t).reshape(len(t), -1)]
        return np.vstack(found)

    def level_when(self, conditions: Array, t: Array) -> Array:
        index = np.broadcast_to(conditions[:, 0], t.shape)
        levels = np.empty((len(t), knots_of(self.profiles[0])[1].shape[1]))
        for i in np.unique(index):
            levels[index == i] = self.profiles[int(i)](t[index == i]).reshape(-1, levels.shape[1])
        return levels

    def stage_levels(self, conditions: Array) -> None:
        return None

    def treatment(self, effect: Effect, conditions: Array) -> OnProfile:
        return on_profiles(self.profiles, effect, conditions[..., 0].astype(int))

    def named(self, at: str) -> Array | None:
        if at in self.names:
            return np.array([float(self.names.index(at))])
        if at == "test" and len(self.profiles) > 1:
            raise ValueError(f"The test has several profiles. Give one: {', '.join(self.names)}.")
        return np.zeros(1) if at == "test" else None

    def profile_of(self, condition: Array) -> StressProfile:
        return self.profiles[int(condition[0])]

    def label(self, condition: Array) -> str:
        return self.names[int(condition[0])] if self.names else "all"

    def at(self, condition: Array) -> str:
        return self.label(condition) if self.names else "test"

    def can_fail(self, effect: Effect, data: LifeData) -> Array:
        conditions = self.conditions(data)
        levels = self.levels(conditions)
        own = self.treatment(effect.around(levels, levels), conditions)
        effects = [0.0] * len(effect.names)
        before, after = (own.moment(t, effects)[0] for t in (data.lower, data.time))
        at_rest = effect.outside(self.level_when(conditions, data.time))
        return np.where(data.lower == data.upper, ~at_rest, after > before)


def on_profiles(profiles: Sequence[StressProfile], effect: Effect, index: Array) -> OnProfile:
    if not isinstance(effect, Laws) or effect.tilted is not None:
        raise ValueError(
            "Life under a stress profile needs a model with a life–stress law and one shape."
        )
    laws = effect.with_offset()
    return OnProfile(clock=Summed(laws.pace), panels=_panels(tuple(profiles), laws), index=index)


@lru_cache(maxsize=16)
def _panels(profiles: tuple[StressProfile, ...], laws: Laws) -> Panels:
    for profile in profiles:
        require_in_range(laws, knots_of(profile)[1], may_rest=True)
    return Panels(profiles, laws)
