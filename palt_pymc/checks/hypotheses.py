"""Likelihood-ratio tests of no acceleration, of a common shape, and of the life–stress law."""

import numpy as np

from palt_pymc.checks.levels import free_levels
from palt_pymc.checks.significance import Check, plain_problem, significance
from palt_pymc.errors import DataError, NoFiniteMLE
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem, exponential_start
from palt_pymc.models.batch import tally
from palt_pymc.models.designs import ConstantStressALT
from palt_pymc.models.plans import Plan
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed

_MOST_LEVELS = 30


def check_acceleration(
    fit: Fit, replications: int = 999, seed: Seed = None, plan: Plan | None = None
) -> Check:
    """Test that stress has no effect: every factor is 1, or every slope 0.

    The p-value comes from `replications` tests simulated under the hypothesis. It comes from the
    chi-squared law if that is 0, or if no `plan` is given and the data do not settle it.
    """
    problem = plain_problem(fit)
    space = problem.space
    none = {n: float(space.is_positive[space.names.index(n)]) for n in fit.model._effects}
    if not none or set(none) & set(problem.fixed):
        raise ValueError("This fit estimates no effect of stress, so there is none to test.")
    null = Problem(problem.likelihood, {**problem.fixed, **none})
    optimum = null.search(exponential_start(space, tally(fit.model, problem.likelihood.batch)))
    if not optimum.converged[0]:
        raise NoFiniteMLE("Without acceleration this family has no finite MLE. Test with weibull.")

    def statistic(tests: Problem, held: Optimum) -> Array:
        free = problem.on(tests.likelihood).search(held.point)
        return 2 * (free.value - held.value)

    return significance(
        "stress has no effect", statistic, len(none), fit, null, optimum, replications, seed, plan
    )


def check_common_shape(
    fit: Fit, replications: int = 999, seed: Seed = None, plan: Plan | None = None
) -> Check:
    """Test that the groups or levels share their shape, each with a scale of its own.

    The p-value is found as in `check_acceleration`.
    """
    problem, levels, failures = _levels(fit)
    if not (shapes := len(problem.space.lifetime.family.parameters) - 1):
        raise ValueError(f"{fit.model.family.name} has no shape to compare. Fit weibull instead.")
    if len(levels := levels[failures > shapes + 1]) < 2:
        raise DataError(f"Comparing shapes takes two groups with {shapes + 2} failures or more.")

    def statistic(tests: Problem, optimum: Optimum) -> Array:
        own, shared = (free_levels(tests, optimum.point, levels, share) for share in (False, True))
        return 2 * (own - shared)

    df = shapes * (len(levels) - 1)
    claim = "the groups share one shape"
    return significance(claim, statistic, df, fit, problem, fit._optimum, replications, seed, plan)


def check_law(
    fit: Fit, replications: int = 999, seed: Seed = None, plan: Plan | None = None
) -> Check:
    """Test the life–stress law against a free scale at each level.

    The p-value is found as in `check_acceleration`.
    """
    if not isinstance(fit.model, ConstantStressALT):
        raise ValueError("Only ConstantStressALT has a life–stress law to test.")
    problem, levels, failures = _levels(fit)
    if len(levels) <= 1 + len(fit.model._effects):
        raise DataError("The law can pass through every level. Testing it takes one more level.")

    def statistic(tests: Problem, optimum: Optimum) -> Array:
        return 2 * (free_levels(tests, optimum.point, levels, True) - optimum.value)

    # A level with no failure adds next to nothing to the statistic.
    df = max(int((failures > 0).sum()) - 1 - len(fit.model._effects), 1)
    claim = "the life–stress law holds"
    return significance(claim, statistic, df, fit, problem, fit._optimum, replications, seed, plan)


def _levels(fit: Fit) -> tuple[Problem, Array, Array]:
    problem = plain_problem(fit)
    if not fit.model._column or problem.fixed:
        raise ValueError("This test is for a constant-stress model with no fixed parameter.")
    stages = tally(fit.model, problem.likelihood.batch)
    if len(stages.conditions) > _MOST_LEVELS:
        raise DataError(f"This test takes at most {_MOST_LEVELS} stress levels. Group them.")
    return problem, np.asarray(stages.conditions), stages.failures[0]
