"""From a function of the coefficients to the straight lines that compute one row of it.

Running the function on PyTensor scalars gives the graph of its derivatives, chain rule included.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from palt_pymc.codegen.lowering import Program
from palt_pymc.numerics.backend import with_symbols, without_numbers
from palt_pymc.numerics.types import Array

_programs: dict[tuple[str, int, int], Program] = {}


class Traced(NamedTuple):
    """The program's parameters are the coefficients and then the `constants`.

    Its outputs are those of `Expansion.entries`.
    """

    program: Program
    constants: Array
    columns: list[Array]


def traced(rows: Any, size: int, order: int) -> Traced:
    """`rows` is a nest of tuples, with a method ``expand(u, order)`` for `size` coefficients."""
    form, values = without_numbers(rows)
    if (form, size, order) not in _programs:
        symbolic, symbols = with_symbols(rows)
        constants = [x for x, value in zip(symbols, values, strict=True) if not value.ndim]
        columns = [x for x, value in zip(symbols, values, strict=True) if value.ndim]
        u = [pt.dscalar() for _ in range(size)]
        outputs = [pt.as_tensor(x) for x in symbolic.expand(u, order).entries(size)]
        _programs[form, size, order] = Program([*u, *constants], columns, outputs)
    return Traced(
        _programs[form, size, order],
        np.array([value for value in values if not value.ndim], dtype=float),
        [value for value in values if value.ndim],
    )
