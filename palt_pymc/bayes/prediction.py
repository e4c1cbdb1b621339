"""What will become of the units that are still running."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from palt_pymc.bayes.units import in_lots, lots_of
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, one_of
from palt_pymc.likelihood.batch import distinct_rows
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.conditions import label_of, row_conditions, values_of
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array

_LIVES_PER_DRAW = 10


def _survivors(parameterization: Parameterization, data: LifeData) -> tuple[Array, Array]:
    """Distinct (condition…, time) rows, and how many units each has."""
    running = ~data.failed & (data.count > 0)
    if not running.any():
        raise DataError("Every unit has failed, so there is nothing left to predict.")
    table = np.column_stack([row_conditions(parameterization.specification, data), data.time])
    distinct, index = distinct_rows(table[running])
    return distinct, np.bincount(index, data.count[running]).astype(int)


def remaining_life(
    parameterization: Parameterization,
    data: LifeData,
    points: Array,
    level: float,
    at: str,
    rng: np.random.Generator,
) -> pd.DataFrame:
    specification = parameterization.specification
    table = []
    stays = one_of("condition", at, ["test", "use"]) == "test"
    for (*condition, time), count in zip(*_survivors(parameterization, data), strict=True):
        u = _in_its_lot(specification, points, condition)
        on_test = parameterization.on_test(np.array(condition))
        later = on_test if stays else parameterization.at(_back_at_use(specification, condition))
        # The causes are independent, so each goes on from its own age and the first ends the life.
        left = np.inf
        for before, after in zip(on_test.causes, later.causes, strict=True):
            # A tampered hazard leaves the age as it is.
            spent = (after if before.tampering else before).cumulative_hazard(u, time)
            now = time if stays else after.time_at(u, spent)
            more = rng.standard_exponential((_LIVES_PER_DRAW, len(u)))
            left = np.minimum(left, after.time_at(u, spent + more) - now)
        limits = np.quantile(left, [0.5, (1 - level) / 2, (1 + level) / 2], method="nearest")
        table.append([label_of(specification, np.array(condition)), time, count, *limits])
    return pd.DataFrame(table, columns=["group", "time", "count", "estimate", "lower", "upper"])


def _in_its_lot(specification: Specification, points: Array, condition: list[float]) -> Array:
    return in_lots(specification, points, int(lots_of(specification, np.array(condition))))


def _back_at_use(specification: Specification, condition: list[float]) -> dict[str, Any]:
    """A unit keeps its covariates; or, if they are the only stress, its categories."""
    values = values_of(specification, np.array(condition))
    stresses = specification.law.headings if specification.law else ()
    if specification.effects:
        return {name: x for name, x in values.items() if name not in stresses}
    return {name: x for name, x in values.items() if isinstance(x, str)}


def further_failures(
    parameterization: Parameterization,
    data: LifeData,
    points: Array,
    t: ArrayLike,
    level: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    times = np.ravel(np.asarray(t, dtype=float))
    survivors, counts = _survivors(parameterization, data)
    if not (times >= survivors[:, -1].min()).all():
        raise ValueError(
            "t counts from the start of the test, so it must be at least "
            f"{survivors[:, -1].min():g}."
        )
    expected, drawn = np.zeros((2, len(points), len(times)))
    for (*condition, time), count in zip(survivors, counts, strict=True):
        point = _in_its_lot(parameterization.specification, points, condition)[:, None]
        life = parameterization.on_test(np.array(condition))
        now, then = (life.cumulative_hazard(point, x) for x in (time, times))
        chance = np.maximum(-np.expm1(now - then), 0)
        expected += count * chance
        drawn += rng.binomial(count, chance)
    lower, upper = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], 0, method="inverted_cdf")
    table = {"estimate": expected.mean(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(table, pd.Index(times, name="time"))
