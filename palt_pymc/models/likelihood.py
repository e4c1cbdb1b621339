"""The censored log-likelihood of a batch, with its exact gradient and Hessian."""

from functools import cache

import numpy as np
import pytensor.tensor as pt

from palt_pymc.models.batch import Batch
from palt_pymc.models.lifetime import Kind, Lifetime
from palt_pymc.models.space import Space
from palt_pymc.numerics.kernel import Kernel
from palt_pymc.numerics.newton import Local
from palt_pymc.numerics.types import Array

_WIDE = 16  # rows per data set, below which a compiled loop gains too little


class Likelihood:
    """An objective for `maximise`, in the working coordinates of `space`.

    `compiled` chooses the route beforehand; by default each kernel decides by its own use.
    """

    @np.errstate(all="ignore")
    def __init__(self, space: Space, batch: Batch, compiled: bool | None = None) -> None:
        self.space, self.batch, self._compiled = space, batch, compiled
        self._parts = []
        for block in batch.blocks:
            kernel = _kernel(space.lifetime, block.kind)
            inputs = [block.time, block.upper, *space.settings(block.conditions)]
            prepared = kernel.prepare(inputs, block.weight.shape)
            route = compiled and block.weight.shape[1] >= _WIDE
            self._parts.append((kernel, prepared, np.ascontiguousarray(block.weight), route))

    def __reduce__(self) -> tuple[type, tuple[Space, Batch, bool | None]]:
        """Kernels are generated code, so another process builds its own."""
        return Likelihood, (self.space, self.batch, self._compiled)

    def __call__(self, points: Array, which: Array) -> Local:
        p = points.shape[1]
        sums = np.zeros((len(points), 1 + p + p * (p + 1) // 2))
        for kernel, prepared, weight, route in self._parts:
            kernel.add_sums(sums, points, which, prepared, weight, route)
        return Local(points, sums[:, 0], sums[:, 1 : 1 + p], sums[:, _triangle_index(p)])


@cache
def _kernel(lifetime: Lifetime, kind: Kind) -> Kernel:
    u = [pt.dscalar() for _ in range(lifetime.size)]
    t, upper, *settings = (pt.dscalar() for _ in range(2 + lifetime.clock.n_settings))
    return Kernel(lifetime.log_term(kind, u, t, upper, settings), u, [t, upper, *settings])


@cache
def _triangle_index(p: int) -> Array:
    index = np.zeros((p, p), dtype=int)
    index[np.triu_indices(p)] = 1 + p + np.arange(p * (p + 1) // 2)
    return np.maximum(index, index.T)
