"""Which part of a file holds the table: as stated, or as lives listed in no columns at all."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from palt_pymc.errors import option, whole
from palt_pymc.reading.cells import is_number_like

#: A row's number in its file, and its cells.
Row = tuple[int, Sequence[Any]]

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,8})?:([A-Z]{1,3})([1-9]\d{0,8})?")
_LABEL = re.compile(r"([^\W\d][^:=,;\t]{0,80})[:=,;\t] *(?=[\[(]?(?:\d[\d.+]*[ ,;\t]+){2}\d)")
_FEWEST_ON_A_LINE = 4


class Extent(NamedTuple):
    """Rows count from 1. `header_row` is None if it is to be found, and 0 if there is none."""

    header_row: int | None = None
    columns: slice = slice(None)
    first_row: int = 1
    last_row: float = float("inf")
    cells: str | None = None

    @classmethod
    def stated(cls, header_row: int | None, cells: str | None) -> Self:
        if header_row is not None:
            header_row = whole("header_row", header_row, least=0)
        if cells is None:
            return cls(header_row)
        text = re.sub(r"[\s$]", "", str(cells)).upper()
        if corners := _RANGE.fullmatch(text):
            left, top, right, bottom = corners.groups()
            columns = slice(_column_number(left) - 1, _column_number(right))
            extent = cls(header_row, columns, int(top or 1), float(bottom or "inf"), text)
            if columns.start < columns.stop and extent.first_row <= extent.last_row:
                return extent
        raise ValueError(
            f"{option('cells')} goes from the top left to the bottom right, as A3:D40 or A3:D "
            f"does, not {cells!r}."
        )

    def within(self, rows: Iterable[Row]) -> Iterable[Row]:
        """A stated header may stand above the stated cells."""
        if self.cells is None:
            return rows
        return (
            (row, line[self.columns])
            for row, line in rows
            if self.first_row <= row <= self.last_row or row == self.header_row
        )


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def words_of(text: str) -> Iterator[Row]:
    """Each line cut at any separator. A label in front of numbers is a line of its own."""
    for row, line in enumerate(text.split("\n"), 1):
        numbers = line
        if label := _LABEL.match(line):
            yield row, [label[1]]
            numbers = line[label.end() :]
        numbers = numbers.strip(" \t,;[]()").removesuffix(".")
        cells = re.split(r",\s+|\s*[;|]\s*|\s+", numbers)
        if len(cells) == 1 and numbers.count(",") > 1:
            cells = numbers.split(",")
        yield row, cells if not cells[0] or is_number_like(cells[0]) else [numbers]


def is_one_line(rows: Sequence[Row]) -> bool:
    """Whether the file is one row of numbers, under nothing that could head its columns."""
    filled = [[cell for cell in line if str(cell).strip()] for _, line in rows]
    *above, last = [line for line in filled if line] or [[]]
    if len(last) < _FEWEST_ON_A_LINE or not all(map(is_number_like, last)):
        return False
    if any(len(line) > 1 or is_number_like(line[0]) for line in above):
        return False
    titles = [str(line[0]) for line in above]
    if any(len(re.split(r"[,;|\t]", title)) >= len(last) for title in titles):
        return False
    return not titles or len(titles[-1].split()) != len(last)


def in_one_column(rows: Iterable[Row]) -> Iterator[Row]:
    """Every cell as a row of its own, from the first number on. Words above it are titles."""
    has_begun = False
    for row, line in rows:
        cells = [cell for cell in line if str(cell).strip()]
        has_begun = has_begun or any(map(is_number_like, cells))
        if has_begun:
            yield from ((row, [cell]) for cell in cells)
