"""From the data's columns, and from what users give as ``at=``, to a model's numbers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from palt_pymc.data.columns import coded
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, one_of
from palt_pymc.exposure.profiles import StressProfile, knots_of
from palt_pymc.models.changing import Profiles
from palt_pymc.models.histories import History, level_name
from palt_pymc.models.specification import Cause, Specification
from palt_pymc.numerics.types import Array
from palt_pymc.regression.effects import Effect, Factors, Laws

#: "use", "accelerated", "test", the number of a step, a stress, or a profile or its name.
At: TypeAlias = str | float | Sequence[float] | StressProfile

OUT_OF_RANGE = (
    "is outside the law's range: a power or reciprocal law needs more than 0, a thermal one 0 K."
)
_IF_MISSING = {
    "accelerated": "A constant-stress PALT needs each row's group. Give accelerated=, or a group "
    "column that says use or accelerated.",
    "stress": "An ALT needs each row's stress. Give stress=, or a stress column.",
    "profile": "The model has the profiles {}, so it needs each row's profile. Give profile=, or a "
    "profile column.",
}


def conditions_of(specification: Specification, data: LifeData) -> Array:
    """A condition for each row, or one for all."""
    history = specification.history
    if history.column and getattr(data, history.column) is None and len(history.group_names) != 1:
        raise DataError(_IF_MISSING[history.column].format(", ".join(history.group_names)))
    return history.conditions(data)


def row_conditions(specification: Specification, data: LifeData) -> Array:
    conditions = conditions_of(specification, data)
    return np.broadcast_to(conditions, (len(data), conditions.shape[1]))


def cause_codes(specification: Specification, data: LifeData) -> Array:
    """The number of each row's cause. It is −1 where none is known, or none needs to be."""
    names = specification.cause_names
    unknown = np.full(len(data), -1)
    if not names or data.cause is None:
        if len(names) > 1 and data.n_failures:
            raise DataError(
                "Competing causes need each failure's cause. Give cause=, or a cause column; "
                "leave it empty where it is not known."
            )
        return unknown
    codes = coded("cause", data.cause, names)
    return codes if len(names) > 1 else unknown


def cause_number(specification: Specification, cause: object) -> int:
    names = specification.cause_names
    if not names:
        raise ValueError("cause= is for CompetingCauses. This model pools all failures.")
    return names.index(one_of("cause", str(cause), names))


def condition_at(cause: Cause, at: At) -> tuple[History, Array]:
    """The history and the condition of a unit that lives `at` a stress, or under a profile."""
    if isinstance(at, StressProfile):
        if not cause.law or cause.varying_shape:
            raise ValueError(
                "Life under a stress profile needs a model with a life–stress law and one shape."
            )
        require_in_range(cause.law, knots_of(at)[1], may_rest=True)
        return Profiles((at,)), np.zeros(1)
    if isinstance(at, str) and at != "use":
        if (condition := cause.history.named(at)) is not None:
            return cause.history, condition
        if at == "test" and (names := cause.history.group_names):
            raise ValueError(f"The test has several profiles. Give one: {', '.join(names)}.")
    return History(), level_at(cause.effect, at)


def level_at(effect: Effect, at: Any) -> Array:
    return _stress_at(effect, at) if isinstance(effect, Laws) else _group_at(effect, at)


def _group_at(factors: Factors, at: Any) -> Array:
    if isinstance(at, int | float | np.number) and at in range(factors.count + 1):
        return np.array([at], dtype=float)
    numbers = {"use": 0, "accelerated": factors.count} if factors.count else {"use": 0}
    return np.array([numbers[one_of("condition", at, numbers)]], dtype=float)


def _stress_at(laws: Laws, at: Any) -> Array:
    if isinstance(at, str):
        if at != "use":
            raise ValueError(f"Unknown condition {at!r}. Give 'use', or a stress as a number.")
        if laws.use is None:
            raise ValueError("Life at use needs the model's use_stress. Or give at=a stress.")
        return np.array(laws.use)
    stress = np.atleast_1d(np.asarray(at, dtype=float))
    if stress.shape != (len(laws.names),) or not np.isfinite(stress).all():
        raise ValueError(f"A stress here is {len(laws.names)} number(s), one per law, not {at}.")
    require_in_range(laws, stress[None])
    return stress


def require_law_for_each(laws: Laws, levels: Array) -> None:
    if levels.shape[1] != len(laws.names):
        raise DataError(
            f"There are {levels.shape[1]} stress column(s) and the model has {len(laws.names)} "
            "law(s). Give one law for each stress."
        )


def require_in_range(laws: Laws, levels: Array, may_rest: bool = False) -> None:
    """A profile `may_rest`: pass through a zero stress at which nothing ages."""
    require_law_for_each(laws, levels)
    is_outside = laws.out_of_range(levels)
    is_refused = is_outside & ~(laws.at_rest(levels) & (levels == 0)) if may_rest else is_outside
    if is_refused.any():
        level = levels[is_refused.any(axis=1).argmax()]
        raise ValueError(f"The stress {level_name(level)} {OUT_OF_RANGE}")
    if is_outside.any(axis=1).all():
        raise ValueError("The stress of this profile is 0 throughout, so nothing ages.")
