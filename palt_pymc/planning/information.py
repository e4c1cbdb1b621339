"""Expected Fisher information, from the derivatives of the one likelihood.

For failures seen as they happen it is the expected sum, over those failures, of the outer product
of the gradient of the log hazard. That holds under any scheme that does not look ahead.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.likelihood.batch import Block
from palt_pymc.likelihood.distribution import LifeDistribution
from palt_pymc.likelihood.integrals import ALL_FAILED, log_likelihood_of
from palt_pymc.likelihood.lots import LotLikelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.terms import Kind
from palt_pymc.models.model import Model
from palt_pymc.numerics.backend import coordinates
from palt_pymc.numerics.pieces import Pieces, cut
from palt_pymc.numerics.quadrature import adaptive, gauss_hermite
from palt_pymc.numerics.types import Array
from palt_pymc.planning.failures import Expected, Simulation, expected_failures, is_simulated
from palt_pymc.plans.plan import Cell, Plan, cells, plan_parameterization
from palt_pymc.plans.running import Group
from palt_pymc.plans.schemes import Inspections
from palt_pymc.plans.simulation import as_group, simulate_cells
from palt_pymc.regression.predictor import Predictor

#: Further runs, each with an eighth of the work, whose spread gives the Monte Carlo error.
REPEATS = [Simulation(seed, 1 / 8) for seed in range(1, 9)]
_HAZARD: tuple[Kind, Kind] = ("exact", "right")
_UNITS_IN_LOTS = 200_000
_LEAST_SD = 1e-3  # of the lots. At 0 the information is singular, though life's variance is not
_TOLERANCE = 1e-5
_TABULATED_TOLERANCE = 3e-3  # where the failures come from a table, which is not smooth


def information(model: Model, params: Mapping[str, float], plan: Plan) -> pd.DataFrame:
    """The expected Fisher information of a whole test, on the natural scale.

    Its inverse is the large-sample covariance of the MLE. It is exact for complete, Type-I,
    inspected and progressive Type-II tests, with or without a time limit. Type-II censoring is
    taken in the large-sample sense, as Type-I at the quantile where it stops. For other schemes the
    times of the failures are simulated, with fixed random numbers. With lots, whole tests are.

    Parameters
    ----------
    model, params
        The model, and a planning value for each of its parameters.
    plan
        How many units run where, and when they stop.

    Returns
    -------
    DataFrame
        A row and a column for each parameter. Where it was simulated, ``attrs["mcse"]`` holds the
        Monte Carlo standard error of each entry, as a nested list.

    Raises
    ------
    ValueError
        If the plan does not suit the model, or the information overflows.

    Examples
    --------
    >>> plan = palt.Plan(10, palt.ProgressiveTypeII([2, 0, 0, 4]))
    >>> palt.information(palt.Unaccelerated("exponential"), {"scale": 2}, plan).round(6)
           scale
    scale    1.0
    """
    parameterization = plan_parameterization(model, plan)
    groups = cells(parameterization.model, plan)
    u = parameterization.point(params)[None]
    jacobian = np.linalg.inv(parameterization.natural_jacobian(u)[0])
    runs = (
        [Simulation(), *REPEATS] if is_simulated_for(parameterization, groups) else [Simulation()]
    )
    matrix, *again = (
        jacobian.T @ expected_information(parameterization, u, groups, x)[0] @ jacobian
        for x in runs
    )
    if not np.isfinite(matrix).all():
        raise ValueError("The information overflows at these parameters. Check their time unit.")
    table = pd.DataFrame(matrix, parameterization.names, parameterization.names)
    if again:
        table.attrs["mcse"] = monte_carlo_error(np.array(again)).tolist()
    return table


def monte_carlo_error(repeats: Array) -> Array:
    return repeats.std(axis=0, ddof=1) / np.sqrt(len(repeats))


@np.errstate(all="ignore")
def expected_information(
    parameterization: Parameterization, u: Array, groups: list[Cell], simulation: Simulation
) -> Array:
    """(design, p, p) in working coordinates. Each design may have its own n and conditions."""
    if parameterization.specification.lots:
        return _with_lots(parameterization, u, groups, simulation)
    total = np.zeros((*u.shape, u.shape[1]))
    for cell in groups:
        life, group = life_and_group(parameterization, u, cell)
        if isinstance(cell.censoring, Inspections):
            outcomes = _inspected(parameterization, u, cell, cell.censoring)
        else:
            outcomes = _failures(life, u, cell, group, expected_failures(cell, group, simulation))
        for weight, score in outcomes:
            # A node beyond floating point is left out, unless it has weight.
            usable = np.isfinite(score).all(axis=0) & (np.abs(weight) > 1e-300)
            lost = np.where(usable, 0, weight).sum(axis=1, keepdims=True)
            weight = np.where(~(lost < 1e-7), np.nan, np.where(usable, weight, 0))
            score = np.where(usable, score, 0).swapaxes(0, 1)
            # I = n Σ weight · score scoreᵀ, over the nodes
            counts = weight * np.reshape(cell.n, (-1, 1))
            total += (score * counts[:, None]) @ score.mT
    return total


def is_simulated_for(parameterization: Parameterization, groups: list[Cell]) -> bool:
    return bool(parameterization.specification.lots) or any(map(is_simulated, groups))


def _with_lots(
    parameterization: Parameterization, u: Array, groups: list[Cell], simulation: Simulation
) -> Array:
    """The mean observed information of simulated tests. All the points share one design."""
    lots: Any = parameterization.specification.lots
    u = u.copy()
    u[:, lots.sd] = np.maximum(np.abs(u[:, lots.sd]), _LEAST_SD)
    groups = [
        x._replace(n=int(np.ravel(x.n)[0]), condition=np.atleast_2d(x.condition)[0]) for x in groups
    ]
    n_tests = max(4, min(int(simulation.effort * _UNITS_IN_LOTS / sum(x.n for x in groups)), 4000))
    points = u.repeat(n_tests, axis=0)
    batch = simulate_cells(
        parameterization, points, groups, len(points), np.random.default_rng(simulation.seed)
    )
    likelihood = LotLikelihood(parameterization, batch, compiled=False)
    _, _, gradients, hessians = likelihood.checked(points, np.arange(len(points)))
    # ∂²ℓ/∂sd² holds (∂ℓ/∂sd) / sd, whose mean is 0 and whose noise swamps the rest at a small sd.
    hessians[:, lots.sd, lots.sd] -= gradients[:, lots.sd] / points[:, lots.sd]
    return -hessians.reshape(len(u), n_tests, *hessians.shape[1:]).mean(axis=1)


def life_and_group(
    parameterization: Parameterization, u: Array, cell: Cell
) -> tuple[LifeDistribution, Group]:
    life = parameterization.on_test(np.atleast_2d(cell.condition)[:, None])
    return life, as_group(life, u, cell, len(u), np.random.default_rng(0))


def _records(n_causes: int, cell: Cell) -> list[tuple[int | None, float]]:
    """What may be recorded of a failure's cause, and the chance of recording that much."""
    if n_causes == 1:
        return [(None, 1.0)]
    known: list[tuple[int | None, float]] = [(j, 1 - cell.masked) for j in range(n_causes)]
    return [*known, (None, cell.masked)] if cell.masked else known


