"""What a model is made of: its causes of failure, and the table of their parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

from palt_pymc.errors import one_of
from palt_pymc.families.family import Family, ScaleAlias, link_of, with_scale
from palt_pymc.families.links import IDENTITY, LOG, Link
from palt_pymc.models.histories import History
from palt_pymc.regression.effects import Effect, Laws, numbered

#: A "scale" is the intercept of log life, and a "factor" or a "slope" is a coefficient of it. A
#: "shape" is any other parameter of the family, and a "shape_effect" is a coefficient of one.
Role: TypeAlias = Literal["shape", "scale", "factor", "slope", "shape_effect"]


class Parameter(NamedTuple):
    """`cause` is None unless the parameter belongs to one of several."""

    base: str
    link: Link
    role: Role
    cause: str | None = None

    @property
    def name(self) -> str:
        return self.base if self.cause is None else f"{self.base}[{self.cause}]"

    @property
    def is_positive(self) -> bool:
        return self.link == LOG


@dataclass(frozen=True)
class Cause:
    """One cause of failure, as a regression. A plain model has one, with no name."""

    named_family: Family
    history: History
    effect: Effect
    #: Whether stress multiplies the hazard. Otherwise it multiplies the rate of exposure.
    on_hazard: bool = False
    #: The parameter of the family that follows the stress too.
    varying_shape: str | None = None
    name: str | None = None
    #: Where its `parameters` stand among those of the whole model.
    indices: tuple[int, ...] = ()

    @cached_property
    def family(self) -> Family:
        """The family that fits run in. A law needs it to have a scale."""
        given = self.named_family
        family = given.base if isinstance(given, ScaleAlias) else given
        return with_scale(family) if self.law else family

    @cached_property
    def law(self) -> Laws | None:
        return self.effect if isinstance(self.effect, Laws) else None

    @cached_property
    def alias(self) -> ScaleAlias | None:
        """The family, if it reports its scale as another parameter."""
        given = self.named_family
        return given if isinstance(given, ScaleAlias) and not self.law else None

    @property
    def is_stressed(self) -> bool:
        return bool(self.effect.coefficients)

    @cached_property
    def parameters(self) -> list[Parameter]:
        parameters = [*self._of_family(), *self._of_stress(), *self._of_varying_shape()]
        if len({parameter.base for parameter in parameters}) < len(parameters):
            names = self.effect.coefficients
            raise ValueError(f"The family and the model both use a name in {names}.")
        return parameters

    def _of_family(self) -> list[Parameter]:
        reported = (self.alias or self.family).parameters
        parameters = []
        for name, shown in zip(self.family.parameters, reported, strict=True):
            if name == "scale":
                parameters.append(Parameter("C" if self.law else shown, LOG, "scale"))
            else:
                parameters.append(Parameter(shown, link_of(self.family, name), "shape"))
        return parameters

    def _of_stress(self) -> list[Parameter]:
        if self.law:
            return [Parameter(name, IDENTITY, "slope") for name in self.effect.coefficients]
        return [Parameter(name, LOG, "factor") for name in self.effect.coefficients]

    def _of_varying_shape(self) -> list[Parameter]:
        if self.varying_shape is None:
            return []
        if self.law:
            ending, link = "slope", IDENTITY
        elif link_of(self.family, self.varying_shape) == LOG:
            ending, link = "ratio", LOG
        else:
            ending, link = "shift", IDENTITY
        names = numbered([f"{self.varying_shape}_{ending}"] * len(self.effect.coefficients))
        return [Parameter(name, link, "shape_effect") for name in names]

    def indices_of(self, *roles: Role) -> list[int]:
        """Where its parameters with these roles stand in the whole model."""
        pairs = zip(self.indices, self.parameters, strict=True)
        return [i for i, parameter in pairs if parameter.role in roles]


@dataclass(frozen=True)
class Specification:
    """Causes side by side, whose hazards add. All that stress acts on share one `history`."""

    title: str
    history: History
    causes: tuple[Cause, ...]
    parameters: tuple[Parameter, ...]

    @classmethod
    def of(cls, title: str, causes: Sequence[Cause], shared: Collection[str] = ()) -> Self:
        """Each parameter stands where it first appears."""
        table: list[Parameter] = []
        placed = []
        for cause in causes:
            indices = []
            for parameter in cause.parameters:
                if parameter.base not in shared:
                    parameter = parameter._replace(cause=cause.name)
                if parameter not in table:
                    table.append(parameter)
                indices.append(table.index(parameter))
            placed.append(replace(cause, indices=tuple(indices)))
        return cls(title, _first_stressed(placed).history, tuple(placed), tuple(table))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def named(self, *roles: Role) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.role in roles]

    @property
    def effects(self) -> list[str]:
        return self.named("factor", "slope")

    @cached_property
    def cause_names(self) -> tuple[str, ...]:
        return tuple(cause.name for cause in self.causes if cause.name is not None)

    @cached_property
    def stressed_cause(self) -> Cause:
        """The first that stress acts on. It speaks for the levels of stress."""
        return _first_stressed(self.causes)

    @property
    def law(self) -> Laws | None:
        return self.stressed_cause.law

    @property
    def has_use(self) -> bool:
        """Whether the use condition is known."""
        return self.stressed_cause.effect.use is not None

    @property
    def family_name(self) -> str:
        return " and ".join(dict.fromkeys(cause.named_family.name for cause in self.causes))

    def spelt_out(self, values: Mapping[str, object]) -> dict[str, object]:
        """By full name, in table order. A bare name serves every cause that has no entry."""
        known = dict.fromkeys([*self.names, *(parameter.base for parameter in self.parameters)])
        given = {one_of("parameter", name, known): value for name, value in dict(values).items()}
        result = {}
        for parameter in self.parameters:
            key = parameter.name if parameter.name in given else parameter.base
            if key in given:
                result[parameter.name] = given[key]
        return result


def _first_stressed(causes: Sequence[Cause]) -> Cause:
    return next((cause for cause in causes if cause.is_stressed), causes[0])
