"""How results show themselves, in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd


class Displayed(ABC):
    """A heading, one table and any warnings."""

    warnings: tuple[str, ...]

    @property
    @abstractmethod
    def _heading(self) -> str: ...

    @abstractmethod
    def _overview(self) -> pd.DataFrame: ...

    def __repr__(self) -> str:
        notes = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([self._heading, as_text(self._overview()), *notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><b>Warning:</b> {escape(text)}</p>" for text in self.warnings)
        table = self._overview().to_html(float_format=number, border=0, max_rows=80)
        return f"<p><b>{escape(self._heading)}</b></p>{table}{notes}"


def number(value: float, digits: int = 5) -> str:
    """Significant digits, with no exponent for lives of everyday size."""
    text = f"{value:.{digits}g}"
    return f"{float(text):.0f}" if 1 <= abs(value) < 1e9 and "e" in text else text


def as_text(table: pd.DataFrame, index: bool = True) -> str:
    return table.to_string(float_format=number, index=index)


def printable(value: object) -> str:
    """Text from outside, with no control character left to act on a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(value))
