"""The columns of times, in one unit, as the two ends of each life."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from palt_pymc.data.units import TIME_UNITS, seconds_in, time_unit_of
from palt_pymc.errors import DataError, option
from palt_pymc.numerics.types import Array
from palt_pymc.reading.causes import survives
from palt_pymc.reading.cells import MISSING, is_number_like, joined, text_of
from palt_pymc.reading.headings import READOUT, SURVIVING, says, words
from palt_pymc.reading.labels import STATUS, TRUTH, labels_of
from palt_pymc.reading.numbers import Numbers, parse_numbers
from palt_pymc.reading.roles import Roles
from palt_pymc.reading.table import Table
from palt_pymc.reading.workbooks import NOT_DATA


def in_one_unit(
    table: Table, wanted: list[int], times: list[int], decimal: str | None
) -> tuple[dict[int, Numbers], str | None, list[str]]:
    """The `wanted` columns, with the `times` among them in the first one's unit; and notes."""
    numbers, notes = parse_numbers(table, wanted, decimal)
    units = {}
    for i in times:
        written = numbers[i].unit
        headed = table.units.get(i) or time_unit_of(table.names[i])
        if seconds_in(written) and seconds_in(headed) not in (None, seconds_in(written)):
            raise table.fault(0, i, f"the cells are in {written}, and the heading says {headed}.")
        unit = written if written and not seconds_in(headed) else headed
        if unit:
            units[i] = unit
    # Brackets may hold a remark, as in "Time (start)", which is no reason to refuse.
    real = {i: u for i, u in units.items() if TIME_UNITS & set(words(u.replace("(", " ")))}
    if len(times) > 1 and len(set(units.values())) > 1:
        units = real
    main = next(iter(units.values()), None)
    for i, unit in units.items():
        seconds = seconds_in(unit)
        main_seconds = seconds_in(main)
        if seconds and main_seconds:
            if seconds != main_seconds:
                numbers[i] = numbers[i]._replace(values=numbers[i].values * seconds / main_seconds)
                notes.append(f"Converted {table.names[i]!r} from {unit} to {main}.")
        elif unit.casefold().rstrip("s") != str(main).casefold().rstrip("s"):
            raise DataError(
                f"Column {table.names[i]!r} is in {unit}, and the other times are in {main}. "
                "Convert them to one unit."
            )
    return numbers, main, notes


def _ends(roles: Roles) -> tuple[int, int] | None:
    """The columns that are, or may turn out to be, the two ends of an interval."""
    for first, last in (("lower", "upper"), ("begin", "time")):
        if first in roles and last in roles:
            return roles[first][0], roles[last][0]
    return None


def with_open_ends(table: Table, roles: Roles) -> Table:
    """A word or a sign for "no bound", written as the number that it stands for."""
    ends = _ends(roles)
    if ends is None:
        return table
    # Beside a status, a * may also stand before a failure that was seen as it happened.
    no_lower = {"-inf", "-infinity", "-∞"} | (set() if "status" in roles else {"*"})
    columns = list(table.columns)
    for i, number in zip(ends, ("0", "inf"), strict=True):
        if columns[i].dtype.kind == "f":
            columns[i] = np.where(columns[i] == -np.inf, float(number), columns[i])
        elif columns[i].dtype == object and re.search(r"[^\d.,]", joined(columns[i])):
            codes, distinct = pd.factorize(columns[i].astype(str))
            texts = [text_of(x).replace("−", "-") if not x[:1].isdigit() else "" for x in distinct]
            is_open = [
                text in no_lower or (i == ends[1] and text not in MISSING and _is_open_end(text))
                for text in texts
            ]
            columns[i] = np.where(np.array(is_open)[codes], number, columns[i])
    return replace(table, columns=columns)


def _is_open_end(text: str) -> bool:
    is_sign = text in ("+", ">", "+∞", "open", "never") or STATUS.get(text) == "running"
    return is_sign or (not is_number_like(text) and survives(text) is True)


def without_exact_flag(
    table: Table, roles: Roles, numbers: dict[int, Numbers], is_stated: bool
) -> Roles:
    """A flag that is set just where the two times are equal says "exact", and is no status."""
    roles = dict(roles)
    ends = _ends(roles)
    if ends is None or "status" not in roles:
        return roles
    (column,) = roles["status"]
    lower, upper = (numbers[i].values for i in ends)
    is_exact = lower == upper
    is_open = ~np.isfinite(upper)
    codes, labels = labels_of(table.columns[column])
    of_others = {labels[code] for code in np.unique(codes[~is_exact])}
    of_exact = {labels[code] for code in np.unique(codes[is_exact])}
    has_intervals = (~is_exact & ~is_open).any()
    if not has_intervals or len(of_others) > 1 or of_others & of_exact:
        return roles
    if not set(labels) <= TRUTH.keys() or set(labels) == {"f"}:
        return roles
    name = table.names[column]
    if (TRUTH[of_others.pop()] == "yes") != says(name, SURVIVING):
        return roles  # as a status it calls the intervals failures, which they are
    if is_open.any() and not is_stated:
        table.notes.append(f"{name!r} only says which times are exact, so it is no status.")
        roles["listed"] = roles.get("listed", []) + roles.pop("status")
    elif is_open.any() or (of_exact and lower[~is_exact].any()):
        table.doubts.append(
            f"{name!r} is read as the status, but it may only say which times are exact. If the "
            f"other rows are failures between two times, give it as {option('ignore')}."
        )
    return roles


