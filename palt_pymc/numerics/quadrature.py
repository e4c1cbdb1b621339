"""Fixed rules of integration on (0, 1), and on ranges cut into pieces."""

from functools import cache
from typing import NamedTuple

import numpy as np

from palt_pymc.numerics.types import Array

_FEW_PIECES = 8


class Rule(NamedTuple):
    node: Array
    weight: Array


@cache
def gauss(size: int) -> Rule:
    node, weight = np.polynomial.legendre.leggauss(size)
    return Rule((1 + node) / 2, weight / 2)


@cache
def tanh_sinh(step: float, start: float = -3.0) -> Rule:
    """Its nodes crowd toward both ends, so the integrand may be unbounded there."""
    s = np.arange(start, 3 + step / 2, step)
    node, rest = (1 / (1 + np.exp(sign * np.pi * np.sinh(s))) for sign in (-1, 1))
    return Rule(node, node * rest * np.pi * np.cosh(s) * step)


def edges_between(lower: Array, upper: Array, cuts: Array) -> Array:
    """Along a first axis: `lower`, the `cuts` that lie inside, and `upper`, repeated to fill."""
    shape = np.broadcast_shapes(np.shape(lower), np.shape(upper), cuts.shape[1:])
    cuts = lead(cuts, len(shape))
    inside = np.sort(np.where((cuts > lower) & (cuts < upper), cuts, upper), axis=0)
    inside = inside[: (inside < upper).sum(axis=0).max(initial=0)]
    ends = [np.broadcast_to(x, (1, *shape)) for x in (lower, upper)]
    return np.concatenate([ends[0], inside, ends[1]])


def over_pieces(edges: Array, rule: Rule, first: Rule | None = None) -> tuple[Array, Array]:
    """Nodes and weights along the first axis.

    Where there are many pieces each is short, so all but the `first` get a small Gauss rule.
    """
    later = rule if len(edges) <= _FEW_PIECES + 1 else gauss(6)
    parts = []
    for own, ends in ((first or rule, edges[:2]), (later, edges[1:])):
        start, width = ends[:-1, None], np.diff(ends, axis=0)[:, None]
        node, weight = (width * lead(x, edges.ndim - 1) for x in own)
        parts.append([x.reshape(-1, *edges.shape[1:]) for x in (start + node, weight)])
    nodes, weights = map(np.concatenate, zip(*parts, strict=True))
    return nodes, weights


def lead(values: Array, ndim: int) -> Array:
    """Keep the first axis in front of `ndim` others, so that it broadcasts against them."""
    return values.reshape(len(values), *[1] * (ndim + 1 - values.ndim), *values.shape[1:])
