"""Simulated tests, many at a time."""

from collections.abc import Mapping

import numpy as np

from palt_pymc.data.lifedata import LifeData, trusted
from palt_pymc.models.batch import Batch, Block, join
from palt_pymc.models.censoring import Group, Inspections, Rows, rows
from palt_pymc.models.designs import Model
from palt_pymc.models.plans import Cell, Plan, cells, plan_space
from palt_pymc.models.space import Space, columns
from palt_pymc.numerics.types import Array, Seed

_BATCH_ROWS = 250_000  # bounds the memory of a batch
_BATCH_TESTS = 4000


def simulate(model: Model, params: Mapping[str, float], plan: Plan, seed: Seed = None) -> LifeData:
    """One simulated test: a row per unit, or per interval under inspections."""
    space, rng = plan_space(model, plan), np.random.default_rng(seed)
    u, parts = space.point(params)[None], []
    for cell in cells(model, plan):
        table = np.vstack(
            [_as_table(part) for part in _observe(as_group(space, u, cell, 1, rng), cell)]
        )
        table = table[np.lexsort(table.T[1::-1])]
        counts = table[:, 2].astype(int)
        if not isinstance(cell.censoring, Inspections):
            table, counts = table.repeat(counts, axis=0), np.ones(cell.n, dtype=int)
        shared = np.tile([cell.entry, *cell.condition], (len(table), 1))
        parts.append(np.column_stack([table[:, :2], counts, shared])[counts > 0])
    lower, upper, count, entry, *condition = np.vstack(parts).T.copy()
    return trusted(
        lower=lower,
        upper=upper,
        count=count.astype(np.int64),
        accelerated=condition[0] == 1 if model._column == "accelerated" else None,
        stress=(np.transpose(condition) if condition[1:] else condition[0])
        if plan.stress
        else None,
        entry=None if plan.entry is None else entry,
    )


def _as_table(part: Rows) -> Array:
    """Columns lower, upper and count."""
    lower = np.zeros_like(part.time) if part.kind == "left" else part.time
    upper = np.full_like(part.time, np.inf) if part.kind == "right" else part.upper
    return np.column_stack([lower[0], upper[0], part.weight[0]])


def worth_compiling(plan: Plan, tests: int) -> bool:
    """Decided beforehand, so that a seed repeats to the last bit whatever ran before."""
    return plan.n * tests >= 5_000_000


def batch_sizes(plan: Plan, replications: int, most: int = _BATCH_TESTS) -> list[int]:
    size = max(1, min(most, _BATCH_ROWS // plan.n))
    return [min(size, replications - done) for done in range(0, replications, size)]


def simulate_batch(
    space: Space, u: Array, plan: Plan, size: int, rng: np.random.Generator
) -> Batch:
    """`size` tests, at the one point in `u` or each at its own."""
    blocks = []
    for cell in cells(space.model, plan):
        group = as_group(space, u, cell, size, rng)
        blocks += as_blocks(_observe(group, cell), group, cell.condition[None])
    return join(blocks)


@np.errstate(all="ignore")
def _observe(group: Group, cell: Cell) -> list[Rows]:
    observed = cell.censoring._observe(group)
    if not all(0 < p.time.min() <= p.time.max() < np.inf for p in observed if p.time.size):
        raise ValueError(
            "At these parameters some lives are 0 or infinite in floating point. Check the "
            "parameters, or end the test with TypeI."
        )
    return observed


def as_group(space: Space, u: Array, cell: Cell, size: int, rng: np.random.Generator) -> Group:
    life, point = space.lifetime, columns(u[:, None])
    settings = space.settings(np.atleast_2d(cell.condition)[:, None])
    spent = life.cumulative_hazard(point, cell.entry, settings) if cell.entry else 0.0
    return Group(
        size,
        cell.n,
        cell.entry,
        lambda t: life.cumulative_hazard(point, t, settings) - spent,
        lambda h: life.time_at(point, h + spent if cell.entry else h, settings),
        rng,
    )


def as_blocks(observed: list[Rows], group: Group, conditions: Array) -> list[Block]:
    if group.entry:
        observed = [*observed, rows("entry", np.full((group.size, 1), group.entry), group.n)]
    return [Block(*part, conditions[:, None]) for part in observed]
