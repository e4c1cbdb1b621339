"""For code that is written once, and runs on NumPy's arrays or on PyTensor's variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from palt_pymc.numerics.types import Array, Point

_NUMPY = (np.ndarray, np.generic)


def namespace(*values: Any) -> Any:
    """The module whose functions take these values."""
    for value in values:
        if isinstance(value, Variable):
            return pt
    return np


def coordinates(u: Array | Point) -> Point:
    """One entry for each coordinate of points that are (…, p). A list has that form already."""
    return [u[..., i] for i in range(u.shape[-1])] if isinstance(u, np.ndarray) else u


def map_leaves(function: Callable[[Any], Any], tree: Any, leaf: Any = _NUMPY) -> Any:
    """The same nest of tuples and dicts, with `function` applied to each value of type `leaf`."""
    if isinstance(tree, leaf):
        return function(tree)
    if isinstance(tree, dict):
        return {key: map_leaves(function, branch, leaf) for key, branch in tree.items()}
    if isinstance(tree, tuple):
        branches = [map_leaves(function, branch, leaf) for branch in tree]
        return tuple.__new__(type(tree), branches)
    return tree


def with_symbols(tree: Any) -> tuple[Any, list[Any]]:
    """The tree with a fresh PyTensor scalar in place of each NumPy value, and those scalars."""
    symbols = []

    def fresh(_: Array) -> Any:
        symbols.append(pt.dscalar())
        return symbols[-1]

    return map_leaves(fresh, tree), symbols


def without_numbers(tree: Any) -> tuple[str, list[Array]]:
    """Text that is equal for trees that differ only in their NumPy values, and those values."""
    values = []

    def taken_out(value: Array) -> str:
        values.append(value)
        return "array" if value.ndim else "number"

    return repr(map_leaves(taken_out, tree)), values
