"""Tables that count, at each time, how many units failed and how many left or stayed."""

import numpy as np

from palt_pymc.errors import DataError, option
from palt_pymc.numerics.types import Array
from palt_pymc.reading import headings
from palt_pymc.reading.headings import COUNTING, FAILING, LEAVING, READOUT, SURVIVING, role_of, says
from palt_pymc.reading.numbers import Numbers
from palt_pymc.reading.roles import Roles, is_serial, is_whole, rough_numbers, unused
from palt_pymc.reading.table import Table

LAYOUTS = ("exact", "readouts", "cumulative")
TALLIES = ("failures", "removed", "remaining", "size")


def tally_roles(table: Table, roles: Roles, forced: bool) -> Roles:
    """The columns of `TALLIES`, if this is such a table. Failures may have one for each cause."""
    tallies: Roles = {}
    for i in unused(table, roles) + roles.get("status", []) + roles.get("count", []):
        name = table.names[i]
        is_timed = role_of(name) in ("time", "lower", "upper", "begin", "end", "stress", "entry")
        if is_timed or headings.says(name, {"rate", "percent", "code", "id"}) or "%" in name:
            continue
        if says(name, SURVIVING) and not says(name, FAILING):
            role = "removed" if says(name, LEAVING) else "remaining"
        elif says(name, FAILING) and not says(name, SURVIVING) and role_of(name) != "cause":
            role = "failures"
        elif headings.is_sample_size(name) or headings.counts_units(name):
            role = "size"
        else:
            continue
        values = rough_numbers(table, i)
        if is_whole(values) and not (role == "size" and is_serial(values) and values[0] == 1):
            tallies.setdefault(role, []).append(i)
    failures = tallies.get("failures", [])
    if len(failures) > 1:
        tallies["failures"] = failures = [i for i in failures if not _is_cumulative(table.names[i])]
    if len(failures) == 1 and not forced:
        name = table.names[failures[0]]
        is_flag = np.nanmax(rough_numbers(table, failures[0])) <= 1
        is_counted = says(name, COUNTING | {"failures", "fails", "deaths", "rejects"})
        has_size = any(headings.is_sample_size(table.names[i]) for i in tallies.get("size", ()))
        has_status = any(
            role_of(table.names[i]) == "status" and not is_whole(rough_numbers(table, i))
            for i in unused(table, roles) + roles.get("status", [])
        )
        is_tally = (
            tallies.keys() & {"removed", "remaining"} or has_size or (is_counted and not is_flag)
        )
        if has_status or not (is_tally or ("size" in tallies and (is_counted or not is_flag))):
            return {}
    if (
        any(len(columns) > 1 for columns in tallies.values())
        and failures
        and (forced or len(tallies) > 1)
    ):
        several = max(tallies.values(), key=len)
        raise DataError(
            f"Columns {table.listed(several)} all count units of one kind. Add them up, or give "
            f"those that repeat others as {option('ignore')}."
        )
    if len(failures) != 1 and forced:
        raise DataError("A table of tallies needs one column of counts headed 'Failures'.")
    return tallies if len(failures) == 1 else {}


def _is_cumulative(name: str) -> bool:
    return "cum" in name.casefold()


def from_tallies(
    table: Table, roles: Roles, numbers: dict[int, Numbers], keys: list[Array], layout: str | None
) -> tuple[Array, Array, Array, Array]:
    """Each life's row in the table, its two ends and its count. `keys` tell the groups apart."""
    column = (roles.get("time") or roles["upper"])[0]
    time = numbers[column].values
    counts = {}
    for role in roles.keys() & TALLIES:
        counts[role] = numbers[roles[role][0]].values
        if role in ("size", "remaining"):
            table.refuse(np.isnan(counts[role]), roles[role][0], "the count is missing.")
        counts[role] = np.nan_to_num(counts[role])
    if "lower" in roles:
        is_open = ~np.isfinite(time) & (counts["failures"] == 0)
        time = np.where(is_open, numbers[roles["lower"][0]].values, time)
    table.refuse(~np.isfinite(time), column, "the time is missing or infinite.")
    failures = counts["failures"].copy()
    removed = np.zeros(len(time))
    before = np.zeros(len(time))
    for rows in _series(time, keys):
        before[rows[1:]] = time[rows[:-1]]
        failures[rows], removed[rows] = _follow(
            table, roles, {k: x[rows] for k, x in counts.items()}, rows, layout
        )
    name = table.names[column]
    has_readouts = says(name, READOUT | {"inspected", "read"}) or "size" in roles
    has_readouts &= not any(says(table.names[i], {"risk"}) for i in roles.get("size", ()))
    if "lower" in roles:
        lower = np.nan_to_num(numbers[roles["lower"][0]].values)
    elif layout in ("readouts", "cumulative") or (layout is None and has_readouts):
        lower = before
        table.notes.append(f"Each failure lies between its {name!r} and the one before.")
    else:
        lower = time
        if layout is None and (failures.max() > 1 or len(set(np.diff(time))) == 1):
            table.doubts.append(
                f"Failures are taken to have happened exactly at each {name!r}. If they were only "
                f"found then, give {option('layout')} as 'readouts'."
            )
    rows = np.tile(np.arange(len(time)), 2)
    count = np.append(failures, removed)
    ends = np.append(lower, time), np.append(time, np.full(len(time), np.inf))
    order = np.argsort(rows, kind="stable")
    kept = order[count[order] > 0]
    return rows[kept], ends[0][kept], ends[1][kept], count[kept]


def _series(time: Array, keys: list[Array]) -> list[Array]:
    """The rows that follow one set of units: those of a group, while its times rise."""
    group = np.unique(np.column_stack([0 * time, *keys]), axis=0, return_inverse=True)[1].ravel()
    series = []
    for rows in (np.flatnonzero(group == i) for i in range(group.max() + 1)):
        if len(set(time[rows])) == len(rows):
            rows = rows[np.argsort(time[rows])]
        series += np.split(rows, np.flatnonzero(np.diff(time[rows]) <= 0) + 1)
    return series


def _follow(
    table: Table, roles: Roles, counts: dict[str, Array], rows: Array, layout: str | None
) -> tuple[Array, Array]:
    """The new failures at each of one set's times, and the units that left then."""
    table = table.take(rows)
    (column,) = roles["failures"]
    failures = counts["failures"]
    removed = counts.get("removed", 0 * failures)
    size = counts.get("size")
    is_cumulative = layout == "cumulative" or _is_cumulative(table.names[column])
    if size is None and "remaining" in counts:
        if (counts["remaining"][:-1] == 0).any():  # survivors are written only where they leave
            return failures, removed + counts["remaining"]
        size = counts["remaining"] + failures
    is_total = size is not None and len(set(size)) == 1 and (failures + removed)[:-1].any()
    only_rises = (np.diff(failures) >= 0).all() and failures[:-1].any()
    if is_total and not is_cumulative and layout is None and only_rises:
        raise DataError(
            f"Column {table.names[column]!r} may count the new failures at each time, or all "
            f"so far. Give {option('layout')} as 'readouts' for new ones, or 'cumulative'."
        )
    if is_cumulative:
        failures = np.diff(failures, prepend=0)
        table.refuse(failures < 0, column, "a cumulative count cannot fall.")
    if size is None:
        return failures, removed
    if is_total:
        size = size - np.cumsum(failures + removed) + failures + removed
    left = size - failures - np.append(size[1:], 0)
    table.refuse(
        left < 0,
        column,
        "fewer units are left after this row than the next one has, or fewer than none. If each "
        "row is a sample of its own, write its failures and survivors as lower, upper and count.",
    )
    return failures, left
