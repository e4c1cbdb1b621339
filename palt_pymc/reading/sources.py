"""Files and streams, as bytes or as text."""

import codecs
import os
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
TOO_BIG = f"The file is over {MAX_BYTES // 10**6} MB. Merge like rows with a count column."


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
            raise DataError(TOO_BIG)
        else:
            with Path(source).expanduser().open("rb") as file:
                content = file.read(MAX_BYTES + 1)
    except DataError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {printable(source)}: {reason}.") from error
    if len(content) > MAX_BYTES:
        raise DataError(TOO_BIG)
    return content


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
        raise DataError(f"This is not a text file or a workbook. Try {option('encoding')}.")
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
