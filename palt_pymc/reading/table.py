"""From text or a sheet to named columns: the separator, the header, and rows that are not data."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from palt_pymc.data.units import TIME_UNITS
from palt_pymc.display import printable
from palt_pymc.errors import DataError, option
from palt_pymc.numerics.types import Array
from palt_pymc.reading import sources, workbooks
from palt_pymc.reading.cells import is_number_like
from palt_pymc.reading.extent import Extent, Row, in_one_column, is_one_line, words_of
from palt_pymc.reading.headings import role_of

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1000
_MAX_CELLS = 50_000_000
_HEAD = 200  # the header is looked for in this many lines
_SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    "|": "bars",
    ",": "commas",
    "  ": "spaces",
    " ": "spaces",
}
_TIMES = ("time", "lower", "upper", "named")
_LONGEST_HEADING = 8  # words
_FIND = Extent()
WHERE = (
    f"If the table lies elsewhere in the file, give {option('header_row')} or {option('cells')}."
)


@dataclass(frozen=True)
class Table:
    """`rows` has each row's number in the file, and `units` what stood under a heading.

    `notes` say how the file was taken apart, and `doubts` what the user should check.
    """

    names: list[str]
    columns: list[Array]
    rows: Array
    notes: list[str]
    separator: str | None = None
    units: dict[int, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)

    def fault(self, row: int, column: int, reason: str) -> DataError:
        return DataError(f"Row {self.rows[row]}, column {self.names[column]!r}: {reason}")

    def refuse(self, faulty: Array, column: int, reason: str) -> None:
        if faulty.any():
            raise self.fault(int(faulty.argmax()), column, reason)

    def take(self, rows: Array) -> "Table":
        return replace(self, columns=[c[rows] for c in self.columns], rows=self.rows[rows])

    def listed(self, columns: Sequence[int]) -> str:
        return ", ".join(repr(self.names[i][:40]) for i in columns[:100])

    @property
    def has_header(self) -> bool:
        return self.names != [str(i + 1) for i in range(len(self.names))]


def read_table(
    source: Any,
    named: Collection[str],
    sheet: Any,
    encoding: str | None,
    separator: str | None,
    extent: Extent = _FIND,
    is_list: bool | None = False,
) -> Table:
    """`named` are headings that the user gave, which help to find the header.

    If it `is_list`, every cell is a life. None leaves that to the file.
    """
    if isinstance(source, pd.DataFrame):
        if extent != _FIND or is_list:
            raise ValueError("header_row, cells and layout='list' are for files, not DataFrames.")
        _require_size(*source.shape)
        columns = [np.asarray(source.iloc[:, i]) for i in range(source.shape[1])]
        return Table([str(name) for name in source], columns, np.arange(len(source)) + 1, [])
    content = sources.load(source)
    if isinstance(content, bytes) and workbooks.is_workbook(content):
        cells, title = workbooks.sheet_rows(content, sheet)
        lines = (["" if cell is None else cell for cell in row] for row in cells)
        rows = iter(extent.within(enumerate(lines, 1)))
        head = list(islice(rows, _HEAD))
        if is_list or (is_list is None and is_one_line(head)):
            return _listed(chain(head, rows), f"Sheet {title!r}")
        header = _find_header(head, named, extent.header_row)
        return _gather(chain(head, rows), header.row, f"Sheet {title!r}", None, extent)
    if sheet is not None:
        raise DataError(f"This is a text file, so it has no sheets. Leave out {option('sheet')}.")
    text, encoding = sources.decode(content, encoding)
    n_lines = text.count("\n")
    _require_size(n_lines - _HEAD, 1)
    separator = "\t" if separator in ("tab", r"\t") else separator
    if separator is not None and len(separator) != 1:
        raise DataError(f"{option('separator')} must be one character, not {separator!r}.")
    if is_list or (is_list is None and n_lines < _HEAD and is_one_line(list(words_of(text)))):
        words = _split(text, separator) if separator else words_of(text)
        return _listed(extent.within(words), f"Text ({encoding})")
    headers = {
        s: _header_with(text, s, named, extent) for s in ([separator] if separator else _SEPARATORS)
    }
    separator = max(headers, key=lambda s: headers[s].score)
    layout = f"separated by {_SEPARATORS.get(separator, repr(separator))}"
    if headers[separator].score[-1] == 1:
        layout = "in one column"
    split = extent.within(_split(text, separator))
    return _gather(split, headers[separator].row, f"Text ({encoding}) {layout}", separator, extent)


def _listed(rows: Iterable[Row], origin: str) -> Table:
    table = _gather(in_one_column(rows), 0, f"{origin}, with a life in every cell", None, _FIND)
    if table.rows[0] > 1:
        table.notes.append(f"Skipped as titles: all above row {table.rows[0]}.")
    return table


def _require_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > _MAX_CELLS:
        raise DataError(
            f"The table is over {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {_MAX_CELLS:,} "
            "cells. Merge like rows with a count column, and remove other columns."
        )


def _split(text: str, separator: str) -> Iterator[Row]:
    if separator in (" ", "  "):
        gap = re.compile(f"[ \t]{{{len(separator)},}}")
        yield from ((i, gap.split(line.strip())) for i, line in enumerate(io.StringIO(text), 1))
        return
    line = 1
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if reader.line_num > line and any(
                re.search(rf"\n.*\d{re.escape(separator)}", c) for c in cells
            ):
                raise csv.Error("a quotation mark seems to swallow the rows after it")
            yield line, cells
            line = reader.line_num + 1
    except (csv.Error, TypeError, ValueError) as error:
        raise DataError(f"Row {line} cannot be split into cells: {error}.") from error


class _Header(NamedTuple):
    score: tuple[int, ...]
    row: int  # 0 if there is none


def _header_with(text: str, separator: str, named: Collection[str], extent: Extent) -> _Header:
    first = min(extent.first_row, extent.header_row or extent.first_row)
    last = max(extent.first_row, extent.header_row or 0) + _HEAD
    sample = "\n".join(text[: 5000 * last].split("\n", last)[:last])
    whole_rows: list[Row] = []
    with suppress(DataError):  # the rows so far still count; reading the whole file reports it
        whole_rows.extend(row for row in _split(sample, separator) if row[0] >= first)
    head = list(extent.within(whole_rows))
    is_spaced = separator in (" ", "  ")
    header = _find_header(head, named, extent.header_row, is_spaced)
    body = [cells for i, cells in head if i >= header.row and any(cells) and not _is_rule(cells)]
    if is_spaced and len({len(cells) for cells in body[:3]}) != 1:
        return _Header((-1, 0), 0)
    # Columns of numbers under their headings beat a title that only mentions time.
    heads_columns = extent.header_row is None and header.score[2] and header.score[-1] > 1
    header = header._replace(score=(header.score[0], int(heads_columns), *header.score[1:]))
    if extent.cells is None:
        return header
    # Any separator fills a range of one column, so the whole rows must choose.
    widths = [len(cells) for i, cells in whole_rows if header.row <= i <= extent.last_row]
    width = max(set(widths), key=widths.count, default=0)
    has_columns = width >= extent.columns.stop
    heads_all = not header.row or not widths or widths[0] >= width
    return header._replace(score=(int(has_columns), int(heads_all), *header.score, width))


def _find_header(
    head: list[Row], named: Collection[str], stated: int | None, is_spaced: bool = False
) -> _Header:
    """The row of words, right above numbers, that names the most kinds of column."""
    filled = [(i, cells) for i, cells in head if any(str(cell).strip() for cell in cells)]
    filled = [(i, cells[:MAX_COLUMNS]) for i, cells in filled if i >= (stated or 0)]
    if stated is not None:
        lines = [cells for _, cells in filled[:20] if not _is_rule(cells)] or [[]]
        width = len(lines[0])
        n_numbers = sum(is_number_like(x) for cells in lines[1:] or lines for x in cells[:width])
        return _Header((int(width > 1 and n_numbers > 0), n_numbers, width), stated)
    numbers = [{j for j, cell in enumerate(cells) if is_number_like(cell)} for _, cells in filled]
    for k in range(len(filled) - 1):
        if numbers[k]:
            # Levels such as 85°C head their columns, where the cells below have no unit.
            if (
                len(numbers[k]) > 1
                and _with_units(filled[k][1])
                and not _with_units(filled[k + 1][1])
            ):
                numbers[k] = set()
            break
    best = _Header((0, 0, 0, len(filled[0][1]) if filled and numbers[0] else 0), 0)
    for k, (row, cells) in enumerate(filled):
        roles = ["named" if str(c).strip().casefold() in named else role_of(str(c)) for c in cells]
        times = {j for j, role in enumerate(roles) if role in _TIMES}
        has_units_row = k + 1 < len(filled) and _is_units(filled[k + 1][1])
        below = k + 2 if has_units_row else k + 1
        beneath = numbers[below] if below < len(filled) else set()
        times |= {j for j in beneath if j < len(roles) and roles[j] in ("begin", "end")}
        # A row with numbers is data, whatever its words, unless one of them heads the times below.
        heads_times = bool(beneath & times) and not times & numbers[k]
        if numbers[k] and not (heads_times and len(set(roles) - {None}) > 1):
            continue
        if not beneath and _is_prose(cells):
            continue
        if is_spaced and not (beneath and len(filled[below][1]) == len(cells)):
            continue  # spaces cut a sentence into words too
        # A header with no known time column must stand above all numbers but those in prose.
        is_first = not any(numbers[j] and len(filled[j][1]) == len(cells) for j in range(k))
        follows_data = k > 0 and bool(numbers[k - 1] & beneath)
        if times or (beneath and is_first and not follows_data):
            wide = len(cells) > 1 and below < len(filled) and len(filled[below][1]) > 1
            leads = bool(beneath & times or (wide and beneath))
            score = (
                int(bool(times) and leads),
                len(set(roles) - {None}),
                int(bool(beneath)),
                len(cells),
            )
            best = max(best, _Header(score, row), key=lambda header: header.score)
    return best


def _with_units(cells: Sequence[Any]) -> bool:
    return all(re.search(r"\d ?[^\d\s.,+eE:/-]", str(cell)) for cell in cells if str(cell).strip())


def _is_prose(cells: Sequence[Any]) -> bool:
    """A sentence, or a row that this separator has left whole."""
    is_whole = len(cells) == 1 and re.search(r"[,;|\t]", str(cells[0]))
    return bool(is_whole) or any(len(str(cell).split()) > _LONGEST_HEADING for cell in cells)


def _is_rule(cells: Sequence[Any]) -> bool:
    return set("".join(map(str, cells))) <= set("-=_ ")


def _is_units(cells: Sequence[Any]) -> bool:
    """A second line of the header: units, or a rule of dashes."""
    texts = [str(cell).strip().casefold() for cell in cells]
    return _is_rule(texts) or (
        not any(map(is_number_like, cells))
        and any(t in TIME_UNITS or t.startswith(("(", "[", "°")) for t in texts)
        and not {"s", "f"} & set(texts)
    )


def _gather(
    rows: Iterable[Row], header_row: int, origin: str, separator: str | None, extent: Extent
) -> Table:
    header: Sequence[Any] = ()
    cells: list[Any] = []
    numbers: list[int] = []
    skipped: dict[str, list[int]] = {}
    units: dict[int, str] = {}
    above: list[Row] = []
    width = soon = 0
    for row, line in rows:
        first = line[0] if line else ""
        is_usual = len(line) == width and type(first) is str and "/" < first < "{"
        # Nearly every row of a long file ends here.
        if is_usual and numbers and row < soon and line != header:
            cells += line
            numbers.append(row)
            continue
        if not str(first).strip() and not any(str(cell).strip() for cell in line):
            continue
        if row < header_row:
            skipped.setdefault("above the header", []).append(row)
            above.append((row, line))
        elif row == header_row:
            header = line
            width = len(line)
            _require_size(0, width)
        elif line == header or (not numbers and _is_units(line)):
            skipped.setdefault("as headings", []).append(row)
            if line != header:
                texts = [str(cell).strip(" -=_()[]") for cell in line]
                units |= {i: text for i, text in enumerate(texts) if text}
        elif (
            isinstance(first, str)
            and first.startswith("#")
            and not any(line[1:])
            and not first[1:2].isalnum()
        ):
            skipped.setdefault("as comments", []).append(row)
        else:
            width = width or len(line)
            # A comma too many may be part of a number, but not if an empty cell follows it.
            is_beside = separator is None or not "".join(line[width : width + 1]).strip()
            if header and is_beside and any(str(cell).strip() for cell in line[width:]):
                cells = _widened(cells, width, len(line))
                width = len(line)
            cells += line if len(line) == width else _fitted(row, line, width, separator)
            numbers.append(row)
            soon = row + 1000  # when the size is next checked
            if len(cells) > _MAX_CELLS:
                _require_size(len(numbers), width)
    _require_size(len(numbers), width)
    if header_row and not header:
        raise DataError(f"Row {header_row} is empty, so it is no header. {WHERE}")
    if not numbers:
        raise DataError("The file has no rows of data." + ("" if extent == _FIND else f" {WHERE}"))
    names = [" ".join(str(name).split()) for name in header] + [""] * (width - len(header))
    grid = np.array(cells, dtype=object).reshape(-1, width)
    if extent.cells:
        origin += f", cells {extent.cells}"
    notes = [f"{printable(origin)}; {f'header in row {header_row}' if header else 'no header'}."]
    for why, which in skipped.items():
        listed = ", ".join(map(str, which[:8]))
        if len(which) > 8:
            listed += ", …"
        notes.append(f"Skipped {why}: row {listed}.")
    names = [name or str(i) for i, name in enumerate(names, 1)]
    doubts = _data_above(above, grid[0]) if extent.header_row is None else []
    return Table(names, list(grid.T), np.array(numbers), notes, separator, units, doubts)


def _data_above(above: list[Row], first: Sequence[Any]) -> list[str]:
    def numeric(line: Sequence[Any]) -> list[int]:
        return [i for i, cell in enumerate(line) if is_number_like(cell)]

    alike = [
        row for row, line in above if len(line) == len(first) and numeric(line) == numeric(first)
    ]
    if len(alike) < 2 or numeric(first) in ([], [1]):  # such as "Oven, 85"
        return []
    return [
        f"Rows {alike[0]} to {alike[-1]} look like data, but were skipped, since they stand above "
        f"the header. Say where the table is with {option('header_row')} or {option('cells')}."
    ]


def _widened(cells: list[Any], width: int, wider: int) -> list[Any]:
    _require_size(len(cells) // width, wider)
    padding = [""] * (wider - width)
    return [x for i in range(0, len(cells), width) for x in (*cells[i : i + width], *padding)]


def _fitted(row: int, cells: Sequence[Any], width: int, separator: str | None) -> list[Any]:
    if separator in (" ", "  ") or any(str(cell).strip() for cell in cells[width:]):
        raise DataError(
            f"Row {row} has {len(cells)} cells, and the table has {width} columns. Give every "
            f"column a heading, quote numbers that hold a comma, or set {option('separator')}. "
            f"If every cell is a life, give {option('layout')} as 'list'. {WHERE}"
        )
    return [*cells[:width], *[""] * (width - len(cells))]
