"""`fit`: from a model and data to a maximum, or to the reason why there is none."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, NoFiniteMLE, warn
from palt_pymc.likelihood.batch import Batch, as_batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import count_stages, exponential_start
from palt_pymc.mle import diagnosis
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem
from palt_pymc.models.model import Model
from palt_pymc.results.stresses import require_suited_laws, stress_headings


def fit(
    model: Model,
    data: LifeData,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit a model by maximum likelihood, which is the MAP under flat priors.

    No starting values are needed. Standard errors come from the exact Hessian.

    Parameters
    ----------
    model
        How the test was run, such as ``StepStressPALT("weibull", tau=60)``.
    data
        Its outcome, from `read_data` or `LifeData`.
    fixed
        Parameters to hold at known values, by name.
    priors
        PyMC distributions by parameter name. The result is then the MAP on the natural scale, with
        its Laplace approximation. Parameters without a prior stay flat.

    Returns
    -------
    Fit
        It has the parameters and their intervals, and answers questions about life.

    Raises
    ------
    NoFiniteMLE
        If the likelihood has no maximum. The message says why, and what to try.
    DataError
        If the data do not suit the model, or have no failure.

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> fit.params.round(1).to_dict()
    {'shape': 1.1, 'scale': 144.0, 'acceleration': 7.3}
    >>> fit.quantile(0.1, method="profile").round(1)
         estimate  lower  upper
    p
    0.1      17.2    6.4   31.7
    """
    if isinstance(data, LifeData) and not data.n_failures:
        raise DataError(
            "The data have no failures, so there is nothing to fit. If some units did fail, check "
            "the status column. If none did, palt.demonstrate (palt demonstrate) bounds their life."
        )
    parameterization, batch = prepare(
        model, data, [*dict({} if fixed is None else fixed), *(priors or ())]
    )
    fixed = parameterization.checked({} if fixed is None else fixed)
    likelihood, stages = Likelihood(parameterization, batch), count_stages(parameterization, batch)
    start, with_prior = exponential_start(parameterization, stages), None
    if priors:
        from palt_pymc.mle.penalty import Penalised

        with_prior = Penalised(likelihood, priors, fixed)
        start = with_prior.into_support(start)
    problem = Problem(likelihood, fixed, with_prior)
    optimum = problem.search(start)
    if not optimum.converged[0] or (with_prior and with_prior.beyond(optimum.point).any()):
        moved = (parameterization.link(optimum.point) - parameterization.link(start))[0]
        moved[[parameterization.names.index(name) for name in fixed]] = 0
        raise NoFiniteMLE(
            _NO_MODE if priors else diagnosis.why_no_maximum(parameterization, data, stages, moved)
        )
    covariance = parameterization.link_covariance(optimum.point[0], optimum.covariance[0])
    for i in map(parameterization.names.index, fixed):
        covariance[i] = covariance[:, i] = 0
    with np.errstate(all="ignore"):
        loglik = (
            likelihood(optimum.point, np.zeros(1, int)).value[0] if priors else optimum.value[0]
        )
    warnings = diagnosis.data_warnings(parameterization, data, stages)
    warnings += diagnosis.fit_warnings(
        parameterization, parameterization.link(optimum.point[0]), np.sqrt(covariance.diagonal())
    )
    warn(warnings)
    return Fit(model, data, float(loglik), tuple(warnings), problem, optimum, covariance)


def prepare(
    model: Model, data: LifeData, known: Collection[str] = ()
) -> tuple[Parameterization, Batch]:
    """Check that the data suit the model. `known` parameters need not be estimable from them."""
    if not isinstance(model, Model) or not isinstance(data, LifeData):
        raise TypeError(
            "Give a model, such as StepStressPALT('weibull', tau=5), and then LifeData. "
            "palt.read_data makes LifeData from a file or a DataFrame."
        )
    require_suited_laws(model, stress_headings(data))
    specification, parameterization = model.specification, Parameterization.for_data(model, data)
    if not set(specification.effects) <= set(specification.spelt_out(dict.fromkeys(known))):
        for part in specification.causes:
            if part.effect.names:
                part.history.require_contrast(part.effect, data)
    return parameterization, as_batch(specification, data)


_NO_MODE = (
    "The posterior has no interior mode: it lies on the edge of a prior, or runs off in a "
    "parameter that has none. Widen that prior, give the others priors too, or use palt.sample."
)
