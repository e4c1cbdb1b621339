"""Refusing data that contradict a model, or in which the effect of stress cannot show."""

import numpy as np

from palt_pymc.data.columns import RowError
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, StepNotReached
from palt_pymc.models.conditions import OUT_OF_RANGE, conditions_of, require_law_for_each
from palt_pymc.models.histories import History, level_name
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array
from palt_pymc.regression.effects import Laws


def require_possible_stresses(specification: Specification, data: LifeData) -> None:
    conditions = conditions_of(specification, data)
    history = specification.history
    if not specification.law or data.stress is None:
        return
    stated = data.stress.reshape(len(data), -1)
    require_law_for_each(specification.law, stated)
    if history.varies_in_time:
        _require_stress_at_exit(history, conditions, data, stated)
        return
    for law in (cause.law for cause in specification.causes if cause.law):
        if (is_outside := law.out_of_range(stated).any(axis=1)).any():
            row = int(is_outside.argmax())
            raise RowError(row, "stress", f"{level_name(stated[row])} {OUT_OF_RANGE}")


def _require_stress_at_exit(
    history: History, conditions: Array, data: LifeData, stated: Array
) -> None:
    """A column of stress must be what the history says, give or take its rounding."""
    # The time may be rounded too, and one at a jump may be listed with either level.
    times = np.linspace(data.lower * 0.995, data.time * 1.005, 9)
    near = np.array([history.level_when(conditions, t) for t in (data.time, *times)])
    slack = 0.02 * np.ptp(history.levels(conditions), axis=0) + 1e-3 * np.abs(stated)
    is_off = (stated < near.min(axis=0) - slack) | (stated > near.max(axis=0) + slack)
    if is_off.any():
        row = int(is_off.any(axis=1).argmax())
        raise RowError(
            row,
            "stress",
            f"{level_name(stated[row])} is not the stress of the model's profile at time "
            f"{data.time[row]:g}, which is {level_name(near[0, row])}. Check the change times, the "
            "levels and their units. If the column is not the stress at exit, leave it out "
            "(--ignore).",
        )


def require_contrast(specification: Specification, data: LifeData) -> None:
    history = specification.history
    counted = data.count > 0
    longest = data.time[counted].max()
    if history.steps:
        # A law needs two levels, but free factors need every one.
        needed = history.steps[0] if specification.law else history.steps[-1]
        if needed >= longest:
            raise StepNotReached(
                f"tau = {needed:g} is not before the longest time, {longest:g}, so no unit reached "
                "that step. Check that tau is in the same unit as the times."
            )
    conditions = conditions_of(specification, data)
    if len(conditions) > 1:
        conditions = conditions.compress(counted, axis=0)
    levels = history.levels(conditions, longest)
    if history.column == "accelerated" and not np.ptp(levels):
        raise DataError(
            "All units are in one group, so the acceleration cannot be estimated. Check the group "
            "column, or use Unaccelerated."
        )
    for cause in specification.causes:
        if cause.law:
            _require_distinct_levels(cause.law, levels)


def _require_distinct_levels(laws: Laws, levels: Array) -> None:
    ageing = levels[~laws.at_rest(levels).any(axis=1)]
    columns = np.array(laws.columns(ageing))
    if not columns.size or not np.ptp(columns, axis=1).all():
        raise DataError(
            "All units ran at a single stress level, so there is no contrast and the law cannot be "
            f"estimated. Test at two levels or more, or hold {' and '.join(laws.coefficients)} at "
            "a known value."
        )
    if len(columns) > 1 and np.linalg.eigvalsh(np.corrcoef(columns))[0] < 1e-10:
        raise DataError(
            "The stresses rise together, so their effects cannot be told apart. Use one of them."
        )
