"""Which column plays which part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from palt_pymc.data.headings import MAYBE_COUNT, role_of, words
from palt_pymc.data.labels import GROUPS, STATUS, labels_of
from palt_pymc.data.table import Table
from palt_pymc.errors import DataError, option

ROLES = ("time", "lower", "upper", "status", "count", "group", "stress", "entry")


def as_list(names: Any) -> list[Any]:
    return [] if names is None else list(names) if isinstance(names, list | tuple) else [names]


def assign(table: Table, given: dict[str, Any], ignore: Sequence[Any]) -> dict[str, list[int]]:
    """The columns of each role: as given, or else by their headings. Only stress has several."""
    roles = {
        role: [_locate(table, x) for x in as_list(names)]
        for role, names in given.items()
        if names is not None
    }
    taken = [i for columns in roles.values() for i in columns]
    if len(set(taken)) < len(taken):
        raise DataError("One column is named for two parts. Check the column options.")
    taken += [_locate(table, name) for name in ignore]
    free = [i for i in range(len(table.names)) if i not in taken]
    guessed = {i: _guess(table, i) for i in free}
    settled = set(roles)
    if settled & {"time", "lower", "upper"}:  # one way to give the times rules out the other
        settled |= {"lower", "upper"} if "time" in roles else {"time"}
    for role in ROLES:
        if role not in settled and (found := [i for i in free if guessed[i] == role]):
            roles[role] = found if role == "stress" else [_only(table, role, found)]
    if table.names == ["1"]:
        roles.setdefault("time", [0])
    has_ends = [role in roles for role in ("lower", "upper")]
    if ("time" in roles) == any(has_ends) or any(has_ends) != all(has_ends):
        raise DataError(
            "It is not clear where the times are among the columns "
            f"{_listed(table, range(len(table.names)))}. "
            f"Give {option('time')}, or {option('lower')} and {option('upper')}, by "
            "heading or by number."
        )
    if "time" in roles and "status" not in roles:
        for i in (i for i in free if not any(i in columns for columns in roles.values())):
            if (labels := _labels(table, i)) in ({"0", "1"}, {"true", "false"}, {"yes", "no"}) or (
                0 < len(labels) <= 2 * len(labels & set(STATUS))
            ):
                raise DataError(
                    f"There is no status column, but {table.names[i]!r} looks like one. Give it as "
                    f"{option('status')}, or as {option('ignore')} if every unit failed."
                )
    return roles


def _labels(table: Table, column: int) -> set[str]:
    cells = table.columns[column]
    return set(labels_of(cells[:: 1 + len(cells) // 10_000])[1]) - {""}


def _guess(table: Table, column: int) -> str | None:
    name = table.names[column]
    role = role_of(name)
    if role not in ("status", "group", "stress", "count", None):
        return role
    labels = _labels(table, column)
    if not labels:
        return role if role == "status" else None
    if labels <= set(GROUPS) and (role or len({GROUPS[label] for label in labels}) == 2):
        return "group"
    if role == "group" and labels <= set(STATUS):
        return "status"
    if role == "count" and name.casefold() in MAYBE_COUNT:
        cells = table.columns[column]
        serial = labels_of(cells[:50])[1] == [str(i) for i in np.arange(min(50, len(cells))) + 1]
        if (serial and len(cells) > 3) or not any(label.isdigit() for label in labels):
            return None
        if len(labels) == min(len(cells), 10_000) or (
            name.casefold().startswith(("weight", "freq")) and "1" not in labels
        ):
            raise DataError(
                f"Column {name!r} may or may not count the units in each row. Give it as "
                f"{option('count')} or as {option('ignore')}."
            )
    return role


def _only(table: Table, role: str, found: list[int]) -> int:
    exact = [i for i in found if words(table.names[i]) == (role,)]
    if len(found) > 1 and len(exact) != 1:
        raise DataError(
            f"Several columns could be the {role}: {_listed(table, found)}. Choose with "
            f"{option(role)}."
        )
    return (exact or found)[0]


def _locate(table: Table, name: Any) -> int:
    text = " ".join(str(name).split())
    found = (
        [i for i, heading in enumerate(table.names) if heading == text]
        or [i for i, heading in enumerate(table.names) if heading.casefold() == text.casefold()]
        or [i for i in range(len(table.names)) if str(i + 1) == text]
    )
    if len(found) != 1:
        raise DataError(
            f"There {'are several columns' if found else 'is no column'} {text!r}. The columns are "
            f"{_listed(table, range(len(table.names)))}; a number from 1 picks one too."
        )
    return found[0]


def _listed(table: Table, columns: Sequence[int]) -> str:
    return ", ".join(repr(table.names[i][:40]) for i in columns[:20])
