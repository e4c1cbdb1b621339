"""Many data sets of one test plan, as rectangular blocks of like rows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.likelihood.terms import Kind
from palt_pymc.models.conditions import cause_codes, conditions_of
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array


class Block(NamedTuple):
    """Rows of one kind. Arrays are (data set, row); padding has a valid time and weight 0.

    `upper` equals `time` except for intervals. `conditions` has one more axis, and its first two
    may have length 1. `cause` is the number of the cause of all these failures, if that is known.
    """

    kind: Kind
    time: Array
    upper: Array
    weight: Array
    conditions: Array
    cause: int | None = None

    def mapped(self, function: Callable[[Array], Array]) -> "Block":
        time, weight, conditions = map(function, (self.time, self.weight, self.conditions))
        upper = time if self.upper is self.time else function(self.upper)
        return Block(self.kind, time, upper, weight, conditions, self.cause)

    def data_sets(self, which: Array) -> "Block":
        return self.mapped(lambda x: x if len(x) == 1 else x[which])

    def rows(self, rows: slice | Array) -> "Block":
        return self.mapped(lambda x: x if x.shape[1] == 1 else x[:, rows])

    def tiles(self, n_rows: int) -> Iterator["Block"]:
        """So many rows at a time. Those of a single data set lose that axis."""
        for start in range(0, self.time.shape[1], n_rows):
            tile = self.rows(slice(start, start + n_rows)) if self.time.shape[1] > n_rows else self
            yield tile.mapped(lambda x: x[0]) if len(self.time) == 1 else tile

    @property
    def lower(self) -> Array:
        return np.zeros_like(self.time) if self.kind == "left" else self.time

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
        return Batch(tuple(block.data_sets(which) for block in self.blocks))


def row_kinds(data: LifeData) -> dict[Kind, tuple[Array, Array]]:
    """For each kind of term, the rows that have one and its time."""
    exact = data.lower == data.upper
    failed = data.failed
    started = data.lower > 0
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
    """The numbers of the rows that are alike in kind and cause, and those rows as a block."""
    conditions = conditions_of(specification, data)
    codes = cause_codes(specification, data)
    by_cause: dict[int | None, Array] = {None: codes < 0}
    if len(specification.causes) > 1:
        by_cause |= {j: codes == j for j in range(len(specification.causes))}
    counted = data.count > 0
    for kind, (is_of_kind, times) in row_kinds(data).items():
        for cause, is_of_cause in {None: counted}.items() if kind == "entry" else by_cause.items():
            (rows,) = (is_of_kind & is_of_cause & counted).nonzero()
            if not len(rows):
                continue
            time = times[rows][None]
            upper = data.upper[rows][None] if kind == "interval" else time
            weight = data.count[rows][None].astype(float)
            of_rows = conditions.T.take(rows, axis=1).T if len(conditions) > 1 else conditions
            yield rows, Block(kind, time, upper, weight, of_rows[None], cause)


def as_batch(specification: Specification, data: LifeData) -> Batch:
    """Units that were censored together become one row."""
    blocks = []
    for rows, block in row_blocks(specification, data):
        if block.kind != "exact" and len(rows) > 1:
            keys = [block.time[0], block.upper[0]]
            if block.conditions.shape[1] > 1:
                keys += list(block.conditions[0].T)
            kept, weight = _merge_equal(keys, block.weight[0])
            block = block.rows(kept)._replace(weight=weight[None])
        blocks.append(block)
    return Batch(tuple(blocks))


def _merge_equal(keys: list[Array], weight: Array) -> tuple[Array, Array]:
    """One row of each distinct kind, and the total weight of that kind."""
    if len(keys) > 4 and len(np.unique(keys[-1])) > len(weight) / 2:  # little would merge
        return np.arange(len(weight)), weight
    order = np.lexsort(keys)
    ordered = np.array(keys).take(order, axis=1)
    is_new = np.ones(len(order), dtype=bool)
    (ordered[:, 1:] != ordered[:, :-1]).any(axis=0, out=is_new[1:])
    (starts,) = is_new.nonzero()
    return order[starts], np.add.reduceat(weight[order], starts)


def join(blocks: Iterable[Block]) -> Batch:
    """One block of each kind and cause."""
    by_kind: dict[tuple[Kind, int | None], list[Block]] = {}
    for block in blocks:
        if block.kind in ("left", "interval"):
            # An interval in which no unit ever fails may have a term of −∞, even with no weight.
            if not block.weight.any():
                continue
            block = block.rows(np.flatnonzero(block.weight.any(axis=0)))
        if block.time.shape[1]:
            by_kind.setdefault((block.kind, block.cause), []).append(block)
    return Batch(tuple(_join_kind(parts) for parts in by_kind.values()))


def _join_kind(parts: list[Block]) -> Block:
    if len(parts) == 1:
        return parts[0]
    time = np.hstack([part.time for part in parts])
    upper = np.hstack([part.upper for part in parts]) if parts[0].kind == "interval" else time
    depth, _, width = parts[0].conditions.shape
    conditions = [np.broadcast_to(p.conditions, (depth, p.time.shape[1], width)) for p in parts]
    weight = np.hstack([part.weight for part in parts])
    return Block(parts[0].kind, time, upper, weight, np.hstack(conditions), parts[0].cause)


def distinct_rows(rows: Array) -> tuple[Array, Array]:
    """The distinct rows in rising order, and the index of each row among them."""
    index = np.zeros(len(rows), dtype=int)
    for i, column in enumerate(rows.T):
        levels = np.unique(column)
        index = index * len(levels) + np.searchsorted(levels, column)
        if i:
            seen, index = np.unique(index, return_inverse=True)
            if len(seen) == len(rows):
                break
    distinct = np.empty((index.max() + 1, rows.shape[1]))
    distinct[index] = rows
    return distinct, index


def packed(block: Block) -> Block:
    """Without the padding that all the data sets can spare."""
    if block.kind != "exact":
        return block
    order = np.argsort(block.weight == 0, axis=1, kind="stable")
    order = order[:, : np.count_nonzero(block.weight, axis=1).max()]

    def reordered(x: Array) -> Array:
        if x.shape[1] == 1:
            return x
        return np.take_along_axis(x, order if x.ndim == 2 else order[..., None], axis=1)

    return block.mapped(reordered)
