"""From a user's PyMC distribution to a formula that the fast sampler can take."""

from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc

from palt_pymc.codegen.lowering import NotLowerable, Program, derivatives, opened
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.types import Tensor
from palt_pymc.priors.checking import checked_priors, is_random, support_of, value_of
from palt_pymc.priors.defaults import Formula, Prior
from palt_pymc.priors.graphs import shared_values


def lowered(
    parameterization: Parameterization, priors: Mapping[str, Any] | None
) -> dict[str, Prior]:
    checked, result = checked_priors(parameterization, priors), {}
    as_written = parameterization.specification.spelt_out(priors or {})
    for name, given in checked.items():
        low, high = support_of(
            given, parameterization.is_positive[parameterization.names.index(name)]
        )
        formula, numbers = _formula(given, shared_values(given))
        result[name] = Prior(name, formula, numbers, low, high, given, _describe(as_written[name]))
    return result


@lru_cache(maxsize=256)
def _formula(
    distribution: Any, _shared_values: Hashable
) -> tuple[Formula | None, tuple[float, ...]]:
    """All that does not depend on the value becomes a number, so like priors get one formula."""
    value = pt.dscalar()
    density = pm.logp(distribution, value)
    moving, symbols, numbers = {value: value}, [], []

    def as_input(x: Tensor) -> Tensor:
        if x not in moving:
            if x.ndim:
                raise NotLowerable
            symbols.append(symbol := pt.dscalar())
            numbers.append(float(value_of(x)))
            return pt.neq(symbol, 0) if x.dtype == "bool" else symbol
        return moving[x]

    try:
        for node in toposort([density]):
            if any(x in moving for x in node.inputs):
                is_idle = isinstance(node.op, CheckAndRaise | Alloc) and not node.outputs[0].ndim
                inputs = [as_input(x) for x in (node.inputs[:1] if is_idle else node.inputs)]
                outputs = inputs if is_idle else node.op.make_node(*inputs).outputs
                moving |= dict(zip(node.outputs, outputs, strict=True))
        output = opened(as_input(density))
        program = Program([value], symbols, [output, *derivatives(output, [value])])
    except (NotLowerable, NotImplementedError, TypeError):
        return None, ()

    def log_density(*given: Tensor) -> Tensor:
        return clone_replace(output, dict(zip([value, *symbols], given, strict=True)))

    key = (len(symbols), *map(str, program.lines), *program.outputs)
    return Formula(key, log_density), tuple(numbers)


def _describe(x: Any) -> str:
    if not is_random(x):
        values = np.ravel(value_of(x))
        return ", ".join(f"{value:.4g}" for value in values if value is not None)
    inputs = [i for i in x.owner.inputs if hasattr(i, "dtype")]  # not the generator
    return f"{x.owner.op._print_name[0]}({', '.join(filter(None, map(_describe, inputs)))})"
