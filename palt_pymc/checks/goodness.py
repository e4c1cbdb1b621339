"""Cox–Snell residuals, and a test of fit built on them."""

import numpy as np
import pandas as pd

from palt_pymc.checks.significance import Check, plain_problem, significance
from palt_pymc.data.lifedata import has_intervals
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem
from palt_pymc.models.plans import Plan
from palt_pymc.models.space import columns
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed


def residuals(fit: Fit) -> pd.DataFrame:
    """The fitted cumulative hazard of each row, from its entry to its time.

    If the model holds, these are a censored sample from the unit exponential. For a failure found
    at inspection, the residual lies between ``residual`` and ``residual_upper``.
    """
    data, space, point = fit.data, fit._space, fit._optimum.point[0]
    settings = space.settings(fit.model._conditions(data))
    entry, lower, upper = (
        space.lifetime.cumulative_hazard(point, t, settings)
        for t in (0 if data.entry is None else data.entry, data.lower, data.upper)
    )
    table = {"residual": lower - entry} | (
        {"residual_upper": upper - entry} if has_intervals(data) else {}
    )
    return pd.DataFrame(table | {"failed": data.failed, "count": data.count})


def check_fit(
    fit: Fit, replications: int = 999, seed: Seed = None, plan: Plan | None = None
) -> Check:
    """Test the whole model, allowing for the censoring and for the estimated parameters.

    The statistic is of Cramér–von Mises type: the mean square of observed minus expected failures
    up to each residual. The p-value comes from simulating and refitting the test's `plan`, which
    is read from the data where they settle it.
    """
    problem = plain_problem(fit)
    return significance(
        "the model fits", _discrepancy, None, fit, problem, fit._optimum, replications, seed, plan
    )


@np.errstate(all="ignore")
def _discrepancy(tests: Problem, optimum: Optimum) -> Array:
    space, point = tests.space, columns(optimum.point[:, None])
    hazards, leaving, failing = [], [], []
    for block in tests.likelihood.batch.blocks:
        settings = space.settings(block.conditions)
        start, end = (space.lifetime.cumulative_hazard(point, t, settings) for t in block[1:3])
        if block.kind in ("left", "interval"):
            # The mean residual of a unit that failed in the interval.
            start = start * (block.kind == "interval")
            start = start + 1 - np.nan_to_num((end - start) / np.expm1(end - start))
        hazards.append(start)
        leaving.append(-block.weight if block.kind == "entry" else block.weight)
        failing.append(block.weight * block.is_failure)
    order = np.argsort(np.hstack(hazards), axis=1)
    h, left, failed = (
        np.take_along_axis(np.hstack(x), order, 1) for x in (hazards, leaving, failing)
    )
    at_risk = np.cumsum(left[:, ::-1], axis=1)[:, ::-1]
    expected = at_risk * np.diff(h, prepend=0)
    after = np.cumsum(failed - expected, axis=1)
    end = after - failed
    start = end + expected
    # Between rows the excess falls in a straight line, so its square integrates exactly.
    area = (expected * (start**2 + start * end + end**2) / 3).sum(axis=1)
    return area / expected.sum(axis=1) ** 2
