"""Many data sets of one design, as rectangular blocks of like rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.models.lifetime import Kind
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array


class Block(NamedTuple):
    """Rows of one kind. Arrays are (data set, row); padding has a valid time and weight 0.

    `upper` equals `time` except for intervals. `conditions` has one more axis, and its first two
    may have length 1. `cause` numbers each failure's cause, in a block where all are known.
    """

    kind: Kind
    time: Array
    upper: Array
    weight: Array
    conditions: Array
    cause: Array | None = None

    def take(self, which: Array, rows: slice | Array = slice(None)) -> "Block":
        def part(x: Array | None) -> Any:
            if x is not None and x.shape[1] > 1:
                x = x[:, rows]
            return x if x is None or len(x) == 1 else x[which]

        return Block(self.kind, *map(part, self[1:]))

    @property
    def lower(self) -> Array:
        return np.zeros_like(self.time) if self.kind == "left" else self.time

    @property
    def cause_numbers(self) -> Array:
        return np.broadcast_to(-1 if self.cause is None else self.cause, self.time.shape)

    @property
    def needs_integral(self) -> bool:
        return self.cause is not None and self.kind != "exact"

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
        return Batch(tuple(block.take(which) for block in self.blocks))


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


def row_blocks(specification: Specification, data: LifeData) -> Iterator[tuple[Array, Block]]:
    """The numbers of the rows that are alike in kind, and those rows as a block."""
    conditions, causes = specification.history.conditions(data), specification.cause_codes(data)
    counted, known = data.count > 0, causes >= 0
    for kind, (chosen, times) in row_kinds(data).items():
        has_cause = known & (kind != "entry")
        for with_cause in (False, True)[: 1 + bool(has_cause.any())]:
            (rows,) = (chosen & counted & (has_cause == with_cause)).nonzero()
            if not len(rows):
                continue
            time, weight = times[rows][None], data.count[rows][None].astype(float)
            upper = data.upper[None, rows] if kind == "interval" else time
            own = conditions.take(rows, axis=0) if len(conditions) > 1 else conditions
            cause = causes[None, rows].astype(float) if with_cause else None
            yield rows, Block(kind, time, upper, weight, own[None], cause)


def as_batch(specification: Specification, data: LifeData) -> Batch:
    blocks = []
    for rows, block in row_blocks(specification, data):
        if block.kind != "exact" and len(rows) > 1:
            own = block.conditions[0].T if block.conditions.shape[1] > 1 else ()
            keys = [
                block.time[0],
                block.upper[0],
                *own,
                *(() if block.cause is None else block.cause),
            ]
            kept, weight = _merge_equal(keys, block.weight[0])
            block = block.take(rows, kept)._replace(weight=weight[None])
        blocks.append(block)
    return Batch(tuple(blocks))


def _merge_equal(keys: list[Array], weight: Array) -> tuple[Array, Array]:
    """One row of each distinct kind, and the total weight of that kind."""
    order = np.lexsort(keys)
    ordered, is_new = np.array(keys).take(order, axis=1), np.ones(len(order), dtype=bool)
    (ordered[:, 1:] != ordered[:, :-1]).any(axis=0, out=is_new[1:])
    (starts,) = is_new.nonzero()
    return order[starts], np.add.reduceat(weight[order], starts)


def join(blocks: Iterable[Block]) -> Batch:
    """One block of each kind."""
    by_kind: dict[tuple[Kind, bool], list[Block]] = {}
    for block in blocks:
        if block.time.shape[1]:
            by_kind.setdefault((block.kind, block.cause is None), []).append(block)
    return Batch(tuple(_join_kind(parts) for parts in by_kind.values()))


def _join_kind(parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    time = np.hstack([part.time for part in parts])
    upper = np.hstack([part.upper for part in parts]) if parts[0].kind == "interval" else time
    depth, _, width = parts[0].conditions.shape
    conditions = [np.broadcast_to(p.conditions, (depth, p.time.shape[1], width)) for p in parts]
    weight = np.hstack([part.weight for part in parts])
    cause = None if parts[0].cause is None else np.hstack([part.cause_numbers for part in parts])
    return Block(parts[0].kind, time, upper, weight, np.hstack(conditions), cause)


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


def packed(block: Block) -> Block:
    """Without the padding that all the data sets can spare."""
    if block.kind != "exact":
        return block
    order = np.argsort(block.weight == 0, axis=1, kind="stable")
    order = order[:, : np.count_nonzero(block.weight, axis=1).max()]

    def part(x: Array | None) -> Any:
        if x is None or x.shape[1] == 1:
            return x
        return np.take_along_axis(x, order.reshape(order.shape + (1,) * (x.ndim - 2)), axis=1)

    return Block("exact", time := part(block.time), time, *map(part, block[3:]))
