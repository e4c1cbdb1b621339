"""Things worth estimating, each as a smooth and unbounded function of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from palt_pymc.models.clocks import Steady
from palt_pymc.models.designs import At, StepStressPALT
from palt_pymc.models.lifetime import Lifetime
from palt_pymc.models.space import Space, columns
from palt_pymc.numerics.types import Array


@dataclass(frozen=True)
class Quantity:
    """One quantity for each of `arguments`, such as reliability at several times.

    `formula` takes points (…, p) and arguments that broadcast against (…). It returns values on
    a link scale without bounds. `back` is the rising map from there, and `forth` its inverse.
    `move`, if given, takes a Wald step on another scale, where the estimate is nearer to normal.
    """

    formula: Callable[[Array, Array], Array]
    arguments: Array
    names: list[str]
    argument_name: str | None = None
    back: Callable[[Array], Array] = np.exp
    forth: Callable[[Array], Array] = np.log
    is_linear: bool = False
    move: Callable[[Array, Array, Array], Array] | None = None

    def __len__(self) -> int:
        return len(self.arguments)

    @np.errstate(all="ignore")
    def link(self, u: Array) -> Array:
        """(…, p) to (…, quantity)."""
        return self.formula(u[..., None, :], self.arguments)

    @np.errstate(all="ignore")
    def value(self, u: Array) -> Array:
        return self.back(self.link(u))

    @np.errstate(all="ignore")
    def wald_limit(self, u: Array, link: Array, step: Array) -> Array:
        """On the link scale, from the estimates `link` at `u` and a multiple of their errors."""
        moved = self.move(u, link, step) if self.move else np.nan
        return np.where(np.isfinite(moved), moved, link + step)


def parameters(space: Space, names: Any = None) -> Quantity:
    names = list(space.names if names is None else names)
    index = np.array([space.names.index(name) for name in names], dtype=int)
    unit = np.eye(len(space.names))
    is_positive = space.is_positive[index]
    return Quantity(
        lambda u, i: np.vecdot(space.link(u), unit[i]),
        index,
        names,
        back=lambda link: np.where(is_positive, np.exp(link), link),
        forth=lambda value: np.where(is_positive, np.log(value), value),
        is_linear=space.is_linear,
    )


def reliability(space: Space, t: ArrayLike, at: At) -> Quantity:
    times = _checked(t, lambda t: (t >= 0) & (t < np.inf), "Times must be finite, and 0 or more")
    settings, life = space.settings_at(at), space.lifetime
    return Quantity(
        lambda u, t: -np.log(life.cumulative_hazard(columns(u), t, settings)),
        times,
        _named("reliability", times),
        "time",
        back=lambda link: np.exp(-np.exp(-link)),
        forth=lambda value: -np.log(-np.log(value)),
        move=partial(_move_in_log_age, Lifetime(life.family, Steady(0))),
    )


def _move_in_log_age(life: Lifetime, u: Array, link: Array, step: Array) -> Array:
    """The family's probability paper: probit for the lognormal, logit for the log-logistic."""
    point, h = columns(u[..., None, : life.size]), np.exp(-link)
    age = life.time_at(point, h, ())
    elasticity = age * np.exp(life.log_hazard(point, age, ())) / h
    return -np.log(life.cumulative_hazard(point, age * np.exp(-step / elasticity), ()))


def quantile(space: Space, p: ArrayLike, at: At) -> Quantity:
    wanted = "p is a fraction failed, between 0 and 1 (0.1 for the B10 life)"
    fractions = _checked(p, lambda p: (p > 0) & (p < 1), wanted)
    settings, life = space.settings_at(at), space.lifetime
    return Quantity(
        lambda u, p: np.log(life.time_at(columns(u), -np.log1p(-p), settings)),
        fractions,
        _named("quantile", fractions),
        "p",
    )


def hazard(space: Space, t: ArrayLike, at: At) -> Quantity:
    times = _checked(t, lambda t: (t > 0) & (t < np.inf), "The hazard needs times above 0")
    settings, life = space.settings_at(at), space.lifetime
    return Quantity(
        lambda u, t: life.log_hazard(columns(u), t, settings),
        times,
        _named("hazard", times),
        "time",
    )


def mean_life(space: Space, at: At) -> Quantity:
    settings, life = space.settings_at(at), space.lifetime
    return _single("mean_life", lambda u: np.log(life.mean(columns(u), settings)))


def acceleration_factor(space: Space, at: At) -> Quantity:
    """The factor on the clock, or on the hazard, at a steady condition against use."""
    if at == "test":
        raise ValueError("The factor changes during the test. Give at='accelerated' or a step.")
    there, use = _log_speed(space, at), _log_speed(space, "use")
    return _single("acceleration_factor", lambda u: there(u) - use(u))


def scale(space: Space, at: At) -> Quantity:
    """The family's scale at one stress of an ALT."""
    log_speed = _log_speed(space, at)
    label = at if isinstance(at, str) else space.model._label(np.atleast_1d(at))
    return _single(f"scale({label})", lambda u: u[..., space.scale_index] - log_speed(u))


def _log_speed(space: Space, at: At) -> Callable[[Array], Array]:
    settings, first = space.settings_at(at), len(space.lifetime.family.parameters)
    clock: Any = space.lifetime.clock
    if isinstance(space.model, StepStressPALT):
        step = sum(int(tau == 0) for tau in settings)
        return lambda u: u[..., first + step - 1] * (step > 0)
    return lambda u: clock.log_speed(columns(u)[first:], settings) + 0 * u[..., 0]


def _single(label: str, log_value: Callable[[Array], Array]) -> Quantity:
    return Quantity(lambda u, _: log_value(u), np.zeros(1), [label])


def _named(name: str, arguments: Array) -> list[str]:
    return [f"{name}({argument:.10g})" for argument in arguments]


def _checked(values: ArrayLike, is_valid: Callable[[Array], Array], wanted: str) -> Array:
    array = np.ravel(np.asarray(values, dtype=float))
    if not (valid := is_valid(array)).all():
        raise ValueError(f"{wanted}, not {array[~valid][0]:g}.")
    return array
