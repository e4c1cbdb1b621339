"""`CompetingCauses`: models side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Self

from palt_pymc.data.columns import as_label
from palt_pymc.models.model import Model, arguments, coded_like
from palt_pymc.models.specification import Cause, Specification


@dataclass(frozen=True, init=False, repr=False)
class CompetingCauses(Model):
    """A unit fails of whichever cause strikes first. The causes are independent, so hazards add.

    A failure whose cause is None is masked, and counts with the sum of the hazards. That is right
    if the chance of masking does not depend on the true cause.

    Parameters
    ----------
    causes
        A model for each label in the data's ``cause``. All describe the same test, but one that
        stress does not act on is `Unaccelerated`.
    shared
        Parameters that have one value for all the causes that have them. The others are named
        for their cause, as in ``shape[seal]``. A formula's term is shared by its name.

    Raises
    ------
    ValueError
        If the models describe different tests, or a parameter cannot be shared.

    Examples
    --------
    >>> causes = {name: palt.StepStressPALT("weibull", 50) for name in ("seal", "coil")}
    >>> palt.CompetingCauses(causes, shared=["acceleration"]).parameters
    ('shape[seal]', 'scale[seal]', 'acceleration', 'shape[coil]', 'scale[coil]')
    """

    causes: Mapping[str, Model] = field(hash=False)
    shared: tuple[str, ...]

    def __init__(self, causes: Mapping[str, Model], shared: str | Sequence[str] = ()) -> None:
        models = list(causes.values()) if isinstance(causes, Mapping) else []
        if not models or not all(
            isinstance(m, Model) and not m.specification.cause_names for m in models
        ):
            raise ValueError(
                "causes must be a dict with a model for each cause, such as "
                "{'seal': StepStressPALT('weibull', 50), 'coil': Unaccelerated('lognormal')}."
            )
        named = {as_label(name): model for name, model in causes.items()}
        if len(named) < len(models) or None in causes or "" in named:
            raise ValueError("Each cause needs a name of its own. A masked failure has none.")
        self._set(causes=named, shared=(shared,) if isinstance(shared, str) else tuple(shared))

    def _build(self) -> Specification:
        causes = [
            replace(model.specification.causes[0], name=name) for name, model in self.causes.items()
        ]
        _require_one_test(causes)
        for name in self.shared:
            _require_shareable(name, causes, self.shared)
        specification = Specification.of("", causes, self.shared)
        alone = self.causes[str(specification.stressed_cause.name)].specification
        return replace(specification, title=f"{alone.title} with competing causes")

    def replace(self, **changes: Any) -> Self:
        """The same with some arguments changed, such as ``tau=`` in every cause that has one."""
        causes = changes.pop("causes", self.causes)
        shared = changes.pop("shared", self.shared)
        if stray := set(changes).difference(*map(arguments, causes.values())):
            raise TypeError(f"No cause has an argument {stray.pop()!r}.")
        changed = {}
        for name, model in causes.items():
            relevant = {key: value for key, value in changes.items() if key in arguments(model)}
            changed[name] = model.replace(**relevant)
        return coded_like(type(self)(changed, shared), self)


def _require_one_test(causes: list[Cause]) -> None:
    if any(cause.formula.lot for cause in causes):
        raise ValueError(
            "Random lots cannot go with competing causes. Fit each cause alone with the others as "
            "survivors, take the lots as a category, or write your own PyMC model."
        )
    tests = {
        (cause.history, cause.effect.use, len(cause.effect.coefficients))
        for cause in causes
        if cause.is_stressed
    }
    if len(tests) > 1:
        raise ValueError(
            "The causes act in one test, so their models need the same groups, change times, "
            "stresses and use stress. One that stress does not act on is Unaccelerated."
        )
    if len({cause.law.unit for cause in causes if cause.law and cause.law.unit}) > 1:
        raise ValueError("The causes act in one test, so give them one temperature unit.")
    for first, second in combinations(causes, 2):
        for name in first.use.keys() & second.use.keys():
            if as_label(first.use[name]) != as_label(second.use[name]):
                raise ValueError(f"The causes act in one unit, so give {name!r} one value at use.")


def _require_shareable(name: str, causes: list[Cause], shared: Sequence[str]) -> None:
    every = [parameter for cause in causes for parameter in cause.parameters]
    counts = Counter(
        x for c in causes for x in dict.fromkeys(p.term or p.name for p in c.parameters)
    )
    common = [candidate for candidate in counts if counts[candidate] >= min(2, len(causes))]
    if name not in common:
        raise ValueError(f"{name!r} is not a parameter of two causes. These are: {common}.")
    if any(parameter.term == name for parameter in every):
        return

    parameter, *unlike = {parameter for parameter in every if parameter.name == name}
    if unlike:
        raise ValueError(f"{name} means different things in these causes, so it cannot be shared.")

    holders = [cause for cause in causes if parameter in cause.parameters]
    columns = {tuple(law.column for law in cause.law.each) for cause in holders if cause.law}
    if parameter.role in ("slope", "shape_effect") and len(columns) > 1:
        raise ValueError(f"Causes that share {name} need the same law.")
    for cause in holders:
        shapes = {other.name for other in cause.parameters if other.role == "shape"}
        if parameter.role == "scale" and cause.alias and not shapes <= set(shared):
            raise ValueError(f"The unit of {name} depends on the shape, so share that too.")
