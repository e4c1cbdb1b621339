"""From a statistic to a p-value, by running the test again in simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from palt_pymc.checks.resolution import as_recorded
from palt_pymc.errors import MAX_REPLICATIONS, DataError, warn, whole
from palt_pymc.mle.resampling import refits
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed
from palt_pymc.plans.as_run import UnclearPlan, plan_as_run
from palt_pymc.plans.plan import Plan
from palt_pymc.plans.simulation import worth_compiling

CHI_SQUARED = "chi-squared"
_FEW_FAILURES = 50
_FEWEST_SIMULATED = 19  # that can give a p-value of 0.05
_MILD_INFLATION = 1.2


@dataclass(frozen=True)
class Check:
    """The outcome of a significance test.

    Attributes
    ----------
    hypothesis
        What was tested, in words. A small `p_value` speaks against it.
    statistic, df
        The test's statistic, and its degrees of freedom if it has a large-sample law.
    p_value, method
        The p-value, and where it comes from.

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> palt.check_acceleration(fit, replications=0).method
    'chi-squared'
    """

    hypothesis: str
    statistic: float
    df: int | None
    p_value: float
    method: str


def untestable(hypothesis: str, reason: str) -> DataError:
    return DataError(f"Whether {hypothesis} cannot be tested: {reason}.")


def plain_problem(fit: Fit) -> Problem:
    if not isinstance(fit, Fit) or fit._problem.with_prior:
        raise ValueError("A check takes the result of palt.fit, without priors.")
    return fit._problem


def significance(
    hypothesis: str,
    statistic: Callable[[Problem, Optimum], Array],
    df: int | None,
    fit: Fit,
    null: Problem,
    optimum: Optimum,
    replications: int,
    seed: Seed,
    plan: Plan | None,
    inflation: float = 1.0,
) -> Check:
    """`optimum` is the fit under the hypothesis. With no `df` there is no large-sample law.

    With so few failures, the statistic's mean is about `inflation` times `df`.
    """
    observed = max(float(statistic(null, optimum)[0]), 0.0)
    if np.isnan(observed):
        raise untestable(hypothesis, "the statistic has no value for these data")
    replications = whole("replications", replications, 0 if df else 19, MAX_REPLICATIONS)
    try:
        plan = plan_as_run(fit.model, fit.data, plan) if replications else None
    except UnclearPlan:
        if not df:
            raise
    if plan is None:
        if fit.data.n_failures < _FEW_FAILURES and replications:
            warn(
                ["With few failures the chi-squared p-value is too small. Give plan= to simulate."]
            )
        method, scaled = CHI_SQUARED, observed
        if inflation > _MILD_INFLATION:
            method = "chi-squared, with Bartlett's correction"
            scaled = observed / inflation
        return Check(hypothesis, observed, df, float(scipy.special.chdtrc(df, scaled)), method)
    rng = np.random.default_rng(seed)
    compiled = worth_compiling(plan, replications)
    recorded = as_recorded(fit.data)
    simulated = np.concatenate(
        [
            statistic(refit.problem, refit.optimum)[refit.optimum.converged]
            for refit in refits(null, optimum.point, plan, replications, rng, compiled, recorded)
        ]
    )
    if len(simulated) < min(_FEWEST_SIMULATED, replications / 2):
        raise untestable(hypothesis, "hardly any simulated test has a finite MLE")
    p_value = (1 + (~(simulated < observed - 1e-9)).sum()) / (1 + len(simulated))
    return Check(hypothesis, observed, df, float(p_value), f"{len(simulated):,} simulated tests")