def _scores(terms: Predictor, point: Array) -> Array:
    """Along a first axis, each term and then its gradient."""
    return terms.expand(coordinates(point), order=1).stacked(point.shape[-1])


def _failures(
    life: LifeDistribution, u: Array, cell: Cell, group: Group, expected: Expected
) -> Iterator[tuple[Array, Array]]:
    """Weights as (design, node), and gradients of the log hazard as (p, design, node)."""
    point = u[:, None]
    spent = life.cumulative_hazard(point, cell.entry)
    recorded = _records(len(life.causes), cell)

    def failed_by(t: Array) -> Array:
        """Like the times here, it is (..., design, 1)."""
        hazard = np.maximum(life.cumulative_hazard(point, t) - spent, 0)
        return expected.by(hazard[..., 0])[..., None]

    def scores(failed: Array) -> Array:
        """For each kind of record, its chance and then the gradient of its log hazard."""
        time = group.time(expected.hazard_at(failed[..., 0])[..., None])
        time = np.where((time > 1e-280) & (time < 1e280), time, np.nan)
        shares = life.shares(point, time) if len(life.causes) > 1 else None
        parts = []
        for cause, chance in recorded:
            acting = life if cause is None else life.alone(cause)
            share = chance if cause is None or shares is None else chance * shares[cause]
            # log h = log f − log S
            density, survival = (_scores(acting.terms(kind, time), point) for kind in _HAZARD)
            parts += [np.broadcast_to(share, time.shape)[None], (density - survival)[1:]]
        return np.concatenate(parts)

    def by_record(values: Array) -> Array:
        return values.reshape(len(recorded), -1, *values.shape[1:])

    def diagonal(values: Array) -> Array:
        values = by_record(values)
        return (values[:, :1] * values[:, 1:] ** 2).sum(axis=0)

    # The integrand jumps at a change of stress, so each stretch is a piece of its own.
    total = expected.total[:, None]
    last = group.time(np.minimum(expected.hazard_at(expected.total), ALL_FAILED)[:, None])
    tolerance = _TOLERANCE if cell.censoring._share_failing(1) else _TABULATED_TOLERANCE
    entry = np.full((1, 1), cell.entry)
    start, end, repeats = cut(entry, last, life.knots, life.period, failed_by, tolerance / 1000)
    first_failed, last_failed = failed_by(np.array([start, end]))
    pieces = Pieces(first_failed, last_failed, repeats)
    for nodes in adaptive(scores, pieces, total, tolerance, checked=diagonal):
        for values in by_record(nodes.values[..., 0]):
            yield (nodes.weight[..., 0] * values[0]).T, values[1:].mT


