"""Turn an elementwise PyTensor graph into straight-line Python source.

The same lines run under NumPy at once, or inside one Numba loop. PyTensor's own linkers
make us choose between a slow call and a compile of many seconds.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property, partial, reduce
from importlib import import_module
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.compile.builders import OpFromGraph
from pytensor.gradient import DisconnectedGrad
from pytensor.graph.basic import Constant
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from palt_pymc.numerics.types import Array, Tensor

ZERO = "0.0"
ONE = "1.0"
_PASS_THROUGH = {"Second", "Identity"}
_LOGICAL = {"AND", "OR", "XOR", "Invert"}
_COMPARISONS = {"LT": "<", "GT": ">", "LE": "<=", "GE": ">=", "EQ": "==", "NEQ": "!="}


class NotLowerable(ValueError):
    """The graph holds an operation whose value these lines could not keep."""


class Uses(IntFlag):
    """What a value depends on, which decides how often it must be computed."""

    NOTHING = 0
    PARAMETERS = 1
    DATA = 2
    BOTH = 3


@dataclass(frozen=True)
class Line:
    """``target = template.format(*arguments)``."""

    target: str
    template: str
    arguments: tuple[str, ...]
    uses: Uses

    def __str__(self) -> str:
        return f"{self.target} = {self.template.format(*self.arguments)}"


class Program:
    """The lines that compute `outputs` from parameters ``p0, p1, …`` and columns ``c0, c1, …``.

    Every value is a double. A `prefix` keeps the names apart from those of another program.
    """

    def __init__(
        self,
        parameters: Sequence[Tensor],
        columns: Sequence[Tensor],
        outputs: Sequence[Tensor],
        prefix: str = "",
    ) -> None:
        self.parameters = [f"{prefix}p{i}" for i in range(len(parameters))]
        self.columns = [f"{prefix}c{i}" for i in range(len(columns))]
        self.functions: dict[str, Callable[..., Any]] = {"where": np.where}
        self.n_arguments: dict[str, int] = {}
        self._prefix = prefix
        self._lines: dict[tuple[str, tuple[str, ...]], Line] = {}
        self._opposite = {f"(-{ONE})": ONE}
        self._uses = dict.fromkeys(self.parameters, Uses.PARAMETERS)
        self._uses |= dict.fromkeys(self.columns, Uses.DATA)
        self._names = dict(
            zip([*parameters, *columns], self.parameters + self.columns, strict=True)
        )
        for node in toposort(outputs, blockers=list(self._names)):
            self._names[node.outputs[0]] = self._translate(node)
        self.outputs = [self._name(output) for output in outputs]
        self.lines = self._needed_lines()

    def uses(self, name: str) -> Uses:
        return self._uses.get(name, Uses.NOTHING)

    @property
    def lines_using_data(self) -> list[Line]:
        return [line for line in self.lines if Uses.DATA in line.uses]

    @property
    def lines_without_data(self) -> list[Line]:
        return [line for line in self.lines if Uses.DATA not in line.uses]

    def _name(self, variable: Tensor) -> str:
        if variable in self._names:
            return str(self._names[variable])
        if not isinstance(variable, Constant) or np.size(variable.data) != 1:
            raise NotLowerable(
                f"The formula depends on {variable}, which is not one of its arguments."
            )
        value = float(np.asarray(variable.data).item())
        return repr(abs(value)) if value >= 0 else f"({value!r})"

    def _translate(self, node: Any) -> str:
        if isinstance(node.op, DisconnectedGrad):
            return self._name(node.inputs[0])
        truths = [getattr(x, "dtype", None) == "bool" for x in node.inputs]
        operation = getattr(node.op, "scalar_op", None)
        kind = type(operation).__name__
        is_bitwise = kind in _LOGICAL and not all(truths)
        if not isinstance(node.op, Elemwise) or len(node.outputs) != 1 or is_bitwise:
            raise NotLowerable(
                f"PyTensor's {node.op} cannot be used here. Write the formula with elementwise "
                "operations that have two derivatives, such as pt.exp, pt.log1p and pt.softplus."
            )
        arguments = [self._name(x) for x in node.inputs]
        dtype = node.outputs[0].dtype
        if kind in _PASS_THROUGH:
            return arguments[-1]
        if kind == "Cast":
            return self._cast(arguments[0], node.inputs[0].dtype, dtype)
        if symbol := _COMPARISONS.get("NEQ" if kind == "XOR" else kind):
            return self._emit(f"1.0 * ({{}} {symbol} {{}})", *arguments)
        if kind == "Add" and dtype == "bool":
            kind = "OR"
        # Parameters first, so that their part of a sum or product is formed once, not per row.
        ordered = sorted(arguments, key=lambda name: (self.uses(name), name))
        match kind:
            case "Add":
                return reduce(self._add, ordered)
            case "Mul" | "AND":
                return reduce(self._multiply, ordered)
            case "Sub":
                return self._add(arguments[0], self._negate(arguments[1]))
            case "Neg":
                return self._negate(arguments[0])
            case "Sqr":
                return self._multiply(arguments[0], arguments[0])
            case "TrueDiv":
                return self._divide(*arguments)
            case "Switch":
                return self._emit("where({} != 0, {}, {})", *arguments)
            case "OR":
                return reduce(partial(self._call, np.maximum), ordered)
            case "Invert":
                return self._emit("1.0 - {}", *arguments)
            case "Softplus" | "Sigmoid":
                return self._logistic(kind, arguments[0])
            case "Log1mexp":
                return self._log1mexp(arguments[0])
        function = _array_function(operation)
        if getattr(function, "nin", None) == 2:  # PyTensor's minimum and maximum take any number
            return reduce(partial(self._call, function), arguments)
        result = self._call(function, *arguments)
        return self._emit("1.0 * {}", result) if dtype == "bool" else result

    def _cast(self, x: str, source: str, target: str) -> str:
        if np.can_cast(source, target):
            return x
        if target == "bool":
            return self._emit("1.0 * ({} != 0)", x)
        whole = x if target.startswith("float") else self._call(np.trunc, x)
        return self._call(np.float64, self._call(getattr(np, target), whole))

    def _logistic(self, kind: str, x: str) -> str:
        # Both share one exponential, which cannot overflow.
        small = self._call(np.exp, self._emit("-abs({})", x))
        if kind == "Softplus":
            return self._add(self._call(np.maximum, x, ZERO), self._call(np.log1p, small))
        numerator = self._call(np.maximum, small, self._emit("1.0 * ({} >= 0)", x))
        return self._emit("{} / {}", numerator, self._add(ONE, small))

    def _log1mexp(self, x: str) -> str:
        # Truncated priors need it, and NumPy has no such function for compiled code to call.
        far = self._call(np.log1p, self._negate(self._call(np.exp, x)))
        near = self._call(np.log, self._negate(self._call(np.expm1, x)))
        return self._emit("where({} < -1.0, {}, {})", x, far, near)

    def _add(self, left: str, right: str) -> str:
        if ZERO in (left, right):
            return right if left == ZERO else left
        if left in self._opposite and right in self._opposite:
            return self._negate(self._add(self._opposite[left], self._opposite[right]))
        for kept, taken in ((left, right), (right, left)):
            if taken in self._opposite:
                return self._emit("{} - {}", kept, self._opposite[taken])
        return self._emit("{} + {}", *sorted((left, right)))

    def _multiply(self, left: str, right: str) -> str:
        if ZERO in (left, right):
            return ZERO
        if ONE in (left, right):
            return right if left == ONE else left
        for kept, turned in ((left, right), (right, left)):
            if turned in self._opposite:
                return self._negate(self._multiply(kept, self._opposite[turned]))
        return self._emit("{} * {}", *sorted((left, right)))

    def _divide(self, top: str, bottom: str) -> str:
        if top in self._opposite:
            return self._negate(self._divide(self._opposite[top], bottom))
        return ZERO if top == ZERO else self._emit("{} / {}", top, bottom)

    def _negate(self, x: str) -> str:
        """Signs move outward until they cancel or join a sum, so most cost no line."""
        if x == ZERO or x in self._opposite:
            return self._opposite.get(x, ZERO)
        negative = self._emit("-{}", x)
        self._opposite[negative] = x
        return negative

    def _call(self, function: Callable[..., Any], *arguments: str) -> str:
        name = function.__name__
        self.functions[name] = function
        self.n_arguments[name] = len(arguments)
        return self._emit(f"{name}({', '.join('{}' for _ in arguments)})", *arguments)

    def _emit(self, template: str, *arguments: str) -> str:
        key = (template, arguments)
        if key not in self._lines:
            target = f"{self._prefix}v{len(self._lines)}"
            self._uses[target] = reduce(Uses.__or__, map(self.uses, arguments))
            self._lines[key] = Line(target, template, arguments, self._uses[target])
        return self._lines[key].target

    def _needed_lines(self) -> list[Line]:
        needed = set(self.outputs)
        kept = []
        for line in reversed(self._lines.values()):
            if line.target in needed:
                needed.update(line.arguments)
                kept.append(line)
        return kept[::-1]

    def define(self, body: Sequence[str], **functions: Any) -> Callable[..., Any]:
        """The function ``run`` that the source lines `body` define."""
        namespace = {"inf": np.inf, "nan": np.nan, **self.functions, **functions}
        exec("\n".join(body), namespace)
        return namespace["run"]

    @cached_property
    def run(self) -> Callable[..., Any]:
        return self.as_function()

    def as_function(self, outputs: Sequence[str] | None = None) -> Callable[..., Any]:
        """Under NumPy, where it broadcasts. It returns a tuple: by default of all the outputs."""
        outputs = self.outputs if outputs is None else outputs
        last_use = {name: i for i, line in enumerate(self.lines) for name in line.arguments}
        temporaries = {line.target for line in self.lines} - set(outputs)
        body = [f"def run({', '.join([*self.parameters, *self.columns])}):"]
        for i, line in enumerate(self.lines):
            body.append(f"    {line}")
            # Freeing each temporary at its last use keeps the work in the CPU's cache.
            spent = {name for name in line.arguments if name in temporaries and last_use[name] == i}
            body += [f"    del {name}" for name in spent]
        return self.define([*body, f"    return ({', '.join(outputs)},)"])


def opened(output: Tensor) -> Tensor:
    """The same graph, with each wrapped subgraph (such as ``pt.logaddexp``) written out."""
    while wrapped := [
        node
        for node in toposort([output])
        if isinstance(node.op, OpFromGraph) and node.outputs[0].ndim == 0
    ]:
        node = wrapped[0]
        # PyTensor 3 freezes the inner graph, so it cannot be cloned and is built anew.
        built = dict(zip(node.op.inner_inputs, node.inputs, strict=True))
        for step in toposort(node.op.inner_outputs):
            again = step.op.make_node(*(built.get(x, x) for x in step.inputs))
            built |= dict(zip(step.outputs, again.outputs, strict=True))
        inner = [built.get(x, x) for x in node.op.inner_outputs]
        output = clone_replace(output, dict(zip(node.outputs, inner, strict=True)))
    return output


def derivatives(term: Tensor, parameters: Sequence[Tensor]) -> list[Tensor]:
    with pytensor.config.change_flags(traceback__limit=0):  # a third of the time goes on these
        return pytensor.grad(
            term, list(parameters), disconnected_inputs="ignore", return_disconnected="zero"
        )


def numpy_function(formula: Callable[..., Tensor], n_arguments: int) -> Callable[..., Array]:
    """A PyTensor formula of scalars as a NumPy function that broadcasts its arguments."""
    symbols = [pt.dscalar() for _ in range(n_arguments)]
    run = Program([], symbols, [opened(formula(*symbols))]).run

    def evaluate(*arguments: ArrayLike) -> Array:
        arrays = [np.asarray(argument, dtype=float) for argument in arguments]
        with np.errstate(all="ignore"):
            return np.broadcast_arrays(run(*arrays)[0], *arrays)[0].copy()

    return evaluate


def _array_function(operation: Any) -> Callable[..., Any]:
    """The NumPy or SciPy function that PyTensor names for a scalar operation."""
    if function := getattr(operation, "array_function", None):
        return function
    if specification := getattr(operation, "nfunc_spec", None):
        module, _, name = specification[0].rpartition(".")
        return getattr(import_module(module or "numpy"), name)
    vectorised: Any = np.vectorize(operation.impl, otypes=[float])
    vectorised.__name__ = type(operation).__name__
    return vectorised
