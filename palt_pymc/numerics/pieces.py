"""Cutting ranges of time into pieces on which an integrand is smooth.

A range is cut at each knot. Where the knots repeat with a period, it may hold millions of cycles.
The integral over cycle n is then a smooth function g(n), so Σ g(n) over a run of cycles is taken
from a few of them, with weights that make the sum exact for polynomials in n.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

_CYCLES_PER_RUN = 8
_MOST_RUNS = 512
_MOST_CYCLES = 1e12


class Pieces(NamedTuple):
    """Arrays are (piece, ...). A piece stands for `repeats` like ones, and may be empty."""

    start: Array
    end: Array
    repeats: Array


def in_front(values: Array, ndim: int) -> Array:
    """Keep the first axis in front of `ndim` others, so that it broadcasts against them."""
    padding = [1] * (ndim + 1 - values.ndim)
    return values.reshape(len(values), *padding, *values.shape[1:])


@np.errstate(all="ignore")
def cut(
    lower: Array,
    upper: Array,
    knots: Array,
    period: Array,
    primitive: Callable[[Array], Array],
    tolerance: float,
) -> Pieces:
    """The pieces from `lower` to `upper`, which have as many axes as the result of `primitive`.

    `knots` lie along a first axis, and the `period` is infinite where they do not repeat.
    `primitive` is the integral of a function as hard to integrate as the one in hand. Cycles are
    added until their sum matches it to the relative `tolerance`, or else `repeats` is NaN.
    """
    shape = np.broadcast_shapes(lower.shape, upper.shape, knots.shape[1:], period.shape)
    ends = np.zeros((1, *shape))
    knots = in_front(knots, len(shape)) + ends
    edges = np.concatenate([ends, knots, ends + period])

    origin = ends
    repeats = ends + 1
    if np.isfinite(period).any():
        origin, repeats = _cycles(lower + ends[0], upper, period, primitive, tolerance)

    edges = np.clip(origin[:, None] + edges, lower, upper)
    start = edges[:, :-1].reshape(-1, *shape)
    end = edges[:, 1:].reshape(-1, *shape)
    repeats = repeats.repeat(len(knots) + 1, axis=0)
    return _without_empty(Pieces(*np.broadcast_arrays(start, end, repeats)))


def _without_empty(pieces: Pieces) -> Pieces:
    is_empty = ~(pieces.end > pieces.start) | (pieces.repeats == 0)
    if not is_empty.any():
        return pieces
    needed = max((~is_empty).sum(axis=0).max(), 1)
    order = np.argsort(is_empty, axis=0, kind="stable")[:needed]
    return Pieces(*(np.take_along_axis(part, order, axis=0) for part in pieces))


def _cycles(
    lower: Array, upper: Array, period: Array, primitive: Callable[[Array], Array], tolerance: float
) -> tuple[Array, Array]:
    """Along a first axis, when each chosen cycle starts and how many it stands for."""
    is_periodic = np.isfinite(period)
    first = np.floor(lower / period)
    last = np.where(is_periodic, np.floor(upper / period), 0)
    if (last > _MOST_CYCLES).any():
        raise ValueError(
            "Life spans so many cycles of this profile that floating point cannot tell them apart. "
            "Stretch the cycle's times a thousandfold: so short a cycle acts by its average alone."
        )
    exact = primitive(upper) - primitive(lower)

    runs = 1
    while True:
        inner, weight = _inner_cycles(first + 1, np.maximum(last, first + 1), runs)
        number = np.concatenate([[first, last], inner])
        repeats = np.concatenate([[np.ones_like(first), last > first], weight])
        origin = np.where(is_periodic, number * period, 0)

        start = np.clip(origin, lower, upper)
        end = np.clip(origin + period, lower, upper)
        total = (repeats * (primitive(end) - primitive(start))).sum(axis=0)
        is_wrong = np.abs(total - exact) > tolerance * np.abs(exact)
        if not is_wrong.any():
            return origin, repeats
        if runs >= _MOST_RUNS:
            return origin, np.where(is_wrong, np.nan, repeats)
        runs *= 2


def _inner_cycles(first: Array, stop: Array, runs: int) -> tuple[Array, Array]:
    """Numbers and weights for a sum over the cycles from `first` up to, but not, `stop`."""
    edges = np.round(np.geomspace(first, stop, runs + 1))
    length = np.diff(edges, axis=0)[..., None]

    # Distinct whole numbers near the Gauss nodes. A short run has all its cycles among them.
    degree = np.arange(_CYCLES_PER_RUN)
    gauss_nodes = (1 + scipy.special.roots_legendre(_CYCLES_PER_RUN)[0]) / 2
    spare = np.maximum(length - _CYCLES_PER_RUN, 0)
    offset = degree + np.round(gauss_nodes * spare)

    # Σ C(n, k) over n < length is C(length, k + 1). Both sides are scaled to be near 1.
    unit = scipy.special.binom(spare + _CYCLES_PER_RUN, degree)
    basis = scipy.special.binom(offset[..., None, :], degree[:, None]) / unit[..., None]
    sums = scipy.special.binom(length, degree + 1) / unit
    weight = np.linalg.solve(basis, sums[..., None])[..., 0]
    weight = np.where(offset < length, weight, 0)

    number = edges[:-1, ..., None] + offset
    shape = (-1, *first.shape)
    return np.moveaxis(number, -1, 0).reshape(shape), np.moveaxis(weight, -1, 0).reshape(shape)
