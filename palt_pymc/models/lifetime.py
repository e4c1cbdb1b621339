"""The censored log-likelihood of one unit, in PyTensor. Everything else uses this graph."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice
from typing import Any, Literal, TypeAlias

import pytensor.tensor as pt

from palt_pymc.families.family import Family, log_density
from palt_pymc.families.stable import log1mexp, log_add
from palt_pymc.models.clocks import AtUse, Clock, Tensors
from palt_pymc.numerics.types import Tensor

Kind: TypeAlias = Literal["exact", "right", "left", "interval", "entry"]


@dataclass(frozen=True)
class Hazard:
    """One cause of failure: a family under a clock.

    `slots` are its places in the point `u`: the logs of the family's parameters (a real parameter
    is its own coordinate), then the clock's effects.
    """

    family: Family
    clock: Clock
    slots: tuple[int, ...]

    def effects(self, u: Tensors) -> list[Tensor]:
        return [u[i] for i in self.slots[len(self.family.parameters) :]]

    def coordinates(self, u: Tensors, settings: Tensors) -> Tensors:
        own = [u[i] for i in self.slots[: len(self.family.parameters)]]
        return self.clock.tilt(own, self.effects(u), settings)

    def values(self, u: Tensors, settings: Tensors, exp: Callable[[Any], Any]) -> list[Tensor]:
        pairs = zip(self.family.parameters, self.coordinates(u, settings), strict=True)
        return [x if name in self.family.real else exp(x) for name, x in pairs]

    def _at_use(self, u: Tensors, moment: Tensors) -> AtUse:
        values = self.values(u, moment[1:], pt.exp)
        return AtUse(
            lambda age: self.family.log_survival(age, *values),
            lambda age: log_density(self.family, age, *values),
        )

    def log_survival(self, u: Tensors, moment: Tensors) -> Tensor:
        return self.clock.log_survival(self._at_use(u, moment), self.effects(u), moment)

    def log_density(self, u: Tensors, moment: Tensors) -> Tensor:
        return self.clock.log_density(self._at_use(u, moment), self.effects(u), moment)


@dataclass(frozen=True)
class Lifetime:
    """Independent causes whose hazards add. Its moment is their moments, one after another."""

    hazards: tuple[Hazard, ...]
    size: int

    @cached_property
    def width(self) -> int:
        return sum(1 + hazard.clock.n_settings for hazard in self.hazards)

    def _each(self, moment: Tensors) -> list[tuple[Hazard, list[Tensor]]]:
        stream = iter(moment)
        return [(h, list(islice(stream, 1 + h.clock.n_settings))) for h in self.hazards]

    def _log_survival(self, u: Tensors, moment: Tensors) -> Tensor:
        return reduce(pt.add, (h.log_survival(u, own) for h, own in self._each(moment)))

    def _log_density(self, u: Tensors, moment: Tensors, cause: Tensor) -> Tensor:
        if len(self.hazards) == 1:
            return self.hazards[0].log_density(u, moment)
        pairs = [(h.log_density(u, own), h.log_survival(u, own)) for h, own in self._each(moment)]
        if cause is None:
            log_hazard = reduce(log_add, (density - survival for density, survival in pairs))
            return sum((survival for _, survival in pairs), log_hazard)
        if isinstance(cause, int):
            return reduce(pt.add, (pair[j != cause] for j, pair in enumerate(pairs)))
        return sum(
            pt.eq(cause, j) * density + pt.neq(cause, j) * survival
            for j, (density, survival) in enumerate(pairs)
        )

    def log_term(self, kind: Kind, u: Tensors, columns: Tensors) -> Tensor:
        """What one unit adds to the log-likelihood.

        `columns` are a moment. An interval's later moment follows, and so does the number of an
        exact failure's cause where that is known.
        """
        moment, rest = columns[: self.width], columns[self.width :]
        if kind == "exact":
            return self._log_density(u, moment, rest[0] if len(rest) else None)
        survival = self._log_survival(u, moment)
        if kind == "interval":
            return survival + log1mexp(survival - self._log_survival(u, rest))
        if kind == "left":
            return log1mexp(-survival)
        return -survival if kind == "entry" else survival

    def symbolic(
        self, kind: Kind, n_columns: int, cause: int | None = None
    ) -> tuple[Tensor, list[Tensor], list[Tensor]]:
        """The term of fresh scalars, then the point and the columns that it takes.

        A `cause` is that of all the rows, in place of a column.
        """
        u, columns = ([pt.dscalar() for _ in range(n)] for n in (self.size, n_columns))
        return self.log_term(kind, u, [*columns, *[cause] * (cause is not None)]), u, columns
