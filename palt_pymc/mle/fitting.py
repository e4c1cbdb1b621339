"""`fit`: from a model and data to a maximum, or to the reason why there is none."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import DataError, NoFiniteMLE, warn
from palt_pymc.mle import diagnosis
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem, exponential_start
from palt_pymc.models.batch import Batch, as_batch, tally
from palt_pymc.models.designs import Model
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.space import Space


def fit(
    model: Model,
    data: LifeData,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Fit:
    """The maximum likelihood estimate: the MAP under flat priors.

    `fixed` holds parameters at known values. With `priors`, PyMC distributions by parameter name,
    the result is the MAP on the natural scale with its Laplace approximation; parameters without
    one stay flat. Raises `NoFiniteMLE` where no maximum exists.
    """
    fixed = dict({} if fixed is None else fixed)
    if isinstance(data, LifeData) and not data.n_failures:
        raise DataError("The data have no failures. Check the status column.")
    space, batch = prepare(model, data, [*fixed, *(priors or ())])
    likelihood, stages = Likelihood(space, batch), tally(model, batch)
    start, with_prior = exponential_start(space, stages), None
    if priors:
        from palt_pymc.mle.penalty import Penalised

        with_prior = Penalised(likelihood, priors, fixed)
        start = with_prior.into_support(start)
    problem = Problem(likelihood, space.checked(fixed), with_prior)
    optimum = problem.search(start)
    if not optimum.converged[0]:
        moved = (space.link(optimum.point) - space.link(start))[0]
        moved[[space.names.index(name) for name in fixed]] = 0
        raise NoFiniteMLE(
            _NO_MODE if priors else diagnosis.why_no_maximum(space, data, stages, moved)
        )
    covariance = space.link_covariance(optimum.point[0], optimum.covariance[0])
    for i in map(space.names.index, fixed):
        covariance[i] = covariance[:, i] = 0
    with np.errstate(all="ignore"):
        loglik = (
            likelihood(optimum.point, np.zeros(1, int)).value[0] if priors else optimum.value[0]
        )
    warnings = diagnosis.data_warnings(model, data, stages)
    warnings += diagnosis.fit_warnings(
        space, space.link(optimum.point[0]), np.sqrt(covariance.diagonal())
    )
    warn(warnings)
    return Fit(model, data, float(loglik), tuple(warnings), problem, optimum, covariance)


def prepare(model: Model, data: LifeData, known: Collection[str] = ()) -> tuple[Space, Batch]:
    """Check that the data suit the model. `known` parameters need not be estimable from them."""
    if not isinstance(model, Model) or not isinstance(data, LifeData):
        raise TypeError(
            "Give a model, such as StepStressPALT('weibull', tau=5), and then LifeData. "
            "palt.read_data makes LifeData from a file or a DataFrame."
        )
    batch = as_batch(model, data)
    if not set(model._effects) <= set(known):
        model._require_contrast(data)
    return Space.around(model, model._conditions(data)), batch


_NO_MODE = (
    "The posterior has no interior mode: it lies on the edge of a prior, or runs off in a "
    "parameter that has none. Widen that prior, give the others priors too, or use palt.sample."
)
