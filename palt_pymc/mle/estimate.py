"""The questions that a fit and a posterior both answer."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from palt_pymc.data.lifedata import LifeData, census
from palt_pymc.display import Displayed
from palt_pymc.errors import fraction
from palt_pymc.models import quantities
from palt_pymc.models.designs import At, Model
from palt_pymc.models.quantities import Quantity
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Array


class Estimate(Displayed):
    """Life under a model, with bounds.

    `at` is ``"use"``, ``"accelerated"``, the number of a step, ``"test"`` for the step profile
    itself, or a stress. `options` are those of `interval`. Each answer has the columns
    ``estimate``, ``lower`` and ``upper``.
    """

    model: Model
    data: LifeData
    _space: Space

    @abstractmethod
    def _bounds(
        self, quantity: Quantity, level: float, **options: Any
    ) -> tuple[Array, Array, Array]:
        """Estimate, lower and upper bound."""

    @property
    @abstractmethod
    def _centre(self) -> Array:
        """A typical point, in working coordinates."""

    @abstractmethod
    def _draws(self, size: int, rng: np.random.Generator) -> Array:
        """Points that reflect the uncertainty."""

    @abstractmethod
    def summary(self, level: float = 0.95) -> pd.DataFrame: ...

    def _table(self, quantity: Quantity, level: float, **options: Any) -> pd.DataFrame:
        bounds = self._bounds(quantity, fraction("level", level), **options)
        name = quantity.argument_name
        index = pd.Index(quantity.arguments if name else quantity.names, name=name)
        return pd.DataFrame(np.transpose(bounds), index, _COLUMNS)

    def reliability(
        self, t: ArrayLike, level: float = 0.95, *, at: At = "use", **options: Any
    ) -> pd.DataFrame:
        """The probability of surviving past each time t."""
        return self._table(quantities.reliability(self._space, t, at), level, **options)

    def quantile(
        self, p: ArrayLike, level: float = 0.95, *, at: At = "use", **options: Any
    ) -> pd.DataFrame:
        """The time by which a fraction p has failed: 0.1 gives the B10 life."""
        return self._table(quantities.quantile(self._space, p, at), level, **options)

    def hazard(
        self, t: ArrayLike, level: float = 0.95, *, at: At = "use", **options: Any
    ) -> pd.DataFrame:
        """The failure rate among the survivors at each time t."""
        return self._table(quantities.hazard(self._space, t, at), level, **options)

    def mean_life(self, level: float = 0.95, *, at: At = "use", **options: Any) -> pd.DataFrame:
        """Mean life. One that does not exist is infinite, and bounded below by half the median."""
        table = self._table(quantities.mean_life(self._space, at), level, **options)
        if np.isinf(table["estimate"].iloc[0]) and not np.isfinite(table["lower"].iloc[0]):
            table["lower"] = self.quantile(0.5, level, at=at, **options)["lower"].iloc[0] / 2
            table["upper"] = np.inf
        return table

    def acceleration_factor(
        self, level: float = 0.95, *, at: At = "accelerated", **options: Any
    ) -> pd.DataFrame:
        """How many times faster than at use a unit ages. For an ALT, give a stress as `at`."""
        return self._table(quantities.acceleration_factor(self._space, at), level, **options)

    @property
    def _heading(self) -> str:
        return f"{type(self).__name__} of {self.model!r} to {census(self.data)}"


def require_same_test(first: Estimate, second: Estimate) -> None:
    if first.model != second.model or not first.data.to_frame().equals(second.data.to_frame()):
        raise ValueError("The fit and the posterior must come from the same model and data.")


_COLUMNS = pd.Index(["estimate", "lower", "upper"])
