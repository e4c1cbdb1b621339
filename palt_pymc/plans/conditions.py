"""A plan's table of conditions, with a row for each group."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.data.columns import named_columns
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError
from palt_pymc.models.binding import bound
from palt_pymc.models.conditions import columns_for, row_conditions
from palt_pymc.models.model import Model
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array


def crossed(
    conditions: Any,
    accelerated_fraction: float | None,
    stress: Sequence[Any] | None,
    profile: Sequence[str] | None,
    allocation: Sequence[float] | None,
) -> tuple[pd.DataFrame, Sequence[float] | None]:
    """Each row under each group, stress or profile; and the shares of those."""
    try:
        table = pd.DataFrame(conditions)
        table = pd.DataFrame(named_columns(table, len(table)))
    except ValueError as error:
        raise ValueError(f"conditions must be a DataFrame, or a dict of lists: {error}") from None
    if table.empty:
        raise ValueError("conditions needs a row for each group, and a column for each covariate.")
    if accelerated_fraction is not None:
        groups = _as_table({"accelerated": np.array([False, True])})
        shares = np.array([1 - accelerated_fraction, accelerated_fraction])
    elif stress or profile:
        groups = _as_table({"stress": np.array(stress)} if stress else {"profile": profile})
        shares = np.full(len(groups), 1 / len(groups))
    else:
        return table, allocation
    if repeated := [name for name in groups if name in table]:
        raise ValueError(f"{repeated[0]} is given both in conditions and beside it. Give it once.")
    of_rows = np.full(len(table), 1 / len(table)) if allocation is None else np.array(allocation)
    if len(of_rows) != len(table):
        raise ValueError("allocation needs one share for each row of conditions.")
    return groups.merge(table, how="cross"), np.outer(shares, of_rows).ravel().tolist()


def coded_conditions(model: Model, table: pd.DataFrame) -> tuple[Model, Array]:
    """The rows are read as those of data are."""
    column = model.specification.history.column
    given: dict[str, Any] = {}
    if column == "stress" and "stress" in table:
        given[column] = table.filter(regex=r"^stress\d*$").sort_index(axis=1)
    elif column == "accelerated" and set(table.get("group", [None])) <= {"use", "accelerated"}:
        given[column] = table["group"] == "accelerated"
    elif column in table:
        given[str(column)] = table[column]
    try:
        ones = np.ones(len(table))
        model, data = bound(
            model, LifeData(ones, ones, covariates=table, **given), keep_levels=True
        )
        return model, row_conditions(model.specification, data)
    except DataError as error:
        raise DataError(f"In the plan's conditions: {error}") from None


def table_of(specification: Specification, conditions: Array) -> pd.DataFrame:
    """The reverse of `coded_conditions`."""
    columns = columns_for(specification, conditions)
    return _as_table(columns.pop("_covariates") | columns)


def _as_table(columns: dict[str, Any]) -> pd.DataFrame:
    if np.ndim(columns.get("stress", 0)) == 2:
        first, *others = columns["stress"].T
        columns = columns | {"stress": first} | {f"stress{i}": x for i, x in enumerate(others, 2)}
    return pd.DataFrame(columns)
