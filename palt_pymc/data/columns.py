"""Checking one column of a test's data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array


class RowError(DataError):
    """A fault in one row, which a reader can restate in the terms of its file."""

    def __init__(self, row: int, column: str, reason: str) -> None:
        super().__init__(row, column, reason)
        self.row = row
        self.column = column
        self.reason = reason

    def __str__(self) -> str:
        return f"Row {self.row + 1} (index {self.row}), {self.column}: {self.reason}"


def numbers(name: str, values: Any, rows: int | None = None, table: bool = False) -> Array:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M", "c"):
        raise DataError(f"{name} must be plain numbers. Convert it to hours, cycles or the like.")
    try:
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must be numbers ({error}). read_data reads text.") from None
    if table and array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    return _shaped(name, array, rows, table)


def flags(name: str, values: Any, rows: int) -> Array:
    array = numbers(name, values, rows)
    require((array == 0) | (array == 1), name, array, "is neither 1 (True) nor 0 (False).")
    return array == 1


def labels(name: str, values: Any, rows: int) -> Array:
    """Text, with None where a label is missing or empty."""
    codes, distinct = pd.factorize(_shaped(name, np.array(values, dtype=object), rows))
    return np.array([*(as_label(x) or None for x in distinct), None], dtype=object)[codes]


def named_columns(table: Any, rows: int) -> dict[str, Any]:
    """A copy of each column of a DataFrame or a dict. Any pandas category keeps its order."""
    if table is None:
        return {}
    if not isinstance(table, pd.DataFrame | Mapping):
        raise DataError("covariates must be a DataFrame, or a dict of columns by name.")
    columns = {}
    for name, values in table.items():
        if str(name) in columns:
            raise DataError(f"Two columns are called {str(name)!r}. Name them apart.")
        _shaped(str(name), np.empty(np.shape(values), dtype=bool), rows)
        series = values if isinstance(values, pd.Series) else pd.Series(values)
        if isinstance(series.dtype, pd.CategoricalDtype):
            columns[str(name)] = series.array.copy()
        elif series.dtype.kind in "iuf" and not isinstance(series.dtype, np.dtype):
            columns[str(name)] = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
        else:
            columns[str(name)] = series.to_numpy(copy=True)
    return columns


def as_label(value: object) -> str:
    """1, 1.0 and "1" are one label."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return f"{value:.0f}" if is_whole else str(value).strip()


def coded(name: str, values: Array, known: tuple[str, ...]) -> Array:
    """Each label's place in `known`, and −1 where it is missing."""
    codes, distinct = pd.factorize(values)
    for code, label in enumerate(distinct):
        if label not in known:
            raise RowError(
                int((codes == code).argmax()),
                name,
                f"the model has no {name} {label!r}. It has {', '.join(map(repr, known))}. "
                "Correct the label, or add it to the model.",
            )
    return np.array([*map(known.index, distinct), -1])[codes]


def require(sound: Array, column: str, values: Array, reason: str) -> None:
    if not sound.all():
        row = int(np.argmin(sound))
        shown = repr(values[row]) if values.dtype == object else f"{values[row]:g}"
        raise RowError(row, column, f"{shown} {reason}")


def _shaped(name: str, array: Array, rows: int | None, table: bool = False) -> Array:
    if array.ndim != 1 and not (table and array.ndim == 2):
        raise DataError(f"{name} must have one value per row, not the shape {array.shape}.")
    if rows is not None and len(array) != rows:
        raise DataError(f"Unequal lengths: {name} has {len(array)} rows and the times have {rows}.")
    return array
