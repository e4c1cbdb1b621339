"""Default priors, and priors in an engineer's words."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import scipy
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from palt_pymc.errors import fraction
from palt_pymc.mle.penalty import UNCOMPILED
from palt_pymc.models.batch import Batch, tally
from palt_pymc.models.space import Space

#: Stands in for C or lam in the default priors: the scale at the centre of the tested stresses.
REFERENCE_SCALE = "reference_scale"


def between(
    low: float, high: float, probability: float = 0.9, *, above: float | None = None
) -> Any:
    """A prior with this `probability` between `low` and `high`, and equal tails outside.

    It is lognormal, or normal if `low` is not positive. ``above=1`` rules out values below 1; `low`
    may then be 1 too, which puts all the rest above `high`.
    """
    tail = (1 - fraction("probability", probability)) / 2
    if not -math.inf < low < high < math.inf:
        raise ValueError(f"between needs finite numbers with low below high, not {low} and {high}.")
    z = NormalDist().inv_cdf(1 - tail)
    if above is None:
        if low <= 0:
            return pm.Normal.dist((low + high) / 2, (high - low) / (2 * z))
        return pm.LogNormal.dist(math.log(low * high) / 2, math.log(high / low) / (2 * z))
    if not 0 < above <= low:
        raise ValueError(f"above must be positive and at most low = {low}, not {above}.")
    near, far = math.log(low / above), math.log(high / above)

    def quantiles(cut: float) -> Any:
        return scipy.stats.truncnorm.ppf([tail, 1 - tail], cut, np.inf) - cut

    def mismatch(cut: float) -> float:
        return float(np.divide(*quantiles(cut)) - near / far)

    if near == 0:
        cut, sigma = 0.0, far / z
    elif mismatch(8) >= 0:
        raise ValueError(
            f"low = {low} is too near above = {above} for a tail between. Make them equal."
        )
    else:
        cut = scipy.optimize.brentq(mismatch, -2 * z * far / (far - near), 8)
        sigma = far / quantiles(cut)[1]
    return pm.Truncated.dist(pm.LogNormal.dist(math.log(above) - cut * sigma, sigma), lower=above)


class Prior(NamedTuple):
    """A distribution as a PyMC operation and its numbers, so that the numbers can be swapped.

    A composite distribution, such as a truncated one, is kept `whole`.
    """

    operation: Any
    numbers: tuple[float, ...]
    whole: Any = None

    @property
    def form(self) -> Any:
        """Equal for priors that can share one compiled model."""
        return self.operation if self.whole is None else self.whole

    def __str__(self) -> str:
        return (
            _describe(self.whole) if self.whole is not None else _call(self.operation, self.numbers)
        )


def as_prior(distribution: Any) -> Prior:
    operation = distribution.owner.op
    if isinstance(operation, RandomVariable):
        inputs = operation.dist_params(distribution.owner)
        if not any(x.ndim or _is_random(x) for x in inputs):
            return Prior(operation, tuple(float(_value(x)) for x in inputs))
    return Prior(operation, (), distribution)


def all_priors(space: Space, batch: Batch, given: dict[str, Any]) -> dict[str, Prior]:
    """A prior for every parameter, in their order. The defaults follow the data's time unit."""
    stages = tally(space.model, batch)
    typical_life = stages.exposure.sum() / max(stages.failures.sum(), 1)
    first_effect, priors = len(space.lifetime.family.parameters), {}
    lognormal, normal = pm.LogNormal.rv_op, pm.Normal.rv_op
    for i, name in enumerate(space.names):
        if name in given:
            priors[name] = given[name] if isinstance(given[name], Prior) else as_prior(given[name])
        elif i == space.scale_index:
            label = name if name == "scale" else REFERENCE_SCALE
            priors[label] = Prior(lognormal, (math.log(typical_life), 3.0))
        elif space.is_positive[i]:
            priors[name] = Prior(lognormal, (0.0, 1.5 if i < first_effect else 3.0))
        else:
            spread = space.spread[i - first_effect] if i >= first_effect else 1.0
            priors[name] = Prior(normal, (0.0, 10 / spread))
    return priors


def _is_random(x: Any) -> bool:
    return bool(x.owner) and isinstance(x.owner.op, pm.Distribution)


def _value(x: Any) -> Any:
    return x.data if isinstance(x, Constant) else x.eval(mode=UNCOMPILED)


def _describe(x: Any) -> Any:
    if not _is_random(x):
        return _value(x)
    inputs = [i for i in x.owner.inputs if hasattr(i, "dtype")]  # not the generator
    return _call(
        x.owner.op,
        [shown for shown in map(_describe, inputs) if np.size(shown) and shown is not None],
    )


def _call(operation: Any, arguments: Any) -> str:
    shown = [
        a if isinstance(a, str) else ", ".join(f"{x:.10g}" for x in np.ravel(a)) for a in arguments
    ]
    return f"{operation._print_name[0]}({', '.join(shown)})"
