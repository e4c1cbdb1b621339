"""Links: maps from a parameter's range to the whole real line, on which it is estimated."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.families import stable
from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.types import Array


class Link(NamedTuple):
    """The link of a parameter between `lower` and `upper`. Values may be arrays or tensors.

    With no bound it is the identity, with one the log of the distance to it, and with two the
    logit of the position between them.
    """

    lower: Any = None
    upper: Any = None
    #: Whether the value may lie on its lower bound. The link is then the identity.
    is_closed: bool = False

    @classmethod
    def between(cls, lower: float, upper: float) -> "Link":
        """An infinite end is no bound."""
        if (lower, upper) == LOG.ends:
            return LOG
        low, high = (np.float64(end) if math.isfinite(end) else None for end in (lower, upper))
        return cls(low, high)

    def allows(self, value: float) -> bool:
        lower, upper = self.ends
        return lower < value < upper or (self.is_closed and value == lower)

    @property
    def ends(self) -> tuple[float, float]:
        lower = -math.inf if self.lower is None else self.lower
        upper = math.inf if self.upper is None else self.upper
        return lower, upper

    @property
    def range_in_words(self) -> str:
        if self.is_closed:
            return f"{self.lower:g} or more"
        if self in (IDENTITY, LOG):
            return "a positive number" if self == LOG else "a finite number"
        return "a number between {:g} and {:g}".format(*self.ends)

    def __call__(self, value: Any) -> Any:
        log = np.log if namespace(value) is np else stable.log
        if self.upper is None:
            if self.lower is None or self.is_closed:
                return value
            return log(value) if self == LOG else log(value - self.lower)
        if self.lower is None:
            return log(self.upper - value)
        return log(value - self.lower) - log(self.upper - value)

    def inverse(self, x: Any) -> Any:
        xp = namespace(x)
        if self.is_closed:
            return xp.maximum(x, self.lower)
        if self.upper is None:
            if self.lower is None:
                return x
            # A bare exponential is one that `stable.log` can undo.
            return xp.exp(x) if self == LOG else self.lower + xp.exp(x)
        if self.lower is None:
            return self.upper - xp.exp(x)
        position = 1 / (1 + np.exp(-x)) if xp is np else xp.sigmoid(x)
        return self.lower + (self.upper - self.lower) * position

    def log_jacobian(self, x: Any) -> Any:
        """The log of |d value / dx|."""
        if self.is_closed or (self.lower is None and self.upper is None):
            return namespace(x).zeros_like(x)
        if self.lower is None or self.upper is None:
            return x
        xp = namespace(x)
        softplus = (lambda y: np.logaddexp(0, y)) if xp is np else xp.softplus
        return xp.log(self.upper - self.lower) - softplus(x) - softplus(-x)


IDENTITY = Link()
LOG = Link(lower=0.0)
NOT_NEGATIVE = Link(lower=0.0, is_closed=True)


@dataclass(frozen=True)
class Links:
    """A link for each parameter on the last axis of an array."""

    each: Sequence[Link]

    def __iter__(self) -> Iterator[Link]:
        return iter(self.each)

    def __getitem__(self, i: int) -> Link:
        return self.each[i]

    @cached_property
    def is_log(self) -> Array:
        return np.array([link == LOG for link in self.each])

    @cached_property
    def ends(self) -> Array:
        """Rows lower and upper."""
        return np.array([link.ends for link in self.each]).reshape(-1, 2).T

    def __call__(self, values: Array) -> Array:
        return self._apply(Link.__call__, values)

    def inverse(self, x: Array) -> Array:
        return self._apply(Link.inverse, x)

    def log_jacobian(self, x: Array) -> Array:
        return self._apply(Link.log_jacobian, x)

    @np.errstate(all="ignore")
    def derivative(self, x: Array) -> Array:
        """|d value / dx|."""
        return np.exp(self.log_jacobian(x))

    @cached_property
    def _places(self) -> dict[Link, Array]:
        return {link: np.array([other == link for other in self.each]) for link in set(self.each)}

    @np.errstate(all="ignore")
    def _apply(self, method: Any, x: Array) -> Array:
        if len(self._places) == 1:
            return method(self.each[0], x)
        result = np.array(x, dtype=float)
        for link, places in self._places.items():
            result[..., places] = method(link, result[..., places])
        return result
