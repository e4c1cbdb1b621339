"""Integrals over many pieces at once, each to a checked accuracy.

Every rule here holds a coarser one with half its order. Where the two differ by ε, the finer is off
by about ε². A piece that fails that check is tried again with the next rule: two of Gauss, and then
tanh-sinh rules (Takahasi and Mori, 1974), which allow an integrand that is unbounded at an end.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from palt_pymc.numerics.pieces import Pieces, in_front
from palt_pymc.numerics.types import Array

_MOST_MISSED = 1e-8
_FEW_PIECES = 4  # these are long, so a Gauss rule is not worth trying
_VALUES_AT_ONCE = 100_000
_NEGLIGIBLE = 1e-5  # of the whole integral: a piece this small is judged as if it were this large
_USABLE = 1e-3  # the difference that the last rule may still show


class Rule(NamedTuple):
    """On (0, 1). `coarse` weighs the same nodes for the check."""

    node: Array
    weight: Array
    coarse: Array


class Nodes(NamedTuple):
    """`x` and `weight` are (node, ...). `values` has the integrand's components before that."""

    x: Array
    weight: Array
    values: Array


@cache
def gauss(size: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    node, weight = np.polynomial.legendre.leggauss(size)
    return (1 + node) / 2, weight / 2


@cache
def gauss_hermite(size: int) -> tuple[Array, Array]:
    """Nodes and weights for the mean over a standard normal."""
    node, weight = np.polynomial.hermite_e.hermegauss(size)
    return node, weight / weight.sum()


def _gauss_pair(size: int) -> Rule:
    node, weight = gauss(size)
    coarse_node, coarse_weight = gauss(size // 2)
    return Rule(
        np.concatenate([node, coarse_node]),
        np.concatenate([weight, 0 * coarse_weight]),
        np.concatenate([0 * weight, coarse_weight]),
    )


def _tanh_sinh(step: float, start: float) -> Rule:
    s = np.arange(start, 3 + step / 2, step)
    node = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
    rest = 1 / (1 + np.exp(np.pi * np.sinh(s)))
    weight = node * rest * np.pi * np.cosh(s) * step
    is_even = np.arange(len(s)) % 2 == 0
    return Rule(node, weight, np.where(is_even, 2 * weight, 0))


@cache
def _rules() -> list[Rule]:
    # The later ones reach to 1e-275 from the start, for a hazard that is infinite there.
    deep = [_tanh_sinh(1 / steps, -6) for steps in (20, 40, 80, 160)]
    return [_gauss_pair(6), _gauss_pair(14), _tanh_sinh(0.1, -3), *deep]


def adaptive(
    integrand: Callable[[Array], Array],
    pieces: Pieces,
    whole: Array,
    tolerance: float = 1e-5,
    *,
    checked: Callable[[Array], Array] = np.abs,
    primitive: Callable[[Array], Array] | None = None,
) -> Iterator[Nodes]:
    """Nodes that integrate each component of `integrand`, some pieces at a time.

    `integrand` maps (node, ...) to (component, node, ...), and `whole` is about the size of its
    integrals. The check is made on `checked(values)`. If the sum of the components has a known
    `primitive`, that is checked too, so that no narrow peak is missed. Weights are NaN where no
    rule passes.
    """
    rules = _rules()[2:] if len(pieces.start) <= _FEW_PIECES else _rules()
    pending = np.arange(len(pieces.start))
    for rule in rules:
        failed = []
        size = 1 + _VALUES_AT_ONCE // (len(rule.node) * whole.size)
        for first in range(0, len(pending), size):
            chosen = pending[first : first + size]
            some = Pieces(*(part[chosen] for part in pieces))
            x, weight = _place(rule, some)
            values = _evaluate(integrand, x)
            error = _error(rule, some, checked(values), whole, primitive)

            passed = ~(error > tolerance).reshape(len(chosen), -1).any(axis=1)
            if rule is rules[-1]:
                passed[:] = True
                weight = np.where(error > _USABLE, np.nan, weight)
            failed.append(chosen[~passed])
            if passed.any():
                yield _flattened(x, weight, values, passed)
        pending = np.concatenate(failed)
        if not len(pending):
            return


def _place(rule: Rule, pieces: Pieces) -> tuple[Array, Array]:
    """Nodes and weights as (node, piece, ...)."""
    width = pieces.end - pieces.start
    x = pieces.start + width * in_front(rule.node, width.ndim)
    return x, width * pieces.repeats * in_front(rule.weight, width.ndim)


def _evaluate(integrand: Callable[[Array], Array], x: Array) -> Array:
    values = integrand(x.reshape(-1, *x.shape[2:]))
    return values.reshape(len(values), *x.shape[:2], *values.shape[2:])


def _error(
    rule: Rule,
    pieces: Pieces,
    values: Array,
    whole: Array,
    primitive: Callable[[Array], Array] | None,
) -> Array:
    """The relative difference between the two rules, as (piece, ...)."""
    values = np.where(np.isfinite(values), values, 0)
    fine, coarse = np.tensordot([rule.weight, rule.coarse], values, axes=(1, 1))
    width = pieces.end - pieces.start
    floor = _NEGLIGIBLE * whole / np.abs(pieces.repeats)
    error = (width * np.abs(fine - coarse) / (width * fine + floor)).max(axis=0)
    if primitive is None:
        return error
    exact = primitive(pieces.end) - primitive(pieces.start)
    missed = np.abs(width * fine.sum(axis=0) - exact) / (exact + 1e-3 * whole)
    # That is the finer rule's own error, so it must be far smaller.
    return np.fmax(error, np.where(missed > _MOST_MISSED, 1000 * missed, 0))


def _flattened(x: Array, weight: Array, values: Array, passed: Array) -> Nodes:
    if not passed.all():
        x, weight, values = x[:, passed], weight[:, passed], values[:, :, passed]
    return Nodes(
        x.reshape(-1, *x.shape[2:]),
        weight.reshape(-1, *weight.shape[2:]),
        values.reshape(len(values), -1, *values.shape[3:]),
    )
