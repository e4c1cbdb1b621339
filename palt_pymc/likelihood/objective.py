"""The censored log-likelihood of a batch, with its exact gradient and Hessian."""

from functools import cache
from typing import Any

import numpy as np

from palt_pymc.codegen.kernel import Kernel
from palt_pymc.likelihood.batch import Batch, Block, packed
from palt_pymc.likelihood.parameterization import Parameterization, columns
from palt_pymc.models.integrals import interval_nodes
from palt_pymc.models.life import LifeDistribution
from palt_pymc.models.lifetime import Kind, Lifetime
from palt_pymc.numerics.newton import QuadraticModel
from palt_pymc.numerics.types import Array

_WIDE = 16  # rows per data set, below which a compiled loop gains too little
_CHUNK = 400_000  # numbers in one array, where they are computed anew for each point
_NODES_PER_INTERVAL = 500


class Likelihood:
    """An objective for `maximise`, in the working coordinates of `space`.

    `compiled` chooses the route beforehand; by default each kernel decides by its own use.
    Derivatives are summed up to `order`.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        parameterization: Parameterization,
        batch: Batch,
        compiled: bool | None = None,
        order: int = 2,
    ) -> None:
        self.parameterization, self.batch, self._compiled, self._order = (
            parameterization,
            batch,
            compiled,
            order,
        )
        #: Blocks whose columns do not depend on the point, each with its kernel.
        self.prepared: list[tuple[Kernel, Array, Array]] = []
        #: The others: ages under a profile, and integrals over an interval.
        self.moving: list[tuple[LifeDistribution, Block]] = []
        for block in batch.blocks:
            life = parameterization.on_test(block.conditions)
            if life.cost[0] or block.needs_integral:
                self.moving.append((life, block))
                continue
            for cause, own in _by_cause(block, len(life.treatments)):
                there = life if own is block else parameterization.on_test(own.conditions)
                unused = np.zeros(len(parameterization.names))
                inputs = there.columns(own.kind, unused, own.time, own.upper, own.cause)
                kernel = kernel_for(there.lifetime, own.kind, len(inputs), order, cause)
                weight = np.ascontiguousarray(own.weight)
                self.prepared.append((kernel, kernel.prepare(inputs, weight.shape), weight))

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """Kernels are generated code, so another process builds its own."""
        return Likelihood, (self.parameterization, self.batch, self._compiled, self._order)

    def __call__(self, points: Array, which: Array) -> QuadraticModel:
        p, sums = points.shape[1], self.sums(points, which)
        return QuadraticModel(points, sums[:, 0], sums[:, 1 : 1 + p], sums[:, _triangle_index(p)])

    def values(self, points: Array, which: Array) -> Array:
        """At `points` of (data set, point, p), for many points of each of the data sets `which`."""
        from palt_pymc.codegen.across_points import across_points

        loops = [(run, x, w) for kernel, x, w in self.prepared if (run := across_points(kernel))]
        if self.moving or len(loops) < len(self.prepared):
            sums = self.sums(points.reshape(-1, points.shape[-1]), which.repeat(points.shape[1]))
            return sums[:, 0].reshape(points.shape[:2])
        total, first = np.zeros(points.shape[:2]), np.ascontiguousarray(points.transpose(2, 0, 1))
        for loop, prepared, weight in loops:
            loop(total, first, which, prepared, weight)
        return total

    def sums(self, points: Array, which: Array) -> Array:
        """For each point, the value, then the gradient, then the Hessian's triangle."""
        p = points.shape[1]
        sums = np.zeros((len(points), (1, 1 + p, 1 + p + p * (p + 1) // 2)[self._order]))
        for kernel, prepared, weight in self.prepared:
            route = self._compiled and weight.shape[1] >= _WIDE
            kernel.add_sums(sums, points, which, prepared, weight, route)
        for life, block in self.moving:
            each = max(life.cost[0], 1) * (_NODES_PER_INTERVAL if block.needs_integral else 1)
            width = max(1, _CHUNK // each)
            height = max(1, width // block.time.shape[1])
            for top in range(0, len(which), height):
                part = slice(top, top + height)
                for left in range(0, block.time.shape[1], width):
                    own = block.take(which[part], slice(left, left + width))
                    is_same = own.conditions.shape == block.conditions.shape
                    there = life if is_same else self.parameterization.on_test(own.conditions)
                    sums[part] += _moving_sums(there, own, points[part], self._order)
        return sums


def _by_cause(block: Block, n_causes: int) -> list[tuple[int | None, Block]]:
    """A term for one cause is half as long as one for any. In a batch that repays building it."""
    if block.cause is None or len(block.time) == 1:
        return [(None, block)]
    each = (
        block._replace(weight=block.weight * (block.cause == j), cause=None)
        for j in range(n_causes)
    )
    return [(j, packed(own)) for j, own in enumerate(each) if own.weight.any()]


@np.errstate(all="ignore")
def _moving_sums(life: LifeDistribution, block: Block, points: Array, order: int) -> Array:
    u = columns(points[:, None])
    terms = row_terms(life, block.kind, u, block.time, block.upper, block.cause, order)
    return np.vecdot(np.where(block.weight > 0, terms, 0), block.weight).T


@np.errstate(all="ignore")
def row_terms(
    life: LifeDistribution, kind: Kind, u: Any, t: Any, upper: Any, cause: Any, order: int
) -> Array:
    """Along a first axis, each row's term and its derivatives up to `order`."""
    if cause is None or kind == "exact":
        life = life.with_derivatives() if order else life
        inputs = life.columns(kind, u, t, upper, cause)
        return kernel_for(life.lifetime, kind, len(inputs), order).each_row(u, inputs)
    # The log of an integral of the density: its derivatives are moments under the integrand.
    times, node_weights = interval_nodes(life, u, t * (kind == "interval"), upper)
    log_density, *slopes = row_terms(life, "exact", u, times, None, cause, order)
    logs = np.where(np.isfinite(log_density) & (node_weights != 0), log_density, -np.inf)
    highest = (logs + np.log(np.abs(node_weights))).max(axis=0)
    weights = node_weights * np.exp(logs - highest)
    total, kept = weights.sum(axis=0), np.abs(weights) > 1e-30

    def mean(x: Array) -> Array:
        return np.where(kept, x * weights, 0).sum(axis=0) / total

    gradient = [mean(x) for x in slopes[: len(u)]]
    centred = [x - centre for x, centre in zip(slopes, gradient, strict=False)]
    pairs = zip(slopes[len(u) :], *np.triu_indices(len(u)), strict=False)
    hessian = [mean(bend + centred[i] * centred[j]) for bend, i, j in pairs]
    return np.array([highest + np.log(total), *gradient, *hessian])


@cache
def kernel_for(
    lifetime: Lifetime, kind: Kind, n_columns: int, order: int, cause: int | None = None
) -> Kernel:
    return Kernel(*lifetime.symbolic(kind, n_columns, cause), order)


@cache
def _triangle_index(p: int) -> Array:
    index = np.zeros((p, p), dtype=int)
    index[np.triu_indices(p)] = 1 + p + np.arange(p * (p + 1) // 2)
    return np.maximum(index, index.T)
