"""The censored log-likelihood of a batch, with its gradient and Hessian.

Making a `Likelihood` builds the terms of each block of rows, by way of

    Parameterization.on_test    each cause's regression, under the rows' conditions
    History.exposure            its log exposure, as a function of the coefficients
    LifeDistribution.terms      those inputs, joined to the PyTensor formula `terms.log_term`

Calling it sums them, by one of the routes in `sums`.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from palt_pymc.exposure.panels import NODES
from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.likelihood.integrals import NODES_PER_INTERVAL, log_likelihood_of
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.sums import TILE, RowSum, TracedSum, Unpadded
from palt_pymc.numerics.newton import Objective, Optimum, QuadraticModel, maximise
from palt_pymc.numerics.types import Array

_FEWEST_COMPILED = 16  # rows per data set, below which a loop gains too little to be worth making
_NODES_AT_ONCE = 400_000


class Likelihood:
    """An objective for `maximise`, in working coordinates, with derivatives up to `order`.

    `compiled` chooses the route beforehand, for results that must repeat to the last bit. By
    default each sum decides by its own use.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        parameterization: Parameterization,
        batch: Batch,
        compiled: bool | None = None,
        order: int = 2,
    ) -> None:
        self.parameterization = parameterization
        self.batch = batch
        self._compiled = compiled
        self._order = order
        self._size = len(parameterization.names)
        self._sums = [x for block in batch.blocks for x in self._sums_of(block)]

    def _sums_of(self, block: Block) -> Iterator[RowSum | TracedSum]:
        size, order = self._size, self._order
        if block.needs_integral or self.parameterization.specification.history.follows_profile:
            # Each row has nodes. The running total along a profile serves a whole tile.
            n_rows = _NODES_AT_ONCE // (NODES_PER_INTERVAL if block.needs_integral else NODES)
            for tile in block.tiles(n_rows):
                rows = log_likelihood_of(self.parameterization, tile)
                if not tile.weight.all():
                    rows = Unpadded(rows, tile.weight)
                yield RowSum(rows, tile.weight, size, order, n_rows)
            return

        sum_class = TracedSum if TracedSum.suits(size, order) else RowSum
        for tile in block.tiles(TILE):
            life = self.parameterization.on_test(tile.conditions)
            for terms in life.terms(tile.kind, tile.time, tile.upper, tile.cause).parts:
                yield sum_class(terms, tile.weight, size, order)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """The terms hold generated code, so another process builds its own."""
        return Likelihood, (self.parameterization, self.batch, self._compiled, self._order)

    def __call__(self, points: Array, which: Array) -> QuadraticModel:
        sums = self.sums(points, which)
        gradient, hessian = sums[:, 1 : 1 + self._size], sums[:, _hessian_entries(self._size)]
        return QuadraticModel(points, sums[:, 0], gradient, hessian)

    def climb(
        self, objective: Objective, start: Array, which: Array, refine: bool = True
    ) -> Optimum:
        """`maximise`, for an objective that is built on this likelihood."""
        return maximise(objective, start, which)

    def sums(self, points: Array, which: Array) -> Array:
        """Of data set ``which[i]`` at ``points[i]``: the value, gradient and Hessian triangle."""
        p = self._size
        sums = np.zeros((len(points), (1, 1 + p, 1 + p + p * (p + 1) // 2)[self._order]))
        for part in self._sums:
            loop = isinstance(part, TracedSum) and self._wants_loop(part, points) and part.loop()
            (loop or part.add)(sums, np.ascontiguousarray(points), which)
        return sums

    def _wants_loop(self, part: TracedSum, points: Array) -> bool:
        if self._compiled is None:
            return part.has_earned_loop(len(points))
        return self._compiled and part.n_rows >= _FEWEST_COMPILED

    def values(self, points: Array, which: Array) -> Array:
        """At `points` of (data set, point, p), for many points of each of the data sets `which`."""
        values = np.zeros(points.shape[:2])
        by_coordinate = np.ascontiguousarray(points.transpose(2, 0, 1))
        for part in self._sums:
            loop = self._compiled and isinstance(part, TracedSum) and part.loop(many_points=True)
            if loop:
                loop(values, by_coordinate, which)
            else:
                flat = points.reshape(-1, self._size)
                part.add(values.reshape(-1, 1), flat, which.repeat(points.shape[1]))
        return values


@cache
def _hessian_entries(p: int) -> Array:
    """Where each entry of the Hessian stands among the sums."""
    index = np.zeros((p, p), dtype=int)
    index[np.triu_indices(p)] = 1 + p + np.arange(p * (p + 1) // 2)
    return np.maximum(index, index.T)
