"""Expected Fisher information: the one likelihood, summed over the rows that a test expects."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from palt_pymc.models.batch import Batch, join
from palt_pymc.models.censoring import Complete, Group, Inspections, Rows, TypeI, TypeII, rows
from palt_pymc.models.designs import Model, StepStressPALT
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.plans import Cell, Plan, cells, plan_space
from palt_pymc.models.simulation import as_blocks, as_group
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Array

# The tanh-sinh rule on (0, 1), in probability. Its nodes crowd toward both ends, where the
# score is unbounded, and it never meets the density itself.
_S = np.linspace(-3, 3, 61)
_NODE = 1 / (1 + np.exp(-np.pi * np.sinh(_S)))
_WEIGHT = _NODE * _NODE[::-1] * np.pi * np.cosh(_S) * (_S[1] - _S[0])


def information(model: Model, params: Mapping[str, float], plan: Plan) -> pd.DataFrame:
    """The expected Fisher information of the whole test, on the natural scale.

    Its inverse is the large-sample covariance of the MLE. Type-II censoring is taken in the
    large-sample sense: as Type-I at the quantile where it stops.
    """
    space = plan_space(model, plan)
    u = space.point(params)[None]
    working = expected_information(space, u, cells(model, plan))[0]
    if not np.isfinite(working).all():
        raise ValueError("The information overflows at these parameters. Check their time unit.")
    jacobian = np.linalg.inv(natural_jacobian(space, u)[0])
    return pd.DataFrame(jacobian.T @ working @ jacobian, space.names, space.names)


def natural_jacobian(space: Space, u: Array) -> Array:
    return np.where(space.is_positive, space.natural(u), 1)[..., None] * space.link_jacobian(u)


@np.errstate(all="ignore")
def expected_information(space: Space, u: Array, groups: list[Cell]) -> Array:
    """(design, p, p) in working coordinates. Each design may have its own n and conditions."""
    batch = expected_rows(space, u, groups)
    return -Likelihood(space, batch, compiled=False)(u, np.arange(len(u))).hessian


@np.errstate(all="ignore")
def expected_rows(space: Space, u: Array, groups: list[Cell]) -> Batch:
    blocks = []
    for cell in groups:
        conditions = np.broadcast_to(cell.condition, (len(u), cell.condition.shape[-1]))
        group = as_group(space, u, cell._replace(n=1), len(u), np.random.default_rng(0))
        for block in as_blocks(_one_unit(space.model, group, cell), group, conditions):
            blocks.append(block._replace(weight=block.weight * np.reshape(cell.n, (-1, 1))))
    return join(blocks)


def last_hazard(group: Group, cell: Cell) -> Array:
    """The cumulative hazard since entry at which the group stops, as (design, 1)."""
    scheme = cell.censoring
    if isinstance(scheme, TypeI | Inspections):
        return group.hazard(np.array([[scheme._end]]))
    if not isinstance(scheme, Complete | TypeII):
        raise ValueError(
            f"Expected information is not available for {type(scheme).__name__} censoring. Use "
            "palt.study, which simulates the plan."
        )
    share = 1.0
    if isinstance(scheme, TypeII):
        share = scheme.fraction or scheme.failures / np.reshape(cell.n, (-1, 1))  # type: ignore[assignment]
    return -np.log1p(-np.minimum(share, 1)) + np.zeros((group.size, 1))


def _step_edges(model: Model, group: Group, cell: Cell) -> Array:
    """The cumulative hazard since entry at the start, at each change time and at the end."""
    end, conditions = last_hazard(group, cell), np.atleast_2d(cell.condition)
    changes = conditions if isinstance(model, StepStressPALT) else conditions[:, :0]
    return np.hstack([np.zeros_like(end), np.clip(group.hazard(changes), 0, end), end])


def _one_unit(model: Model, group: Group, cell: Cell) -> list[Rows]:
    if isinstance(cell.censoring, Inspections):
        return cell.censoring._share_out(group, np.asarray)
    # The integrand jumps at a change time, so each step is a piece of its own.
    edges = _step_edges(model, group, cell)
    start, width, end = edges[:, :-1, None], np.diff(edges)[..., None], edges[:, -1:]
    chance = -np.expm1(-width)
    early = -np.log1p(-_NODE * chance)
    late = -np.log(np.exp(-width) + _NODE[::-1] * chance)
    h = (start + np.where(_NODE < 0.5, early, late)).reshape(len(end), -1)
    weight = (np.exp(-start) * chance * _WEIGHT).reshape(h.shape)
    time, last = group.time(h), group.time(end)
    # A node beyond floating point, or with next to no weight, is moved to a harmless time.
    usable = (weight > 1e-300) & (time > 1e-280) & (time < 1e280)
    lost = np.where(usable, 0, weight).sum(axis=1, keepdims=True)
    harmless = group.time(np.minimum(end, 1) / 2)
    weight = np.where(lost > 1e-7, np.nan, weight * usable)
    running = np.exp(-end)
    return [
        rows("exact", np.where(usable, time, harmless), weight),
        rows("right", np.where(running > 0, last, harmless), running),
    ]


@np.errstate(all="ignore")
def stage_chances(space: Space, u: Array, groups: list[Cell]) -> Array:
    """(design, cell, step): the probability that a unit fails there before the test ends."""
    chances = []
    for cell in groups:
        group = as_group(space, u, cell, len(u), np.random.default_rng(0))
        chances.append(-np.diff(np.exp(-_step_edges(space.model, group, cell))))
    return np.stack(chances, axis=1)
