"""The models with one cause of failure. Each is a family, a history and an effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from palt_pymc.data.columns import as_label
from palt_pymc.errors import one_of
from palt_pymc.exposure.profiles import (
    StressProfile,
    as_profile,
    change_times,
    knots_of,
    step_levels,
)
from palt_pymc.families.family import Family
from palt_pymc.families.registry import as_family
from palt_pymc.models.changing import Profiles, Steps
from palt_pymc.models.conditions import level_at, require_in_range
from palt_pymc.models.histories import Groups, History, Levels
from palt_pymc.models.model import Model, one_or_all
from palt_pymc.models.specification import Cause, Specification
from palt_pymc.regression.effects import Factors, Laws
from palt_pymc.regression.laws import LAWS, UNITS


def _laws(law: str | Sequence[str], use_stress: Any, unit: str | None) -> Laws:
    names = tuple(one_of("law", name, LAWS) for name in np.ravel(law).tolist())
    if not names:
        raise ValueError(f"Give a law for each stress: {', '.join(LAWS)}.")
    is_thermal = any(LAWS[name].is_thermal for name in names)
    if is_thermal and unit not in UNITS:
        raise ValueError(
            "This law needs the temperature unit: C, F or K. A wrong unit hardly changes the fit, "
            "but it changes life at use many-fold."
        )
    if unit is not None and not is_thermal:
        raise ValueError("unit is for temperature laws. Leave it out, or choose arrhenius.")
    laws = Laws(names, unit)
    if use_stress is None:
        return laws
    return replace(laws, use=tuple(level_at(laws, use_stress).tolist()))


def _law_fields(law: str | Sequence[str], use_stress: Any, unit: str | None) -> dict[str, Any]:
    laws = _laws(law, use_stress, unit)
    return {"law": one_or_all(laws.names), "use_stress": one_or_all(laws.use), "unit": unit}


def _with_varying_shape(cause: Cause) -> Cause:
    shapes = [name for name in cause.family.parameters if name != "scale"]
    if not shapes:
        raise ValueError(f"{cause.named_family.name} has no shape to vary. Use weibull.")
    if cause.effect.use is None:
        raise ValueError("varying_shape needs use_stress, where the shape is stated.")
    return replace(cause, varying_shape="shape" if "shape" in shapes else shapes[0])


@dataclass(frozen=True, init=False, repr=False)
class Unaccelerated(Model):
    """Every unit runs at use condition. Among `CompetingCauses`, one that stress does not act on.

    Parameters
    ----------
    family
        A name in `FAMILIES`, or a `Family` of your own.

    Examples
    --------
    >>> palt.Unaccelerated("weibull").parameters
    ('shape', 'scale')
    """

    family: Family

    def __init__(self, family: str | Family) -> None:
        self._set(family=as_family(family))

    def _build(self) -> Specification:
        return Specification.of("unaccelerated test", [Cause(self.family, History(), Factors(0))])


@dataclass(frozen=True, init=False, repr=False)
class ConstantStressPALT(Model):
    """One group runs at use condition. The other ages ``acceleration`` times as fast.

    Survival is S(t) at use and S(βt) under stress. The data say which group each row is in.

    Parameters
    ----------
    family
        A name in `FAMILIES`, or a `Family` of your own.
    varying_shape
        Give the accelerated group its own shape: the shape at use times ``shape_ratio``. A shape
        that may be negative has ``shape_shift`` added instead.

    Examples
    --------
    >>> palt.ConstantStressPALT("weibull", varying_shape=True).parameters
    ('shape', 'scale', 'acceleration', 'shape_ratio')
    """

    family: Family
    varying_shape: bool

    def __init__(self, family: str | Family, varying_shape: bool = False) -> None:
        self._set(family=as_family(family), varying_shape=bool(varying_shape))

    def _build(self) -> Specification:
        cause = Cause(self.family, Groups(), Factors(1))
        if self.varying_shape:
            cause = _with_varying_shape(cause)
        return Specification.of("constant-stress PALT", [cause])


@dataclass(frozen=True, init=False, repr=False)
class StepStressPALT(Model):
    """Every unit starts at use condition, and the stress is raised at time `tau`.

    After τ a unit ages ``acceleration`` times as fast: its age is τ + β(t − τ).

    Parameters
    ----------
    family
        A name in `FAMILIES`, or a `Family` of your own.
    tau
        The change time. A list of them gives ``acceleration_1``, ``acceleration_2``, …, each
        against use.
    tamper
        With ``"hazard"``, the hazard is multiplied by β and the age is left as it is.

    Raises
    ------
    ValueError
        If the change times are not positive and rising.

    Examples
    --------
    >>> palt.StepStressPALT("weibull", tau=60).parameters
    ('shape', 'scale', 'acceleration')
    """

    family: Family
    tau: float | tuple[float, ...]
    tamper: str

    def __init__(
        self, family: str | Family, tau: float | Sequence[float], tamper: str = "time"
    ) -> None:
        family, times = as_family(family), one_or_all(change_times(tau))
        self._set(family=family, tau=times, tamper=one_of("tamper", tamper, ["time", "hazard"]))

    def _build(self) -> Specification:
        steps = Steps(change_times(self.tau))
        factors = Factors(len(steps.tau))
        cause = Cause(self.family, steps, factors, on_hazard=self.tamper == "hazard")
        return Specification.of("step-stress PALT", [cause])


@dataclass(frozen=True, init=False, repr=False)
class ConstantStressALT(Model):
    """Each unit runs at one stress, and a law gives the scale at any stress.

    Parameters
    ----------
    family
        A name in `FAMILIES`, or a `Family` of your own.
    law
        The scale at stress V, or at T kelvin: ``"inverse_power"`` is C·V^(−P), ``"arrhenius"``
        C·exp(Ea / kT), ``"eyring"`` (C / T)·exp(Ea / kT), ``"exponential"`` C·exp(−B·V) and
        ``"reciprocal"`` C·exp(B / V). For two stresses give two laws, in the order of the columns.
    use_stress
        The stress at use condition; a pair for two stresses.
    unit
        ``"C"``, ``"F"`` or ``"K"``. The two thermal laws need it.
    varying_shape
        Let the log of the shape follow the law's covariate (log V for the power law), with the
        slope ``shape_slope``. ``shape`` is then the shape at use.

    Raises
    ------
    ValueError
        If a thermal law has no unit, or the use stress is outside the law's range.

    Examples
    --------
    >>> palt.ConstantStressALT("lognormal", "arrhenius", use_stress=40, unit="C").parameters
    ('shape', 'C', 'Ea')
    """

    family: Family
    law: str | tuple[str, ...]
    use_stress: float | tuple[float, ...] | None
    unit: str | None
    varying_shape: bool

    def __init__(
        self,
        family: str | Family,
        law: str | Sequence[str] = "inverse_power",
        use_stress: float | Sequence[float] | None = None,
        unit: str | None = None,
        varying_shape: bool = False,
    ) -> None:
        family, rest = as_family(family), _law_fields(law, use_stress, unit)
        self._set(family=family, varying_shape=bool(varying_shape), **rest)

    def _build(self) -> Specification:
        cause = Cause(self.family, Levels(), _laws(self.law, self.use_stress, self.unit))
        if self.varying_shape:
            cause = _with_varying_shape(cause)
        return Specification.of("constant-stress ALT", [cause])


@dataclass(frozen=True, init=False, repr=False)
class StepStressALT(Model):
    """Every unit runs through the same steps of stress, and a law links them.

    This is Nelson's cumulative exposure model: each step ages a unit at the speed that the law
    gives its stress. No step need be at use condition, and none need have a failure.

    Parameters
    ----------
    family
        A name in `FAMILIES`, or a `Family` of your own.
    tau
        The times at which the stress changes.
    stress
        The stress of each step, so one more than there are change times; pairs for two stresses.
    law, use_stress, unit
        As in `ConstantStressALT`.

    Raises
    ------
    ValueError
        If the levels do not match the change times, or lie outside the law's range.

    Examples
    --------
    >>> palt.StepStressALT("weibull", tau=[250, 350], stress=[2, 3, 4], use_stress=1.5).parameters
    ('shape', 'C', 'P')
    """

    family: Family
    tau: float | tuple[float, ...]
    stress: tuple[Any, ...]
    law: str | tuple[str, ...]
    use_stress: float | tuple[float, ...] | None
    unit: str | None

    def __init__(
        self,
        family: str | Family,
        tau: float | Sequence[float],
        stress: Sequence[Any],
        law: str | Sequence[str] = "inverse_power",
        use_stress: float | Sequence[float] | None = None,
        unit: str | None = None,
    ) -> None:
        family, times = as_family(family), change_times(tau)
        levels = tuple(one_or_all(tuple(row)) for row in step_levels(times, stress).tolist())
        rest = _law_fields(law, use_stress, unit)
        self._set(family=family, tau=one_or_all(times), stress=levels, **rest)

    def _build(self) -> Specification:
        laws = _laws(self.law, self.use_stress, self.unit)
        times = change_times(self.tau)
        levels = step_levels(times, self.stress)
        require_in_range(laws, levels)
        steps = Steps(times, tuple(map(tuple, levels.tolist())))
        return Specification.of("step-stress ALT", [Cause(self.family, steps, laws)])


@dataclass(frozen=True, init=False, repr=False)
class VaryingStressALT(Model):
    """The stress follows a profile: ramps, steps, cycles or a chamber's log.

    A unit's age is the integral over time of the speed that the law gives its stress. Under the
    power law a profile may pass through zero stress, where nothing ages.

    Parameters
    ----------
    family
        A name in `FAMILIES`, or a `Family` of your own.
    profile
        A `StressProfile` for every unit; or several by name, and the data name each row's.
    law, use_stress, unit
        As in `ConstantStressALT`.

    Raises
    ------
    ValueError
        If a profile leaves the law's range.

    Examples
    --------
    >>> ramp = palt.StressProfile([0, 400], [30, 170])
    >>> palt.VaryingStressALT("weibull", ramp, "arrhenius", use_stress=40, unit="C").parameters
    ('shape', 'C', 'Ea')
    """

    family: Family
    profile: StressProfile | Mapping[str, StressProfile] = field(hash=False)
    law: str | tuple[str, ...]
    use_stress: float | tuple[float, ...] | None
    unit: str | None

    def __init__(
        self,
        family: str | Family,
        profile: StressProfile | Mapping[str, StressProfile],
        law: str | Sequence[str] = "inverse_power",
        use_stress: float | Sequence[float] | None = None,
        unit: str | None = None,
    ) -> None:
        checked: Any = as_profile(profile)
        if checked is None and isinstance(profile, Mapping):
            checked = {as_label(name): as_profile(each) for name, each in profile.items()}
        if not checked or (isinstance(checked, dict) and None in checked.values()):
            raise ValueError(
                "profile must be a StressProfile, such as StressProfile([0, 400], [30, 170]), or a "
                "dict of them by name."
            )
        self._set(family=as_family(family), profile=checked, **_law_fields(law, use_stress, unit))

    def _build(self) -> Specification:
        laws = _laws(self.law, self.use_stress, self.unit)
        if isinstance(self.profile, StressProfile):
            history = Profiles((self.profile,))
        else:
            history = Profiles(tuple(self.profile.values()), tuple(self.profile))
        for profile in history.profiles:
            require_in_range(laws, knots_of(profile)[1], may_rest=True)
        return Specification.of("varying-stress ALT", [Cause(self.family, history, laws)])
