"""Reading and rewriting the PyTensor graphs of users' priors."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors, graph_inputs


@lru_cache(maxsize=256)
def log_density(prior: Any) -> tuple[Any, Any]:
    """A symbolic vector of values, and the log density at each."""
    values = pt.dvector()
    return values, pm.logp(prior, values, warn_rvs=False)


def is_mixture(prior: Any) -> bool:
    return isinstance(prior.owner.op, pm.Mixture)


def _shared_in(*graphs: Any) -> list[Any]:
    """Those that hold numbers, and not a generator."""
    inputs = graph_inputs(graphs)
    return [x for x in inputs if isinstance(x, SharedVariable) and hasattr(x, "dtype")]


def shared_values(prior: Any) -> Hashable:
    """What can change in a prior after it is made. It belongs in the key of every cache."""
    shared = _shared_in(prior, log_density(prior)[1])
    return tuple(np.asarray(x.get_value()).tobytes() for x in shared)


def frozen(graph: Any) -> Any:
    """The graph with each shared variable as a constant, at the value that it has now."""
    constants = {x: pt.constant(x.get_value(), dtype=x.dtype) for x in _shared_in(graph)}
    return clone_replace(graph, constants, rebuild_strict=False) if constants else graph


def with_modes_inside(prior: Any) -> Any:
    """Move a triangle's mode off the end of its range, by too little to matter.

    At an end, the side with no width divides by 0. That makes the gradient NaN on both sides.
    """
    triangles = [x for x in ancestors([prior]) if x.owner and _is_triangle(x.owner.op)]
    moved = {x: _mode_inside(x.owner) for x in triangles if hasattr(x, "dtype")}
    if prior in moved:
        return moved[prior]
    return clone_replace(prior, moved) if moved else prior


def _is_triangle(operation: Any) -> bool:
    """Whether truncated or not."""
    return isinstance(getattr(operation, "base_rv_op", operation), pm.Triangular)


def _mode_inside(node: Any) -> Any:
    rng, size, lower, mode, upper, *rest = node.inputs
    lower, mode, upper = (x.astype("float64") for x in (lower, mode, upper))
    margin = 1e-9 * (upper - lower)
    inside = pt.switch(pt.eq(mode, lower), lower + margin, mode)
    inside = pt.switch(pt.eq(mode, upper), upper - margin, inside)
    if hasattr(node.op, "base_rv_op"):
        triangle = pm.Triangular.dist(lower=lower, upper=upper, c=inside)
        return pm.Truncated.dist(triangle, *rest[:2])
    return node.op.make_node(rng, size, lower, inside, upper).default_output()
