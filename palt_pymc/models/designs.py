"""The four kinds of test.

A unit's *condition* is the row of numbers that says how it was treated: its change times, its
group or its stresses. A *stage* is a step, a group or a stress level.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from palt_pymc.data.columns import RowError
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, StepNotReached, one_of, positive
from palt_pymc.families.family import Family, ScaleAlias, with_scale
from palt_pymc.families.registry import as_family
from palt_pymc.models.clocks import Clock, Steady, Stepped, SteppedHazard
from palt_pymc.models.laws import LAWS, UNITS
from palt_pymc.models.lifetime import Lifetime
from palt_pymc.numerics.types import Array

#: "use", "accelerated", "test" (the step profile itself), the number of a step, or a stress.
At: TypeAlias = str | float | Sequence[float]


@dataclass(frozen=True, init=False, repr=False)
class Model(ABC):
    """A family, and the way stress acts on it."""

    family: Family
    _title: ClassVar[str]
    _column: ClassVar[str | None] = None

    def __init__(self, family: str | Family) -> None:
        self._set(family=as_family(family))

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of every table."""
        return (*self.family.parameters, *self._effects)

    @property
    def _effects(self) -> tuple[str, ...]:
        return ()

    @property
    def _clock(self) -> Clock:
        return Steady(len(self._effects))

    @cached_property
    def _lifetime(self) -> Lifetime:
        family = self.family
        return Lifetime(family.base if isinstance(family, ScaleAlias) else family, self._clock)

    @property
    def _options(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def _with(self, **changes: Any) -> Self:
        return type(self)(**{"family": self.family, **self._options, **changes})

    @abstractmethod
    def _conditions(self, data: LifeData) -> Array:
        """A condition for each row, or one for all."""

    @abstractmethod
    def _condition_at(self, at: At) -> Array: ...

    def _settings(self, conditions: Array) -> list[Array]:
        return [conditions[..., i] for i in range(conditions.shape[-1])]

    def _require_contrast(self, data: LifeData) -> None:  # noqa: B027
        """Refuse data in which the effect of stress cannot show."""

    def _label(self, condition: Array) -> str:
        return "all"

    def __repr__(self) -> str:
        options = "".join(f", {k}={v!r}" for k, v in self._options.items() if v is not None)
        return f"{type(self).__name__}({self.family.name!r}{options})"


class Unaccelerated(Model):
    """Every unit runs at use condition."""

    _title = "unaccelerated test"

    def _conditions(self, data: LifeData) -> Array:
        return np.empty((1, 0))

    def _condition_at(self, at: At) -> Array:
        one_of("condition", at, ["use"])
        return np.empty(0)


class ConstantStressPALT(Model):
    """One group runs at use condition. The other ages `acceleration` times as fast."""

    _title = "constant-stress PALT"
    _column = "accelerated"

    @property
    def _effects(self) -> tuple[str, ...]:
        return ("acceleration",)

    def _conditions(self, data: LifeData) -> Array:
        if data.accelerated is None:
            raise DataError(
                "A constant-stress PALT needs each row's group. Give accelerated=, or a group "
                "column that says use or accelerated."
            )
        return data.accelerated[:, None].astype(float)

    def _require_contrast(self, data: LifeData) -> None:
        if data.count[data.accelerated].sum() in (0, data.n_units):
            raise DataError(
                "All units are in one group, so the acceleration cannot be estimated. Check the "
                "group column, or use Unaccelerated."
            )

    def _condition_at(self, at: At) -> Array:
        return np.array([float(one_of("condition", at, ["use", "accelerated"]) != "use")])

    def _label(self, condition: Array) -> str:
        return "accelerated" if condition[0] else "use"


@dataclass(frozen=True, init=False, repr=False)
class StepStressPALT(Model):
    """Every unit starts at use condition, and the stress is raised at time `tau`.

    After τ a unit ages `acceleration` times as fast: its age is τ + β(t − τ). With
    ``tamper="hazard"`` its hazard is multiplied by β instead. A list of change times gives
    ``acceleration_1``, ``acceleration_2``, …, each against use.
    """

    tau: float | tuple[float, ...]
    tamper: str
    _title = "step-stress PALT"

    def __init__(
        self, family: str | Family, tau: float | Sequence[float], tamper: str = "time"
    ) -> None:
        super().__init__(family)
        times = tuple(positive("tau", time) for time in np.ravel(tau).tolist())
        if not times or (np.diff(times) <= 0).any():
            raise ValueError(f"tau must be one change time, or several in rising order, not {tau}.")
        one_of("tamper", tamper, ["time", "hazard"])
        self._set(tau=times if len(times) > 1 else times[0], tamper=tamper)

    @property
    def _effects(self) -> tuple[str, ...]:
        if isinstance(self.tau, float):
            return ("acceleration",)
        return tuple(f"acceleration_{i + 1}" for i in range(len(self.tau)))

    @property
    def _clock(self) -> Clock:
        return (Stepped if self.tamper == "time" else SteppedHazard)(len(self._effects))

    def _conditions(self, data: LifeData) -> Array:
        return np.atleast_2d(self.tau)

    def _require_contrast(self, data: LifeData) -> None:
        last, longest = np.max(self.tau), data.time[data.count > 0].max()
        if last >= longest:
            raise StepNotReached(
                f"tau = {last:g} is not before the longest time, {longest:g}, so no unit reached "
                "that step. Check that tau is in the same unit as the times."
            )

    def _condition_at(self, at: At) -> Array:
        steps = len(self._effects)
        if not isinstance(at, str) and np.ndim(at) == 0 and at in range(steps + 1):
            return np.where(np.arange(steps) < at, 0, np.inf)
        if one_of("condition", at, ["use", "accelerated", "test"]) == "test":
            return np.atleast_1d(self.tau)
        return self._condition_at(0 if at == "use" else steps)


@dataclass(frozen=True, init=False, repr=False)
class ConstantStressALT(Model):
    """Each unit runs at one stress, and a law gives the scale at any stress.

    ``"inverse_power"`` is C·V^(−P), ``"arrhenius"`` is C·exp(Ea / kT) and ``"eyring"`` is
    (C / T)·exp(Ea / kT). The last two need the temperature `unit`: ``"C"``, ``"F"`` or ``"K"``.
    For two stresses give two laws, in the order of the stress columns, and two use stresses.
    """

    law: str | tuple[str, ...]
    use_stress: float | tuple[float, ...] | None
    unit: str | None
    _title = "constant-stress ALT"
    _column = "stress"

    def __init__(
        self,
        family: str | Family,
        law: str | Sequence[str] = "inverse_power",
        use_stress: float | Sequence[float] | None = None,
        unit: str | None = None,
    ) -> None:
        super().__init__(family)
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
        self._set(law=laws if len(laws) > 1 else laws[0], unit=unit, use_stress=None)
        if use_stress is not None:
            use = self._condition_at(use_stress).tolist()
            self._set(use_stress=tuple(use) if len(use) > 1 else use[0])

    @property
    def _laws(self) -> list[Any]:
        return [LAWS[name] for name in ([self.law] if isinstance(self.law, str) else self.law)]

    @property
    def parameters(self) -> tuple[str, ...]:
        names = self._lifetime.family.parameters
        return (*("C" if name == "scale" else name for name in names), *self._effects)

    @property
    def _effects(self) -> tuple[str, ...]:
        names = [law.slope for law in self._laws]
        return tuple(f"{n}_{i + 1}" if names.count(n) > 1 else n for i, n in enumerate(names))

    @cached_property
    def _lifetime(self) -> Lifetime:
        family = self.family.base if isinstance(self.family, ScaleAlias) else self.family
        return Lifetime(with_scale(family), self._clock)

    @property
    def _clock(self) -> Clock:
        return Steady(len(self._laws), has_offset=any(law.offset for law in self._laws))

    def _absolute(self, conditions: Array) -> Array:
        """The stresses, with temperatures in kelvin."""
        a, b = np.array([UNITS[self.unit if law.thermal else "K"] for law in self._laws]).T  # type: ignore[index]
        return a * conditions + b

    def _settings(self, conditions: Array) -> list[Array]:
        pairs = list(zip(self._laws, super()._settings(self._absolute(conditions)), strict=True))
        offsets = [law.offset(stress) for law, stress in pairs if law.offset]
        return [law.x(stress) for law, stress in pairs] + ([sum(offsets)] if offsets else [])

    def _conditions(self, data: LifeData) -> Array:
        if data.stress is None:
            raise DataError("An ALT needs each row's stress. Give stress=, or a stress column.")
        stress = data.stress.reshape(len(data), -1)
        if stress.shape[1] != len(self._laws):
            raise DataError(
                f"The data have {stress.shape[1]} stress column(s) and the model has "
                f"{len(self._laws)} law(s). Give one law for each stress."
            )
        if (outside := (self._absolute(stress) <= 0).any(axis=1)).any():
            row = int(outside.argmax())
            raise RowError(row, "stress", f"{self._label(stress[row])} {_OUT_OF_RANGE}")
        return stress

    def _require_contrast(self, data: LifeData) -> None:
        x = np.array(self._settings(self._conditions(data)[data.count > 0])[: len(self._laws)])
        if not np.ptp(x, axis=1).all():
            raise DataError(
                "All units ran at a single stress level, so the law cannot be estimated. Test at "
                f"two levels or more, or hold {' and '.join(self._effects)} at a known value."
            )
        if len(x) > 1 and np.linalg.eigvalsh(np.corrcoef(x))[0] < 1e-10:
            raise DataError(
                "The stresses rise together, so their effects cannot be told apart. Use "
                "one of them."
            )

    def _condition_at(self, at: At) -> Array:
        if isinstance(at, str):
            if at != "use":
                raise ValueError(f"Unknown condition {at!r}. Give 'use', or a stress as a number.")
            if self.use_stress is None:
                raise ValueError("Life at use needs the model's use_stress. Or give at=a stress.")
            at = self.use_stress
        stress = np.atleast_1d(np.asarray(at, dtype=float))
        if stress.shape != (len(self._laws),) or not np.isfinite(stress).all():
            raise ValueError(
                f"A stress here is {len(self._laws)} number(s), one per law, not {at}."
            )
        if (self._absolute(stress) <= 0).any():
            raise ValueError(f"The stress {self._label(stress)} {_OUT_OF_RANGE}")
        return stress

    def _label(self, condition: Array) -> str:
        return "/".join(f"{stress:g}" for stress in condition)


_OUT_OF_RANGE = "is outside the law's range: a power law needs more than 0, a thermal one 0 K."
