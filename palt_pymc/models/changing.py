"""Histories in which the stress varies in time: steps, and profiles."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from palt_pymc.data.columns import coded
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import one_of
from palt_pymc.exposure.along_profile import ProfileExposure, ProfileRates
from palt_pymc.exposure.panels import Panels
from palt_pymc.exposure.profiles import StressProfile, knots_of
from palt_pymc.exposure.steps import StepExposure
from palt_pymc.models.histories import History, StressPredictor
from palt_pymc.numerics.types import Array
from palt_pymc.regression.effects import Effect, Laws
from palt_pymc.regression.predictor import LinearPredictor


@dataclass(frozen=True)
class Steps(History):
    """The condition is the change times. Without `stress`, each level is the step's number."""

    tau: tuple[float, ...]
    stress: tuple[tuple[float, ...], ...] | None = None

    varies_in_time = True
    choice = "times"

    def exposure(
        self, conditions: Array, constant: LinearPredictor, effect: Effect, stress: StressPredictor
    ) -> StepExposure:
        log_rates = tuple(stress(level).negated() for level in self._levels)
        change_times = tuple(conditions[..., i] for i in range(len(self.tau)))
        return StepExposure(constant.negated(), log_rates, change_times)

    @property
    def width(self) -> int:
        return len(self.tau)

    def planned(self, value: Any) -> Array:
        return np.array([self.tau])

    @property
    def steps(self) -> tuple[float, ...]:
        return self.tau

    @cached_property
    def _levels(self) -> Array:
        return np.array(self.stress or np.arange(len(self.tau) + 1.0)[:, None])

    def levels(self, conditions: Array, until: float = np.inf) -> Array:
        return self._levels[: 1 + np.searchsorted(self.tau, until)]

    def level_when(self, conditions: Array, t: Array) -> Array:
        return self._levels[np.searchsorted(self.tau, t)]

    def profile_of(self, condition: Array) -> StressProfile | None:
        return StressProfile.steps(self.tau, self.stress) if self.stress else None

    def stage_names(self, conditions: Array) -> list[str]:
        if self.stress:
            return [f"step_{i + 1}" for i in range(len(self.stress))]
        if len(self.tau) == 1:
            return ["use", "accelerated"]
        return ["use", *(f"accelerated_{i + 1}" for i in range(len(self.tau)))]

    def at(self, condition: Array) -> str:
        return "test"

    def named(self, at: str) -> Array | None:
        return np.array(self.tau) if at == "test" else None


@dataclass(frozen=True)
class Profiles(History):
    """The condition is the number of a profile. `names` is empty if one serves every unit."""

    profiles: tuple[StressProfile, ...]
    names: tuple[str, ...] = ()

    varies_in_time = True
    follows_profile = True
    width = 1

    def exposure(
        self, conditions: Array, constant: LinearPredictor, effect: Effect, stress: StressPredictor
    ) -> ProfileExposure:
        rates = _rates(self.profiles, effect, stress)
        return ProfileExposure(constant.negated(), rates, conditions[..., 0].astype(int))

    @property
    def column(self) -> str | None:
        return "profile" if self.names else None

    @property
    def group_names(self) -> tuple[str, ...]:
        return self.names

    def conditions(self, data: LifeData) -> Array:
        if not self.names or data.profile is None:
            return np.zeros((1, 1))
        return coded("profile", data.profile, self.names)[:, None].astype(float)

    def columns(self, conditions: Array) -> dict[str, Array]:
        if not self.names:
            return {}
        return {"profile": np.array(self.names, dtype=object)[conditions[:, 0].astype(int)]}

    def planned(self, value: Any) -> Array:
        if not self.names:
            return np.zeros((1, 1))
        names = [one_of("profile", name, self.names) for name in value or self.names]
        return np.array([[self.names.index(name)] for name in names], dtype=float)

    def plan_options(self, conditions: Array, sizes: list[int]) -> dict[str, Any]:
        return {"profile": self.stage_names(conditions), "allocation": sizes} if self.names else {}

    def levels(self, conditions: Array, until: float = np.inf) -> Array:
        met = []
        for number in np.unique(conditions[:, 0]).astype(int):
            profile = self.profiles[number]
            times, at_knots = knots_of(profile)
            between = np.linspace(0, min(until, times[-1]), 33)
            met += [at_knots[times < until], profile(between).reshape(len(between), -1)]
        return np.vstack(met)

    def level_when(self, conditions: Array, t: Array) -> Array:
        numbers = np.broadcast_to(conditions[:, 0], t.shape).astype(int)
        n_stresses = knots_of(self.profiles[0])[1].shape[1]
        levels = np.empty((len(t), n_stresses))
        for number in np.unique(numbers):
            rows = numbers == number
            levels[rows] = self.profiles[number](t[rows]).reshape(-1, n_stresses)
        return levels

    def stage_levels(self, conditions: Array) -> None:
        return None

    def profile_of(self, condition: Array) -> StressProfile:
        return self.profiles[int(condition[0])]

    def label(self, condition: Array) -> str:
        return self.names[int(condition[0])] if self.names else "all"

    def at(self, condition: Array) -> str:
        return self.label(condition) if self.names else "test"

    def named(self, at: str) -> Array | None:
        if at in self.names:
            return np.array([self.names.index(at)], dtype=float)
        return np.zeros(1) if at == "test" and len(self.profiles) == 1 else None


_panels = lru_cache(maxsize=16)(Panels)


@lru_cache(maxsize=16)
def _rates(
    profiles: tuple[StressProfile, ...], laws: Laws, stress: StressPredictor
) -> ProfileRates:
    return ProfileRates(_panels(profiles, laws), laws, stress)
