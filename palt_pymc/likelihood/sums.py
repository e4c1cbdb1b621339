"""Weighted sums of terms over rows, with their gradient and Hessian in the coefficients.

    ∇ = Σₐ Xₐᵀ (w ℓₐ)        ∇² = Σₐ Σᵦ Xₐᵀ diag(w ℓₐᵦ) Xᵦ + Σₐ Σ_rows w ℓₐ ∇²ηₐ

Here ℓₐ and ℓₐᵦ are a row's derivatives in its inputs ηₐ, and Xₐ = ∂ηₐ/∂u. Sums are arrays of
(point, entry), with the entries of `Expansion.entries`.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.codegen.tracing import traced
from palt_pymc.likelihood.terms import Terms
from palt_pymc.numerics.backend import map_leaves, without_numbers
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import Predictor

TILE = 8192  # values per NumPy call: enough to hide its overhead, few enough to stay in cache
_MOST_NARROW = 8  # coefficients, above which a matrix product beats a product for each entry
_CALL_COST = 2000  # the overhead of one NumPy pass, in rows
_COMPILE_COST = 25_000_000  # the time to import Numba and compile, in rows

#: The rows that NumPy has been through, for each form of terms.
_work: Counter[str] = Counter()


class Unpadded(NamedTuple):
    """0 in the rows of no weight, whose terms need not be finite."""

    rows: Predictor
    weight: Array

    def expand(self, u: Point, order: int) -> Expansion:
        return self.rows.expand(u, order).mapped(lambda x: np.where(self.weight > 0, x, 0))


class RowSum:
    """Of one function over some rows. `weight` is (data set, row), or (row) for one data set."""

    def __init__(
        self, rows: Predictor, weight: Array, size: int, order: int, tile: int = TILE
    ) -> None:
        self._rows, self._weight, self._size, self._order = rows, weight, size, order
        self._points_at_once = max(1, tile // weight.shape[-1])
        self._total_weight = weight.sum(axis=-1, keepdims=True)

    def add(self, sums: Array, points: Array, which: Array) -> None:
        """Add to ``sums[i]`` those of data set ``which[i]`` at ``points[i]``, under NumPy."""
        if len(points) == 1 and self._weight.ndim == 1:
            self._add(sums[0], list(points[0]), self._rows, self._weight, self._total_weight)
            return
        for part in _slices(len(points), self._points_at_once):
            data = self._rows, self._weight, self._total_weight
            if self._weight.ndim == 2:
                data = _of_data_sets(data, which[part])
            self._add(sums[part].T, list(points[part].T[..., None]), *data)

    def _add(self, sums: Array, u: Point, rows: Predictor, weight: Array, total: Array) -> None:
        if self._size > _MOST_NARROW and self._order and isinstance(rows, Terms):
            sums += _by_matrix_products(*rows.stages(u, self._order), weight, sums.shape, len(u))
            return
        for n, entry in enumerate(rows.expand(u, self._order).entries(self._size)):
            if type(entry) is np.ndarray and entry.shape[-1] == weight.shape[-1]:
                sums[n] += np.vecdot(entry, weight)
            elif type(entry) is not float or entry:  # it is the same in every row
                sums[n] += (entry * total)[..., 0]


class CompilableSum(RowSum):
    """Of terms that can be traced into a loop. Where that cannot be compiled, NumPy serves.

    A loop is earned once such sums have spent as long under NumPy as compiling takes. So one small
    fit never waits for a compiler, and repeated work gets a loop.
    """

    @staticmethod
    def suits(size: int, order: int) -> bool:
        """A loop's lines grow as the square of the coefficients."""
        return size <= _MOST_NARROW or order < 2

    def has_earned_loop(self, n_points: int) -> bool:
        _work[self._form] += _CALL_COST + n_points * self._weight.shape[-1]
        return _work[self._form] > _COMPILE_COST

    def add_compiled(self, sums: Array, points: Array, which: Array) -> None:
        from palt_pymc.codegen.loops import over_data_sets

        if loop := over_data_sets(self._table[0], self._size):
            loop(sums, np.ascontiguousarray(points), which, *self._table[1:])
        else:
            self.add(sums, points, which)

    def loop_over_points(self) -> Callable[[Array, Array, Array], None] | None:
        from palt_pymc.codegen.loops import over_points

        program, *numbers = self._table
        loop = over_points(program, self._size)
        return loop and (lambda sums, points, which: loop(sums, points, which, *numbers))

    @cached_property
    def _form(self) -> str:
        return without_numbers(self._rows)[0]

    @cached_property
    def _table(self) -> tuple[Any, Array, Array, Array]:
        program, constants, columns = traced(self._rows, self._size, self._order)
        weight = np.array(self._weight, ndmin=2, order="C")
        table = np.empty((len(columns), *weight.shape))
        for n, column in enumerate(columns):
            table[n] = column
        return program, constants, table, weight


def _slices(length: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, length, size))


def _of_data_sets(tree: Any, which: Array) -> Any:
    """Arrays have the data sets on their first axis, unless all of those share them."""
    return map_leaves(lambda x: x[which] if x.ndim > 1 and len(x) > 1 else x, tree, np.ndarray)


def _by_matrix_products(
    outer: Expansion, inner: list[Expansion], weight: Array, shape: tuple[int, ...], size: int
) -> Array:
    """The formula of this module, as an array of `shape`: (entry) or (entry, point)."""
    rows = (*shape[1:], weight.shape[-1])
    gradient = np.zeros((*shape[1:], size))
    hessian = np.zeros((*shape[1:], size, size))
    indices = [np.array(list(x.gradient), dtype=int) for x in inner]
    jacobians = [_as_matrix(list(x.gradient.values()), weight.shape[-1]) for x in inner]

    for a, first in outer.gradient.items():
        weighted = np.broadcast_to(weight * first, rows)
        gradient[..., indices[a]] += (jacobians[a] @ weighted[..., None])[..., 0]
        for (i, j), entry in inner[a].hessian.items():
            hessian[..., i, j] += (entry * weighted).sum(axis=-1)
    for (a, b), second in outer.hessian.items():
        block = (jacobians[a] * (weight * second)[..., None, :]) @ jacobians[b].mT
        hessian[..., indices[a][:, None], indices[b]] += block
        if a != b:
            hessian[..., indices[b][:, None], indices[a]] += block.mT

    value = np.broadcast_to(outer.value * weight, rows).sum(axis=-1, keepdims=True)
    entries = np.concatenate([value, gradient, hessian[..., *np.triu_indices(size)]], axis=-1)
    return entries.T[: shape[0]]


def _as_matrix(columns: list[Any], n_rows: int) -> Array:
    """(…, coefficient, row)."""
    *points, _ = np.broadcast_shapes((n_rows,), *map(np.shape, columns))
    matrix = np.empty((*points, len(columns), n_rows))
    for i, column in enumerate(columns):
        matrix[..., i, :] = column
    return matrix
