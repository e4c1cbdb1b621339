"""The sampler's coordinates x, which are those of `pymc_model`, and the log priors in them.

value = the prior's inverse link of x        log p(x) = log prior(value) + log |d value / dx|
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt

from palt_pymc.codegen.lowering import Program, derivatives
from palt_pymc.families.links import Links
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.backend import coordinates, with_symbols, without_numbers
from palt_pymc.numerics.types import Array, Tensor
from palt_pymc.priors.prior import Prior

_IDLE = 0.5  # off the mode of a held parameter's normal, since nutpie needs a gradient to start


def to_working(
    parameterization: Parameterization, priors: Sequence[Prior], values: Sequence[Tensor]
) -> list[Tensor]:
    """From the variables that have the priors, in PyTensor."""
    links = [link(value) for link, value in zip(parameterization.links, values, strict=True)]
    u = parameterization.from_links(links)
    u = [links[i] if prior.is_reference else u[i] for i, prior in enumerate(priors)]
    return [x.life.intercept(links[i], u) if x.life else u[i] for i, x in enumerate(priors)]


class Coordinates:
    def __init__(self, parameterization: Parameterization, priors: Sequence[Prior]) -> None:
        self.parameterization, self.priors = parameterization, priors
        self.supports = Links([prior.support for prior in priors])
        self._is_reference = np.array([prior.is_reference for prior in priors])

        # All numbers are inputs of the programs, which so serve other data and like priors too.
        numbers = tuple(tuple(map(np.asarray, prior.numbers)) for prior in priors)
        lives = tuple(prior.life for prior in priors)
        tree = parameterization.scalings, tuple(self.supports), numbers, lives
        form, self.numbers = without_numbers(tree)
        causes = parameterization.specification.causes
        key = (
            form,
            tuple(
                (x.indices, x.named_family, tuple(x.parameters), bool(x.formula)) for x in causes
            ),
            tuple((prior.formula, prior.is_reference) for prior in priors),
        )
        self._programs = _first_like(_Programs(key, parameterization, priors, tree))

    @property
    def forward(self) -> Program:
        """From x and the numbers to the working coordinates u, and then each log p(x)."""
        return self._programs.forward

    @property
    def reverse(self) -> Program:
        """From x, the numbers and a function's gradient in u, to that of it plus log p(x) in x."""
        return self._programs.reverse

    @np.errstate(all="ignore")
    def __call__(self, x: Array, which: Array | int = 0) -> tuple[Array, Array]:
        """The working coordinates and the log priors, both like `x`, for data sets `which`."""
        numbers = [number[which] if number.ndim else number for number in self.numbers]
        outputs = self.forward.run(*coordinates(x), *numbers)
        # Each output lies in one run of memory.
        table = np.empty((len(outputs), *x.shape[:-1]))
        for i, output in enumerate(outputs):
            table[i] = output
        u, log_priors = np.split(np.moveaxis(table, 0, -1), 2, axis=-1)
        return u, log_priors

    @np.errstate(all="ignore")
    def variables(self, u: Array) -> Array:
        """The values that have the priors, at working coordinates."""
        values = self.parameterization.links.inverse(
            np.where(self._is_reference, u, self.parameterization.link(u))
        )
        for i, prior in enumerate(self.priors):
            if prior.life or prior.is_held:
                values[..., i] = prior.life.value(u) if prior.life else _IDLE
        return values

    def of(self, u: Array) -> Array:
        """The sampler's coordinates of working ones. They are 0 where a prior rules a value out."""
        x = self.supports(self.variables(u))
        return np.where(np.isfinite(x), x, 0)

    def each_prior(self, centre: Array) -> tuple[Array, Array, Array]:
        """A grid that is fine near `centre`, each log prior on it, and which have a peak."""
        reach = np.geomspace(1e-5, 1e8, 3000)
        grid = centre + np.concatenate([-reach[::-1], reach])[:, None]
        log_priors = np.nan_to_num(self(grid)[1], nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        has_peak = log_priors.max(axis=0) > log_priors[[0, -1]].max(axis=0) + 10
        return grid, log_priors, has_peak

    def prior_draws(self, centre: Array, size: int, rng: np.random.Generator) -> Array | None:
        """Working coordinates, by inverting each prior's distribution on that grid."""
        grid, log_priors, has_peak = self.each_prior(centre)
        if not has_peak.all():
            return None
        mass = np.exp(log_priors - log_priors.max(axis=0)) * np.gradient(grid, axis=0)
        below = (mass.cumsum(axis=0) - mass / 2) / mass.sum(axis=0)
        x = [np.interp(rng.random(size), *pair) for pair in zip(below.T, grid.T, strict=True)]
        return self(np.transpose(x))[0]


@dataclass(frozen=True)
class _Programs:
    """Those with one `key` are the same. `tree` holds all their numbers."""

    key: Hashable
    parameterization: Parameterization = field(compare=False)
    priors: Sequence[Prior] = field(compare=False)
    tree: Any = field(compare=False)

    @cached_property
    def _graph(self) -> tuple[list[Tensor], list[Tensor], list[Tensor], list[Tensor]]:
        (scalings, supports, numbers, lives), symbols = with_symbols(self.tree)
        x = [pt.dscalar() for _ in self.priors]
        values = [support.inverse(x[i]) for i, support in enumerate(supports)]
        log_priors = [
            prior.formula.log_density(values[i], *numbers[i]) + supports[i].log_jacobian(x[i])
            for i, prior in enumerate(self.priors)
        ]
        values = [numbers[i][0] if x.is_held else values[i] for i, x in enumerate(self.priors)]
        priors = [replace(prior, life=life) for prior, life in zip(self.priors, lives, strict=True)]
        u = to_working(replace(self.parameterization, scalings=scalings), priors, values)
        return x, symbols, u, log_priors

    @cached_property
    def forward(self) -> Program:
        x, symbols, u, log_priors = self._graph
        return Program(x, symbols, [*u, *log_priors], prefix="f")

    @cached_property
    def reverse(self) -> Program:
        x, symbols, u, log_priors = self._graph
        gradient = [pt.dscalar() for _ in u]
        total = pt.add(*log_priors, *(slope * u[i] for i, slope in enumerate(gradient)))
        return Program(x, [*symbols, *gradient], derivatives(total, x), prefix="r")


@lru_cache(maxsize=128)
def _first_like(programs: _Programs) -> _Programs:
    return programs
