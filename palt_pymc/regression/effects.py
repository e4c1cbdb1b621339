"""The effect of stress on the log of life, as columns of a design matrix.

A *level* of stress is a row of numbers: the number of a group or a step, or the stresses
themselves. Arrays of levels have those numbers on their last axis.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.types import Array
from palt_pymc.regression.laws import LAWS, UNITS, Law


@dataclass(frozen=True)
class Factors:
    """A free acceleration factor βᵢ for each of `count` levels after use, which is level 0.

    Life at level i is that at use over βᵢ. So log βᵢ is the coefficient of a column that is −1
    at that level, and 0 at the others.
    """

    count: int

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        return numbered(["acceleration"] * self.count)

    @property
    def use(self) -> tuple[float, ...]:
        return (0.0,)

    def columns(self, levels: Array) -> list[Any]:
        xp = namespace(levels)
        numbers = range(1, self.count + 1)
        if xp is np and levels.ndim == 1:
            return [-1.0 if levels[0] == number else 0.0 for number in numbers]
        return [xp.where(abs(levels[..., 0] - number) < 0.5, -1.0, 0.0) for number in numbers]

    def offset(self, levels: Array) -> Any:
        return 0.0


@dataclass(frozen=True)
class Laws:
    """A life–stress law for each stress, by name. Temperatures are in `unit`.

    With no `headings`, the laws go with the data's stresses by position.
    """

    names: tuple[str, ...]
    unit: str | None
    use: tuple[float, ...] | None = None
    headings: tuple[str, ...] = ()

    @cached_property
    def each(self) -> list[Law]:
        return [LAWS[name] for name in self.names]

    @cached_property
    def coefficients(self) -> tuple[str, ...]:
        return numbered([law.coefficient for law in self.each])

    def columns(self, levels: Array) -> list[Any]:
        pairs = zip(self.each, self.absolute(levels), strict=True)
        return [law.column(stress) for law, stress in pairs]

    def offset(self, levels: Array) -> Any:
        pairs = zip(self.each, self.absolute(levels), strict=True)
        return sum((law.offset(stress) for law, stress in pairs if law.offset), 0.0)

    def absolute(self, levels: Array) -> list[Any]:
        """Each stress, with temperatures in kelvin."""
        stresses = [levels[..., i] for i in range(len(self.each))]
        for i, law in enumerate(self.each):
            if law.is_thermal:
                degree, zero = UNITS[str(self.unit)]
                stresses[i] = degree * stresses[i] + zero
        return stresses

    def stress_of_column(self, column: Array, i: int = 0) -> Array:
        """Stress number i, in the user's unit."""
        law = self.each[i]
        degree, zero = UNITS[str(self.unit) if law.is_thermal else "K"]
        return (law.stress_of_column(column) - zero) / degree

    def at_rest(self, levels: Array) -> Array:
        """Like `levels`: whether that stress ages nothing."""
        return (levels <= 0) & np.array([law.rests_at_zero for law in self.each])

    def out_of_range(self, levels: Array) -> Array:
        """Like `levels`: whether the law has no finite life at that stress."""
        is_positive = np.stack(self.absolute(levels), axis=-1) > 0
        return ~is_positive & ~np.array([law.takes_any_stress for law in self.each])


Effect: TypeAlias = Factors | Laws


def numbered(names: list[str]) -> tuple[str, ...]:
    """Each name that is repeated gets its position, as in ``P_1`` and ``P_2``."""
    return tuple(
        f"{name}_{i + 1}" if names.count(name) > 1 else name for i, name in enumerate(names)
    )
