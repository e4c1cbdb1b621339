"""A PyTensor formula of a few scalars with its exact derivatives, for arrays and for tensors."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace

from palt_pymc.codegen.lowering import ZERO, Program, derivatives, opened
from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.types import Tensor


class _Lowered(NamedTuple):
    """`graphs` are the value, then the entries `gradient` and `hessian`. The others are 0."""

    symbols: list[Tensor]
    graphs: list[Tensor]
    gradient: list[int]
    hessian: list[tuple[int, int]]
    run: Callable[..., Any]


class Differentiated:
    def __init__(self, formula: Callable[..., Tensor], size: int) -> None:
        self._formula, self._size = formula, size
        self._by_order: dict[int, _Lowered] = {}

    def expand(self, inputs: Sequence[Any], order: int) -> Expansion:
        """In the `inputs`. Tensors must be scalars, unless the order is 0."""
        is_symbolic = namespace(*inputs) is pt
        if is_symbolic:
            inputs = [pt.as_tensor(x).astype("float64") for x in inputs]
            if order == 0:
                return Expansion(self._formula(*inputs), {}, {}, order)
        if order not in self._by_order:
            self._by_order[order] = self._lower(order)
        lowered = self._by_order[order]
        if is_symbolic:
            replacements = dict(zip(lowered.symbols, inputs, strict=True))
            value, *entries = clone_replace(lowered.graphs, replacements)
        else:
            value, *entries = lowered.run(*inputs)
        gradient = dict(zip(lowered.gradient, entries, strict=False))
        hessian = dict(zip(lowered.hessian, entries[len(gradient) :], strict=True))
        return Expansion(value, gradient, hessian, order)

    def _lower(self, order: int) -> _Lowered:
        symbols = [pt.dscalar() for _ in range(self._size)]
        value = opened(self._formula(*symbols))
        gradient = dict(enumerate(derivatives(value, symbols))) if order else {}
        hessian = {}
        for j, first in gradient.items() if order == 2 else ():
            for i, second in enumerate(derivatives(first, symbols[: j + 1])):
                hessian[i, j] = second

        # Lowering simplifies, and so shows which entries are 0.
        graphs: dict[Any, Tensor] = {None: value, **gradient, **hessian}
        program = Program(symbols, [], list(graphs.values()))
        names = dict(zip(graphs, program.outputs, strict=True))
        kept = [key for key in graphs if key is None or names[key] != ZERO]
        run = program.as_function([names[key] for key in kept])
        return _Lowered(
            symbols,
            [graphs[key] for key in kept],
            [key for key in kept if key in gradient],
            [key for key in kept if key in hessian],
            run,
        )
