"""A clock with its numbers: how some units are treated, in arrays that broadcast."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from palt_pymc.models.clocks import Clock, Summed, Tensors, Undo
from palt_pymc.models.panels import Panels
from palt_pymc.numerics.types import Array, Tensor


@dataclass(frozen=True, eq=False)
class Treatment:
    """The first `n_changes` settings are times at which the stress jumps."""

    clock: Clock
    settings: Tensors = ()
    n_changes: int = 0

    @property
    def cost(self) -> tuple[int, int]:
        """Numbers computed for each moment and for each point, if moments depend on the point."""
        return 0, 0

    def moment(self, t: Tensor, effects: Tensors) -> list[Tensor]:
        return [t, *self.settings]

    def time_at(self, use: Undo, h: Array, effects: Tensors) -> Array:
        return self.clock.time_at(use, h, effects, self.settings)

    @property
    def knots(self) -> Array:
        """Along a first axis, the times in the first period at which the hazard is not smooth."""
        return np.array(np.broadcast_arrays(*self.settings[: self.n_changes]))

    @property
    def period(self) -> Array:
        return np.array(np.inf)

    def with_derivatives(self) -> Self:
        return self

    def summed(self, t: Array, flat: Callable[[Array], Array]) -> tuple[int, Array] | None:
        """If ages are summed: where the series starts in a moment, and the `Panels.table`."""
        return None


@dataclass(frozen=True, eq=False, kw_only=True)
class OnProfile(Treatment):
    """Each unit follows the profile at its `index` in `panels`."""

    clock: Summed
    panels: Panels
    index: Array

    @property
    def cost(self) -> tuple[int, int]:
        return self.panels.cost

    def moment(self, t: Tensor, effects: Tensors) -> list[Tensor]:
        return self.panels.moment(self.index, np.asarray(t, dtype=float), effects, self.clock)

    def time_at(self, use: Undo, h: Array, effects: Tensors) -> Array:
        return self.panels.time_at(self.index, use.age(h), effects)

    @property
    def knots(self) -> Array:
        return self.panels.knots[:, self.index]

    @property
    def period(self) -> Array:
        return np.asarray(self.panels.period[self.index])

    def with_derivatives(self) -> Self:
        return replace(self, clock=replace(self.clock, expanded=True))

    def summed(self, t: Array, flat: Callable[[Array], Array]) -> tuple[int, Array] | None:
        return 1 + self.clock.pace.n_settings, self.panels.table(flat(self.index), flat(t))
