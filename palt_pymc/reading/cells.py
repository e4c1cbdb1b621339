"""What one cell looks like."""

import datetime
import re
import unicodedata
from typing import Any

import numpy as np

from palt_pymc.numerics.types import Array

MISSING = frozenset(
    {"", "na", "n/a", "nan", "nat", "none", "null", "-", "–", "—", "*", "<na>", "#n/a"}
)
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?[-/. ]+{_MONTH}[-/, ]+\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:,?[ T]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[+-]\d\d:?\d\d)?)?",
    re.I,
)
DURATION = re.compile(r"(>?) *(\d+):([0-5]\d(?:\.\d+)?)(?::([0-5]\d(?:\.\d+)?))? *(\+?)", re.A)
_NUMBER_LIKE = re.compile(
    r"[\s'>+\-−]*[.,]?\d[\d\s.,'’]*(e[+-]?\d+)?\s*(\+|[^\W\d]{1,11}|°.)?\s*\+?", re.I
)


def text_of(cell: Any) -> str:
    return " ".join(
        unicodedata.normalize("NFKC", str(cell)).replace("\u200b", "").casefold().split()
    )


def joined(cells: Array) -> str:
    """A column as one text, to search at once."""
    try:
        return "".join(cells.tolist())
    except TypeError:
        return "".join(map(str, cells))


def plain_numbers(cells: Array) -> Array | None:
    """The quick way, if every cell is text of nothing but digits, a point and an exponent."""
    texts = cells.tolist()
    try:
        if "".join(texts).encode("ascii").translate(None, b"0123456789.e-"):
            return None
        return np.fromiter(map(float, texts), float, len(texts))
    except (TypeError, ValueError):
        return None


def is_empty(cell: Any) -> bool:
    return text_of(cell) in MISSING


def is_number_like(cell: Any) -> bool:
    """A number, a duration or a date: data, and not a heading."""
    if isinstance(cell, str):
        forms = (_NUMBER_LIKE, DURATION, DATE)
        return len(cell) < 60 and any(form.fullmatch(cell.strip()) for form in forms)
    return isinstance(cell, int | float | datetime.date | datetime.time | datetime.timedelta)
