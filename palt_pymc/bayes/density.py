"""The log posterior in the sampler's coordinates, which are those of `pymc_model`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pytensor.tensor as pt

from palt_pymc.codegen.lowering import Program, derivatives
from palt_pymc.families.stable import log
from palt_pymc.likelihood.parameterization import Parameterization, columns
from palt_pymc.numerics.types import Array, Tensor
from palt_pymc.priors.defaults import Prior

_MOST_KEPT = 128
_programs: dict[Any, tuple[Program, Callable[..., Any]]] = {}


def frame_numbers(parameterization: Parameterization) -> list[float]:
    return [x for effect in parameterization.effects for x in (*effect.centre, *effect.spread)]


def with_frame(parameterization: Parameterization, numbers: Any) -> Parameterization:
    """The same space with its `frame_numbers` taken from a stream, so that they can be inputs."""
    effects = [
        replace(
            e,
            centre=list(islice(numbers, len(e.centre))),
            spread=list(islice(numbers, len(e.spread))),
        )
        for e in parameterization.effects
    ]
    return replace(parameterization, effects=tuple(effects))


def to_working(
    parameterization: Parameterization, priors: Sequence[Prior], values: Sequence[Tensor]
) -> list[Tensor]:
    """From the variables that have the priors, in PyTensor."""
    link = [
        log(x) if positive else x
        for x, positive in zip(values, parameterization.is_positive, strict=True)
    ]
    u = parameterization.convert(link, False, pt.exp)
    return [own if prior.is_reference else x for prior, own, x in zip(priors, link, u, strict=True)]


def structure(parameterization: Parameterization) -> Any:
    """All that `to_working` depends on but the `frame_numbers`."""
    parts = [
        (p.slots, p.named_family, p.law and (p.law.pace, p.law.tilted))
        for p in parameterization.specification.causes
    ]
    return tuple(parts), tuple(parameterization.is_positive.tolist())


class Coordinates:
    """Each variable is mapped to the whole real line, as PyMC maps it.

    A prior with no formula adds only its Jacobian here.
    """

    def __init__(self, parameterization: Parameterization, priors: Sequence[Prior]) -> None:
        self.parameterization, self.priors = parameterization, priors
        ends = [x for prior in priors for x in (prior.low, prior.high)]
        self.numbers: list[Any] = [
            *frame_numbers(parameterization),
            *ends,
            *(x for p in priors for x in p.numbers),
        ]
        forms = tuple(
            (p.formula, p.is_reference, p.low == 0, *np.isinf([p.low, p.high])) for p in priors
        )
        self.key = structure(parameterization), forms

    def program(self, with_derivatives: bool) -> tuple[Program, Callable[..., Any]]:
        """Its outputs are the working coordinates, and then each log prior with its Jacobian.

        With derivatives, each of those is followed by its gradient.
        """
        if (key := (self.key, with_derivatives)) not in _programs:
            if len(_programs) >= _MOST_KEPT:
                del _programs[next(iter(_programs))]
            x, numbers = ([pt.dscalar() for _ in own] for own in (self.priors, self.numbers))
            outputs = self._graph(x, iter(numbers))
            if with_derivatives:
                outputs = [own for output in outputs for own in (output, *derivatives(output, x))]
            program = Program(x, numbers, outputs, prefix="h")
            inputs = program.parameters + program.columns
            _programs[key] = program, program.as_function(inputs, program.lines, program.outputs)
        return _programs[key]

    def _graph(self, x: list[Tensor], numbers: Any) -> list[Tensor]:
        parameterization = with_frame(self.parameterization, numbers)
        pairs = [
            _constrained(p, own, *islice(numbers, 2)) for p, own in zip(self.priors, x, strict=True)
        ]
        terms = [
            jacobian
            + (p.formula.log_density(value, *islice(numbers, len(p.numbers))) if p.formula else 0)
            for p, (value, jacobian) in zip(self.priors, pairs, strict=True)
        ]
        return [*to_working(parameterization, self.priors, [value for value, _ in pairs]), *terms]

    @np.errstate(all="ignore")
    def __call__(self, x: Array, which: Array | int = 0) -> tuple[Array, Array]:
        """The working coordinates and the log priors, both like `x`, for data sets `which`."""
        numbers = [own[which] if np.ndim(own) else own for own in self.numbers]
        outputs = self.program(False)[1](*columns(x), *numbers)
        found = np.empty((len(outputs), *x.shape[:-1]))
        for i, output in enumerate(outputs):
            found[i] = output
        found, p = np.moveaxis(found, 0, -1), x.shape[-1]
        return found[..., :p], found[..., p:]

    @cached_property
    def _ends(self) -> Array:
        return np.array([(prior.low, prior.high) for prior in self.priors]).T

    @np.errstate(all="ignore")
    def of(self, u: Array) -> Array:
        """The sampler's coordinates of working ones. They are 0 where a prior rules a value out."""
        is_reference = [prior.is_reference for prior in self.priors]
        value, (low, high) = (
            np.where(is_reference, np.exp(u), self.parameterization.natural(u)),
            self._ends,
        )
        above = np.where(np.isfinite(low), np.log(value - low), 0)
        below = np.where(np.isfinite(high), np.log(high - value), 0)
        x = np.where(np.isfinite(low), above - below, np.where(np.isfinite(high), below, value))
        return np.where(np.isfinite(x), x, 0)

    def each_prior(self, centre: Array) -> tuple[Array, Array, Array]:
        """A grid that is fine near `centre`, each log prior on it, and which have a peak."""
        reach = np.geomspace(1e-5, 1e8, 3000)
        grid = centre + np.concatenate([-reach[::-1], reach])[:, None]
        terms = np.nan_to_num(self(grid)[1], nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        is_proper = terms.max(axis=0) > terms[[0, -1]].max(axis=0) + 10
        return grid, terms, is_proper & [prior.formula is not None for prior in self.priors]

    def prior_draws(self, centre: Array, size: int, rng: np.random.Generator) -> Array | None:
        """Working coordinates, by inverting each prior's distribution on that grid."""
        grid, terms, is_proper = self.each_prior(centre)
        if not is_proper.all():
            return None
        mass = np.exp(terms - terms.max(axis=0)) * np.gradient(grid, axis=0)
        below = (mass.cumsum(axis=0) - mass / 2) / mass.sum(axis=0)
        x = [np.interp(rng.random(size), *pair) for pair in zip(below.T, grid.T, strict=True)]
        return self(np.transpose(x))[0]


def _constrained(prior: Prior, x: Tensor, low: Tensor, high: Tensor) -> tuple[Tensor, Tensor]:
    """The value, and the log of its derivative."""
    match np.isfinite([prior.low, prior.high]).tolist():
        case [True, True]:
            jacobian = pt.log(high - low) - pt.softplus(x) - pt.softplus(-x)
            return low + (high - low) * pt.sigmoid(x), jacobian
        case [True, False]:
            return (low + pt.exp(x) if prior.low else pt.exp(x)), x
        case [False, True]:
            return high - pt.exp(x), x
    return x, pt.constant(np.float64(0))
