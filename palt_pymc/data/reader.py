"""`read_data`: from a file as people save it to LifeData."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from palt_pymc.data.labels import parse_group, parse_status
from palt_pymc.data.lifedata import LifeData, RowError, columns_of, trusted
from palt_pymc.data.numbers import Numbers, parse_numbers
from palt_pymc.data.roles import ROLES, as_list, assign
from palt_pymc.data.survivors import with_survivors
from palt_pymc.data.table import Table, read_table
from palt_pymc.errors import DataError, option, warn
from palt_pymc.numerics.types import Array

#: A simulated step-stress test: Weibull, shape 1.5, scale 100, acceleration 3, tau 60, end 90.
EXAMPLE = Path(__file__).with_name("simulated_step_stress.csv")

#: A heading, or a position counted from 1.
Column: TypeAlias = str | int | None


def read_data(
    source: Any,
    *,
    time: Column = None,
    status: Column = None,
    lower: Column = None,
    upper: Column = None,
    count: Column = None,
    group: Column = None,
    stress: Column | Sequence[Column] = None,
    entry: Column = None,
    ignore: Column | Sequence[Column] = None,
    failed: Any = None,
    accelerated: Any = None,
    n_units: int | Mapping[Any, int] | None = None,
    end_time: float | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> LifeData:
    """Read a text table, an .xlsx workbook, an open file, pasted lines or a DataFrame.

    Options are needed only where the file is ambiguous, and a `DataError` then names the one to
    give. The result's `reading` says how the file was understood.

    Parameters
    ----------
    time, status, lower, upper, count, group, stress, entry, ignore
        Columns, by heading or by position from 1.
    failed, accelerated
        The label, or labels, that mean a failure and the accelerated group.
    n_units, end_time
        Add the survivors that the file leaves out. With groups or levels, `n_units` maps each to
        its number of units.
    sheet, encoding, separator, decimal
        The form of the file.
    """
    given = dict(zip(ROLES, (time, lower, upper, status, count, group, stress, entry), strict=True))
    named = {
        str(x).casefold() for x in (time, lower, upper) if x is not None and not str(x).isdigit()
    }
    table = read_table(source, named, sheet, encoding, separator)
    roles = assign(table, given, as_list(ignore))
    for value, name, role in ((failed, "failed", "status"), (accelerated, "accelerated", "group")):
        if value is not None and role not in roles:
            raise DataError(f"{option(name)} needs a {role} column. Name it with {option(role)}.")
    data, notes, legends = _interpret(table, roles, failed, accelerated, decimal)
    notes = [*table.notes, *_column_notes(table, roles, legends), *notes]
    if n_units is not None or end_time is not None:
        before, data = data.n_units, with_survivors(data, n_units, end_time)
        notes.append(f"Added {data.n_units - before:,} survivors at time {end_time:g}.")
    headings = {role: tuple(table.names[i] for i in columns) for role, columns in roles.items()}
    data = trusted(*columns_of(data).values(), reading=tuple(notes), headings=headings)
    warn(reading_warnings(data))
    return data


def reading_warnings(data: LifeData) -> list[str]:
    is_declared = "status" in data._headings or any(n.startswith("Added") for n in data.reading)
    if "time" not in data._headings or is_declared or not data.failed.all():
        return []
    return [
        "The file has no status column, so every unit is taken as failed. If it leaves out "
        f"survivors, give {option('n_units')} and {option('end_time')}."
    ]


def _interpret(
    table: Table, roles: dict[str, list[int]], failed: Any, accelerated: Any, decimal: str | None
) -> tuple[LifeData, list[str], dict[str, str]]:
    numeric = {role: columns for role, columns in roles.items() if role not in ("status", "group")}
    numbers, notes = parse_numbers(table, [i for own in numeric.values() for i in own], decimal)
    extras: dict[str, Any] = {}
    for role in ("count", "entry", "stress"):
        for i in roles.get(role, ()):
            _refuse(table, numbers[i].plus, i, "only a time can have a + or a >.")
        if role in roles:
            values = np.column_stack([numbers[i].values for i in roles[role]])
            extras[role] = values if len(roles[role]) > 1 else values[:, 0]
    status, legends = None, {}
    if "status" in roles:
        status, legends["status"] = parse_status(table, roles["status"][0], failed)
    if "group" in roles:
        extras["accelerated"], legends["group"] = parse_group(table, roles["group"][0], accelerated)
    ends = (_from_times if "time" in roles else _from_intervals)(table, roles, numbers, status)
    try:
        return LifeData.from_intervals(*ends, **extras), notes, legends
    except RowError as fault:
        columns = roles.get(fault.column) or roles["time"]
        column = columns[np.argmin([np.isfinite(numbers[i].values[fault.row]) for i in columns])]
        reason = fault.reason.replace("nan is", "the cell is")
        raise table.fault(fault.row, column, reason) from None


def _from_times(
    table: Table, roles: dict[str, list[int]], numbers: dict[int, Numbers], status: Array | None
) -> tuple[Array, Array]:
    time, plus = numbers[roles["time"][0]]
    _refuse(table, ~np.isfinite(time), roles["time"][0], "the time is missing or infinite.")
    if status is None:
        return time, np.where(plus, np.inf, time)
    column = roles["status"][0]
    _refuse(table, (status == "") & ~plus, column, "the status is missing.")
    _refuse(
        table, status == "interval", column, "an interval needs a lower and an upper time column."
    )
    running = (status == "running") | (status == "")
    _refuse(
        table, plus & ~running, column, "this says failed, but the time is marked as a survivor's."
    )
    return np.where(status == "left", 0, time), np.where(running, np.inf, time)


def _from_intervals(
    table: Table, roles: dict[str, list[int]], numbers: dict[int, Numbers], status: Array | None
) -> tuple[Array, Array]:
    (lower, plus), (upper, upper_plus) = numbers[roles["lower"][0]], numbers[roles["upper"][0]]
    is_open = ~np.isfinite(upper)
    _refuse(
        table, upper_plus | (plus & ~is_open), roles["upper"][0], "leave this empty for a survivor."
    )
    _refuse(table, np.isnan(lower) & is_open, roles["lower"][0], "both times are missing.")
    if status is None:
        # An empty cell means 0 only in a file that does not write 0 as well.
        unclear = np.isnan(lower) & (lower == 0).any()
        _refuse(table, unclear, roles["lower"][0], "the time is missing. Write 0 if that is meant.")
    else:
        column, running, left = roles["status"][0], status == "running", status == "left"
        _refuse(
            table,
            running & ~is_open & (upper != lower) & ~np.isnan(lower),
            column,
            "a survivor has two times. If they are entry and exit, give "
            f"{option('entry')} and {option('time')}.",
        )
        _refuse(
            table, (status == "interval") & is_open, column, "an interval needs its upper time."
        )
        _refuse(
            table,
            left & (lower > 0) & (lower < upper) & ~is_open,
            column,
            "a left-censored row starts at 0.",
        )
        only = np.where(is_open, lower, upper)
        lower = np.where(running, only, np.where(left, 0, lower))
        upper = np.where(running, np.inf, np.where(status == "", upper, only))
    return np.where(np.isnan(lower), 0, lower), upper


def _refuse(table: Table, faulty: Array, column: int, reason: str) -> None:
    if faulty.any():
        raise table.fault(int(faulty.argmax()), column, reason)


def _column_notes(table: Table, roles: dict[str, list[int]], legends: dict[str, str]) -> list[str]:
    used = [
        f"{role} from {' and '.join(repr(table.names[i]) for i in roles[role])}"
        + (f" ({legends[role]})" if role in legends else "")
        for role in ROLES
        if role in roles
    ]
    taken = {i for columns in roles.values() for i in columns}
    ignored = [repr(name) for i, name in enumerate(table.names) if i not in taken]
    return [f"Used: {'; '.join(used)}.", f"Ignored: {', '.join(ignored) or 'no column'}."]
