"""The arithmetic inside a formula's terms. Only the functions listed here can run."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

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
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    **COMPARISONS,
}

#: A product of powers. A base is a function and its columns, such as ("log", "volts").
Degrees: TypeAlias = Counter[tuple[str, ...]]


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

    @property
    def degrees(self) -> Degrees:
        """Units and origins are left out, so ((x − 2) / 10) ** 2 is as x ** 2."""
        varying = [argument for argument in self.arguments if argument.columns]
        if self.kind in ("I", "C", "*") or (self.kind in ("+", "-") and len(varying) < 2):
            return sum((argument.degrees for argument in varying), Counter())
        if self.kind == "/":
            above, below = (argument.degrees for argument in self.arguments)
            return above + Counter({("1/", *base): n for base, n in below.items()})
        power = self.arguments[1].value if self.kind == "**" else None
        if isinstance(power, float) and power >= 1 and power.is_integer():
            return Counter({base: n * int(power) for base, n in self.arguments[0].degrees.items()})
        if not self.columns:
            return Counter()
        if self.kind == "column" or self.kind in FUNCTIONS:
            return Counter([(self.kind.replace("log10", "log"), *self.columns)])
        return Counter([(self.text,)])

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
