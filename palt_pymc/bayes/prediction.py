"""What will become of the units that are still running."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from palt_pymc.bayes.units import row_conditions
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, one_of
from palt_pymc.models.batch import distinct_rows
from palt_pymc.models.clocks import SteppedHazard
from palt_pymc.models.space import Space, columns
from palt_pymc.numerics.types import Array

_LIVES_PER_DRAW = 10


def _survivors(space: Space, data: LifeData) -> tuple[Array, Array]:
    """Distinct (condition…, time) rows, and how many units each has."""
    running = ~data.failed & (data.count > 0)
    if not running.any():
        raise DataError("Every unit has failed, so there is nothing left to predict.")
    table = np.column_stack([row_conditions(space.model, data), data.time])[running]
    distinct, index = distinct_rows(table)
    return distinct, np.bincount(index, data.count[running]).astype(int)


def remaining_life(
    space: Space, data: LifeData, u: Array, level: float, at: str, rng: np.random.Generator
) -> pd.DataFrame:
    life, point, table = space.lifetime, columns(u), []
    for (*condition, time), count in zip(*_survivors(space, data), strict=True):
        settings, now = space.settings(np.array(condition)), time
        spent = life.cumulative_hazard(point, time, settings)
        if one_of("condition", at, ["test", "use"]) == "use":
            settings = space.settings_at("use")
            if isinstance(life.clock, SteppedHazard):  # stress raised the hazard, not the age
                spent = life.cumulative_hazard(point, time, settings)
            now = life.time_at(point, spent, settings)
        more = rng.standard_exponential((_LIVES_PER_DRAW, len(u)))
        left = life.time_at(point, spent + more, settings) - now
        limits = np.quantile(left, [0.5, (1 - level) / 2, (1 + level) / 2], method="nearest")
        table.append([space.model._label(np.array(condition)), time, count, *limits])
    return pd.DataFrame(table, columns=["group", "time", "count", "estimate", "lower", "upper"])


def further_failures(
    space: Space, data: LifeData, u: Array, t: ArrayLike, level: float, rng: np.random.Generator
) -> pd.DataFrame:
    times = np.ravel(np.asarray(t, dtype=float))
    survivors, counts = _survivors(space, data)
    if not (times >= survivors[:, -1].min()).all():
        raise ValueError(
            "t counts from the start of the test, so it must be at least "
            f"{survivors[:, -1].min():g}."
        )
    life, point = space.lifetime, columns(u[:, None])
    expected, drawn = np.zeros((2, len(u), len(times)))
    for (*condition, time), count in zip(survivors, counts, strict=True):
        settings = space.settings(np.array(condition))
        now, then = (life.cumulative_hazard(point, x, settings) for x in (time, times))
        chance = np.maximum(-np.expm1(now - then), 0)
        expected += count * chance
        drawn += rng.binomial(count, chance)
    lower, upper = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], 0, method="inverted_cdf")
    table = {"estimate": expected.mean(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(table, pd.Index(times, name="time"))