def settle_beginning(
    table: Table, roles: Roles, numbers: dict[int, Numbers], status: Array | None
) -> Roles:
    """Whether a column such as "Start" opens each interval, or says when observation began."""
    (first,) = roles["begin"]
    (last,) = roles["time"]
    rest = {role: columns for role, columns in roles.items() if role not in ("begin", "time")}
    as_interval = {"lower": [first], "upper": [last]}
    as_entry = {"entry": [first], "time": [last]}
    begin = numbers[first].values
    end = numbers[last].values
    name = table.names[first]
    failed = np.isfinite(end) if status is None else status != "running"
    if says(name, {"last", "previous", "interval"} | READOUT):
        return rest | as_interval
    if not np.isfinite(end).all() or (
        status is not None and np.isin(status, ["left", "interval"]).any()
    ):
        return rest | as_interval
    if not np.nan_to_num(begin).any():
        return rest | {"time": [last], "listed": [*roles.get("listed", ()), first]}
    if not (begin > end).any():
        is_counting_process = words(name) in [("start",), ("tstart",)] and status is not None
        if says(name, {"age"}) or (
            is_counting_process and says(table.names[last], {"stop", "tstop"})
        ):
            return rest | as_entry
        opened = begin[failed & (begin > 0)]
        is_grid = len(opened) and np.isin(opened, end).mean() >= 0.6
        if is_grid or (begin == end).any():
            return rest | as_interval
        if is_counting_process and (~failed & (begin > 0)).any():
            table.doubts.append(
                f"{name!r} is taken as the age at which each unit came under observation. If life "
                f"counts from it, give it as {option('start')}."
            )
            return rest | as_entry
    raise DataError(
        f"Column {name!r} can mean several things. If a failure lies between it and "
        f"{table.names[last]!r}, give them as {option('lower')} and {option('upper')}. If it is "
        f"the age at which observation began, give it as {option('entry')}; if life counts from "
        f"it, as {option('start')}; and if none of these, as {option('ignore')}."
    )


def from_times(
    table: Table, roles: Roles, numbers: dict[int, Numbers], status: Array | None
) -> tuple[Array, Array]:
    time, plus, _ = numbers[roles["time"][0]]
    table.refuse(
        ~np.isfinite(time), roles["time"][0], f"the time is missing or infinite. {NOT_DATA}"
    )
    if status is None:
        return time, np.where(plus, np.inf, time)
    column = roles["status"][0]
    table.refuse((status == "") & ~plus, column, "the status is missing.")
    table.refuse(
        status == "interval", column, "an interval needs a lower and an upper time column."
    )
    running = (status == "running") | (status == "")
    table.refuse(
        plus & ~running, column, "this says failed, but the time is marked as a survivor's."
    )
    return np.where(status == "left", 0, time), np.where(running, np.inf, time)


def from_intervals(
    table: Table, roles: Roles, numbers: dict[int, Numbers], status: Array | None, is_sure: bool
) -> tuple[Array, Array]:
    """Unless the columns are surely intervals, a survivor with two times may be a late entry."""
    (first,) = roles["lower"]
    (last,) = roles["upper"]
    (lower, plus, _) = numbers[first]
    (upper, upper_plus, _) = numbers[last]
    is_open = ~np.isfinite(upper)
    table.refuse(upper_plus | (plus & ~is_open), last, "leave this empty for a survivor.")
    table.refuse(np.isnan(lower) & is_open, first, "both times are missing.")
    if status is None:
        # An empty cell means 0 only in a file that does not write 0 as well.
        unclear = np.isnan(lower) & (lower == 0).any()
        table.refuse(unclear, first, "the time is missing. Write 0 if that is meant.")
        return np.where(np.isnan(lower), 0, lower), upper
    column = roles["status"][0]
    running = status == "running"
    left = status == "left"
    table.refuse(
        running & ~is_open & (upper != lower) & ~np.isnan(lower) & (not is_sure),
        column,
        f"a survivor has two times. If they are entry and exit, give {option('entry')} and "
        f"{option('time')}. If it was last seen at the later, name them as {option('lower')} and "
        f"{option('upper')}. If this column only says which times are exact, "
        + ("write each exact time in both columns, and " if (~running & is_open).any() else "")
        + f"give it as {option('ignore')}.",
    )
    table.refuse((status == "interval") & is_open, column, "an interval needs its upper time.")
    table.refuse(
        left & (lower > 0) & (lower < upper) & ~is_open, column, "a left-censored row starts at 0."
    )
    only = np.where(is_open, lower, upper)
    if is_sure:  # with no earlier inspection written, the failure was seen as it happened
        lower = np.where(np.isnan(lower) & (status == "failed") & (lower == 0).any(), only, lower)
    lower = np.where(running, only, np.where(left, 0, lower))
    upper = np.where(running, np.inf, np.where(status == "", upper, only))
    return np.where(np.isnan(lower), 0, lower), upper
