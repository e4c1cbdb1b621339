"""Weighted sums over rows of a PyTensor term, with its exact gradient and Hessian."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
from numpy.typing import ArrayLike

from palt_pymc.numerics.lowering import Program, Uses
from palt_pymc.numerics.types import Array, Tensor

_TILE = 8192  # values per NumPy call: enough to hide its overhead, few enough to stay in cache
_CALL_COST = 2000  # the overhead of one NumPy pass, in rows
_COMPILE_COST = 25_000_000  # the time to import Numba and compile, in rows
_FEW_ROWS = 6  # up to here, as with the survivors of most tests, plain floats beat arrays
_FOR_FLOATS: dict[str, Any] = {
    "exp": math.exp,
    "log": math.log,
    "log1p": math.log1p,
    "maximum": max,
}


class Kernel:
    """Sums a term and its derivatives in `parameters` over the rows of many data sets at once.

    It starts under NumPy, and compiles itself once it has spent as long there as compiling takes.
    So one small fit never waits for a compiler, and repeated work gets the fast loop.
    """

    def __init__(
        self, term: Tensor, parameters: Sequence[Tensor], columns: Sequence[Tensor]
    ) -> None:
        gradient = _derivatives(term, parameters)
        triangle = [d for i, g in enumerate(gradient) for d in _derivatives(g, parameters[i:])]
        program = self._program = Program(parameters, columns, [term, *gradient, *triangle])

        once = [line for line in program.lines if Uses.PARAMETERS not in line.uses]
        self._lines = [line for line in program.lines if line.uses != Uses.DATA]
        used = [name for line in self._lines for name in line.arguments] + program.outputs
        self._prepared = [name for name in dict.fromkeys(used) if program.uses(name) == Uses.DATA]
        self._prepare = program.as_function(program.columns, once, self._prepared)
        source = program.parameters + self._prepared, self._lines, program.outputs
        self._terms = program.as_function(*source)
        self._float_terms = program.as_function(*source, **_FOR_FLOATS)
        self._varies = [Uses.DATA in program.uses(name) for name in program.outputs]
        self._compilable = all(getattr(np, name, 0) is f for name, f in program.functions.items())
        self._work = 0

    def prepare(self, columns: Sequence[ArrayLike], shape: tuple[int, ...]) -> Array:
        """Everything that depends on the data alone, such as log times: (column, data set, row)."""
        prepared = np.empty((len(self._prepared), *shape))
        for i, values in enumerate(self._prepare(*columns)):
            prepared[i] = values
        return prepared

    def add_sums(
        self,
        sums: Array,
        points: Array,
        which: Array,
        prepared: Array,
        weight: Array,
        compiled: bool | None,
    ) -> None:
        """Add to ``sums[i]`` the value, gradient and Hessian triangle of data set ``which[i]``.

        `compiled` fixes the route, for results that must repeat to the last bit.
        """
        if compiled is None:
            self._work += _CALL_COST + len(which) * weight.shape[1]
            compiled = self._work > _COMPILE_COST or "_loop" in vars(self)
        if compiled and self._compilable:
            self._loop(sums, np.ascontiguousarray(points), which, prepared, weight)
        elif len(which) == 1:
            if weight.shape[1] <= _FEW_ROWS and self._add_floats(
                sums[0], points[0], prepared[:, which[0]], weight[which[0]]
            ):
                return
            self._add_tiles(sums[0], points[0], prepared[:, which[0]], weight[which[0]])
        else:
            height = max(1, _TILE // weight.shape[1])
            for top in range(0, len(which), height):
                part = slice(top, top + height)
                columns = points[part].T[..., None]
                self._add_tiles(
                    sums[part].T, columns, prepared[:, which[part]], weight[which[part]]
                )

    def _add_floats(self, sums: Array, parameters: Array, prepared: Array, weight: Array) -> bool:
        """Fails where Python's floats raise an error and NumPy's give an infinity or a NaN."""
        try:
            terms = [self._float_terms(*parameters.tolist(), *row) for row in prepared.T.tolist()]
            sums += weight @ np.array(terms, dtype=float)
        except (ArithmeticError, ValueError):
            return False
        return True

    def _add_tiles(self, sums: Array, parameters: Array, prepared: Array, weight: Array) -> None:
        for left in range(0, weight.shape[-1], _TILE):
            weights = weight[..., left : left + _TILE]
            total = weights.sum(axis=-1)
            terms = self._terms(*parameters, *prepared[..., left : left + _TILE])
            sums += [
                np.vecdot(term, weights) if varies else (term * total[..., None])[..., 0]
                for term, varies in zip(terms, self._varies, strict=True)
            ]

    @cached_property
    def _loop(self) -> Callable[..., Any]:
        from numba import njit

        from palt_pymc.numerics.simd import REPLACEMENTS

        program = self._program
        outputs = list(enumerate(program.outputs))
        per_data_set = [
            "j = which[i]",
            *(f"{name} = points[i, {n}]" for n, name in enumerate(program.parameters)),
            *(str(line) for line in self._lines if line.uses != Uses.BOTH),
            *(f"sum{n} = 0.0" for n, _ in outputs),
        ]
        per_row = [
            *(f"{name} = prepared[{n}, j, row]" for n, name in enumerate(self._prepared)),
            *(str(line) for line in self._lines if line.uses == Uses.BOTH),
            *(f"sum{n} += weight[j, row] * {name}" for n, name in outputs),
        ]
        body = [
            "def run(sums, points, which, prepared, weight):",
            "  for i in range(len(which)):",
            *(f"    {line}" for line in per_data_set),
            "    for row in range(weight.shape[1]):",
            *(f"      {line}" for line in per_row),
            *(f"    sums[i, {n}] += sum{n}" for n, _ in outputs),
        ]
        # Reordering the sums lets LLVM vectorise. NaN and infinity keep their meaning.
        compiler = njit(error_model="numpy", fastmath={"reassoc", "contract"}, nogil=True)
        return compiler(program.define(body, **REPLACEMENTS))


def _derivatives(term: Tensor, parameters: Sequence[Tensor]) -> Any:
    with pytensor.config.change_flags(traceback__limit=0):  # a third of the time goes on these
        return pytensor.grad(term, list(parameters), disconnected_inputs="ignore")
