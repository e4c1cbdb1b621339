"""A prior as a formula and its numbers, which is how the MAP and every sampler evaluate it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from palt_pymc.codegen.lowering import numpy_function
from palt_pymc.families.links import Link
from palt_pymc.numerics.types import Array, Tensor
from palt_pymc.priors.b_life import BLife


@dataclass(frozen=True)
class Formula:
    """``log_density(value, *numbers)`` in PyTensor. Priors with one `key` share compiled code."""

    key: Hashable
    log_density: Callable[..., Tensor] = field(compare=False)


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of the variable `name`. The link `support` maps its range to the real line.

    The `numbers` of a default may be arrays, with an entry for each data set.
    """

    name: str
    formula: Formula
    numbers: tuple[Any, ...]
    support: Link
    #: The user's PyMC distribution, and that in words.
    given: Any = None
    text: str = ""
    #: Whether it is on the value at the centre of the test, in place of a remote one such as C.
    is_reference: bool = False
    #: If it is on a B life, in place of the scale.
    life: BLife | None = None
    #: If the parameter is held at its one number. Samplers then move in an idle normal for it.
    is_held: bool = False

    @property
    def is_default(self) -> bool:
        return self.given is None and not self.is_held

    def log_density(self, values: Array) -> Array:
        return _as_function(self.formula, len(self.numbers))(values, *self.numbers)

    def __str__(self) -> str:
        numbers = ", ".join(f"{np.ravel(x)[0]:.4g}" for x in self.numbers)
        return self.text or f"{self.formula.key}({numbers})"


@lru_cache(maxsize=256)
def _as_function(formula: Formula, n_numbers: int) -> Callable[..., Array]:
    return numpy_function(formula.log_density, 1 + n_numbers)
