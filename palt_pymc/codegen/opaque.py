"""A function of one scalar whose graph cannot be lowered, so that lowered lines call it whole."""

import itertools
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.scalar as ps
from pytensor.compile.mode import Mode
from pytensor.tensor.elemwise import Elemwise

from palt_pymc.numerics.types import Array, Tensor

#: For graphs that run a few times, where compiling would cost more than it saves.
UNCOMPILED = Mode(linker="py", optimizer=None)
_CALLS_BEFORE_COMPILING = 500
_serial_numbers = itertools.count()


def opaque(values: Tensor, result: Tensor) -> Callable[[Tensor], Tensor]:
    """From a graph that maps a vector of `values` elementwise. It has a first derivative."""
    gradient = pytensor.grad(result.sum(), values, disconnected_inputs="ignore")
    derivative = _Call(_Function(values, gradient), None)
    return Elemwise(_Call(_Function(values, result), derivative))


class _Function:
    """It compiles itself once it is in heavy use. Chains on several threads may share it."""

    def __init__(self, values: Tensor, result: Tensor) -> None:
        self.__name__ = f"opaque{next(_serial_numbers)}"
        self._graph = [values], result
        self._run = pytensor.function(*self._graph, mode=UNCOMPILED, on_unused_input="ignore")
        self._calls = 0
        self._lock = threading.Lock()

    def __call__(self, x: Any) -> Array:
        x = np.asarray(x, dtype=float)
        with self._lock, np.errstate(all="ignore"):
            self._calls += 1
            if self._calls == _CALLS_BEFORE_COMPILING:
                self._run = pytensor.function(*self._graph, on_unused_input="ignore")
            return np.array(self._run(x.ravel())).reshape(x.shape)


class _Call(ps.UnaryScalarOp):
    output_types_preference = staticmethod(ps.upgrade_to_float)

    def __init__(self, array_function: _Function, derivative: "_Call | None") -> None:
        super().__init__()
        self.array_function, self._derivative = array_function, derivative

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def impl(self, x: float) -> float:
        return float(self.array_function(x))

    # PyTensor 2 asks for `grad`, and PyTensor 3 for `pullback`.
    def grad(self, inputs: Any, outer: Any) -> list[Any]:
        if self._derivative is None:
            raise NotImplementedError("An opaque function has no second derivative.")
        return [outer[0] * self._derivative(*inputs)]

    def pullback(self, inputs: Any, _: Any, outer: Any) -> list[Any]:
        return self.grad(inputs, outer)
