"""Cox–Snell residuals, and a test of fit built on them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from palt_pymc.checks.significance import Check, plain_problem, significance, untestable
from palt_pymc.data.lifedata import has_intervals
from palt_pymc.likelihood.batch import Block, distinct_rows
from palt_pymc.likelihood.lots import LotLikelihood
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem
from palt_pymc.models.conditions import conditions_of, row_conditions
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed
from palt_pymc.plans.plan import Plan


def residuals(fit: Fit) -> pd.DataFrame:
    """The fitted cumulative hazard of each row, from its entry to its time.

    If the model holds, these Cox–Snell residuals are a censored sample from the unit exponential.
    With competing causes they are those of the whole unit. With lots, each has its predicted shift.

    Parameters
    ----------
    fit
        The result of `fit`.

    Returns
    -------
    DataFrame
        ``residual``, ``failed`` and ``count`` for each row of the data. For a failure found at
        inspection, the residual lies between ``residual`` and ``residual_upper``.

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> list(palt.residuals(fit))
    ['residual', 'failed', 'count']
    """
    if not isinstance(fit, Fit):
        raise TypeError("residuals takes the result of palt.fit.")
    data, parameterization = fit.data, fit._parameterization
    conditions = conditions_of(parameterization.specification, data)
    life = parameterization.on_test(conditions)
    (point,) = _in_predicted_lots(fit._problem, fit._optimum.point)(conditions)
    entry, lower, upper = (
        life.cumulative_hazard(point, t)
        for t in (0 if data.entry is None else data.entry, data.lower, data.upper)
    )
    table = {"residual": lower - entry}
    if has_intervals(data):
        table["residual_upper"] = upper - entry
    return pd.DataFrame(table | {"failed": data.failed, "count": data.count})


def _in_predicted_lots(problem: Problem, points: Array) -> Callable[[Array], Array]:
    """From the conditions of some rows to each one's point, as (data set, row, p)."""
    likelihood, lots = problem.likelihood, problem.parameterization.specification.lots
    if not lots or not isinstance(likelihood, LotLikelihood):
        return lambda _: points[:, None]
    shifts = likelihood.shifts(points, np.arange(len(points))).mean
    axis = np.eye(points.shape[1])[lots.scale]
    return lambda rows: points[:, None] + shifts[:, rows[:, lots.place].astype(int), None] * axis


def check_fit(
    fit: Fit, replications: int = 999, seed: Seed = None, plan: Plan | None = None
) -> Check:
    """Test the whole model, allowing for the censoring and for the estimated parameters.

    The statistic is of Cramér–von Mises type: the mean square of observed minus expected failures
    up to each residual. The p-value comes from simulating the test, rounding its times as the data
    were rounded, and fitting it again.

    Parameters
    ----------
    fit
        The result of `fit`, without priors.
    replications, seed
        The number of simulated tests, and their seed.
    plan
        The test's plan. It is read from the data where they settle it.

    Returns
    -------
    Check

    Raises
    ------
    ValueError
        If a plan is needed and missing, or cannot have given the data; or if the model has a
        parameter for each time that the data show.

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> palt.check_fit(fit, seed=1).p_value > 0.05
    True
    """
    problem = plain_problem(fit)
    claim = "the model fits"
    if _observed_points(fit) <= fit._n_free:
        raise untestable(claim, "it has enough parameters to match all that the data show")
    return significance(
        claim, _discrepancy, None, fit, problem, fit._optimum, replications, seed, plan
    )


def _observed_points(fit: Fit) -> int:
    """The times at which a group with failures shows what fraction of it had failed."""
    data = fit.data
    conditions = row_conditions(fit.model.specification, data)
    _, group = distinct_rows(conditions)
    failed = data.failed & (data.count > 0)
    rows = np.isin(group, group[failed]) & (data.count > 0)
    points = [np.column_stack([group, time])[rows] for time in (data.lower, data.time)]
    return int((distinct_rows(np.vstack(points))[0][:, 1] > 0).sum())


@np.errstate(all="ignore")
def _discrepancy(tests: Problem, optimum: Optimum) -> Array:
    """Observed minus expected failures is piecewise linear in the residual, with jumps."""
    parameterization = tests.parameterization
    points_of = _in_predicted_lots(tests, optimum.point)
    knots = []
    for block in tests.likelihood.batch.blocks:
        life = parameterization.on_test(block.conditions)
        point = points_of(block.conditions[0])
        start, end = (life.cumulative_hazard(point, t) for t in (block.time, block.upper))
        knots += _knots(block, start, end)
    table = np.concatenate([np.broadcast_arrays(*knot) for knot in knots], axis=-1)
    h, jump, *ending = np.take_along_axis(table, np.argsort(table[:1]), axis=-1)
    rise, expected = np.cumsum(np.flip(ending, -1), axis=-1)[..., ::-1] * np.diff(h, prepend=0)
    end = np.cumsum(jump + rise, axis=1) - jump
    start = end - rise
    # The mean square of a line from a to b is (a² + ab + b²) / 3.
    area = (expected * (start**2 + start * end + end**2) / 3).sum(axis=1)
    return area / expected.sum(axis=1) ** 2


def _knots(block: Block, start: Array, end: Array) -> list[tuple[Array, ...]]:
    """A residual, the failures there, and the slope and the units at risk that end there."""
    units = block.at_risk
    if block.kind not in ("left", "interval"):
        return [(start, units if block.is_failure else 0 * units, -units, units)]
    # Averaged over where in its interval a unit failed, its excess rises at a steady rate. Putting
    # the failures at one point instead would make a sawtooth that drowns the misfit.
    if block.kind == "left":
        start = np.zeros_like(start)
    width = np.clip(end - start, 1e-7, 50)
    rise = units / np.expm1(width)
    staying = units / width - rise
    return [
        (start, 0 * units, -units - rise, units - staying),
        (start + width, 0 * units, rise, staying),
    ]
