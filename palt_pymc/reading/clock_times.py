"""Dates, clock times and durations, as plain numbers."""

import datetime
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.data.units import seconds_in
from palt_pymc.errors import DataError, one_of, option
from palt_pymc.numerics.types import Array
from palt_pymc.reading.cells import DATE, DURATION, is_empty
from palt_pymc.reading.headings import ENDING, FAILING, STARTING, SURVIVING, says
from palt_pymc.reading.table import Table

_SPAN = datetime.timedelta | np.timedelta64
_NUMERIC_DATE = r"^\s*(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)(?!\d)"


def _first(table: Table, column: int) -> Any:
    return next((cell for cell in table.columns[column][:1000] if not is_empty(cell)), None)


def holds_dates(table: Table, column: int) -> bool:
    cell = _first(table, column)
    is_text = isinstance(cell, str) and DATE.fullmatch(cell.strip())
    return bool(is_text) or isinstance(cell, datetime.date | np.datetime64)


def dated_columns(table: Table, free: list[int]) -> tuple[int | None, list[int]]:
    """The column of start dates, and those of end dates."""
    dated = [i for i in free if holds_dates(table, i)]
    starts = [i for i in dated if says(table.names[i], STARTING | {"in", "on", "from"})]
    closing = ENDING | FAILING | SURVIVING | {"out", "off", "to", "last"}
    ends = [i for i in dated if says(table.names[i], closing)]
    starts = [i for i in starts if i not in ends]
    return starts[0] if len(starts) == 1 else None, ends


def with_elapsed(table: Table, start: int, ends: list[int], order: str | None) -> Table:
    """Each of `ends` as the time since `start`: in days, or in hours if clock times are given."""
    first, *later = _dates(table, [start, *ends], order)
    table.refuse(first.isna().to_numpy(), start, "the start is missing.")
    has_clock = any((x.dropna() != x.dropna().dt.normalize()).any() for x in (first, *later))
    unit = "h" if has_clock else "days"
    columns = list(table.columns)
    units = dict(table.units)
    for i, dates in zip(ends, later, strict=True):
        columns[i] = ((dates - first).dt.total_seconds() / seconds_in(unit)).to_numpy()
        table.refuse(columns[i] < 0, i, "this is before the start.")
        units[i] = unit
    note = f"Times are {'hours' if has_clock else unit} since {table.names[start]!r}."
    return replace(table, columns=columns, units=units, notes=[*table.notes, note])


def _dates(table: Table, columns: list[int], order: str | None) -> list[pd.Series]:
    texts = [
        pd.Series(["" if is_empty(cell) else str(cell).strip() for cell in table.columns[i]])
        for i in columns
    ]
    readings = []
    fault = None
    for name in [one_of("dates", order, ["dmy", "mdy"])] if order else ["dmy", "mdy"]:
        try:
            readings.append(
                [_parse(table, *pair, name) for pair in zip(columns, texts, strict=True)]
            )
        except DataError as error:
            fault = fault or error
    if fault and not readings:
        raise fault
    for i, text, one, other in zip(columns, texts, readings[0], readings[-1], strict=True):
        differ = ((one != other) & one.notna()).to_numpy()
        if differ.any():
            raise table.fault(
                int(differ.argmax()),
                i,
                f"in {text[differ.argmax()]!r} the day or the month may come first. Give "
                f"{option('dates')} as dmy or mdy.",
            )
    return readings[0]


def _parse(table: Table, column: int, text: pd.Series, order: str) -> pd.Series:
    def year_first(match: re.Match[str]) -> str:
        day, month = (match[1], match[2]) if order == "dmy" else (match[2], match[1])
        year = int(match[3])
        if len(match[3]) == 2:  # the POSIX rule for the century
            year += 2000 if year < 69 else 1900
        return f"{year}-{month:0>2}-{day:0>2}" if int(month) <= 12 else "no date"

    plain = text.str.replace(_NUMERIC_DATE, year_first, regex=True)
    plain = plain.where(text.map(lambda cell: bool(DATE.fullmatch(cell))), "")
    dates = pd.to_datetime(plain, format="mixed", errors="coerce", utc=True)
    table.refuse((dates.isna() & (text != "")).to_numpy(), column, "this is not a date.")
    return dates


def as_durations(table: Table, column: int) -> tuple[Array, str] | None:
    """Cells such as 12:45 as text with decimal hours or minutes, and that unit."""
    cells = table.columns[column]
    heading = f"{table.names[column]} {table.units.get(column, '')}"
    first = _first(table, column)
    # A workbook may give what is under a day as a time of day, and only the rest as spans.
    is_span = isinstance(first, _SPAN) or (
        isinstance(first, datetime.time) and any(isinstance(cell, _SPAN) for cell in cells)
    )
    if not is_span and not DURATION.fullmatch(str(first).strip()):
        return None
    in_hours = re.search(r"\b(h+|hrs?|hours?)\]?:m", heading, re.I)
    in_minutes = not in_hours and re.search(r"\b(m+|mins?|minutes?):s", heading, re.I)
    values = np.full(len(cells), "", dtype=object)
    for row, cell in enumerate(cells):
        if isinstance(cell, _SPAN) and not is_empty(cell):
            values[row] = pd.Timedelta(cell).total_seconds() / (60 if in_minutes else 3600)
        elif match := DURATION.fullmatch(str(cell).strip()):
            if not (in_hours or in_minutes or is_span):
                raise table.fault(
                    row,
                    column,
                    f"{str(cell)!r} may be hours and minutes, minutes and seconds, or a time of "
                    "day. For a duration, write (h:mm), (h:mm:ss) or (mm:ss) in the heading.",
                )
            value = float(match[2]) + float(match[3]) / 60 + float(match[4] or 0) / 3600
            value *= 60 if in_minutes and match[4] else 1
            values[row] = f"{value:.17e}+" if match[1] or match[5] else value
        elif not is_empty(cell):
            raise table.fault(row, column, f"{str(cell)[:40]!r} is not a duration such as 12:45.")
    return values, "min" if in_minutes else "h"
