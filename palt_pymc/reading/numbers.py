"""Numbers as people write them: decimal commas, thousands marks, units, and 120+ for a survivor."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from palt_pymc.errors import DataError, option
from palt_pymc.numerics.types import Array
from palt_pymc.reading.cells import MISSING, joined, plain_numbers, text_of
from palt_pymc.reading.clock_times import as_durations
from palt_pymc.reading.table import Table
from palt_pymc.reading.workbooks import why_not_a_number

_INFINITE = {"inf", "+inf", "infinity", "∞"}
_CELL = re.compile(
    r"'?(>?) *([+-]?[\d.,'’ ]*[\d.,](?:e[+-]?\d+)?) *(\+?) *([^\W\d]{1,11}|°[cf]|%)? *(\+?)"
)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER = re.compile(r"(?:([\d.,]+) *[×x*·] *|(?<![\d.,]))10(?:\^([+-]?\d+)|([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"[+-]?(?=[{decimal}]?\d)(?:\d*|{western}|{indian})(?:[{decimal}]\d*)?(?:e[+-]?\d+)?", re.A
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}


class Numbers(NamedTuple):
    """NaN is an empty cell. `plus` marks 120+ or >120, and `unit` is one written in the cells."""

    values: Array
    plus: Array
    unit: str | None = None


def parse_numbers(
    table: Table, wanted: list[int], decimal: str | None
) -> tuple[dict[int, Numbers], list[str]]:
    """The `wanted` columns, under the one decimal mark that suits them all; and notes on it."""
    if decimal not in (None, ".", ","):
        raise DataError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
    readings = {}
    faults = []
    for mark in [decimal] if decimal else [".", ","]:
        try:
            readings[mark] = {i: _parse_column(table, i, mark) for i in wanted}
        except _BadCell as fault:
            faults.append(fault.args)
        if readings and table.separator == "," and not _has_comma(table, wanted):
            break
    if not readings:
        # The mark that got furthest is the file's own, so its fault is the real one.
        raise table.fault(*max(faults, key=lambda fault: (wanted.index(fault[1]), fault)))
    mark, chosen = next(iter(readings.items()))
    for i in wanted if len(readings) > 1 else ():
        dotted = chosen[i].values
        other = readings[","][i].values
        differ = (dotted != other) & ~np.isnan(dotted)
        if differ.any() and not _suits_stored_numbers(table.columns[i], other[differ]):
            row = int(differ.argmax())
            raise table.fault(
                row,
                i,
                f"{table.columns[i][row]!r} could be {dotted[row]:.10g} or {other[row]:.10g}. "
                f"Give the decimal mark with {option('decimal')}.",
            )
    notes = ["Numbers have decimal commas."] if mark == "," else []
    return chosen, notes


def _suits_stored_numbers(cells: Array, as_thousands: Array) -> bool:
    """In a workbook, numbers with fractions beside the text show that its point is a decimal."""
    stored = np.array([cell for cell in cells if isinstance(cell, float) and cell == cell])
    return bool((stored % 1).any() and as_thousands.min() > 100 * stored.max())


def _written_out(cell: Any) -> str:
    """Text with 2×10⁷ as 2e7. Any other raised or small digit must not join the number."""
    text = str(cell)
    if not text.isascii() or "^" in text:
        text = _POWER.sub(lambda m: f"{m[1] or 1}e{m[2] or m[3].translate(_RAISED)}", text[:100])
        if any(unicodedata.category(c) == "No" for c in text):
            return "?"
    return text_of(text).replace("−", "-")


class _BadCell(Exception):
    """Row, column and reason."""


def _has_comma(table: Table, wanted: list[int]) -> bool:
    columns = [table.columns[i] for i in wanted if table.columns[i].dtype.kind == "O"]
    return any("," in joined(column) for column in columns)


def _parse_column(table: Table, column: int, mark: str) -> Numbers:
    cells, unit = as_durations(table, column) or (table.columns[column], None)
    mark = "." if unit else mark
    plus = np.zeros(len(cells), dtype=bool)
    if cells.dtype.kind in "iuf":
        return Numbers(cells.astype(float), plus)
    if mark == "." and (plain := plain_numbers(cells)) is not None:
        return Numbers(plain, plus)
    values = np.empty(len(cells))
    units = set()
    for row, cell in enumerate(cells):
        if isinstance(cell, int | float | np.number) and not isinstance(cell, bool):
            values[row] = float(str(cell))  # through text, a huge integer is infinite
        elif cell is pd.NA or (text := _written_out(cell)) in MISSING:
            values[row] = np.nan
        elif text in _INFINITE:
            values[row] = np.inf
        elif (
            len(text) < 60
            and (match := _CELL.fullmatch(text))
            and _PATTERNS[mark].fullmatch(match[2])
        ):
            values[row] = float(match[2].translate(_PLAIN[mark]))
            plus[row] = bool(match[1] or match[3] or match[5])
            units.add(match[4])
            if len(units) > 1:
                raise _BadCell(
                    row, column, f"{cell!r} has another unit than the cells above. Use one."
                )
        else:
            raise _BadCell(row, column, why_not_a_number(cell))
    return Numbers(values, plus, unit or next(iter(units), None))
