"""A value with its derivatives, and the rules of calculus for it.

The entries are arrays that broadcast, or PyTensor scalars. So one piece of code gives numbers at
once, or the graph from which a compiled loop is made.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.types import Array


class Expansion(NamedTuple):
    """A value with its derivatives up to `order`. An entry that is left out is 0.

    ``gradient[i]`` is ∂/∂uᵢ, and ``hessian[i, j]`` is ∂²/∂uᵢ∂uⱼ for i ≤ j.
    """

    value: Any
    gradient: dict[int, Any]
    hessian: dict[tuple[int, int], Any]
    order: int

    def mapped(self, linear: Callable[[Any], Any]) -> "Expansion":
        """A linear map, such as a weighted sum, commutes with differentiation."""
        gradient = {i: linear(entry) for i, entry in self.gradient.items()}
        hessian = {pair: linear(entry) for pair, entry in self.hessian.items()}
        return Expansion(linear(self.value), gradient, hessian, self.order)

    def times(self, constant: Any) -> "Expansion":
        return self.mapped(lambda entry: product(entry, constant))

    def entries(self, size: int) -> list[Any]:
        """The value, the gradient in `size` coordinates, and the Hessian's triangle, row by row."""
        entries = [self.value]
        if self.order >= 1:
            entries += [self.gradient.get(i, 0.0) for i in range(size)]
        if self.order == 2:
            pairs = combinations_with_replacement(range(size), 2)
            entries += [self.hessian.get(pair, 0.0) for pair in pairs]
        return entries

    def stacked(self, size: int) -> Array:
        """The `entries` along a first axis."""
        return np.array(np.broadcast_arrays(*self.entries(size)))


def product(left: Any, right: Any) -> Any:
    """It spares a pass over the rows where a factor is the plain number 1."""
    if type(right) is float and right == 1:
        return left
    if type(left) is float and left == 1:
        return right
    return left * right


def accumulate(entries: dict[Any, Any], key: Any, value: Any) -> None:
    entries[key] = entries[key] + value if key in entries else value


def add(parts: Iterable[Expansion]) -> Expansion:
    first, *others = parts
    value = first.value
    gradient = dict(first.gradient)
    hessian = dict(first.hessian)
    for part in others:
        value = value + part.value
        for i, entry in part.gradient.items():
            accumulate(gradient, i, entry)
        for pair, entry in part.hessian.items():
            accumulate(hessian, pair, entry)
    return Expansion(value, gradient, hessian, first.order)


def concatenate(parts: Sequence[Expansion]) -> Expansion:
    """Join like expansions along the first axis of their arrays."""
    first = parts[0]
    value = np.concatenate([part.value for part in parts])
    gradient = {i: np.concatenate([part.gradient[i] for part in parts]) for i in first.gradient}
    hessian = {ij: np.concatenate([part.hessian[ij] for part in parts]) for ij in first.hessian}
    return Expansion(value, gradient, hessian, first.order)


def exp(x: Expansion) -> Expansion:
    # ∇eˣ = eˣ ∇x, and ∇²eˣ = eˣ (∇²x + ∇x ∇xᵀ)
    hessian = dict(x.hessian)
    if x.order == 2:
        _add_outer_product(hessian, 1.0, x.gradient, x.gradient)
    value = math.exp(x.value) if type(x.value) is float else namespace(x.value).exp(x.value)
    return Expansion(1.0, x.gradient, hessian, x.order).times(value)


def log(x: Expansion) -> Expansion:
    """Where x is a sum of exponentials, the derivatives are a weighted mean and covariance."""
    # ∇log x = ∇x / x, and ∇²log x = ∇²x / x − ∇log x ∇log xᵀ
    gradient = {i: entry / x.value for i, entry in x.gradient.items()}
    hessian = {pair: entry / x.value for pair, entry in x.hessian.items()}
    if x.order == 2:
        _add_outer_product(hessian, -1.0, gradient, gradient)
    return Expansion(namespace(x.value).log(x.value), gradient, hessian, x.order)


def chain_rule(outer: Expansion, inner: Sequence[Expansion]) -> Expansion:
    """f(η₀(u), η₁(u), …) in u, from `outer`, which is f in the ηₐ, and from each ηₐ in u."""
    # ∇f = Σₐ fₐ ∇ηₐ, and ∇²f = Σₐ fₐ ∇²ηₐ + Σₐ Σᵦ fₐᵦ ∇ηₐ ∇ηᵦᵀ
    gradient: dict[int, Any] = {}
    hessian: dict[tuple[int, int], Any] = {}
    for a, first in outer.gradient.items():
        for i, entry in inner[a].gradient.items():
            accumulate(gradient, i, product(first, entry))
        for pair, entry in inner[a].hessian.items():
            accumulate(hessian, pair, product(first, entry))
    for (a, b), second in outer.hessian.items():
        _add_outer_product(hessian, second, inner[a].gradient, inner[b].gradient)
        if a != b:
            _add_outer_product(hessian, second, inner[b].gradient, inner[a].gradient)
    return Expansion(outer.value, gradient, hessian, outer.order)


def _add_outer_product(
    hessian: dict[tuple[int, int], Any], factor: Any, left: dict[int, Any], right: dict[int, Any]
) -> None:
    """Add the upper triangle of factor · left rightᵀ."""
    for i, row_entry in left.items():
        scaled = None
        for j, column_entry in right.items():
            if i <= j:
                scaled = product(factor, row_entry) if scaled is None else scaled
                accumulate(hessian, (i, j), product(scaled, column_entry))
