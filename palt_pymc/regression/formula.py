"""A formula as data: its terms, in the notation of Wilkinson and Rogers (1973)."""

from dataclasses import dataclass
from typing import NamedTuple

from palt_pymc.regression.expressions import Expression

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

    def contains(self, other: "Term") -> bool:
        """As a:b contains a, and I(a ** 2) does. The meaning of `other` then rests on an origin."""
        mine, theirs = self.degrees, other.degrees
        return mine != theirs and all(mine.get(base, 0) >= n for base, n in theirs.items())

    @property
    def degrees(self) -> dict[str, float]:
        """The term as a product of powers, by the text of each base."""
        degrees: dict[str, float] = {}
        pending = [(factor, 1.0) for factor in self.factors]
        while pending:
            part, power = pending.pop()
            exponent = part.arguments[1].value if part.kind == "**" else None
            if part.kind in ("I", "*"):
                pending += [(argument, power) for argument in part.arguments]
            elif isinstance(exponent, float) and exponent >= 1:
                pending.append((part.arguments[0], power * exponent))
            elif part.columns:
                degrees[part.text] = degrees.get(part.text, 0) + power
        return degrees


@dataclass(frozen=True)
class Formula:
    """The intercept is always there. The `offsets` are added with a coefficient of 1."""

    terms: tuple[Term, ...] = ()
    offsets: tuple[Expression, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.terms or self.offsets)

    @property
    def expressions(self) -> list[Expression]:
        factors = [factor for term in self.terms for factor in term.factors]
        return list(dict.fromkeys([*factors, *self.offsets]))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for x in self.expressions for name in x.columns))

    @property
    def categories(self) -> set[str]:
        """The columns that stand in ``C()``."""
        return {x.columns[0] for x in self.expressions if x.kind == "C"}
