"""A prior for every parameter, as a formula and its numbers. The defaults need no PyMC."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from palt_pymc.errors import DataError
from palt_pymc.families.stable import log, normal_log_density
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import Stages
from palt_pymc.numerics.types import Tensor

#: Stands in for C or lam in the default priors: the scale at the centre of the tested stresses.
REFERENCE_SCALE = "reference_scale"


@dataclass(frozen=True)
class Formula:
    """``log_density(value, *numbers)`` in PyTensor. Priors with one `key` share compiled code."""

    key: Hashable
    log_density: Callable[..., Tensor] = field(compare=False)


NORMAL = Formula("Normal", lambda x, mu, sigma: normal_log_density((x - mu) / sigma) - log(sigma))
LOG_NORMAL = Formula(
    "LogNormal", lambda x, mu, sigma: NORMAL.log_density(log(x), mu, sigma) - log(x)
)


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior of the variable `name`, which lies between `low` and `high`.

    `given` is the user's PyMC distribution, and `formula` is None if that cannot be lowered. The
    `numbers` of a default may be arrays, with an entry for each data set.
    """

    name: str
    formula: Formula | None
    numbers: tuple[Any, ...]
    low: float = 0.0
    high: float = math.inf
    given: Any = None
    text: str = ""

    @property
    def is_reference(self) -> bool:
        return self.name.startswith(REFERENCE_SCALE)

    def __str__(self) -> str:
        numbers = ", ".join(f"{np.ravel(x)[0]:.4g}" for x in self.numbers)
        return self.text or f"{self.formula and self.formula.key}({numbers})"


def all_priors(
    parameterization: Parameterization, stages: Stages, priors: Mapping[str, Any] | None
) -> list[Prior]:
    """One for each parameter, in their order. The defaults follow the data's time unit."""
    given: dict[str, Prior] = {}
    if priors or not isinstance(priors, Mapping | None):
        from palt_pymc.priors.lowered import lowered

        given = lowered(parameterization, priors)
    found: dict[int, Prior] = {}
    for part, effect in parameterization.parts:
        slopes = part.places("slope", "tilt")
        for i in part.slots:
            name, is_positive, role, base, _ = parameterization.specification.parameters[i]
            if name in given:
                found[i] = given[name]
            elif role == "scale":
                if part.law and not parameterization.is_centred(part):
                    raise ValueError(f"Causes that share {name} but not their law need its prior.")
                label = name if base == "scale" else name.replace(base, REFERENCE_SCALE, 1)
                found[i] = Prior(label, LOG_NORMAL, (np.log(stages.typical_life), 3.0))
            elif is_positive:
                found[i] = Prior(name, LOG_NORMAL, (0.0, _WIDTHS[role]))
            else:
                spread = effect.spread[slopes.index(i) % len(effect.names)] if i in slopes else 1.0
                found[i] = Prior(
                    name, NORMAL, (0.0, (1 if role == "tilt" else 10) / spread), -math.inf
                )
    return [found[i] for i in range(len(found))]


_WIDTHS = {"shape": 1.5, "factor": 3.0, "tilt": 1.0}


def require_enough_priors(parameterization: Parameterization, priors: list[Prior]) -> None:
    """With no failure, the data say only that life is long, and no default can say how long."""
    pairs = list(zip(parameterization.specification.parameters, priors, strict=True))
    scales, others = (
        [prior.given is not None for p, prior in pairs if (p.role == "scale") == wanted]
        for wanted in (True, False)
    )
    if not any(group and all(group) for group in (scales, others)):
        missing = ", ".join(p.name for p, prior in pairs if prior.given is None)
        raise DataError(
            "The data have no failures, so the default priors would decide the answer. Give priors "
            f"(--prior) for {missing}, or use palt.demonstrate (palt demonstrate)."
        )
