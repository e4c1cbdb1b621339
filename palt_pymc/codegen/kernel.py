"""Weighted sums over rows of a PyTensor term, with its exact gradient and Hessian."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from palt_pymc.codegen.lowering import ZERO, Program, Uses, derivatives, opened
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
        self, term: Tensor, parameters: Sequence[Tensor], columns: Sequence[Tensor], order: int = 2
    ) -> None:
        """The outputs are the value, then to that `order` the gradient and Hessian triangle."""
        outputs = [opened(term)]
        gradient = derivatives(outputs[0], parameters) if order else []
        outputs += gradient
        if order > 1:
            # Effects of stress come last and lie deepest, so this way fewest passes reach them.
            rows = [derivatives(slope, parameters[: j + 1]) for j, slope in enumerate(gradient)]
            outputs += [row[i] for i in range(len(rows)) for row in rows[i:]]
        program = self.program = Program(parameters, columns, outputs)

        once = [line for line in program.lines if Uses.PARAMETERS not in line.uses]
        self.lines = [line for line in program.lines if line.uses != Uses.DATA]
        used = [name for line in self.lines for name in line.arguments] + program.outputs
        self.prepared = [name for name in dict.fromkeys(used) if program.uses(name) == Uses.DATA]
        self._prepare = program.as_function(program.columns, once, self.prepared)
        source = program.parameters + self.prepared, self.lines, program.outputs
        self._terms = program.as_function(*source)
        self._float_terms = program.as_function(*source, **_FOR_FLOATS)
        self._varies = [Uses.DATA in program.uses(name) for name in program.outputs]
        self._work = 0

    def prepare(self, columns: Sequence[ArrayLike], shape: tuple[int, ...]) -> Array:
        """Everything that depends on the data alone, such as log times: (column, data set, row)."""
        prepared = np.empty((self.n_prepared, *shape))
        for i, values in enumerate(self._prepare(*columns)):
            prepared[i] = values
        return prepared

    @property
    def n_prepared(self) -> int:
        return len(self.prepared)

    def each_row(self, parameters: Sequence[Array], columns: Sequence[ArrayLike]) -> Array:
        """The outputs themselves, along a first axis, at inputs that broadcast."""
        terms = self._terms(*parameters, *self._prepare(*columns))
        return np.array(np.broadcast_arrays(*terms))

    def add_sums(
        self,
        sums: Array,
        points: Array,
        which: Array,
        prepared: Array,
        weight: Array,
        compiled: bool | None,
    ) -> None:
        """Add to ``sums[i]`` the outputs of data set ``which[i]``.

        `compiled` fixes the route, for results that must repeat to the last bit.
        """
        if compiled is None:
            self._work += _CALL_COST + len(which) * weight.shape[1]
            compiled = self._work > _COMPILE_COST or "_loop" in vars(self)
        if compiled and self._loop:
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
        except (ArithmeticError, ValueError, TypeError):
            return False
        return True

    def _add_tiles(self, sums: Array, parameters: Array, prepared: Array, weight: Array) -> None:
        for left in range(0, weight.shape[-1], _TILE):
            weights = weight[..., left : left + _TILE]
            total = weights.sum(axis=-1)
            terms = self._terms(*parameters, *prepared[..., left : left + _TILE])
            for n, (term, varies) in enumerate(zip(terms, self._varies, strict=True)):
                if varies:
                    sums[n] += np.vecdot(term, weights)
                elif self.program.outputs[n] != ZERO:
                    sums[n] += (term * total[..., None])[..., 0]

    def source(self, parameter: str, column: str, weight: str, rows: str, total: str) -> list[str]:
        """Lines that sum over `rows`. The templates spell the n-th input or output at ``row``."""
        outputs = [(n, name) for n, name in enumerate(self.program.outputs) if name != ZERO]
        return [
            *(f"{name} = {parameter.format(n)}" for n, name in enumerate(self.program.parameters)),
            *(str(line) for line in self.lines if line.uses != Uses.BOTH),
            *(f"sum{n} = 0.0" for n, _ in outputs),
            f"for row in range({rows}):",
            *(f"  {name} = {column.format(n)}" for n, name in enumerate(self.prepared)),
            *(f"  {line}" for line in self.lines if line.uses == Uses.BOTH),
            *(f"  sum{n} += {weight} * {name}" for n, name in outputs),
            *(f"{total.format(n)} += sum{n}" for n, _ in outputs),
        ]

    @cached_property
    def _loop(self) -> Callable[..., Any] | None:
        """None where the term needs a function that compiled code cannot call."""
        from palt_pymc.codegen import native

        if (functions := native.versions(self.program.functions)) is None:
            return None
        loop = self.source(
            "points[i, {}]", "prepared[{}, j, row]", "weight[j, row]", "width", "sums[i, {}]"
        )
        body = [
            "def run(sums, points, which, prepared, weight):",
            "  for i in range(len(which)):",
            "    j, width = which[i], weight.shape[1]",
            *(f"    {line}" for line in loop),
        ]
        return native.compile_loop(self.program.define(body, **functions))
