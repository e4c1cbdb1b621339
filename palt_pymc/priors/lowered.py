"""From a user's PyMC distribution to a formula and its numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import islice
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.basic import Alloc
from pytensor.tensor.random.op import RandomVariable

from palt_pymc.codegen.lowering import NotLowerable, Program, derivatives, opened
from palt_pymc.codegen.opaque import opaque
from palt_pymc.families.links import LOG, Link
from palt_pymc.families.stable import log_add
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.types import Tensor
from palt_pymc.priors import graphs
from palt_pymc.priors.b_life import BLife, b_lives
from palt_pymc.priors.checking import checked_prior, is_random, support_of, value_of
from palt_pymc.priors.prior import Formula, Prior

_LOG_OF_ZERO = np.float64(-1e300)  # a true −∞ in one component would spoil the gradient of all


def given_priors(
    parameterization: Parameterization, priors: Mapping[str, Any] | None
) -> dict[str, Prior]:
    """By the full name of the parameter that each is for, or whose place it takes."""
    if not isinstance(priors, Mapping | None):
        raise TypeError("priors must be a dict, such as {'shape': pm.LogNormal.dist(0, 1)}.")
    specification, priors = parameterization.specification, priors or {}
    lives = b_lives(specification, priors)
    plain = specification.spelt_out({name: x for name, x in priors.items() if name not in lives})
    result = {
        name: _prior(name, x, parameterization.links[specification.names.index(name)])
        for name, x in plain.items()
    }
    for name in lives:
        life = BLife.named(parameterization, name)
        if (scale := specification.names[life.scale]) in result:
            raise ValueError(
                f"The priors for {result[scale].name} and {name} both settle {scale}. Give one."
            )
        result[scale] = replace(_prior(name, priors[name], LOG), life=life)
    return result


def _prior(name: str, as_written: Any, link: Link) -> Prior:
    given = checked_prior(name, as_written, link)
    formula, numbers = _formula(given, graphs.shared_values(given))
    return Prior(name, formula, numbers, support_of(given, link), given, _describe(as_written))


@lru_cache(maxsize=256)
def _formula(distribution: Any, _shared_values: Hashable) -> tuple[Formula, tuple[float, ...]]:
    try:
        return _mixture(distribution) if graphs.is_mixture(distribution) else _lowered(distribution)
    except (NotLowerable, NotImplementedError, TypeError):  # an interpolated density, for one
        values, density = graphs.log_density(distribution)
        function = opaque(values, graphs.frozen(density))
        return Formula(function, function), ()


def _mixture(distribution: Any) -> tuple[Formula, tuple[float, ...]]:
    """log Σ weight · density. The numbers are the log weights, and then those of each component."""
    _, weights, *components = distribution.owner.inputs
    weights = np.ravel(value_of(weights))
    if len(components) == 1 and components[0].ndim:
        components = _each_component(components[0], len(weights))
    if any(component.ndim for component in components) or not weights.all():
        raise NotLowerable
    parts = [_lowered(component) for component in components]

    def log_density(value: Tensor, *numbers: Tensor) -> Tensor:
        rest = iter(numbers[len(parts) :])
        terms = []
        for log_weight, (formula, its_numbers) in zip(numbers, parts, strict=False):
            term = log_weight + formula.log_density(value, *islice(rest, len(its_numbers)))
            terms.append(pt.switch(term > _LOG_OF_ZERO, term, _LOG_OF_ZERO))
        total = reduce(log_add, terms)
        return pt.switch(total > _LOG_OF_ZERO / 2, total, -np.inf)

    key = ("mixture", *(formula.key for formula, _ in parts))
    numbers = (*np.log(weights).tolist(), *(x for _, its_numbers in parts for x in its_numbers))
    return Formula(key, log_density), numbers


def _each_component(batch: Any, size: int) -> list[Any]:
    """From one distribution with a vector of each parameter."""
    if not isinstance(batch.owner.op, RandomVariable):
        raise NotLowerable
    rng, _, *parameters = batch.owner.inputs
    table = [np.broadcast_to(value_of(x), size).astype(float) for x in parameters]
    nodes = [batch.owner.op.make_node(rng, None, *row) for row in zip(*table, strict=True)]
    return [node.outputs[1] for node in nodes]


def _lowered(distribution: Any) -> tuple[Formula, tuple[float, ...]]:
    """All that does not depend on the value becomes a number, so like priors get one formula."""
    value = pt.dscalar()
    density = pm.logp(distribution, value)
    rebuilt = {value: value}
    symbols = []
    numbers = []

    def as_input(x: Tensor) -> Tensor:
        if x in rebuilt:
            return rebuilt[x]
        if x.ndim:
            raise NotLowerable
        symbols.append(pt.dscalar())
        numbers.append(float(value_of(x)))
        return pt.neq(symbols[-1], 0) if x.dtype == "bool" else symbols[-1]

    for node in toposort([density]):
        if not any(x in rebuilt for x in node.inputs):
            continue
        if isinstance(node.op, CheckAndRaise | Alloc) and not node.outputs[0].ndim:
            outputs = [as_input(node.inputs[0])]  # these pass their first input through
        else:
            outputs = node.op.make_node(*map(as_input, node.inputs)).outputs
        rebuilt |= dict(zip(node.outputs, outputs, strict=True))
    output = opened(as_input(density))
    program = Program([value], symbols, [output, *derivatives(output, [value])])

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
