"""Columns of failure modes and remarks, which may also say who survived."""

import difflib
import re

import numpy as np
import pandas as pd

from palt_pymc.data.columns import as_label
from palt_pymc.errors import option
from palt_pymc.numerics.types import Array
from palt_pymc.reading.cells import MISSING, text_of
from palt_pymc.reading.headings import FAILING, SURVIVING, words
from palt_pymc.reading.labels import STATUS
from palt_pymc.reading.table import Table

_MASKED = MISSING | {"?", "unknown", "masked", "undetermined", "unidentified", "not known"}
_STOPPED = SURVIVING | set(
    "stopped terminated discontinued ended halted aborted truncated survival suspend dnf".split()
)
_AROUND = set(
    "still right test testing tests at of the end was unit from in on after no not did damage "
    "service early h hours cycles when time by for and to complete completed".split()
)
_PHRASES = re.compile(
    r"\b(no|not|never|without|didn.t) (yet |have )?(fail|br[eo]|fractur|crack|fault)\w*"
    r"|end of (the )?test|(still )?(in service|on test)$|^test end$|^none$"
    r"|^(taken )?off test$|^eot$"
)


def survives(label: str) -> bool | None:
    """Whether a mode or a remark says that the unit did not fail. None if it may say so."""
    text = _PHRASES.sub("unfailed", text_of(label).replace("_", " "))
    text_words = set(words(text.replace("(", " ").replace(")", " ")))
    if text_words & _STOPPED:
        if text_words <= _STOPPED | _AROUND or (
            text_words & {"unfailed"} and not text_words & FAILING
        ):
            return True
        return False if text_words & FAILING and "unfailed" not in text_words else None
    is_slip = len(text) > 5 and difflib.get_close_matches(text, sorted(_STOPPED), 1, 0.85)
    return None if is_slip else False


def verdicts(table: Table, column: int) -> tuple[Array, list[str], list[bool | None]]:
    """Each row's code, and each code's label and whether that means a survivor."""
    codes, distinct = pd.factorize(table.columns[column].astype(str), use_na_sentinel=False)
    labels = [re.sub(r"(?<=\d)\.0$", "", as_label(label)) for label in distinct]
    return codes, labels, [survives(label) for label in labels]


def status_from_modes(table: Table, column: int, time: Array, is_cause: bool) -> tuple[Array, str]:
    """Each row as failed or running, where the file has no status but this."""
    codes, labels, said = verdicts(table, column)
    plain = [text_of(label) for label in labels]
    letters = {x for x in plain if len(x) == 1}
    advice = "Write Failed or Survived in a status column of its own."
    for code, label in enumerate(plain):
        rows = codes == code
        # As in R, cause 0 is no failure. S or C is none too, unless the causes are letters.
        if is_cause and (label == "0" or (STATUS.get(label) == "running" and len(letters) < 2)):
            said[code] = True
        elif is_cause and label in MISSING and label != "none" and True not in said:
            unclear = rows & (time < time[~rows].max(initial=0))
            table.refuse(unclear, column, f"no cause may mean a survivor, or a failure. {advice}")
            said[code] = True
        elif said[code] is None:
            table.refuse(rows, column, f"{labels[code][:40]!r} may mean a survivor. {advice}")
        elif not said[code] and 1 < rows.sum() < len(rows) and (rows == (time == time.max())).all():
            table.doubts.append(
                f"{labels[code][:40]!r} is read as a failure, but all such units, and no others, "
                f"have the longest time, as survivors would. {advice}"
            )
    running = [repr(x[:30]) for x, stopped in zip(labels, said, strict=True) if stopped]
    legend = f"{', '.join(running[:8])} = running, the rest failed" if running else "all failed"
    return np.where(np.array(said, dtype=bool), "running", "failed")[codes], legend


def parse_causes(table: Table, column: int, failed: Array, is_named: bool) -> Array | None:
    """Each failure's cause, or None if masked. Spellings that differ only in case are one cause.

    Where survivors have causes too, a column that the user did not name is left alone: its status
    column may count only some modes as failures.
    """
    codes, labels, said = verdicts(table, column)
    table.refuse(
        np.array([x is True and k.casefold() != "none" for k, x in zip(labels, said, strict=True)])[
            codes
        ]
        & failed,
        column,
        "this says that the unit survived, but its status says failed. Correct one of them, or "
        f"give this column as {option('ignore')}.",
    )
    on_failures = set(codes[failed].tolist())
    spellings = dict[str, str]()
    names = [
        spellings.setdefault(text_of(label), label)
        if code in on_failures and text_of(label) not in _MASKED
        else None
        for code, label in enumerate(labels)
    ]
    causes = np.array(names, dtype=object)[codes]
    stray = pd.notna(causes) & ~failed
    if stray.any() and not is_named:
        return None
    table.refuse(stray, column, "a survivor has a cause of failure. Leave its cell empty.")
    return causes
