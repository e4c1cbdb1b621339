"""The design matrix of a formula.

Arrays of `values` hold the coded covariates on their last axis. A category has a 0/1 column for
each level but its first, as in R's treatment contrasts.
"""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array
from palt_pymc.regression.covariates import Covariate, in_words
from palt_pymc.regression.expressions import Expression
from palt_pymc.regression.formula import MOST_COLUMNS, Formula, Term


class Column(NamedTuple):
    """`levels` has an entry for each factor of the term: the place of a level, or None."""

    name: str
    term: Term
    levels: tuple[int | None, ...]


@dataclass(frozen=True)
class DesignMatrix:
    formula: Formula
    covariates: tuple[Covariate, ...]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {covariate.name: i for i, covariate in enumerate(self.covariates)}

    def category_of(self, factor: Expression) -> int | None:
        """The place of its covariate, if the factor is a category."""
        place = self._places[factor.columns[0]]
        covariate = self.covariates[place]
        is_label = factor.kind == "column" and not covariate.is_number_too
        return place if covariate.levels and (is_label or factor.kind == "C") else None

    @cached_property
    def layout(self) -> list[Column]:
        columns: list[Column] = []
        for term in self.formula.terms:
            choices = [self._levels_with_columns(term, factor) for factor in term.factors]
            self._require_room(term, len(columns) + math.prod(map(len, choices)))
            cells = list(product(*choices))
            if cells and set(cells[0]) == {0}:
                del cells[0]  # the intercept stands for it
            columns += [Column(self._name(term, cell), term, cell) for cell in cells]
        return columns

    def _levels_with_columns(self, term: Term, factor: Expression) -> list[int | None]:
        """The first level has none where the term without this factor stands for it."""
        place = self.category_of(factor)
        if place is None:
            return [None]
        rest = self._keys(term) - self._keys(Term((factor,)))
        has_margin = not rest or any(self._keys(other) == rest for other in self.formula.terms)
        return list(range(1 if has_margin else 0, len(self.covariates[place].levels)))

    def _keys(self, term: Term) -> set[Expression | int]:
        """Its factors, with ``C(x)`` and ``x`` as one where both are the category."""
        return {x if (place := self.category_of(x)) is None else place for x in term.factors}

    def _require_room(self, term: Term, n_columns: int) -> None:
        if n_columns > MOST_COLUMNS:
            raise DataError(
                f"With the term {term.name}, the formula has {n_columns:,} columns, and the limit "
                f"is {MOST_COLUMNS}. Each level of a category takes one. Leave out a serial "
                "number, or merge some levels."
            )

    def _name(self, term: Term, cell: tuple[int | None, ...]) -> str:
        names = []
        for factor, level in zip(term.factors, cell, strict=True):
            levels = self.covariates[self._places[factor.columns[0]]].levels
            names.append(factor.name if level is None else f"{factor.name}[{levels[level]}]")
        return ":".join(names)

    def evaluate(self, expression: Expression, values: Array) -> Array:
        def numbers(name: str) -> Array:
            place = self._places[name]
            return self.covariates[place].numbers(values[..., place])

        return expression.evaluate(numbers)

    def columns(self, values: Array) -> list[Array]:
        def part(factor: Expression, level: int | None) -> Array:
            if level is None:
                return self.evaluate(factor, values)
            return np.where(values[..., self.category_of(factor)] == level, 1.0, 0.0)

        return [reduce(np.multiply, map(part, x.term.factors, x.levels)) for x in self.layout]

    def offset(self, values: Array) -> Any:
        return sum((self.evaluate(x, values) for x in self.formula.offsets), 0.0)

    def undefined(self, values: Array) -> tuple[int, str, str] | None:
        """The first row at which a term has no finite value, a column of that term, and why."""
        for expression in self.formula.expressions:
            if expression.kind == "C" or (
                expression.kind == "column" and expression not in self.formula.offsets
            ):
                continue
            is_finite = np.isfinite(self.evaluate(expression, values))
            if not is_finite.all():
                row = int(is_finite.argmin())
                places = [self._places[name] for name in expression.columns]
                given = [self.covariates[i].value(values[row, i]) for i in places]
                where = in_words(zip(expression.columns, given, strict=True))
                reason = f"{expression.text} has no finite value at {where}."
                return row, expression.columns[0], reason
        return None
