"""A formula as data: its terms, in the notation of Wilkinson and Rogers (1973)."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from palt_pymc.regression.expressions import Degrees, Expression

MOST_COLUMNS = 200


class Term(NamedTuple):
    """The product of its `factors`: one for a main effect, and several for an interaction."""

    factors: tuple[Expression, ...]

    @property
    def name(self) -> str:
        return ":".join(factor.name for factor in self.factors)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))

    @property
    def degrees(self) -> Degrees:
        return sum((factor.degrees for factor in self.factors), Counter())


@dataclass(frozen=True)
class Formula:
    """The intercept is always there. The `offsets` are added with a coefficient of 1.

    `lot` is the column of a term ``(1 | lot)``.
    """

    terms: tuple[Term, ...] = ()
    offsets: tuple[Expression, ...] = ()
    lot: str | None = None

    def __bool__(self) -> bool:
        return bool(self.terms or self.offsets or self.lot)

    @property
    def expressions(self) -> list[Expression]:
        factors = [factor for term in self.terms for factor in term.factors]
        return list(dict.fromkeys([*factors, *self.offsets]))

    @property
    def columns(self) -> list[str]:
        names = [name for x in self.expressions for name in x.columns]
        return list(dict.fromkeys([*names, self.lot] if self.lot else names))

    @property
    def categories(self) -> set[str]:
        """The columns that stand in ``C()``, and that of the lots."""
        names = {x.columns[0] for x in self.expressions if x.kind == "C"}
        return names | {self.lot} if self.lot else names
