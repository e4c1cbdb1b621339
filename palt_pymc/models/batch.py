"""Many data sets of one design, as rectangular blocks of like rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.models.designs import Model, StepStressPALT
from palt_pymc.models.lifetime import Kind
from palt_pymc.numerics.types import Array


class Block(NamedTuple):
    """Rows of one kind. Arrays are (data set, row); padding has a valid time and weight 0.

    `upper` equals `time` except for intervals. `conditions` has one more axis, and its first two
    may have length 1.
    """

    kind: Kind
    time: Array
    upper: Array
    weight: Array
    conditions: Array

    @property
    def is_failure(self) -> bool:
        return self.kind not in ("right", "entry")

    @property
    def at_risk(self) -> Array:
        """The units at risk until each row's time. Late entrants are not, so they count against."""
        return -self.weight if self.kind == "entry" else self.weight

    @property
    def typical_time(self) -> Array:
        if self.kind == "left":
            return self.time / 2
        return (self.time + self.upper) / 2 if self.kind == "interval" else self.time


@dataclass(frozen=True)
class Batch:
    blocks: tuple[Block, ...]

    def __len__(self) -> int:
        return len(self.blocks[0].time)

    def take(self, which: Array) -> "Batch":
        return Batch(
            tuple(
                Block(block.kind, *(x if len(x) == 1 else x[which] for x in block[1:]))
                for block in self.blocks
            )
        )


def row_kinds(data: LifeData) -> dict[Kind, tuple[Array, Array]]:
    """For each kind of term, the rows that have one and its time."""
    exact, failed, started = data.lower == data.upper, data.failed, data.lower > 0
    kinds: dict[Kind, tuple[Array, Array]] = {
        "exact": (exact, data.lower),
        "right": (~failed & started, data.lower),
        "left": (failed & ~started, data.upper),
        "interval": (failed & started & ~exact, data.lower),
    }
    if data.entry is not None:
        kinds["entry"] = (data.entry > 0, data.entry)
    return kinds


def as_batch(model: Model, data: LifeData) -> Batch:
    conditions, blocks = model._conditions(data), []
    for kind, (chosen, times) in row_kinds(data).items():
        if not len(rows := np.flatnonzero(chosen & (data.count > 0))):
            continue
        time, weight = times[rows], data.count[rows].astype(float)
        upper = data.upper[rows] if kind == "interval" else time
        own = conditions[rows] if len(conditions) > 1 else conditions
        if kind != "exact":
            kept, weight = _merge_equal([time, upper, *(own.T if len(own) > 1 else ())], weight)
            time, upper, own = time[kept], upper[kept], own[kept] if len(own) > 1 else own
        blocks.append(Block(kind, time[None], upper[None], weight[None], own[None]))
    return Batch(tuple(blocks))


def _merge_equal(keys: list[Array], weight: Array) -> tuple[Array, Array]:
    """One row of each distinct kind, and the total weight of that kind."""
    order = np.lexsort(keys)
    ordered = np.array(keys)[:, order]
    starts = np.flatnonzero(np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)))
    return order[starts], np.add.reduceat(weight[order], starts)


def join(blocks: Iterable[Block]) -> Batch:
    """One block of each kind."""
    by_kind: dict[Kind, list[Block]] = {}
    for block in blocks:
        if block.time.shape[1]:
            by_kind.setdefault(block.kind, []).append(block)
    return Batch(tuple(_join_kind(parts) for parts in by_kind.values()))


def _join_kind(parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    time = np.hstack([part.time for part in parts])
    upper = np.hstack([part.upper for part in parts]) if parts[0].kind == "interval" else time
    depth, _, width = parts[0].conditions.shape
    conditions = [np.broadcast_to(p.conditions, (depth, p.time.shape[1], width)) for p in parts]
    weight = np.hstack([part.weight for part in parts])
    return Block(parts[0].kind, time, upper, weight, np.hstack(conditions))


class Tally(NamedTuple):
    """Failures and time at risk, as (data set, stage), with each stage's condition."""

    failures: Array
    exposure: Array
    conditions: Array


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows in rising order, and the index of each row among them."""
    index = np.zeros(len(rows), dtype=int)
    for column in rows.T:
        levels = np.unique(column)
        index = index * len(levels) + np.searchsorted(levels, column)
    if rows.shape[1] > 1:
        index = np.unique(index, return_inverse=True)[1]
    distinct = np.empty((index.max() + 1, rows.shape[1]))
    distinct[index] = rows
    return distinct, index


def tally(model: Model, batch: Batch) -> Tally:
    """A failure seen only at inspection counts at the middle of its interval."""
    blocks = batch.blocks
    time = np.hstack([block.typical_time for block in blocks])
    failed = np.hstack([block.weight * block.is_failure for block in blocks])
    at_risk = np.hstack([block.at_risk for block in blocks])
    if isinstance(model, StepStressPALT):
        ends = [*np.atleast_1d(model.tau), np.inf]
        failures = np.array([np.vecdot(failed, time <= end) for end in ends]).T
        exposure = np.array([np.vecdot(at_risk, np.minimum(time, end)) for end in ends]).T
        for total in (failures, exposure):
            total[:, 1:] -= total[:, :-1].copy()
        return Tally(
            failures, exposure, np.array([model._condition_at(i) for i in range(len(ends))])
        )
    rows = [
        np.broadcast_to(b.conditions[0], (b.time.shape[1], b.conditions.shape[2])) for b in blocks
    ]
    levels, stage = distinct_rows(np.vstack(rows))
    cell = (np.arange(len(batch))[:, None] * len(levels) + stage).ravel()
    failures, exposure = (
        np.bincount(cell, values.ravel()).reshape(len(batch), -1)
        for values in (failed, at_risk * time)
    )
    return Tally(failures, exposure, levels)


def stage_names(model: Model, conditions: Array) -> list[str]:
    if isinstance(model, StepStressPALT):
        return ["use", *(name.replace("acceleration", "accelerated") for name in model._effects)]
    return [model._label(condition) for condition in conditions]
