"""The arithmetic inside a formula's terms. Only the functions listed here can run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from palt_pymc.numerics.types import Array
from palt_pymc.regression.laws import BOLTZMANN, UNITS


def _arrhenius(temperature: Array, unit: str) -> Array:
    """1 / kT, whose coefficient is the activation energy in eV."""
    degree, zero = UNITS[unit]
    kelvin = degree * temperature + zero
    return np.where(kelvin > 0, 1 / (BOLTZMANN * kelvin), np.nan)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": np.positive,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "arrhenius": _arrhenius,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


@dataclass(frozen=True)
class Expression:
    """`kind` is a function, an operator or "C"; or else a "column" or "constant", with a value."""

    text: str
    kind: str
    arguments: tuple["Expression", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Expression"]:
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @cached_property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(part.value for part in self.walk() if part.kind == "column"))

    @property
    def name(self) -> str:
        """A column that stands alone needs no backticks."""
        return self.value if self.kind == "column" else self.text

    @np.errstate(all="ignore")
    def evaluate(self, numbers: Callable[[str], Array]) -> Any:
        """`numbers` gives a column's values by its name."""
        if self.kind == "constant":
            return self.value
        if self.kind == "column":
            return numbers(self.value)
        function = FUNCTIONS.get(self.kind) or OPERATORS[self.kind]
        result = function(*(argument.evaluate(numbers) for argument in self.arguments))
        return np.asarray(result, dtype=float)
