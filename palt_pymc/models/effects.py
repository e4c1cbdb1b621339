"""What a level of stress does to the clock: a free factor, or a life–stress law.

A *level* is a row of numbers: the number of a step or group, or the stresses themselves.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from palt_pymc.data.units import temperature_unit
from palt_pymc.errors import DataError, one_of
from palt_pymc.models.clocks import Steady, Stepped, SteppedHazard, Tensors
from palt_pymc.models.laws import LAWS, UNITS, Law
from palt_pymc.models.treatments import Treatment
from palt_pymc.numerics.types import Array, Tensor

OUT_OF_RANGE = (
    "is outside the law's range: a power or reciprocal law needs more than 0, a thermal one 0 K."
)


@dataclass(frozen=True, kw_only=True)
class Effect(ABC):
    """`tilted` is the place of the family's parameter that follows the stress too, if any.

    Settings are measured from `centre` in units of `spread`, which removes the ridge between a
    law's constant and its slope. Free factors need neither.
    """

    tilted: int | None = None
    centre: Tensors = ()
    spread: Tensors = ()

    #: The role of its parameters, and what it calls the scale.
    role: ClassVar[str]
    scale_name: ClassVar[str]

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def pace(self) -> Steady: ...

    @abstractmethod
    def settings(self, levels: Array) -> list[Array]: ...

    @abstractmethod
    def level_at(self, at: Any) -> Array: ...

    @abstractmethod
    def stepped(self, changes: Array, levels: Array) -> Treatment:
        """`changes` has the change times on its last axis."""

    @abstractmethod
    def sentence(self, history: str) -> str:
        """What is assumed, for a report."""

    @property
    def has_use(self) -> bool:
        return True

    def around(self, levels: Array, exits: Array) -> Self:
        """Centred on the levels at which units left the test."""
        return self

    def convert(self, scale: Tensor, effects: Tensors, to_link: bool) -> tuple[Tensor, Tensors]:
        """The log scale and the effects, between working and link coordinates."""
        return scale, effects

    def steady(self, levels: Array) -> Treatment:
        settings, k = self.settings(levels), len(self.names)
        if self.tilted is None:
            return Treatment(self.pace, settings)
        use = self.settings(self.level_at("use"))
        settings += [x - there for x, there in zip(settings[:k], use, strict=False)]
        return Treatment(replace(self.pace, tilted=self.tilted), settings)

    def require_contrast(self, levels: Array) -> None:  # noqa: B027
        """Refuse levels between which the effect cannot show."""

    def outside(self, levels: Array, may_rest: bool = False) -> Array:
        return np.zeros(len(levels), dtype=bool)

    def doubts(self, levels: Array, headings: Sequence[str]) -> list[str]:
        return []


@dataclass(frozen=True)
class Factors(Effect):
    """A free factor for each of `count` levels after use, on the speed or `on_hazard`."""

    count: int
    on_hazard: bool = False
    role, scale_name = "factor", "scale"

    @cached_property
    def names(self) -> tuple[str, ...]:
        return numbered(["acceleration"] * self.count)

    @property
    def pace(self) -> Steady:
        return Steady(self.count)

    def settings(self, levels: Array) -> list[Array]:
        return [1.0 * (levels[..., 0] == i + 1) for i in range(self.count)]

    def level_at(self, at: Any) -> Array:
        if isinstance(at, int | float | np.number) and at in range(self.count + 1):
            return np.array([float(at)])
        if not isinstance(at, str) and hasattr(at, "stresses"):
            raise ValueError("Life under a stress profile needs a model with a life–stress law.")
        known = ["use", "accelerated"][: 1 + bool(self.count)]
        return np.array([float(self.count * (one_of("condition", at, known) != "use"))])

    def steady(self, levels: Array) -> Treatment:
        if self.on_hazard and levels.any():
            return self.stepped(np.where(np.arange(self.count) < levels, 0, np.inf), levels)
        return super().steady(levels)

    def stepped(self, changes: Array, levels: Array) -> Treatment:
        clock = (SteppedHazard if self.on_hazard else Stepped)(self.count)
        return Treatment(clock, list(np.moveaxis(changes, -1, 0)), self.count)

    def sentence(self, history: str) -> str:
        effect = "multiplies the hazard" if self.on_hazard else "speeds up ageing"
        return f"{history} Stress {effect} by a constant factor." if self.count else history


@dataclass(frozen=True)
class Laws(Effect):
    """One law for each stress. Temperatures are in `unit`.

    Under a profile there is always an offset, since it is what stops the clock at zero stress.
    """

    laws: tuple[str, ...]
    unit: str | None
    use: tuple[float, ...] | None = None
    always_offset: bool = False
    role, scale_name = "slope", "C"

    @classmethod
    def checked(cls, law: str | Sequence[str], use_stress: Any, unit: str | None) -> Self:
        laws = tuple(one_of("law", name, LAWS) for name in np.ravel(law).tolist())
        if not laws:
            raise ValueError(f"Give a law for each stress: {', '.join(LAWS)}.")
        thermal = any(LAWS[name].thermal for name in laws)
        if thermal and unit not in UNITS:
            raise ValueError(
                "This law needs the temperature unit: C, F or K. A wrong unit hardly changes the "
                "fit, but it changes life at use many-fold."
            )
        if unit is not None and not thermal:
            raise ValueError("unit is for temperature laws. Leave it out, or choose arrhenius.")
        use = None if use_stress is None else cls(laws, unit).level_at(use_stress).tolist()
        return cls(laws, unit, use and tuple(use))

    @cached_property
    def each(self) -> list[Law]:
        return [LAWS[name] for name in self.laws]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return numbered([law.slope for law in self.each])

    @cached_property
    def pace(self) -> Steady:
        return Steady(len(self.laws), self.always_offset or any(law.offset for law in self.each))

    @property
    def has_use(self) -> bool:
        return self.use is not None

    @property
    def any_real(self) -> Array:
        return np.array([law.any_real for law in self.each])

    @cached_property
    def _kelvin(self) -> Array:
        return np.array([UNITS[str(self.unit) if law.thermal else "K"] for law in self.each]).T

    def absolute(self, levels: Array) -> Array:
        """The stresses, with temperatures in kelvin."""
        return self._kelvin[0] * levels + self._kelvin[1]

    def covariates(self, levels: Array) -> Array:
        """Along a first axis, what the log of life is linear in."""
        absolute = self.absolute(levels)
        return np.array([law.x(absolute[..., i]) for i, law in enumerate(self.each)])

    def stress_of(self, x: Array, i: int = 0) -> Array:
        """Stress number i, in the user's unit, from its covariate."""
        return (self.each[i].stress(x) - self._kelvin[1, i]) / self._kelvin[0, i]

    def _raw(self, levels: Array) -> list[Array]:
        raw = list(self.covariates(levels))
        if self.pace.has_offset:
            stresses = zip(self.each, np.moveaxis(self.absolute(levels), -1, 0), strict=True)
            raw.append(sum((law.offset(x) for law, x in stresses if law.offset), 0 * raw[0]))
        return raw

    def settings(self, levels: Array) -> list[Array]:
        frame = zip(self._raw(levels), self.centre, self.spread, strict=True)
        return [(x - centre) / spread for x, centre, spread in frame]

    def around(self, levels: Array, exits: Array) -> Self:
        levels, exits = (x[~self.at_rest(x).any(axis=1)] for x in (levels, exits))
        x = self.covariates(levels)
        spread = np.where(np.ptp(x, axis=1), x.std(axis=1), 1).tolist()
        centre = np.mean(self._raw(exits if len(exits) else levels), axis=1).tolist()
        return replace(self, centre=tuple(centre), spread=(*spread, 1.0)[: len(centre)])

    def with_offset(self) -> Self:
        """The same, for a profile."""
        if self.pace.has_offset:
            return self
        centre, spread = (*self.centre, 0.0), (*self.spread, 1.0)
        return replace(self, always_offset=True, centre=centre, spread=spread)

    def convert(self, scale: Tensor, effects: Tensors, to_link: bool) -> tuple[Tensor, Tensors]:
        spread = [self.spread[i % len(self.laws)] for i in range(len(effects))]
        other = [b / s if to_link else b * s for b, s in zip(effects, spread, strict=True)]
        shift = self.pace.log_speed(other if to_link else effects, self.centre)
        return scale + (shift if to_link else -shift), other

    def at_rest(self, levels: Array) -> Array:
        return (levels <= 0) & np.array([law.rests for law in self.each])

    def outside(self, levels: Array, may_rest: bool = False) -> Array:
        if levels.shape[1] != len(self.laws):
            raise DataError(
                f"There are {levels.shape[1]} stress column(s) and the model has "
                f"{len(self.laws)} law(s). Give one law for each stress."
            )
        allowed = self.any_real | (may_rest & self.at_rest(levels) & (levels == 0))
        return ((self.absolute(levels) <= 0) & ~allowed).any(axis=1)

    def level_at(self, at: Any) -> Array:
        if isinstance(at, str):
            if at != "use":
                raise ValueError(f"Unknown condition {at!r}. Give 'use', or a stress as a number.")
            if self.use is None:
                raise ValueError("Life at use needs the model's use_stress. Or give at=a stress.")
            at = self.use
        stress = np.atleast_1d(np.asarray(at, dtype=float))
        if stress.shape != (len(self.laws),) or not np.isfinite(stress).all():
            raise ValueError(f"A stress here is {len(self.laws)} number(s), one per law, not {at}.")
        if self.outside(stress[None])[0]:
            raise ValueError(f"The stress {label(stress)} {OUT_OF_RANGE}")
        return stress

    def stepped(self, changes: Array, levels: Array) -> Treatment:
        times = list(np.moveaxis(changes, -1, 0))
        settings = np.transpose(self.settings(levels)).ravel()
        return Treatment(Stepped(len(times), self.pace), [*times, *settings], len(times))

    def require_contrast(self, levels: Array) -> None:
        x = self.covariates(levels[~self.at_rest(levels).any(axis=1)])
        if not x.size or not np.ptp(x, axis=1).all():
            raise DataError(
                "All units ran at a single stress level, so there is no contrast and the law "
                f"cannot be estimated. Test at two levels or more, or hold "
                f"{' and '.join(self.names)} at a known value."
            )
        if len(x) > 1 and np.linalg.eigvalsh(np.corrcoef(x))[0] < 1e-10:
            raise DataError(
                "The stresses rise together, so their effects cannot be told apart. Use "
                "one of them."
            )

    def doubts(self, levels: Array, headings: Sequence[str]) -> list[str]:
        thermal = [law.thermal for law in self.each]
        found = [
            f"The unit is given as {self.unit}, but the column is {heading!r}."
            for heading, is_thermal in zip(headings, thermal, strict=False)
            if is_thermal and temperature_unit(heading) not in (None, self.unit)
        ]
        if self.unit == "K" and (levels[:, thermal] < 200).any():
            found.append("Some temperatures are below 200 K. If they are Celsius, give unit C.")
        return found

    def sentence(self, history: str) -> str:
        laws = " and ".join(self.laws).replace("_", " ")
        use = f", down to the use stress, {label(self.use)}" if self.use else ""
        return f"{history} Life scales with stress by the {laws} law{use}."


def label(level: Any) -> str:
    return "/".join(f"{stress:g}" for stress in level)


def numbered(names: list[str]) -> tuple[str, ...]:
    return tuple(f"{n}_{i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names))
