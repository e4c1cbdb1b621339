"""Columns of words: whether a unit failed, and which group it was in."""

from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.data.headings import CENSORING, words
from palt_pymc.data.numbers import MISSING, text_of
from palt_pymc.data.table import Table
from palt_pymc.errors import DataError, option
from palt_pymc.numerics.types import Array


def _meanings(**spellings: str) -> dict[str, str]:
    return {word.replace("_", " "): key for key, text in spellings.items() for word in text.split()}


STATUS = _meanings(
    failed="f fail failed failure fails dead died death event exact broken observed uncensored",
    running="s c r censored censor cens suspended suspension suspend susp right right_censored "
    "running still_running survived survivor surviving alive working removed withdrawn unfailed "
    "not_failed pass passed ok runout run_out",
    left="left left_censored",
    interval="interval interval_censored",
)
GROUPS = _meanings(
    use="use used usage normal field standard control nominal ambient design unaccelerated",
    accelerated="accelerated accel acc stress stressed overstress lab laboratory high elevated alt",
)
_TRUTH = _meanings(yes="1 true t yes y", no="0 false f no n")


def labels_of(cells: Array) -> tuple[Array, list[str]]:
    """Each row's code, and the plain spelling of each code."""
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # cells of a DataFrame can be lists
        codes, distinct = pd.factorize(np.array([str(cell) for cell in cells], dtype=object))
    return codes, [_plain(label) for label in distinct]


def _plain(label: Any) -> str:
    text = text_of(label).strip("'")
    if text in MISSING:
        return ""
    try:
        return f"{float(text.replace(',', '.')):.12g}"
    except ValueError:
        return text.replace("_", " ").replace("-", " ").removesuffix(" condition").rstrip(".")


def _given(values: Any) -> set[str]:
    labels = {
        _plain(value) for value in (values if isinstance(values, list | tuple | set) else [values])
    }
    return labels | {
        same
        for label in labels
        for same in {"1": ["true"], "0": ["false"], "true": ["1"], "false": ["0"]}.get(label, [])
    }


def parse_status(table: Table, column: int, failed: Any) -> tuple[Array, str]:
    """Each row as failed, running, left, interval, or "" if empty; and what each label meant."""
    codes, labels = labels_of(table.columns[column])
    present, heading = set(labels) - {""}, set(words(table.names[column]))
    meaning = dict(STATUS)
    if failed is not None:
        meaning = _split_by(table, column, present, failed, "failed", "running", STATUS)
    elif present & set(_TRUTH) - {"f"} or (present == {"f"} and heading & CENSORING):
        yes, no = "failed", "running"
        if heading & CENSORING:
            if (
                present & {"0", "1"}
                or present == {"f"}
                or not heading <= CENSORING | {"is", "right"}
            ):
                raise DataError(
                    f"Column {table.names[column]!r} is ambiguous: under such a heading some files "
                    f"write 1 for a failure, and others 0. Say which with {option('failed')}."
                )
            yes, no = no, yes
        truth = {label: yes if value == "yes" else no for label, value in _TRUTH.items()}
        # F is false beside T, and failed beside anything else.
        meaning = STATUS | truth if "t" in present else truth | STATUS
    return _apply(table, column, codes, labels, meaning | {"": ""}, "failed")


def parse_group(table: Table, column: int, accelerated: Any) -> tuple[Array, str]:
    """Whether each row is accelerated, and what each label meant."""
    codes, labels = labels_of(table.columns[column])
    meaning = dict(GROUPS)
    if accelerated is not None:
        meaning = _split_by(
            table, column, set(labels) - {""}, accelerated, "accelerated", "use", GROUPS
        )
    elif "accelerated" in words(table.names[column]):
        meaning |= {k: "accelerated" if value == "yes" else "use" for k, value in _TRUTH.items()}
    groups, legend = _apply(table, column, codes, labels, meaning, "accelerated")
    return groups == "accelerated", legend


def _split_by(
    table: Table,
    column: int,
    present: set[str],
    given: Any,
    this: str,
    other: str,
    known: dict[str, str],
) -> dict[str, str]:
    chosen = _given(given)
    if not chosen & present:
        raise DataError(
            f"No cell of column {table.names[column]!r} is {given!r}. Check {option(this)}."
        )
    rest = present - chosen
    # Among several other labels, one that is not known could be a slip.
    others = {label: other for label in rest if len(rest) == 1 or known.get(label) == other}
    return others | dict.fromkeys(chosen, this)


def _apply(
    table: Table, column: int, codes: Array, labels: list[str], meaning: dict[str, str], name: str
) -> tuple[Array, str]:
    for code, label in enumerate(labels):
        if label not in meaning:
            row = int((codes == code).argmax())
            if not label:
                raise table.fault(row, column, "the cell is empty. Fill it in, or remove the row.")
            raise table.fault(
                row,
                column,
                f"the meaning of {str(table.columns[column][row])[:40]!r} is not known. "
                f"Correct it, name the label that means {name} with {option(name)}, or skip the "
                f"column with {option('ignore')}.",
            )
    legend = ", ".join(f"{label!r} = {meaning[label]}" for label in sorted(set(labels) - {""})[:8])
    return np.array([meaning[label] for label in labels], dtype=object)[codes], legend
