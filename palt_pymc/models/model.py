"""What every model has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, Self

from palt_pymc.models.specification import Specification


@dataclass(frozen=True, init=False, repr=False)
class Model(ABC):
    """An immutable value. Its fields are the arguments of its constructor."""

    def _set(self, **values: Any) -> None:
        vars(self).update(values)
        vars(self)["_specification"] = self._build()

    @abstractmethod
    def _build(self) -> Specification: ...

    @property
    def specification(self) -> Specification:
        """What the package works with. It is not public, and may change."""
        return vars(self)["_specification"]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order of every table."""
        return self.specification.names

    def replace(self, **changes: Any) -> Self:
        """The same model with some arguments changed, such as ``family=`` or ``tau=``."""
        return type(self)(**arguments(self) | changes)

    def __repr__(self) -> str:
        (_, first), *rest = arguments(self).items()
        shown = [f"{name}={x!r}" for name, x in rest if x not in (None, ()) and x is not False]
        head = repr(getattr(first, "name", first))
        return f"{type(self).__name__}({', '.join([head, *shown])})"


def arguments(model: Model) -> dict[str, Any]:
    return {field.name: getattr(model, field.name) for field in fields(model)}


def one_or_all(values: Any) -> Any:
    """A single value stands for itself, as users give it."""
    return values[0] if values is not None and len(values) == 1 else values
