"""Stress profiles from a table of times and stresses, and of names if there are several."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.data.columns import as_label
from palt_pymc.data.units import seconds_in, stress_unit_of, time_unit_of
from palt_pymc.errors import DataError, warn
from palt_pymc.numerics.types import Array
from palt_pymc.reading.beside import without_side_cells
from palt_pymc.reading.cells import is_empty, is_number_like, text_of
from palt_pymc.reading.headings import role_of, says
from palt_pymc.reading.numbers import parse_numbers
from palt_pymc.reading.roles import is_serial, locate, rough_numbers
from palt_pymc.reading.summaries import without_summaries
from palt_pymc.reading.table import Table, read_table

_BY_COLUMN = "To choose the stresses, give --law COLUMN=LAW."
_LASTING = frozenset({"duration", "dwell", "hold", "length"})


class ProfileTable:
    """`knots` has the times and the stresses of each profile; a lone one has the name None.

    `laws` may be given by column, and then name the table's stresses.
    """

    def __init__(self, source: Any, laws: Sequence[str] | dict[str, str]) -> None:
        table = without_summaries(without_side_cells(read_table(source, (), None, None, None)))
        warn(table.doubts)
        filled = [i for i, cells in enumerate(table.columns) if not all(map(is_empty, cells))]
        headed = [i for i in filled if says(table.names[i], {"profile"})]
        headed = [i for i in headed if role_of(table.names[i]) not in ("time", "stress")][:1]
        others = [i for i in filled if i not in headed]
        numeric = [i for i in others if any(map(is_number_like, table.columns[i][:50]))]
        numeric = [i for i in numeric if not says(table.names[i], {"name"})]
        if not numeric:
            raise DataError(f"The profile's table has no numbers under {table.listed(filled)}.")
        times = _time_columns(table, numeric)
        time = rough_numbers(table, times[0], None)
        name_column = headed[0] if headed else _name_column(table, others, time)
        stresses = _stress_columns(table, [i for i in numeric if i not in times], laws)
        parsed = parse_numbers(table, [*times, *stresses], None)[0]
        for i in (times[0], *stresses):
            table.refuse(np.isnan(parsed[i].values), i, "a profile needs a number here.")
        levels = np.column_stack([parsed[i].values for i in stresses])

        self._spellings: dict[str, str] = {}
        names = np.full(len(levels), None)
        if name_column is not None:
            cells = table.columns[name_column]
            table.refuse(np.array(list(map(is_empty, cells))), name_column, "the name is missing.")
            for cell in cells:
                self._spellings.setdefault(_key(cell), " ".join(as_label(cell).split()))
            names = self.as_spelt(cells)
        self.knots: dict[Any, tuple[Array, Array]] = {}
        for name in dict.fromkeys(names):
            rows = np.flatnonzero(names == name)
            columns = {i: parsed[i].values[rows] for i in times}
            self.knots[name] = _knots(table.take(rows), columns, levels[rows])
        self.time_unit = table.units.get(times[0]) or time_unit_of(table.names[times[0]])
        self.headings = [table.names[i] for i in stresses]
        self.stress_units = tuple(
            table.units.get(i) or stress_unit_of(table.names[i]) for i in stresses
        )

    def as_spelt(self, names: Array) -> Array:
        """As this table first spells them. Case and spaces make no other profile."""
        codes, distinct = pd.factorize(names)
        return np.array([self._spellings.get(_key(x), x) for x in distinct], dtype=object)[codes]

    def require_time_unit(self, unit: str | None) -> None:
        ours = seconds_in(self.time_unit)
        theirs = seconds_in(unit)
        if ours and theirs and ours != theirs:
            raise DataError(
                f"The profile's times are in {self.time_unit} and the test's are in {unit}. "
                "Convert one of them."
            )


def _key(name: Any) -> str:
    return text_of(as_label(name)).replace(" ", "").replace("_", "")


def _name_column(table: Table, columns: list[int], time: Array) -> int | None:
    """A column of words whose every name starts afresh, as a remark on some steps does not."""
    for i in columns:
        cells = table.columns[i]
        if any(map(is_number_like, cells[:50])) and not says(table.names[i], {"name"}):
            continue
        starts = pd.Series(time).groupby(list(map(_key, cells))).agg(["first", "size"])
        is_afresh = time[0] != 0 or not starts["first"].any()
        if is_afresh and starts["size"].min() > 1 and not any(map(is_empty, cells)):
            return i
    return None


def _time_columns(table: Table, numeric: list[int]) -> list[int]:
    """Each step's start and end, or else one column."""
    roles = {i: role_of(table.names[i]) for i in numeric}
    starts = [i for i in numeric if roles[i] in ("begin", "lower")]
    ends = [i for i in numeric if roles[i] in ("end", "upper")]
    if len(starts) == len(ends) == 1:
        return [*starts, *ends]
    timed = [i for i in numeric if roles[i] == "time" or says(table.names[i], _LASTING)]
    elapsed = [i for i in timed if not says(table.names[i], _LASTING)]
    uncounted = [i for i in numeric if not _numbers_rows(table, i)]
    return (elapsed or timed or uncounted or numeric)[:1]


def _numbers_rows(table: Table, column: int) -> bool:
    if says(table.names[column], {"step", "no", "number", "point", "segment", "index"}):
        return role_of(table.names[column]) != "stress"
    return (
        table.names[column].isdigit()
        and table.has_header
        and is_serial(rough_numbers(table, column))
    )


def _stress_columns(
    table: Table, numeric: list[int], laws: Sequence[str] | dict[str, str]
) -> list[int]:
    if isinstance(laws, dict) and {text_of(x) for x in laws} <= {text_of(x) for x in table.names}:
        return [locate(table, heading) for heading in laws]
    headed = [i for i in numeric if role_of(table.names[i]) == "stress"]
    varying = [i for i in headed if len(set(table.columns[i])) > 1]
    uncounted = [i for i in numeric if not _numbers_rows(table, i)]
    for columns in (numeric, uncounted, headed, varying):
        if len(columns) == len(laws):
            others = [i for i in uncounted if i not in columns and len(set(table.columns[i])) > 1]
            if others:
                used, left = table.listed(columns), table.listed(others)
                warn([f"The profile's stress is {used}, and {left} is not used. {_BY_COLUMN}"])
            return columns
    raise DataError(
        f"The profile's table needs its times and {len(laws)} column(s) of stress, one for each "
        f"law. It has {table.listed(range(len(table.names)))}. {_BY_COLUMN}"
    )


def _knots(table: Table, times: dict[int, Array], levels: Array) -> tuple[Array, Array]:
    """Of one profile, whose rows are knots, or steps with their two ends or their lengths."""
    first, *others = times
    starts = times[first]
    if others:
        ends = times[others[0]]
        is_broken = np.append(ends[:-1] != starts[1:], ends[-1] <= starts[-1])
        table.refuse(
            is_broken, others[0], "a step must end after it starts, and as the next starts."
        )
    elif says(table.names[first], _LASTING) and starts[0] > 0:
        ends = np.cumsum(starts)
        starts = np.append(0, ends[:-1])
    else:
        return starts, levels
    knots = np.column_stack([starts, ends]).ravel()
    is_given = np.isfinite(knots)  # the last step may be open
    return knots[is_given], np.repeat(levels, 2, axis=0)[is_given]
