"""Checking the PyMC distributions that users give as priors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

from palt_pymc.likelihood.space import Space

#: For graphs that run a few times, where compiling would cost more than it saves.
UNCOMPILED = Mode(linker="py", optimizer=None)


def checked_priors(space: Space, priors: Mapping[str, Any] | None) -> dict[str, Any]:
    """By the parameters' full names."""
    if not isinstance(priors, Mapping | None):
        raise TypeError("priors must be a dict, such as {'shape': pm.LogNormal.dist(0, 1)}.")
    given: dict[str, Any] = space.design.spelt_out(priors or {})
    for name, prior in given.items():
        is_scalar = is_random(prior) and prior.ndim == 0 and prior.dtype.startswith("float")
        if not is_scalar or any(x.name and is_random(x) for x in ancestors([prior])):
            raise ValueError(
                f"The prior for {name} must be one continuous distribution made with .dist(), such "
                "as pm.LogNormal.dist(0, 1), or palt.between(2, 20)."
            )
        if _has_random_parameter(prior):
            raise ValueError(
                f"The prior for {name} has a parameter that is itself random. Give it numbers, or "
                "write the hierarchy in PyMC with palt.StepStressLife or palt.ConstantStressLife."
            )
        if np.ptp(support_of(prior, space.is_positive[space.names.index(name)])) == 0:
            raise ValueError(f"The prior for {name} lies below 0, and {name} must be positive.")
    return given


def is_random(x: Any) -> bool:
    return isinstance(getattr(getattr(x, "owner", None), "op", None), pm.Distribution)


def _has_random_parameter(prior: Any) -> bool:
    """The parts of a mixture are random too, but its density does not depend on their draws."""
    value = pt.dscalar()
    density = pm.logp(prior, value, warn_rvs=False)
    return any(is_random(x) for x in ancestors([density], blockers=_shapes(density)))


def _shapes(graph: Any) -> list[Any]:
    return [x for x in ancestors([graph]) if x.owner and "Shape" in type(x.owner.op).__name__]


def value_of(x: Any) -> Any:
    x = pt.as_tensor(x)
    return x.data if isinstance(x, Constant) else x.eval(mode=UNCOMPILED)


def own_support(prior: Any) -> tuple[float, float]:
    transform = _default_transform(prior.owner.op, prior)
    if hasattr(transform, "args_fn"):
        ends = zip(transform.args_fn(*prior.owner.inputs), (-np.inf, np.inf), strict=True)
        low, high = (far if x is None else float(value_of(x)) for x, far in ends)
        return low, high
    known = {"log": (0.0, np.inf), "logodds": (0.0, 1.0), "circular": (-np.pi, np.pi)}
    return known.get(getattr(transform, "name", ""), (-np.inf, np.inf))


def support_of(prior: Any, is_positive: bool) -> tuple[float, float]:
    """A prior that reaches below 0 is cut there if the parameter cannot."""
    low, high = own_support(prior)
    return (max(low, 0.0), max(high, 0.0)) if is_positive else (low, high)
