"""From a formula's text to its terms.

`formulae` gives the syntax tree. Its own evaluator is not used, since that looks functions up among
the caller's names, and a formula may come from a saved file.
"""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any

from formulae import expr
from formulae.parser import ParseError, Parser
from formulae.scanner import ScanError, Scanner

from palt_pymc.regression.expressions import COMPARISONS, FUNCTIONS, OPERATORS, Expression
from palt_pymc.regression.formula import MOST_COLUMNS, Formula, Term
from palt_pymc.regression.laws import UNITS

_QUOTED_OR_SCIENTIFIC = re.compile(r"`[^`]*`|(?<![\w.])(\d+\.?\d*|\.\d+)[eE][+-]?\d{1,3}\b")
_SYNTAX = (
    "Join terms with + (and * or : for an interaction), put arithmetic inside I(), as in "
    "I(x ** 2), and put backticks around a heading with spaces or signs."
)
_ONE_GROUPING = (
    "there may be one term such as (1 | lot), in brackets. For a second grouping or a random "
    "slope, write your own PyMC model with this package's distributions."
)


@lru_cache(maxsize=256)
def parse(text: str) -> Formula:
    try:
        return _sorted_out(_terms(_syntax_tree(text)))
    except RecursionError:
        raise ValueError("The formula is too long, or too deeply nested.") from None
    except ValueError as error:
        raise ValueError(f"In the formula {text[:200]!r}: {error}") from None


def _sorted_out(terms: list[Term]) -> Formula:
    special = [term for term in terms if any(x.kind in ("offset", "lot") for x in term.factors)]
    if any(len(term.factors) > 1 for term in special):
        raise ValueError("an offset or a lot cannot be in an interaction.")
    ordinary = [term for term in terms if term.factors and term not in special]
    offsets = [x.arguments[0] for (x,) in (term.factors for term in special) if x.kind == "offset"]
    lots = [x.columns[0] for (x,) in (term.factors for term in special) if x.kind == "lot"]
    if len(lots) > 1:
        raise ValueError(_ONE_GROUPING)
    if any(lot in term.columns for lot in lots for term in ordinary):
        raise ValueError(f"{lots[0]} cannot be both a term and the random lots. Choose one.")
    ordinary.sort(key=lambda term: len(term.factors))
    return Formula(tuple(ordinary), tuple(offsets), lots[0] if lots else None)


def _syntax_tree(text: str) -> Any:
    # The scanner never returns from an open backtick, and knows no 1e-3.
    if "`" in re.sub(r"""`[^`]*`|['"][^'"]*['"]""", "", text):
        raise ValueError("a backtick is not closed.")
    text = _QUOTED_OR_SCIENTIFIC.sub(lambda x: f"{Decimal(x[0]):f}" if x[1] else x[0], text)
    try:
        parser = Parser(Scanner(text.strip().removeprefix("~")).scan(add_intercept=False))
        tree = parser.parse()
    except (ScanError, ParseError, IndexError) as error:
        raise ValueError(f"it cannot be read ({str(error).rstrip('.')}). {_SYNTAX}") from None
    if not parser.at_end():
        raise ValueError(f"{parser.peek().lexeme!r} is out of place. {_SYNTAX}")
    return tree


def _terms(node: Any) -> list[Term]:
    """The intercept is the term with no factor."""
    if isinstance(node, expr.Grouping):
        return _terms(node.expression)
    if isinstance(node, expr.Literal) and node.value == 1:
        return [Term(())]
    if isinstance(node, expr.Literal | expr.Unary):
        raise ValueError(f"the intercept always stays, and a number is no term. {_SYNTAX}")
    if not isinstance(node, expr.Binary):
        return [Term((_factor(node),))]

    operator = node.operator.lexeme
    if operator == "~":
        raise ValueError("give only what follows the ~. The response is always the life.")
    if operator == "|":
        return [Term((_lot(node),))]
    if operator not in ("+", "-", "*", ":", "**"):
        raise ValueError(f"{operator} cannot stand between terms. {_SYNTAX}")
    left = _terms(node.left)
    if operator == "**":
        return _crossed_with_itself(left, node.right)
    right = _terms(node.right)
    if operator == "-":
        unwanted = [set(term.factors) for term in right]
        if not all(x and x in [set(term.factors) for term in left] for x in unwanted):
            raise ValueError(f"- takes out a term that came before it, but not the 1. {_SYNTAX}")
        return [term for term in left if set(term.factors) not in unwanted]
    main_effects = [] if operator == ":" else left + right
    return _distinct(main_effects + ([] if operator == "+" else _interactions(left, right)))


def _lot(node: Any) -> Expression:
    is_intercept = isinstance(node.left, expr.Literal) and node.left.value == 1
    if not is_intercept or not isinstance(node.right, expr.Variable | expr.QuotedName):
        raise ValueError(_ONE_GROUPING)
    column = _expression(node.right)
    return Expression(f"(1 | {column.text})", "lot", (column,))


