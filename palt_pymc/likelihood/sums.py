"""Weighted sums of terms over rows, with their gradient and Hessian in the coefficients.

    ∇ = Σₐ Xₐᵀ (w ℓₐ)        ∇² = Σₐ Σᵦ Xₐᵀ diag(w ℓₐᵦ) Xᵦ + Σₐ Σ_rows w ℓₐ ∇²ηₐ

Here ℓₐ and ℓₐᵦ are a row's derivatives in its inputs ηₐ, and Xₐ = ∂ηₐ/∂u. Sums are arrays of
(point, entry), with the entries of `Expansion.entries`.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.codegen.lowering import Program
from palt_pymc.codegen.tracing import traced
from palt_pymc.likelihood.terms import Terms
from palt_pymc.numerics.backend import map_leaves
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import LinearPredictor, Predictor

TILE = 8192  # values per NumPy call: enough to hide its overhead, few enough to stay in cache
_MOST_NARROW = 8  # coefficients, above which a matrix product beats a product for each entry
_FEW_ROWS = 3  # up to here, as with the survivors of most tests, scalars beat arrays
_CALL_COST = 2000  # the overhead of one NumPy pass, in rows
_COMPILE_COST = 25_000_000  # the time to import Numba and compile, in rows

#: The rows that NumPy has been through, for each program.
_work: Counter[Program] = Counter()


class Unpadded(NamedTuple):
    """0 in the rows of no weight, whose terms need not be finite."""

    rows: Predictor
    weight: Array

    def expand(self, u: Point, order: int) -> Expansion:
        return self.rows.expand(u, order).mapped(lambda x: np.where(self.weight > 0, x, 0))


class _Stacked(NamedTuple):
    """A linear predictor with its columns as the rows of one matrix, which is also its Jacobian."""

    indices: list[int]
    matrix: Array
    offset: Any

    @classmethod
    def of(cls, predictor: Predictor, n_rows: int) -> Predictor:
        if not isinstance(predictor, LinearPredictor) or len(predictor.columns) < 2:
            return predictor
        matrix = _as_matrix(list(predictor.columns.values()), n_rows)
        return cls(list(predictor.columns), matrix, predictor.offset)

    def expand(self, u: Point, order: int) -> Expansion:
        coefficients = np.array([u[i] for i in self.indices]).T
        value = (coefficients[0] if coefficients.ndim > 1 else coefficients) @ self.matrix
        gradient = dict(zip(self.indices, self.matrix, strict=True))
        return Expansion(value + self.offset, gradient, {}, order)


class RowSum:
    """Of one function over some rows. `weight` is (data set, row), or (row) for one data set."""

    def __init__(
        self, rows: Predictor, weight: Array, size: int, order: int, tile: int = TILE
    ) -> None:
        self._is_wide = size > _MOST_NARROW and order > 0
        if self._is_wide and isinstance(rows, Terms) and weight.ndim == 1:
            stacked = [_Stacked.of(predictor, len(weight)) for predictor in rows.predictors]
            rows = rows._replace(predictors=tuple(stacked))
        self._rows, self._weight, self._size, self._order = rows, weight, size, order
        self._points_at_once = max(1, tile // weight.shape[-1])

    def add(self, sums: Array, points: Array, which: Array) -> None:
        """Add to ``sums[i]`` those of data set ``which[i]`` at ``points[i]``, under NumPy."""
        if len(points) == 1 and self._weight.ndim == 1:
            self._add(sums[0], list(points[0]), self._rows, self._weight)
            return
        for part in _slices(len(points), self._points_at_once):
            rows, weight = self._rows, self._weight
            if weight.ndim == 2:
                rows, weight = _of_data_sets((rows, weight), which[part])
            self._add(sums[part].T, list(points[part].T[..., None]), rows, weight)

    def _add(self, sums: Array, u: Point, rows: Predictor, weight: Array) -> None:
        if self._is_wide and isinstance(rows, Terms):
            sums += _by_matrix_products(rows, u, self._order, weight, sums.shape)
        else:
            _add_weighted(sums, rows.expand(u, self._order).entries(self._size), weight)


class TracedSum:
    """The same, of terms whose chain rule is written out as one program of straight lines.

    Those run under NumPy, or in a compiled loop. A loop is earned once a program has spent as long
    under NumPy as compiling takes. So one small fit never waits for a compiler.
    """

    def __init__(self, terms: Predictor, weight: Array, size: int, order: int) -> None:
        self._program, self._constants, columns = traced(terms, size, order)
        self._size = size
        self._weight = np.array(weight, ndmin=2, order="C")
        self.n_rows = weight.shape[-1]
        self._table = np.empty((len(columns), *self._weight.shape))
        for n, column in enumerate(columns):
            self._table[n] = column

    @staticmethod
    def suits(size: int, order: int) -> bool:
        """The lines grow as the square of the coefficients."""
        return size <= _MOST_NARROW or order < 2

    def add(self, sums: Array, points: Array, which: Array) -> None:
        run, n_rows = self._program.run, self.n_rows
        if len(points) == 1:
            parameters = *points[0], *self._constants
            table, weight = self._table[:, which[0]], self._weight[which[0]]
            if n_rows <= _FEW_ROWS:
                sums[0] += weight @ np.array([run(*parameters, *row) for row in table.T])
            else:
                _add_weighted(sums[0], run(*parameters, *table), weight)
            return
        for part in _slices(len(points), max(1, TILE // n_rows)):
            data_sets = which[part] if len(self._weight) > 1 else slice(None)
            entries = run(*points[part].T[..., None], *self._constants, *self._table[:, data_sets])
            _add_weighted(sums[part].T, entries, self._weight[data_sets])

    def has_earned_loop(self, n_points: int) -> bool:
        _work[self._program] += _CALL_COST + n_points * self.n_rows
        return _work[self._program] > _COMPILE_COST

    def loop(self, many_points: bool = False) -> Callable[[Array, Array, Array], None] | None:
        """`over_data_sets` or `over_points`, for these rows. None if it cannot be compiled."""
        from palt_pymc.codegen.loops import over_data_sets, over_points

        loop = (over_points if many_points else over_data_sets)(self._program, self._size)
        numbers = self._constants, self._table, self._weight
        return loop and (lambda sums, points, which: loop(sums, points, which, *numbers))


def _add_weighted(sums: Array, entries: Iterable[Any], weight: Array) -> None:
    for n, entry in enumerate(entries):
        if type(entry) is np.ndarray and entry.shape[-1] == weight.shape[-1]:
            sums[n] += np.vecdot(entry, weight)
        elif type(entry) is not float or entry:  # it is the same in every row
            sums[n] += (entry * weight.sum(axis=-1, keepdims=True))[..., 0]


def _slices(length: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, length, size))


def _of_data_sets(tree: Any, which: Array) -> Any:
    """Arrays have the data sets on their first axis, unless all of those share them."""
    return map_leaves(lambda x: x[which] if x.ndim > 1 and len(x) > 1 else x, tree, np.ndarray)


def _by_matrix_products(
    terms: Terms, u: Point, order: int, weight: Array, shape: tuple[int, ...]
) -> Array:
    """The formula of this module, as an array of `shape`: (entry) or (entry, point)."""
    outer, inner = terms.stages(u, order)
    size = len(u)
    rows = (*shape[1:], weight.shape[-1])
    gradient = np.zeros((*shape[1:], size))
    hessian = np.zeros((*shape[1:], size, size))
    indices = [np.array(list(x.gradient), dtype=int) for x in inner]
    jacobians = [
        predictor.matrix
        if isinstance(predictor, _Stacked)
        else _as_matrix(list(x.gradient.values()), rows[-1])
        for predictor, x in zip(terms.predictors, inner, strict=True)
    ]

    for a, first in outer.gradient.items():
        weighted = weight * first
        gradient[..., indices[a]] += (jacobians[a] @ weighted[..., None])[..., 0]
        for (i, j), entry in inner[a].hessian.items():
            hessian[..., i, j] += (entry * weighted).sum(axis=-1)
    for (a, b), second in outer.hessian.items():
        block = (jacobians[a] * (weight * second)[..., None, :]) @ jacobians[b].mT
        hessian[..., indices[a][:, None], indices[b]] += block
        if a != b:
            hessian[..., indices[b][:, None], indices[a]] += block.mT

    value = (outer.value * weight).sum(axis=-1, keepdims=True)
    entries = np.concatenate([value, gradient, hessian[..., *_triangle(size)]], axis=-1)
    return entries.T[: shape[0]]


_triangle = cache(np.triu_indices)


def _as_matrix(columns: list[Any], n_rows: int) -> Array:
    """(…, coefficient, row)."""
    *points, _ = np.broadcast_shapes((n_rows,), *map(np.shape, columns))
    matrix = np.empty((*points, len(columns), n_rows))
    for i, column in enumerate(columns):
        matrix[..., i, :] = column
    return matrix
