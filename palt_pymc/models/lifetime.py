"""The distribution of time on test: one family under one clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np
import pytensor.tensor as pt

from palt_pymc.families.family import Family, log_density
from palt_pymc.families.stable import log1mexp
from palt_pymc.models.clocks import AtUse, Clock, Steady, SteppedHazard, Tensors, Undo
from palt_pymc.numerics.lowering import numpy_function
from palt_pymc.numerics.types import Array, Tensor

Kind: TypeAlias = Literal["exact", "right", "left", "interval", "entry"]


@dataclass(frozen=True)
class Lifetime:
    """Functions of `u`: the logs of the family's parameters, then the clock's effects.

    A real parameter is its own coordinate. `u` and `settings` are sequences of things that
    broadcast. `log_term` builds a PyTensor graph; the other methods return NumPy arrays.
    """

    family: Family
    clock: Clock

    @property
    def size(self) -> int:
        return len(self.family.parameters) + self.clock.n_effects

    def log_term(
        self, kind: Kind, u: Tensors, t: Tensor, upper: Tensor, settings: Tensors
    ) -> Tensor:
        """What one unit adds to the log-likelihood. Only an interval uses `upper`."""
        values, effects = self._split(u, pt.exp)
        use = AtUse(
            lambda age: self.family.log_survival(age, *values),
            lambda age: log_density(self.family, age, *values),
        )
        if kind == "exact":
            return self.clock.log_density(use, t, effects, settings)
        survival = self.clock.log_survival(use, t, effects, settings)
        if kind == "interval":
            later = self.clock.log_survival(use, upper, effects, settings)
            return survival + log1mexp(survival - later)
        if kind == "left":
            return log1mexp(-survival)
        return -survival if kind == "entry" else survival

    def evaluate(self, kind: Kind, u: Any, t: Any, upper: Any, settings: Any) -> Array:
        return _numpy_term(self, kind)(*u, t, upper, *settings)

    def cumulative_hazard(self, u: Any, t: Any, settings: Any) -> Array:
        inside = -self.evaluate("right", u, t, 0.0, settings)
        return np.where(np.equal(t, 0), 0.0, np.where(np.isposinf(t), np.inf, inside))

    @np.errstate(all="ignore")
    def log_hazard(self, u: Any, t: Any, settings: Any) -> Array:
        h = self.cumulative_hazard(u, t, settings)
        # Far out, log density and log survival cancel; the slope of the hazard's log does not.
        before, after = (self.cumulative_hazard(u, t * np.exp(d), settings) for d in (-1e-6, 1e-6))
        far = np.log(h / t * np.log(after / before) / 2e-6)
        return np.where(h < 1e7, self.evaluate("exact", u, t, 0.0, settings) + h, far)

    @np.errstate(all="ignore")
    def time_at(self, u: Any, h: Any, settings: Any) -> Array:
        """The time on test at which the cumulative hazard reaches h."""
        values, effects = self._split(u, np.exp)
        plain, inverse = Lifetime(self.family, Steady(0)), self.family.inverse

        def hazard(age: Array) -> Array:
            return plain.cumulative_hazard(u[: len(values)], age, ())

        def age(h: Array) -> Array:
            return inverse(h, *values) if inverse else _bisect(hazard, h)

        return self.clock.time_at(Undo(hazard, age), np.asarray(h), effects, settings)

    @np.errstate(all="ignore")
    def mean(self, u: Any, settings: Any) -> Array:
        """Mean time on test, which may be infinite."""
        if self.family.mean and self._only_rescales(settings):
            values, effects = self._split(u, np.exp)
            same = Undo(np.asarray, np.asarray)
            return self.clock.time_at(same, self.family.mean(*values), effects, settings)
        return _integrate_survival(
            lambda t: self.cumulative_hazard(u, t, settings), lambda h: self.time_at(u, h, settings)
        )

    def _only_rescales(self, settings: Any) -> bool:
        if isinstance(self.clock, Steady):
            return True
        steady = (np.inf,) if isinstance(self.clock, SteppedHazard) else (0, np.inf)
        return all(np.isin(tau, steady).all() for tau in settings)

    def _split(self, u: Any, exp: Callable[[Any], Any]) -> tuple[list[Any], Sequence[Any]]:
        names = self.family.parameters
        values = [x if n in self.family.real else exp(x) for n, x in zip(names, u, strict=False)]
        return values, u[len(names) :]


@cache
def _numpy_term(lifetime: Lifetime, kind: Kind) -> Callable[..., Array]:
    p = lifetime.size
    return numpy_function(
        lambda *x: lifetime.log_term(kind, x[:p], x[p], x[p + 1], x[p + 2 :]),
        p + 2 + lifetime.clock.n_settings,
    )


def _bisect(hazard: Callable[[Array], Array], h: Array) -> Array:
    log_age, step = np.zeros(()), 350.0
    while step > 1e-15:
        log_age = log_age + np.where(hazard(np.exp(log_age)) < h, step, -step)
        step /= 2
    return np.where(np.abs(log_age) < 699, np.exp(log_age), np.exp(log_age * np.inf))


def _integrate_survival(hazard: Callable[[Any], Array], time_at: Callable[[Any], Array]) -> Array:
    """The integral of S(t): trapezoids spaced by sinh in log time, then a power-law tail."""
    early, middle, late, last = (np.log(time_at(h)) for h in (0.3, 0.7, 1.4, 500.0))
    last = np.minimum(last, middle + 300)
    width = (late - early) / 4
    ends = np.arcsinh(-45 / width), np.arcsinh((last - 1e-6 - middle) / width)
    s = np.linspace(*ends, 1200)
    log_t = middle + width * np.sinh(s)
    h = hazard(np.exp(log_t))
    body = np.trapezoid(np.exp(log_t - h) * width * np.cosh(s), s, axis=0)
    index = (h[-1] - h[-2]) / (log_t[-1] - log_t[-2])
    return np.where(
        index <= 1, np.inf, body + np.nan_to_num(np.exp(log_t[-1] - h[-1]) / (index - 1))
    )