def _inspected(
    parameterization: Parameterization, u: Array, cell: Cell, scheme: Inspections
) -> Iterator[tuple[Array, Array]]:
    """The chance and the score of each thing that a unit can be seen to do."""
    point = u[:, None]
    conditions = np.atleast_2d(cell.condition)[:, None]
    life = parameterization.on_test(conditions)
    entry = np.full((1, 1), cell.entry)
    given_entry = _scores(life.terms("entry", entry), point) if cell.entry else 0.0
    outcomes = np.zeros((1, 1 + sum(t > cell.entry for t in scheme.times)))
    for rows in scheme._rows(cell.entry, outcomes):
        if not rows.time.size:
            continue
        for cause, chance in _records(1 if rows.kind == "right" else len(life.causes), cell):
            terms = log_likelihood_of(parameterization, Block(*rows, conditions, cause))
            scores = _scores(terms, point) + given_entry
            yield chance * np.nan_to_num(np.exp(scores[0])), scores[1:]


@np.errstate(all="ignore")
def stage_chances(parameterization: Parameterization, u: Array, groups: list[Cell]) -> Array:
    """(design, cell, step): the probability that a unit is seen to fail there."""
    if lots := parameterization.specification.lots:
        z, weights = gauss_hermite(15)
        shifted = u + z[:, None, None] * u[:, [lots.sd]] * np.eye(u.shape[1])[lots.scale]
        in_lots = _chances_in_lot(parameterization, shifted.reshape(-1, u.shape[1]), groups)
        return np.tensordot(weights, in_lots.reshape(len(z), len(u), *in_lots.shape[1:]), 1)
    return _chances_in_lot(parameterization, u, groups)


def _chances_in_lot(parameterization: Parameterization, u: Array, groups: list[Cell]) -> Array:
    n_changes = len(parameterization.specification.history.steps)
    chances = []
    for cell in groups:
        group = life_and_group(parameterization, u, cell)[1]
        expected = expected_failures(cell, group, Simulation(effort=1 / len(u)))
        steps = np.atleast_2d(cell.condition)[:, :n_changes]
        before = expected.by(np.maximum(group.hazard(steps), 0).T)
        chances.append(np.diff([0 * expected.total, *before, expected.total], axis=0).T)
    return np.stack(chances, axis=1)
