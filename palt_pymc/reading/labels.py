"""Columns of words: whether a unit failed, and which group it was in."""

import re
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.errors import DataError, option
from palt_pymc.numerics.types import Array
from palt_pymc.reading.cells import MISSING, text_of
from palt_pymc.reading.headings import CENSORING, FAILING, SURVIVING, says, words
from palt_pymc.reading.table import Table
from palt_pymc.reading.workbooks import NOT_DATA


def _meanings(**spellings: str) -> dict[str, str]:
    return {word.replace("_", " "): key for key, text in spellings.items() for word in text.split()}


STATUS = _meanings(
    failed="f fail failed failure fails dead died death event exact broken observed uncensored",
    running="s c r censored censor cens suspended suspension suspend susp right right_censored "
    "running still_running survived survivor surviving alive working removed withdrawn unfailed "
    "not_failed no_failure p pass passed ok runout run_out suspensions intact good",
    left="left left_censored",
    interval="interval interval_censored",
)
GROUPS = _meanings(
    use="use used usage normal field standard control nominal ambient design unaccelerated",
    accelerated="accelerated accel acc stress stressed overstress lab laboratory high elevated alt",
)
TRUTH = _meanings(yes="1 true t yes y", no="0 false f no n")
_FILLERS = {"is", "right", *TRUTH}


def distinct_labels(table: Table, column: int) -> set[str]:
    """Those of a column, or of a fair sample of a long one."""
    cells = table.columns[column]
    return set(labels_of(cells[:: 1 + len(cells) // 10_000])[1]) - {""}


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
    present = set(labels) - {""}
    name = table.names[column]
    heading = f"{name} {table.units.get(column, '')}"
    meaning = STATUS | {"": ""}
    if failed is not None:
        meaning = _split_by(table, column, present, failed, "failed", "running", STATUS) | {"": ""}
    elif legend := heading_legend(heading):
        rest = present - set(legend)
        if len(rest) == 1 and len(set(legend.values())) == 1:
            legend[rest.pop()] = "failed" if "running" in legend.values() else "running"
        meaning |= legend
    elif present & set(TRUTH) - {"f"} or (present == {"f"} and says(name, CENSORING)):
        yes, no = _sense(heading, present)
        truth = {label: yes if value == "yes" else no for label, value in TRUTH.items()}
        # F is false beside T, and failed beside anything else.
        meaning = meaning | truth if "t" in present else truth | meaning
    if failed is None and says(name, SURVIVING) and not says(name, FAILING) and len(present) == 1:
        # A column that marks the survivors leaves the failures empty.
        marks = dict.fromkeys(present & {"x", "✓", "+"}, "running")
        if (meaning | marks).get(next(iter(present))) == "running":
            meaning |= marks | {"": "failed"}
    return _apply(table, column, codes, labels, meaning, "failed")


def heading_legend(heading: str) -> dict[str, str]:
    """What a heading such as "Status (0 = failed; 1 = suspended)" says of its labels."""
    code = r"\b(-?\d|[a-z]|yes|no|true|false)\b"
    sense = r"((?:[a-z]{2,}[ -]?){1,3})"
    text = text_of(heading)
    link = r" ?(?:=|:|->|→| - | if | for | means | is ) ?"
    readings = [
        re.findall(code + link + sense, text),
        [pair[::-1] for pair in re.findall(sense + " ?[=:] ?" + code, text)],
        re.findall(r"\b(\d) " + sense, text),
    ]
    legends = [
        {
            label: "running" if says(said, SURVIVING) else "failed"
            for label, said in pairs
            if says(said, SURVIVING) != says(said, FAILING)
        }
        for pairs in readings
    ]
    legend = max(legends, key=len)
    return legend | {k: v for x, v in legend.items() for k in _given(x)}


def _sense(heading: str, present: set[str]) -> tuple[str, str]:
    """What yes and no mean under this heading."""
    terms = set(words(re.sub(r"[(\[{}\])]", " ", heading)))
    if not terms & SURVIVING:
        return "failed", "running"
    is_coded = present & {"0", "1"} or present == {"f"} or not terms <= CENSORING | _FILLERS
    is_spelt_out = re.search(r"\b1 ?[=:] ?(yes|true)\b", heading.casefold())
    if terms & FAILING or (terms & CENSORING and is_coded and not is_spelt_out):
        raise DataError(
            f"Column {heading.strip()!r} is ambiguous: under such a heading some files write 1 "
            f"for a failure, and others 0. Say which with {option('failed')}."
        )
    return "running", "failed"


def parse_group(table: Table, column: int, accelerated: Any) -> tuple[Array, str]:
    """Whether each row is accelerated, and what each label meant."""
    codes, labels = labels_of(table.columns[column])
    meaning = dict(GROUPS)
    if accelerated is not None:
        meaning = _split_by(
            table, column, set(labels) - {""}, accelerated, "accelerated", "use", GROUPS
        )
    elif "accelerated" in words(table.names[column]):
        meaning |= {k: "accelerated" if value == "yes" else "use" for k, value in TRUTH.items()}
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
    is_absent = len(present) == 1 and all(x in TRUTH or x in known for x in chosen | present)
    if not chosen & present and not is_absent:
        raise DataError(
            f"No cell of column {table.names[column]!r} is {given!r}. Check {option(this)}."
        )
    rest = present - chosen
    # Among several other labels, one that is not known could be a slip.
    others = {label: other for label in rest if len(rest) == 1 or known.get(label) == other}
    return others | dict.fromkeys(chosen, this)


NAME_TALLIES = (
    f"Name a table's tallies with {option('n_failed')}, and {option('n_removed')} or "
    f"{option('n_at_risk')}."
)
_OTHERWISE = {
    "failed": f"If the column holds causes of failure, give it as {option('cause')}. It may "
    f"also count units. {NAME_TALLIES}",
    "accelerated": f"If these are not groups of stress, give the column as {option('ignore')}.",
}


def _apply(
    table: Table, column: int, codes: Array, labels: list[str], meaning: dict[str, str], name: str
) -> tuple[Array, str]:
    for code, label in enumerate(labels):
        if label not in meaning:
            row = int((codes == code).argmax())
            if not label:
                raise table.fault(row, column, f"the cell is empty. {NOT_DATA}")
            raise table.fault(
                row,
                column,
                f"the meaning of {str(table.columns[column][row])[:40]!r} is not known. "
                f"Correct it, or name the labels that mean {name} with {option(name)}. "
                + _OTHERWISE[name],
            )
    legend = ", ".join(f"{label!r} = {meaning[label]}" for label in sorted(set(labels) - {""})[:8])
    return np.array([meaning[label] for label in labels], dtype=object)[codes], legend
