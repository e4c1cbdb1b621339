"""`CompetingCauses`: models side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from palt_pymc.data.columns import as_label
from palt_pymc.models.model import Model, arguments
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
        for their cause, as in ``shape[seal]``.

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
        parts = [replace(m.specification.causes[0], cause=name) for name, m in self.causes.items()]
        stressed = [part for part in parts if part.effect.names]
        if len({(p.history, p.law and (p.law.use, len(p.law.laws))) for p in stressed}) > 1:
            raise ValueError(
                "The causes act in one test, so their models need the same groups, change times, "
                "stresses and use stress. One that stress does not act on is Unaccelerated."
            )
        if len({p.law.unit for p in parts if p.law and p.law.unit}) > 1:
            raise ValueError("The causes act in one test, so give them one temperature unit.")
        for name in self.shared:
            _check_shared(name, parts, self.shared)
        title = self.causes[str((stressed or parts)[0].cause)].specification.title
        return Specification.of(f"{title} with competing causes", parts, self.shared)

    def replace(self, **changes: Any) -> Self:
        """The same with some arguments changed, such as ``tau=`` in every cause that has one."""
        own = {name: changes.pop(name, x) for name, x in arguments(self).items()}
        if stray := set(changes).difference(*map(arguments, own["causes"].values())):
            raise TypeError(f"No cause has an argument {stray.pop()!r}.")
        causes = {
            name: model.replace(**{k: x for k, x in changes.items() if k in arguments(model)})
            for name, model in own["causes"].items()
        }
        return type(self)(causes, own["shared"])


def _check_shared(name: str, parts: list[Cause], shared: Sequence[str]) -> None:
    holders = [(part, p) for part in parts for p in part.parameters if p.name == name]
    if len(holders) < min(2, len(parts)):
        every = [p.name for part in parts for p in part.parameters]
        common = [own for own in dict.fromkeys(every) if every.count(own) >= min(2, len(parts))]
        raise ValueError(f"{name!r} is not a parameter of two causes. These are: {common}.")
    if len({p for _, p in holders}) > 1:
        raise ValueError(f"{name} means different things in these causes, so it cannot be shared.")
    role = holders[0][1].role
    if role in ("slope", "tilt"):
        covariates = {tuple(law.x for law in part.law.each) for part, _ in holders if part.law}
        if len(covariates) > 1:
            raise ValueError(f"Causes that share {name} need the same law.")
    for part, _ in holders:
        shapes = [p.name for p in part.parameters if p.role == "shape"]
        if role == "scale" and part.alias and not set(shapes) <= set(shared):
            raise ValueError(f"The unit of {name} depends on the shape, so share that too.")
