"""Checking the PyMC distributions that users give as priors."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.distributions.transforms import _default_transform
from pymc.logprob.utils import ParameterValueError
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors, graph_inputs

from palt_pymc.codegen.opaque import UNCOMPILED
from palt_pymc.families.links import LOG, Link
from palt_pymc.numerics.types import Array
from palt_pymc.priors.graphs import log_density, shared_values, with_modes_inside


def checked_prior(name: str, prior: Any, link: Link) -> Any:
    is_scalar = is_random(prior) and prior.ndim == 0 and prior.dtype.startswith("float")
    if not is_scalar or not _is_self_contained(prior):
        raise ValueError(
            f"The prior for {name} must be one continuous distribution made with .dist(), such "
            "as pm.LogNormal.dist(0, 1), or palt.between(2, 20)."
        )
    return _checked(name, prior, link, shared_values(prior))


def _is_self_contained(prior: Any) -> bool:
    """Not part of a model, with no unknown input, and with no point mass from censoring."""
    if isinstance(prior.owner.op, pm.Censored):
        return False
    if any(x.name and is_random(x) for x in ancestors([prior])):
        return False
    return all(isinstance(x, Constant | SharedVariable) for x in graph_inputs([prior]))


@lru_cache(maxsize=256)
def _checked(name: str, prior: Any, link: Link, _shared_values: Hashable) -> Any:
    if _has_random_parameter(prior):
        raise ValueError(
            f"The prior for {name} has a parameter that is itself random. Give it numbers, or "
            "write the hierarchy in PyMC with palt.Life."
        )
    prior = with_modes_inside(prior)
    try:
        has_density = _has_density(prior, *own_support(prior))
    except ParameterValueError as error:
        raise ValueError(
            f"The prior for {name} is impossible: it needs {error}. Check the order of its "
            "arguments, or give them by name."
        ) from None
    if not has_density:
        raise ValueError(
            f"The prior for {name} has no density anywhere. Check that its parameters are finite, "
            "and that its range has some width. To hold a value, use fixed=."
        )
    if not _has_density(prior, *support_of(prior, link).ends):
        place = "below 0" if link == LOG else "outside its range"
        raise ValueError(f"The prior for {name} lies {place}: {name} is {link.range_in_words}.")
    return prior


@np.errstate(all="ignore")
def _has_density(prior: Any, low: float, high: float) -> bool:
    """Whether the log density is finite at several values between `low` and `high`."""
    values, density = log_density(prior)
    evaluate = pytensor.function([values], density, mode=UNCOMPILED, on_unused_input="ignore")

    def is_finite_at_several(trials: Array) -> bool:
        is_inside = (trials > low) & (trials < high)
        return len(np.unique(trials[np.isfinite(evaluate(trials)) & is_inside])) > 1

    sizes = np.sinh(np.linspace(-7, 7, 300))  # logs, most of them of everyday sizes
    distances = np.exp(sizes)
    evenly = low + (high - low) * np.linspace(0, 1, 50)
    trials = np.concatenate([distances, -distances, low + distances, high - distances, evenly])
    if is_finite_at_several(trials[np.isfinite(trials)]):
        return True
    # A narrow density can fall between those values, but not between its own draws.
    try:
        draws = pm.draw(prior, 20, random_seed=0, mode=UNCOMPILED)
    except (ValueError, ArithmeticError, NotImplementedError, RuntimeError):
        return False
    return is_finite_at_several(draws.astype(float))


def is_random(x: Any) -> bool:
    return isinstance(getattr(getattr(x, "owner", None), "op", None), pm.Distribution)


def _has_random_parameter(prior: Any) -> bool:
    """The parts of a mixture are random too, but its density does not depend on their draws."""
    density = log_density(prior)[1]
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


def support_of(prior: Any, link: Link) -> Link:
    """A prior that reaches beyond the range of a parameter with this `link` is cut there."""
    return Link.between(*np.clip(own_support(prior), *link.ends))


def typical_value(prior: Any, support: Link) -> float:
    lower, upper = support.ends
    value = float(value_of(support_point(prior)))
    return value if lower < value < upper else support.inverse(np.float64(0))
