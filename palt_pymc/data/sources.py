"""Files, streams and workbooks, as text or as rows of cells."""

import codecs
import io
import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from palt_pymc.display import printable
from palt_pymc.errors import DataError, option

MAX_BYTES = 200_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOO_BIG = f"The file is over {MAX_BYTES // 10**6} MB. Merge like rows with a count column."


def load(source: Any) -> bytes | str:
    """The content of a path or an open file."""
    try:
        if hasattr(source, "read"):
            content = source.read(MAX_BYTES + 1)
        elif not isinstance(source, str | os.PathLike):
            raise DataError("Give a path, an open file or a DataFrame.")
        elif isinstance(source, str) and "\n" in source:
            content = source
        elif Path(source).expanduser().stat().st_size > MAX_BYTES:
            raise DataError(_TOO_BIG)
        else:
            with Path(source).expanduser().open("rb") as file:
                content = file.read(MAX_BYTES + 1)
    except DataError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {printable(source)}: {reason}.") from error
    if len(content) > MAX_BYTES:
        raise DataError(_TOO_BIG)
    return content


def is_workbook(content: bytes | str) -> bool:
    if content[:4] == b"\xd0\xcf\x11\xe0":
        raise DataError("This is an old or a locked Excel file. Save it as .xlsx or CSV.")
    return content[:4] == b"PK\x03\x04"


def decode(content: bytes | str, encoding: str | None) -> tuple[str, str]:
    """The text with plain line ends, and the encoding it had."""
    if isinstance(content, bytes):
        encoding = encoding or _detect_encoding(content)
        try:
            content = content.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise DataError(
                f"The file is not {encoding} text. Give {option('encoding')}."
            ) from error
    if "\x00" in content:
        raise DataError(f"This is not a text file or an .xlsx workbook. Try {option('encoding')}.")
    text = content.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n").removesuffix("\x1a"), encoding or "text"


def _detect_encoding(content: bytes) -> str:
    if marked := [name for mark, name in _MARKS.items() if content.startswith(mark)]:
        return marked[0]
    head = content[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeError:
        from charset_normalizer import from_bytes

        # A table of numbers has too few letters to tell code pages apart, so the commonest wins.
        matches = from_bytes(content)
        if not matches or any("cp1252" in match.could_be_from_charset for match in matches):
            return "cp1252"
        return matches[0].encoding
    return "utf-8"


def sheet_rows(content: bytes, sheet: str | int | None) -> tuple[Iterator[tuple[Any, ...]], str]:
    """The rows of the chosen sheet, or of the only one with numbers, and its name."""
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > 3 * MAX_BYTES:
                raise DataError(_TOO_BIG)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which are not read
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # a wrong stored size would cut rows off
        page = _choose_sheet(book.worksheets, sheet)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets the faults of zip and XML through as they are
        raise DataError(_DAMAGED) from error
    return _guarded(page.values), page.title


_DAMAGED = "The workbook is damaged, or is not .xlsx. Save it again as .xlsx or CSV."


def _guarded(rows: Iterator[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    try:
        yield from rows
    except Exception as error:
        raise DataError(_DAMAGED) from error


def _choose_sheet(pages: list[Any], sheet: str | int | None) -> Any:
    if sheet is None:
        found = [page for page in pages if _looks_like_data(page)] or pages[:1]
    else:
        found = [page for page in pages if page.title.casefold() == str(sheet).casefold()]
        found = found or [page for i, page in enumerate(pages, 1) if str(i) == str(sheet)]
    if len(found) != 1:
        problem = "Several sheets hold data" if found else f"There is no sheet {sheet!r}"
        names = ", ".join(repr(page.title) for page in found or pages)
        raise DataError(f"{problem}. Choose one with {option('sheet')}: {names}.")
    return found[0]


def _looks_like_data(page: Any) -> bool:
    rows = page.iter_rows(max_row=200, values_only=True)
    return sum(any(str(cell).strip()[:1].isdigit() for cell in row) for row in rows) > 1