def _crossed_with_itself(terms: list[Term], order: Any) -> list[Term]:
    """(a + b + c) ** 2 is the main effects and their pairs."""
    if len(terms) < 2 or type(getattr(order, "value", None)) is not int or order.value < 1:
        raise ValueError("write a power as I(x ** 2). Outside I(), ** crosses a sum of terms.")
    crossed = terms
    for _ in range(min(order.value, len(terms)) - 1):
        crossed = _distinct(crossed + _interactions(crossed, terms))
    return crossed


def _interactions(left: list[Term], right: list[Term]) -> list[Term]:
    if len(left) == len(right) == 1 and left == right:
        raise ValueError(f"write the square of {left[0].name} as I({left[0].name} ** 2).")
    return [Term(tuple(dict.fromkeys(a.factors + b.factors))) for a in left for b in right]


def _distinct(terms: list[Term]) -> list[Term]:
    by_factors: dict[frozenset[Expression], Term] = {}
    for term in terms:
        by_factors.setdefault(frozenset(term.factors), term)
    if len(by_factors) > MOST_COLUMNS:
        raise ValueError(f"it has more terms than the limit of {MOST_COLUMNS} columns.")
    return list(by_factors.values())


def _factor(node: Any) -> Expression:
    function = _function_of(node)
    if function in ("C", "offset"):
        arguments = tuple(map(_expression, node.args))
        if len(arguments) != 1 or (function == "C" and arguments[0].kind != "column"):
            raise ValueError(f"{function}() takes one column.")
        factor = Expression(f"{function}({arguments[0].text})", function, arguments)
    else:
        factor = _expression(node)
    if not factor.columns:
        raise ValueError(f"{factor.text} names no column.")
    return factor


def _function_of(node: Any) -> str | None:
    is_named_call = isinstance(node, expr.Call) and isinstance(node.callee, expr.Variable)
    return node.callee.name.lexeme if is_named_call else None


def _expression(node: Any) -> Expression:
    if isinstance(node, expr.Grouping):
        inner = _expression(node.expression)
        is_compound = inner.kind in OPERATORS
        return Expression(f"({inner.text})", "I", (inner,)) if is_compound else inner
    if isinstance(node, expr.Variable) and node.level is None:
        return _column(node.name.lexeme)
    if isinstance(node, expr.QuotedName):
        return _column(node.expression.lexeme[1:-1])
    if isinstance(node, expr.Literal) and type(node.value) in (int, float):
        return Expression(str(node.value), "constant", value=float(Decimal(node.value)))
    if isinstance(node, expr.Unary):
        return _signed(node.operator.lexeme, _expression(node.right))
    if isinstance(node, expr.Binary) and node.operator.lexeme in OPERATORS:
        return _operation(node.operator.lexeme, node.left, node.right)
    if function := _function_of(node):
        return _call(function, node.args)
    raise ValueError(f"only columns, numbers and functions of them may be named. {_SYNTAX}")


def _column(name: str) -> Expression:
    is_plain = re.fullmatch(r"[^\W\d_][\w.]*", name)
    return Expression(name if is_plain else f"`{name}`", "column", value=name)


def _signed(sign: str, operand: Expression) -> Expression:
    zero = Expression("0", "constant", value=0.0)
    return Expression(sign + operand.text, sign, (zero, operand))


def _operation(operator: str, left: Any, right: Any) -> Expression:
    # The parser reads −x ** 2 as (−x) ** 2, and x ** y ** z from the left. Python does neither.
    if operator == "**" and isinstance(left, expr.Unary):
        return _signed(left.operator.lexeme, _operation(operator, left.right, right))
    if operator == "**" and isinstance(left, expr.Binary):
        raise ValueError("put brackets in a power of a power.")
    first, second = _expression(left), _expression(right)
    if operator in COMPARISONS and COMPARISONS.keys() & {first.kind, second.kind}:
        raise ValueError("write a < x < b as a product, as in I((a < x) * (x < b)).")
    return Expression(f"{first.text} {operator} {second.text}", operator, (first, second))


def _call(function: str, nodes: list[Any]) -> Expression:
    if function not in FUNCTIONS:
        raise ValueError(
            f"{function}() cannot be used there. The functions are {', '.join(FUNCTIONS)}; and, "
            "around a whole term, C and offset."
        )
    if function != "arrhenius":
        if len(nodes) != 1:
            raise ValueError(f"{function}() takes one argument.")
        argument = _expression(nodes[0])
        return Expression(f"{function}({argument.text})", function, (argument,))

    given = nodes[1].value if len(nodes) == 2 and hasattr(nodes[1], "value") else None
    unit = getattr(given, "value", given)  # it may be given by name
    if not isinstance(unit, str) or unit not in UNITS:
        raise ValueError("give arrhenius its unit, 'C', 'F' or 'K', as in arrhenius(oven, 'C').")
    arguments = _expression(nodes[0]), Expression(repr(unit), "constant", value=unit)
    return Expression(f"arrhenius({arguments[0].text}, {unit!r})", function, arguments)
