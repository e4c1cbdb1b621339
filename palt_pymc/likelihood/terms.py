"""The censored log-likelihood of one row, in PyTensor. Everything else is built on this graph.

With S₀ and f₀ the family at a scale of 1, and E(t) the exposure:

    exact      log f(t) = log f₀(E(t)) + log E′(t)
    right      log S(t) = log S₀(E(t))
    left       log(1 − S(t))
    interval   log(S(t) − S(upper))
    entry      −log S(t)

Meeker and Escobar (1998), Statistical Methods for Reliability Data, chapters 2 and 19. A term takes
a few inputs, and knows nothing of coefficients. The chain rule reaches those.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import pairwise
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pytensor.tensor as pt

from palt_pymc.codegen.differentiated import Differentiated
from palt_pymc.families.family import Family, link_of, log_density
from palt_pymc.families.stable import log1mexp, log_add
from palt_pymc.numerics.backend import map_leaves
from palt_pymc.numerics.expansion import Expansion, chain_rule
from palt_pymc.numerics.types import Point, Tensor
from palt_pymc.regression.predictor import Predictor

#: `batch.row_kinds` finds the rows of each kind, `Block` says whether it is a failure, and
#: `LifeDistribution.terms` gathers the inputs that `log_term` takes for it.
Kind: TypeAlias = Literal["exact", "right", "left", "interval", "entry"]


class Inputs(NamedTuple):
    """What one cause's term takes at one time: predictors, or the tensors that stand for them."""

    #: The family's parameters other than its scale, each through its link.
    shapes: tuple[Any, ...]
    log_exposure: Any
    #: For a density: the log of E′(t), times any factor on the hazard at t.
    log_rate: Any = None
    #: Under a tampered hazard: the factor in each step, and the exposure as each but the last ends.
    log_factors: tuple[Any, ...] = ()
    log_exposures_at_changes: tuple[Any, ...] = ()

    def mapped(self, function: Callable[[Any], Any]) -> "Inputs":
        return Inputs(
            tuple(map(function, self.shapes)),
            function(self.log_exposure),
            None if self.log_rate is None else function(self.log_rate),
            tuple(map(function, self.log_factors)),
            tuple(map(function, self.log_exposures_at_changes)),
        )


def log_term(
    kind: Kind, families: Sequence[Family], at_time: Sequence[Inputs], at_upper: Sequence[Inputs]
) -> Tensor:
    """For causes whose hazards add, with a family and inputs for each."""
    if kind == "exact" and len(families) == 1:
        return _log_density(families[0], at_time[0])
    log_survival = reduce(pt.add, map(_log_survival, families, at_time))
    match kind:
        case "right":
            return log_survival
        case "entry":
            return -log_survival
        case "left":
            return log1mexp(-log_survival)
        case "interval":
            at_end = reduce(pt.add, map(_log_survival, families, at_upper))
            return log_survival + log1mexp(log_survival - at_end)
        case "exact":  # f = S · Σ hⱼ
            return log_survival + reduce(log_add, map(_log_hazard, families, at_time))


def family_arguments(family: Family, shapes: Sequence[Any], scale: Any) -> list[Any]:
    """The values that the family's functions take, from the shapes on their link scales."""
    remaining = iter(shapes)
    return [
        scale if name == "scale" else link_of(family, name).inverse(next(remaining))
        for name in family.parameters
    ]


def _at_unit_scale(family: Family, inputs: Inputs) -> list[Tensor]:
    # As an exponential, which the families' logarithm undoes to an exact 0.
    return family_arguments(family, inputs.shapes, pt.exp(np.float64(0)))


def _log_survival(family: Family, inputs: Inputs) -> Tensor:
    arguments = _at_unit_scale(family, inputs)
    untampered = family.log_survival(pt.exp(inputs.log_exposure), *arguments)
    if not inputs.log_factors:
        return untampered

    # log S = Σₖ βₖ · (the fall of log S₀ during step k): Bhattacharyya and Soejoeti (1989).
    at_changes = []
    for log_exposure in inputs.log_exposures_at_changes:
        has_begun = log_exposure > -np.inf  # a change at time 0 leaves an empty step
        exposure = pt.exp(pt.switch(has_begun, log_exposure, inputs.log_exposure))
        at_changes.append(pt.switch(has_begun, family.log_survival(exposure, *arguments), 0.0))
    steps = zip(inputs.log_factors, pairwise([0.0, *at_changes, untampered]), strict=True)
    return reduce(pt.add, (pt.exp(factor) * (end - start) for factor, (start, end) in steps))


def _log_hazard(family: Family, inputs: Inputs) -> Tensor:
    exposure = pt.exp(inputs.log_exposure)
    arguments = _at_unit_scale(family, inputs)
    log_survival = family.log_survival(exposure, *arguments)
    return log_density(family, exposure, *arguments) - log_survival + inputs.log_rate


def _log_density(family: Family, inputs: Inputs) -> Tensor:
    if inputs.log_factors:
        return _log_hazard(family, inputs) + _log_survival(family, inputs)
    exposure = pt.exp(inputs.log_exposure)
    arguments = _at_unit_scale(family, inputs)
    return log_density(family, exposure, *arguments) + inputs.log_rate


class Terms(NamedTuple):
    """The terms of some rows of one kind, as a function of the coefficients."""

    formula: Differentiated
    predictors: tuple[Predictor, ...]

    @classmethod
    def of(
        cls,
        kind: Kind,
        families: tuple[Family, ...],
        at_time: Sequence[Inputs],
        at_upper: Sequence[Inputs] = (),
    ) -> "Terms":
        """A predictor that stands in several places, as a shape does, becomes one input."""
        distinct: dict[int, Predictor] = {}

        def number(predictor: Predictor) -> int:
            distinct.setdefault(id(predictor), predictor)
            return list(distinct).index(id(predictor))

        layout = tuple(tuple(x.mapped(number) for x in inputs) for inputs in (at_time, at_upper))
        return cls(_formula(kind, families, layout, len(distinct)), tuple(distinct.values()))

    def stages(self, u: Point, order: int) -> tuple[Expansion, list[Expansion]]:
        """The term in its inputs, and each input in the coefficients."""
        inputs = [predictor.expand(u, order) for predictor in self.predictors]
        return self.formula.expand([x.value for x in inputs], order), inputs

    def expand(self, u: Point, order: int) -> Expansion:
        return chain_rule(*self.stages(u, order))


@cache
def _formula(kind: Kind, families: tuple[Family, ...], layout: Any, size: int) -> Differentiated:
    """`layout` is the inputs at the two times, each as its number.

    For a Weibull failure it is ``((Inputs(shapes=(0,), log_exposure=1, log_rate=2),), ())``.
    """

    def term(*inputs: Tensor) -> Tensor:
        return log_term(kind, families, *map_leaves(inputs.__getitem__, layout, int))

    return Differentiated(term, size)
