"""A prior for every parameter. The defaults need no PyMC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from palt_pymc.errors import DataError
from palt_pymc.families.links import IDENTITY, LOG
from palt_pymc.families.stable import log, normal_log_density
from palt_pymc.likelihood.parameterization import Parameterization, is_centred
from palt_pymc.likelihood.regressions import CauseRegression
from palt_pymc.likelihood.stages import Stages
from palt_pymc.numerics.types import Tensor
from palt_pymc.priors.prior import Formula, Prior

#: The sd of each default: of the log of a positive parameter, and otherwise per sd of its column.
_LOG_SD = {"scale": 3.0, "shape": 1.5, "factor": 3.0, "shape_effect": 1.0}
_SD = {"shape": 10.0, "slope": 10.0, "shape_effect": 1.0}


def _normal(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return normal_log_density((x - mu) / sigma) - log(sigma)


def _log_normal(x: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return _normal(log(x), mu, sigma) - log(x)


NORMAL = Formula("Normal", _normal)
LOG_NORMAL = Formula("LogNormal", _log_normal)


def all_priors(
    parameterization: Parameterization, stages: Stages, priors: Mapping[str, Any] | None
) -> list[Prior]:
    """One for each parameter, in their order. The defaults follow the data's time unit."""
    chosen: dict[str, Prior] = {}
    if priors or not isinstance(priors, Mapping | None):
        from palt_pymc.priors.lowered import given_priors

        chosen = given_priors(parameterization, priors)
    names = parameterization.names
    for regression in parameterization.regressions:
        for i in regression.cause.indices:
            if names[i] not in chosen:
                chosen[names[i]] = _default(parameterization, regression, i, stages)
    return [chosen[name] for name in names]


def _default(
    parameterization: Parameterization, regression: CauseRegression, i: int, stages: Stages
) -> Prior:
    specification, cause = parameterization.specification, regression.cause
    parameter = specification.parameters[i]
    if parameter.role == "scale":
        if cause.law and not is_centred(specification, cause):
            raise ValueError(
                f"Causes that share {parameter.name} but not their law need its prior."
            )
        is_reference = parameter.base != "scale"
        name = parameter._replace(base="reference_scale").name if is_reference else parameter.name
        numbers = np.log(stages.typical_life), _LOG_SD["scale"]
        return Prior(name, LOG_NORMAL, numbers, LOG, is_reference=is_reference)
    if parameter.is_positive:
        return Prior(parameter.name, LOG_NORMAL, (0.0, _LOG_SD[parameter.role]), LOG)
    spread = regression.spreads.get(i, 1.0)
    return Prior(parameter.name, NORMAL, (0.0, _SD[parameter.role] / spread), IDENTITY)


def require_enough_priors(parameterization: Parameterization, priors: Sequence[Prior]) -> None:
    """With no failure, the data say only that life is long, and no default can say how long."""
    pairs = zip(parameterization.names, priors, strict=True)
    missing = [name for name, prior in pairs if prior.given is None]
    scales = set(parameterization.specification.named("scale"))
    others = set(parameterization.names) - scales
    if not any(group and group.isdisjoint(missing) for group in (scales, others)):
        raise DataError(
            "The data have no failures, so the default priors would decide the answer. Give priors "
            f"(--prior) for {', '.join(missing)}, or use palt.demonstrate (palt demonstrate)."
        )
