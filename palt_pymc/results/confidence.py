"""The level and the side of the bounds that are asked for."""

from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from palt_pymc.errors import fraction, one_of
from palt_pymc.numerics.types import Array


class Confidence(NamedTuple):
    level: float
    side: str = "both"

    @classmethod
    def checked(cls, level: float, side: str) -> Self:
        return cls(fraction("level", level), one_of("side", side, ["both", "lower", "upper"]))

    @property
    def tails(self) -> tuple[float, float]:
        """The probability below each limit."""
        if self.side == "both":
            return (1 - self.level) / 2, (1 + self.level) / 2
        return (1 - self.level, 1.0) if self.side == "lower" else (0.0, self.level)

    @property
    def z(self) -> Array:
        ends = {0.0: -np.inf, 1.0: np.inf}
        return np.array([ends.get(p) or NormalDist().inv_cdf(p) for p in self.tails])

    def opened(self, limits: Array) -> Array:
        """Limits on a scale without bounds, with the side that was not asked for at infinity."""
        z = self.z.reshape(2, *[1] * (limits.ndim - 1))
        return np.where(np.isinf(z), z, limits)

    def __str__(self) -> str:
        return f"{100 * self.level:g}%" + ("" if self.side == "both" else f" one-sided {self.side}")
