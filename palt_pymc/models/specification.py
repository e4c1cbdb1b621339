"""What the rest of the package asks of a model: its history, its parts and its parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from palt_pymc.data.columns import coded
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, one_of
from palt_pymc.families.family import Family, ScaleAlias, with_scale
from palt_pymc.models.effects import Effect, Laws, numbered
from palt_pymc.models.histories import History
from palt_pymc.numerics.types import Array


class Parameter(NamedTuple):
    """`role` is shape, scale, factor, slope or tilt. `base` is the name without its `cause`."""

    name: str
    is_positive: bool
    role: str
    base: str
    cause: str | None = None


@dataclass(frozen=True)
class Cause:
    """One cause of failure. A plain model has one part, with no name.

    `slots` are the places of its `parameters` among those of the whole design.
    """

    named_family: Family
    history: History
    effect: Effect
    cause: str | None = None
    slots: tuple[int, ...] = ()

    @cached_property
    def family(self) -> Family:
        """The family that fits run in. A law needs it to have a scale."""
        given = self.named_family
        family = given.base if isinstance(given, ScaleAlias) else given
        return with_scale(family) if self.law else family

    @property
    def law(self) -> Laws | None:
        return self.effect if isinstance(self.effect, Laws) else None

    @property
    def alias(self) -> ScaleAlias | None:
        given = self.named_family
        return given if isinstance(given, ScaleAlias) and not self.law else None

    @cached_property
    def parameters(self) -> list[Parameter]:
        family, effect, found = self.family, self.effect, []
        for name, shown in zip(family.parameters, (self.alias or family).parameters, strict=True):
            shown = effect.scale_name if shown == "scale" else shown
            found.append((shown, name not in family.real, "scale" if name == "scale" else "shape"))
        found += [(name, not self.law, effect.role) for name in effect.names]
        if effect.tilted is not None:
            shape = family.parameters[effect.tilted]
            is_ratio = not self.law and shape not in family.real
            ending = "slope" if self.law else "ratio" if is_ratio else "shift"
            names = numbered([f"{shape}_{ending}"] * len(effect.names))
            found += [(name, is_ratio, "tilt") for name in names]
        if len({name for name, _, _ in found}) < len(found):
            raise ValueError(f"The family and the model both use a name in {effect.names}.")
        return [Parameter(name, is_positive, role, name) for name, is_positive, role in found]

    def places(self, *roles: str) -> list[int]:
        """Where its parameters with these roles stand in the whole design."""
        return [i for i, p in zip(self.slots, self.parameters, strict=True) if p.role in roles]


@dataclass(frozen=True)
class Specification:
    title: str
    history: History
    causes: tuple[Cause, ...]
    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, title: str, causes: Sequence[Cause], shared: Collection[str] = ()) -> Self:
        """Parts side by side. Each parameter stands where it first appears."""
        table: dict[str, Parameter] = {}
        placed = []
        for part in causes:
            own = [
                p
                if part.cause is None or p.name in shared
                else p._replace(name=f"{p.name}[{part.cause}]", cause=part.cause)
                for p in part.parameters
            ]
            table |= {p.name: p for p in own}
            placed.append(replace(part, slots=tuple(list(table).index(p.name) for p in own)))
        history = max((part.history for part in causes), key=lambda own: own != History())
        return cls(title, history, tuple(placed), tuple(table.values()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def named(self, *roles: str) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.role in roles]

    @property
    def effects(self) -> list[str]:
        return self.named("factor", "slope")

    @cached_property
    def cause_names(self) -> tuple[str, ...]:
        return tuple(part.cause for part in self.causes if part.cause is not None)

    @cached_property
    def stressed_cause(self) -> Cause:
        """The first part that stress acts on, which speaks for the levels of stress."""
        return max(self.causes, key=lambda part: bool(part.effect.names))

    @property
    def family_name(self) -> str:
        return " and ".join(dict.fromkeys(part.named_family.name for part in self.causes))

    def spelt_out(self, values: Mapping[str, object]) -> dict[str, object]:
        """By full name, in table order. A bare name serves every cause that has no entry."""
        known = dict.fromkeys([*self.names, *(p.base for p in self.parameters)])
        given = {one_of("parameter", name, known): x for name, x in dict(values).items()}
        keys = {p.name: p.name if p.name in given else p.base for p in self.parameters}
        return {name: given[key] for name, key in keys.items() if key in given}

    def cause_codes(self, data: LifeData) -> Array:
        """The number of each row's cause. It is −1 where none is known, or none needs to be."""
        if not self.cause_names or data.cause is None:
            if len(self.cause_names) > 1 and data.n_failures:
                raise DataError(
                    "Competing causes need each failure's cause. Give cause=, or a cause column; "
                    "leave it empty where it is not known."
                )
            return np.full(len(data), -1)
        codes = coded("cause", data.cause, self.cause_names)
        return codes if len(self.cause_names) > 1 else np.full(len(data), -1)

    def row_conditions(self, data: LifeData) -> Array:
        conditions = self.history.conditions(data)
        return np.broadcast_to(conditions, (len(data), conditions.shape[1]))
