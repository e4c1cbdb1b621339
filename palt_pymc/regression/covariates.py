"""The columns that formulas name, coded as numbers: a category by the place of its level."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from palt_pymc.data.columns import RowError, as_label, require
from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array

_NUMBER_LIKE = re.compile(r"[<>~+-]? ?[\d.,' ]*\d[.,]?(?:[eE][+-]?\d+)?\+?")
_MISSING = "is missing. Fill it in, or leave this column out of the formula."


@dataclass(frozen=True)
class Covariate:
    """A category has `levels`, and the first is its reference. A number has none."""

    name: str
    levels: tuple[str, ...] = ()
    #: Whether it has levels only for the sake of a ``C()``, and is a number outside it.
    is_number_too: bool = field(default=False, compare=False)

    @classmethod
    def of(cls, name: str, values: Any, as_category: bool) -> Self:
        """Text is a category. Levels are sorted, unless pandas holds them in an order."""
        if values.dtype.kind in "mMc":
            raise DataError(f"Column {name!r} must hold plain numbers or labels. Convert it.")
        if isinstance(values, pd.Categorical):
            return cls(name, _labels(values.remove_unused_categories().categories))
        if values.dtype.kind in "iuf" and not as_category:
            return cls(name)
        labels = _labels(pd.unique(values[~pd.isna(values)]))
        if all(math.isfinite(_as_number(label)) for label in labels):
            return cls(name, tuple(sorted(labels, key=float)) if as_category else ())
        if not as_category:
            _refuse_spoilt_numbers(name, values, labels)
        return cls(name, tuple(sorted(labels)))

    def put_in_c(self) -> Self:
        are_numbers = all(math.isfinite(_as_number(level)) for level in self.levels)
        return replace(self, is_number_too=are_numbers)

    @cached_property
    def _places(self) -> dict[str, float]:
        return {level: float(place) for place, level in enumerate(self.levels)}

    def coded(self, values: Any) -> Array:
        if not self.levels and values.dtype.kind in "iuf":
            codes = values.astype(float, copy=False)
            if (is_missing := np.isnan(codes)).any():
                raise RowError(int(is_missing.argmax()), self.name, f"the value {_MISSING}")
            require(np.isfinite(codes), self.name, codes, "is not a finite number.")
            return codes
        places, distinct = pd.factorize(values)
        if (places < 0).any():
            raise RowError(int(places.argmin()), self.name, f"the value {_MISSING}")
        codes = np.empty(len(distinct))
        for place, value in enumerate(distinct):
            try:
                codes[place] = self.code(value)
            except DataError as error:
                raise RowError(int((places == place).argmax()), self.name, str(error)) from None
        return codes[places]

    def code(self, value: Any) -> float:
        label = as_label(value)
        if not label:
            raise DataError(f"the value {_MISSING}")
        number = _as_number(label) if isinstance(value, str | Real) else math.nan
        if not self.levels:
            if not math.isfinite(number):
                raise DataError(f"{self.name} takes one finite number, not {value!r}.")
            return number
        if label in self._places:
            return self._places[label]
        for place, level in enumerate(self.levels):
            if _as_number(level) == number:
                return float(place)
        raise DataError(
            f"{self.name} has no level {label!r}. It has {', '.join(map(repr, self.levels[:20]))}."
        )

    def numbers(self, codes: Array) -> Array:
        """For arithmetic. The levels of a category must then be numbers."""
        if not self.levels:
            return codes
        numbers = np.array([_as_number(level) for level in self.levels])
        if np.isnan(numbers).any():
            raise DataError(
                f"The formula takes {self.name} as a number, but it holds the text "
                f"{self.levels[np.isnan(numbers).argmax()]!r}."
            )
        return numbers[codes.astype(int)]

    def decoded(self, codes: Array) -> Any:
        if not self.levels:
            return codes
        return pd.Categorical.from_codes(codes.astype(int), self.levels)

    def value(self, code: float) -> str | float:
        return self.levels[int(code)] if self.levels else float(code)


def in_words(values: Iterable[tuple[str, Any]]) -> str:
    """Such as "method = New, stroke = 20"."""
    return ", ".join(f"{name} = {x if isinstance(x, str) else f'{x:g}'}" for name, x in values)


def _labels(values: Iterable[Any]) -> tuple[str, ...]:
    return tuple(label for label in dict.fromkeys(map(as_label, values)) if label)


def _as_number(label: str) -> float:
    try:
        return math.nan if "_" in label else float(label)
    except ValueError:
        return math.nan


def _refuse_spoilt_numbers(name: str, values: Array, labels: tuple[str, ...]) -> None:
    """One slip in a column of numbers must not turn it into a category."""
    if 2 * sum(bool(_NUMBER_LIKE.fullmatch(label)) for label in labels) <= len(labels):
        return
    spoilt = {label for label in labels if not math.isfinite(_as_number(label))}
    row = next(i for i, x in enumerate(values) if not pd.isna(x) and as_label(x) in spoilt)
    raise RowError(
        row,
        name,
        f"{as_label(values[row])!r} is not a plain number, though the column seems to hold "
        f"numbers. Correct it; or, if the values are labels, write C({name}) in the formula.",
    )
