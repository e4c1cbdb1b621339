"""The columns that a formula may name: all but the times, the status and the counts."""

import re

import numpy as np
import pandas as pd

from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array
from palt_pymc.reading.cells import MISSING, plain_numbers, text_of
from palt_pymc.reading.numbers import parse_numbers
from palt_pymc.reading.roles import Roles
from palt_pymc.reading.table import Table

_CONDITIONS = ("stress", "group", "cause", "profile", "covariates", "ignore")
_ROWS_FOR_TWINS, _MOST_LEVELS = 100_000, 200
_EMPTY = ("", "n/a", "#n/a", "nan", "?")  # "none" and "NA" may be levels


def kept_columns(table: Table, roles: Roles, rows: Array, decimal: str | None) -> dict[str, Array]:
    """By heading. `rows` has the table's row for each of the data's."""
    outcome = {i for role, columns in roles.items() if role not in _CONDITIONS for i in columns}
    kept: dict[str, Array] = {}
    for i, name in enumerate(table.names):
        if i not in outcome:
            kept[f"{name} ({i + 1})" if name in kept else name] = values_in(table, i, decimal)[rows]
    return kept


def values_in(table: Table, column: int, decimal: str | None) -> Array:
    """Numbers if every cell is one or is empty, and otherwise text, with None for an empty cell."""
    cells = table.columns[column]
    if cells.dtype != object and cells.dtype.kind != "U":
        return cells
    if any(text_of(cell)[:1].isalpha() and text_of(cell) not in MISSING for cell in cells[:50]):
        return _labels(cells)
    if _has_twins(cells):
        return _labels(cells)
    if table.separator == "," and decimal != "," and (plain := plain_numbers(cells)) is not None:
        return plain
    try:
        numbers = parse_numbers(table, [column], decimal)[0][column]
    except DataError:
        return _labels(cells)
    return _labels(cells) if numbers.plus.any() else numbers.values


def _has_twins(cells: Array) -> bool:
    """As revisions 1.1 and 1.10 are. As text they stay apart in ``C()``."""
    texts = {text_of(cell) for cell in pd.unique(cells[:_ROWS_FOR_TWINS])} - {""}
    if len(texts) > _MOST_LEVELS or not all(re.fullmatch(r"\d+(\.\d+)?", x) for x in texts):
        return False
    fractions = [x for x in texts if float(x) % 1]
    return len(set(map(float, fractions))) < len(fractions)


def _labels(cells: Array) -> Array:
    codes, distinct = pd.factorize(cells)
    texts = [" ".join(str(cell).split()) for cell in distinct]
    return np.array([*(None if x.casefold() in _EMPTY else x for x in texts), None], dtype=object)[
        codes
    ]
