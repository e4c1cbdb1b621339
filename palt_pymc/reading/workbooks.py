"""The rows of a workbook: .xlsx, .xls or .ods."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from palt_pymc.errors import DataError, option
from palt_pymc.reading import sources

Rows: TypeAlias = Iterator[Sequence[Any]]
Sheets: TypeAlias = dict[str, Callable[[], Rows]]

_OLD = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_DAMAGED = "The workbook is damaged or locked. Save it again as .xlsx or CSV."
_RECALCULATE = "Open the workbook in a spreadsheet program, and save it again."
_ISO_DURATION = re.compile(
    r"P(?:(?P<days>\d{1,6})D)?T(?=\d)(?:(?P<hours>\d{1,9})H)?(?:(?P<minutes>\d{1,9})M)?"
    r"(?:(?P<seconds>\d{1,12}(?:\.\d+)?)S)?"
)
NOT_DATA = f"Correct it; or, if the row is no part of the table, give {option('cells')}."
#: Stands in a cell, so that a column that is not used does no harm.
UNCOMPUTED = "=formula with no stored value"


def is_workbook(content: bytes) -> bool:
    return content[:4] in (_OLD, _ZIP)


def sheet_rows(content: bytes, sheet: str | int | None) -> tuple[Rows, str]:
    """The rows of the chosen sheet, or of the only one with numbers, and its name."""
    try:
        sheets = _xls(content) if content[:4] == _OLD else _zipped(content)
        name = _choose(sheets, sheet)
    except DataError:
        raise
    except Exception as error:  # the libraries let the faults of zip and XML through as they are
        raise DataError(_DAMAGED) from error
    return _guarded(sheets[name]), name


def _zipped(content: bytes) -> Sheets:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 3 * sources.MAX_BYTES:
            raise DataError(sources.TOO_BIG)
        if "content.xml" in archive.namelist():
            return _ods(content, archive.read("content.xml"))
        pages = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        return _xlsx(content, any(re.search(rb"<(\w+:)?f[ >/]", page) for page in pages))


def _xlsx(content: bytes, has_formulas: bool) -> Sheets:
    from openpyxl import load_workbook

    def pages(values: bool) -> list[Any]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=values)
        for page in book.worksheets:
            page.reset_dimensions()  # a wrong stored size would cut rows off
        return book.worksheets

    def rows(i: int) -> Rows:
        if not has_formulas:
            yield from stored[i].values
            return
        for cells, written in zip(stored[i].rows, pages(False)[i].rows, strict=True):
            # A formula that gives empty text has the type "str".
            yield [
                UNCOMPUTED
                if c.value is None and (w.data_type, c.data_type) == ("f", "n")
                else c.value
                for c, w in zip(cells, written, strict=True)
            ]

    stored = pages(True)
    return {page.title: partial(rows, i) for i, page in enumerate(stored)}


def _xls(content: bytes) -> Sheets:
    import xlrd  # unlike calamine, it tells an error in a cell from an empty one

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), formatting_info=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            span = _as_time(cell.value, style or "")
            if span is not None:
                return span
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return (
            xlrd.error_text_from_code[cell.value]
            if cell.ctype == xlrd.XL_CELL_ERROR
            else cell.value
        )

    def rows(page: Any) -> Rows:
        return ([value(cell) for cell in row] for row in page.get_rows())

    return {page.name: partial(rows, page) for page in book.sheets()}


def _as_time(days: float, style: str) -> datetime.timedelta | datetime.time | None:
    """A number of days in this format of Excel's, unless that shows a date."""
    is_elapsed = re.search(r"\[(h+|m+|s+)\]", style, re.I)
    codes = re.sub(r'"[^"]*"|\\.|\[[^]]*\]', "", style).casefold()  # less text and colours
    if not is_elapsed and (re.search("[dy]", codes) or not re.search("[hs]", codes)):
        return None
    span = datetime.timedelta(milliseconds=round(days * 86_400_000))
    if is_elapsed or span.days:
        return span
    return (datetime.datetime.min + span).time()  # it may be a time of day


def _from_iso(cell: Any) -> Any:
    """A duration of a day or more comes from an .ods file as text, such as PT30H15M00S."""
    parts = isinstance(cell, str) and _ISO_DURATION.fullmatch(cell)
    if not parts:
        return cell
    return datetime.timedelta(**{unit: float(x) for unit, x in parts.groupdict("0").items()})


def _ods(content: bytes, xml: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook

    for cell in re.finditer(rb"<table:table-cell ([^>]*table:formula=[^>]*)>(<text:p)?", xml):
        if b'value-type="error"' in cell[1] or not (b"office:value" in cell[1] or cell[2]):
            raise DataError(f"A formula has an error, or no stored value. {_RECALCULATE}")
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(name: str) -> Rows:
        table = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return ([_from_iso(cell) for cell in row] for row in table)

    return {name: partial(rows, name) for name in book.sheet_names}


def _guarded(rows: Callable[[], Rows]) -> Rows:
    try:
        yield from rows()
    except Exception as error:
        raise DataError(_DAMAGED) from error


def _choose(sheets: Sheets, sheet: str | int | None) -> str:
    if sheet is None:
        matches = [name for name in sheets if _looks_like_data(sheets[name]())] or list(sheets)[:1]
    else:
        matches = [name for name in sheets if name.casefold() == str(sheet).casefold()]
        matches = matches or [name for i, name in enumerate(sheets, 1) if str(i) == str(sheet)]
    if len(matches) != 1:
        problem = "Several sheets hold data" if matches else f"There is no sheet {sheet!r}"
        names = ", ".join(map(repr, matches or sheets))
        raise DataError(f"{problem}. Choose one with {option('sheet')}: {names}.")
    return matches[0]


def _looks_like_data(rows: Rows) -> bool:
    return sum(any(str(c).strip()[:1].isdigit() for c in row) for row in islice(rows, 200)) > 1


def why_not_a_number(cell: Any) -> str:
    if cell == UNCOMPUTED:
        return f"the formula has no stored value. {_RECALCULATE}"
    reason = f"{str(cell)[:40]!r} is not a number. {NOT_DATA}"
    if re.fullmatch(r"[\d.+]+([ ,;]+[\d.+]+)+", str(cell)[:200].strip(" ,;")):
        reason += f" If each number is a life, give {option('layout')} as 'list'."
    return reason
