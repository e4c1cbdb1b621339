"""Refusing a formula whose coefficients the data cannot tell apart."""

from collections.abc import Collection

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError
from palt_pymc.models.conditions import conditions_of
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array
from palt_pymc.regression.covariates import Covariate

_REPEATS = 1e-13  # the share of a column's variance that the earlier ones leave unexplained


def require_distinct_columns(
    specification: Specification, data: LifeData, known: Collection[str]
) -> None:
    """`known` coefficients, by their full names, need not be estimable."""
    history = specification.history
    conditions = conditions_of(specification, data)
    if not data.count.all():
        conditions = conditions[data.count > 0]
    values = conditions[:, history.width :]
    for covariate, codes in zip(specification.covariates, values.T, strict=True):
        if covariate.levels and not known:
            _require_each_level(covariate, codes)
        if len(covariate.levels) == 1:
            raise DataError(_constant(covariate.name))
        if len(covariate.levels) == data.n_units > 2:
            raise DataError(
                f"Each unit has its own level of {covariate.name}, as with a serial number. Leave "
                "it out of the formula."
            )

    for cause in specification.causes:
        of_life = list(
            zip(cause.indices_of("coefficient"), cause.terms.columns(values), strict=True)
        )
        if not history.varies_in_time and not cause.on_hazard:
            effects = cause.indices_of("factor", "slope")
            of_life[:0] = zip(effects, cause.effect.columns(conditions), strict=True)
        shape_columns = cause.shape_terms.columns(values)
        of_shape = list(zip(cause.indices_of("shape_coefficient"), shape_columns, strict=True))
        for pairs in (of_life, of_shape):
            named = {specification.names[i]: column for i, column in pairs}
            _require_full_rank({name: x for name, x in named.items() if name not in known})


def _require_each_level(covariate: Covariate, codes: Array) -> None:
    rows = np.bincount(codes.astype(int), minlength=len(covariate.levels))
    if not rows.all():
        raise DataError(
            f"No unit has the level {covariate.levels[rows.argmin()]!r} of {covariate.name}, so "
            "its effect cannot be estimated. Leave out its rows, whose counts are 0."
        )


def _constant(name: str) -> str:
    return (
        f"{name} is the same for every unit, so its effect cannot be estimated. Leave that term "
        "out of the formula, or merge levels that were not tested together."
    )


def _require_full_rank(columns: dict[str, Array]) -> None:
    if not columns:
        return
    names, table = list(columns), np.array(list(columns.values()))
    is_constant = np.ptp(table, axis=1) <= 1e-13 * np.abs(table[:, 0])
    if is_constant.any():
        raise DataError(_constant(names[is_constant.argmax()]))
    correlation = np.atleast_2d(np.corrcoef(table))
    if np.linalg.eigvalsh(correlation)[0] > _REPEATS:
        return
    for j in range(2, len(names) + 1):
        variances, axes = np.linalg.eigh(correlation[:j, :j])
        if variances[0] <= _REPEATS or j == len(names):
            involved = [name for name, x in zip(names, axes[:, 0], strict=False) if abs(x) > 1e-4]
            raise DataError(
                f"In these data the columns {', '.join(involved[:-1])} and {involved[-1]} repeat "
                "each other, so their effects cannot be told apart. Leave out one of those terms. "
                "For a law's slope that differs by level, write all of it in a Regression. For a "
                "column far from 0, take off a typical value, as in I(year - 2020)."
            )
