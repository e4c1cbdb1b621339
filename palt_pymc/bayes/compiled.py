"""The log posterior as nutpie takes it: one generated C function, or else a NumPy one.

PyMC's own route spends many seconds rewriting and compiling a graph of the whole data set. Here
the lowered lines of the priors and of each kind of row are put in one loop, with all numbers as
inputs, so it is compiled once for a family, a model and a form of prior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numba
import numpy as np
from numba import types
from nutpie import _lib
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import CompiledModel

from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.moving_rows import FUNCTIONS, MovingRows, moving_rows
from palt_pymc.codegen import native
from palt_pymc.codegen.kernel import Kernel
from palt_pymc.codegen.lowering import ZERO, Program
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.fixed_nodes import likely_points
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.numerics.types import Array

_DOUBLES = types.CPointer(types.double)


class LogPosterior:
    """Of one data set, with its gradient."""

    def __init__(self, coordinates: Coordinates, batch: Batch) -> None:
        if not any(block.kind == "right" for block in batch.blocks):
            # A survivor of no weight lets one compiled function serve tests with and without.
            row = batch.blocks[0].take(np.zeros(1, int), slice(1))
            none = row._replace(kind="right", upper=row.time, weight=0 * row.weight, cause=None)
            batch = Batch((*batch.blocks, none))
        self.size = len(coordinates.priors)
        self._likelihood = Likelihood(coordinates.parameterization, batch, None, 1)
        self._numbers = [float(np.ravel(x)[0]) for x in coordinates.numbers]
        head, self._head = coordinates.program(True)
        kernels, tables = [], []
        for kernel, prepared, weight in self._likelihood.prepared:
            kernels.append(kernel)
            tables += [[weight.size], weight[0], prepared.ravel()]
        points = likely_points(coordinates.parameterization, batch)
        moving = [
            moving_rows(coordinates.parameterization, x, points) for _, x in self._likelihood.moving
        ]
        self.data = np.concatenate([self._numbers, *tables, *(table for _, table in moving)])
        self.native: Any = _compile(head, tuple(kernels), tuple(rows for rows, _ in moving))

    @np.errstate(all="ignore")
    def __call__(self, x: Array) -> tuple[float, Array]:
        u, terms = np.reshape(self._head(*x, *self._numbers), (2, self.size, -1))
        sums, prior = self._likelihood.sums(u[None, :, 0], np.zeros(1, int))[0], terms.sum(axis=0)
        return float(sums[0] + prior[0]), sums[1:] @ u[:, 1:] + prior[1:]

    def for_nutpie(self, start: Callable[[int], Array]) -> Any:
        """Its one variable, ``x``, is the point itself."""
        if self.native:
            return _NativeModel(dims={}, posterior=self, start=start)
        return from_pyfunc(
            self.size,
            lambda: self,
            lambda *_: lambda x: {"x": x.copy()},
            [np.dtype("float64")],
            [(self.size,)],
            ["x"],
            make_initial_point_fn=start,
        )


@lru_cache(maxsize=64)
def _compile(head: Program, kernels: tuple[Kernel, ...], moving: tuple[MovingRows, ...]) -> Any:
    """`data` holds the numbers, then each kernel's width, weights and prepared columns.

    The tables of the `moving` rows follow.
    """
    programs = [head, *(x.program for x in kernels), *(x.kernel.program for x in moving)]
    needed = {name: function for own in programs for name, function in own.functions.items()}
    if (functions := native.versions(needed)) is None:
        return None
    p = len(head.parameters)
    u, terms = np.reshape(head.outputs, (2, p, 1 + p)).tolist()
    lines = [f"{name} = x[{i}]" for i, name in enumerate(head.parameters)]
    lines += [f"{name} = data[{i}]" for i, name in enumerate(head.columns)]
    lines += [*map(str, head.lines), *(f"u{i} = {own[0]}" for i, own in enumerate(u))]
    lines += [*(f"total{i} = 0.0" for i in range(1 + p)), f"at = {len(head.columns)}"]
    for kernel in kernels:
        column = "data[at + (1 + {}) * width + row]"
        lines += ["width = int(data[at])", "at += 1"]
        lines += kernel.source("u{}", column, "data[at + row]", "width", "total{}")
        lines += [f"at += {1 + kernel.n_prepared} * width"]
    lines += [line for rows in moving for line in rows.source()]
    lines += [f"logp[0] = total0 + {' + '.join(own[0] for own in terms)}", "check = logp[0]"]
    for j in range(1, 1 + p):
        parts = [f"total{i + 1} * {own[j]}" for i, own in enumerate(u) if own[j] != ZERO]
        lines += [f"gradient[{j - 1}] = {' + '.join([*parts, *(own[j] for own in terms)])}"]
        lines += [f"check += gradient[{j - 1}]"]
    # To nutpie a positive status is a point to turn back from.
    lines += ["return 0 if abs(check) < inf else 4"]
    body = ["def run(size, x, gradient, logp, data):", *(f"  {line}" for line in lines)]
    signature = types.int64(types.uint64, *[_DOUBLES] * 4)
    return numba.cfunc(signature, **native.OPTIONS)(head.define(body, **functions | FUNCTIONS))


@cache
def _copier() -> Any:
    def copy(size: int, _: int, x: Any, out: Any, data: Any) -> int:
        for i in range(size):
            out[i] = x[i]
        return 0

    return numba.cfunc(types.int64(types.uint64, types.uint64, *[_DOUBLES] * 3))(copy)


@dataclass(frozen=True)
class _NativeModel(CompiledModel):
    dims: dict[str, Any]
    posterior: LogPosterior
    start: Callable[[int], Array]

    @property
    def n_dim(self) -> int:
        return self.posterior.size

    def _make_sampler(self, settings: Any, _: Any, cores: int, *rest: Any) -> Any:
        size, data = self.n_dim, self.posterior.data.ctypes.data
        logp = _lib.LogpFunc(self.posterior.native.address, data, self)
        expand = _lib.ExpandFunc(size, size, _copier().address, data, self)
        sizes: dict[str, int] = {}  # nutpie fills it in
        variables = _lib.PyVariable.new_variables(["x"], ["float64"], [(size,)], sizes, {})
        model = _lib.PyMcModel(logp, expand, variables, size, sizes, {}, self.start, None)
        return _lib.PySampler.from_pymc(settings, cores, model, *rest)
