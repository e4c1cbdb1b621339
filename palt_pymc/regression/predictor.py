"""The linear predictor: η = offset + Σ xᵢuᵢ, for columns xᵢ and coefficients uᵢ."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from palt_pymc.numerics import expansion
from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.expansion import Expansion, accumulate, product
from palt_pymc.numerics.types import Point


class Predictor(Protocol):
    """A function of the coefficients with a value for each row: what a row's term takes."""

    def expand(self, u: Point, order: int) -> Expansion: ...


class Sum(NamedTuple):
    parts: tuple[Predictor, ...]

    def expand(self, u: Point, order: int) -> Expansion:
        return expansion.add(part.expand(u, order) for part in self.parts)


class LinearPredictor(NamedTuple):
    """``columns[i]`` multiplies coefficient i. One that is the same in every test is a float."""

    columns: dict[int, Any]
    offset: Any = 0.0

    def __call__(self, u: Point | Mapping[int, Any]) -> Any:
        value = None
        for i, column in self.columns.items():
            term = product(u[i], column)
            value = term if value is None else value + term
        if value is None:
            return self.offset
        is_zero = type(self.offset) is float and self.offset == 0
        return value if is_zero else value + self.offset

    def expand(self, u: Point | Mapping[int, Any], order: int) -> Expansion:
        return Expansion(self(u), self.columns if order else {}, {}, order)

    def plus(self, other: "LinearPredictor") -> "LinearPredictor":
        columns = dict(self.columns)
        for i, column in other.columns.items():
            accumulate(columns, i, column)
        return LinearPredictor(columns, self.offset + other.offset)

    def shifted(self, offset: Any) -> "LinearPredictor":
        return LinearPredictor(self.columns, self.offset + offset)

    def negated(self) -> "LinearPredictor":
        return LinearPredictor({i: -column for i, column in self.columns.items()}, -self.offset)

    def where(self, condition: Any, other: "LinearPredictor") -> "LinearPredictor":
        """This predictor in the rows where `condition` holds, and `other` in the rest."""

        def chosen(here: Any, there: Any) -> Any:
            if type(here) is float and type(there) is float and here == there:
                return here
            return namespace(condition, here, there).where(condition, here, there)

        indices = sorted({*self.columns, *other.columns})
        columns = {i: chosen(self.columns.get(i, 0.0), other.columns.get(i, 0.0)) for i in indices}
        return LinearPredictor(columns, chosen(self.offset, other.offset))


def linear(indices: Sequence[int], columns: Sequence[Any], offset: Any = 0.0) -> LinearPredictor:
    """It leaves out any column that is the plain number 0."""
    pairs = zip(indices, columns, strict=True)
    return LinearPredictor({i: x for i, x in pairs if type(x) is not float or x != 0}, offset)


ZERO = LinearPredictor({})
