"""Failures and time at risk in each stage of a test."""

from typing import NamedTuple

import numpy as np

from palt_pymc.likelihood.batch import Batch, Block, distinct_rows
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.types import Array


class Stages(NamedTuple):
    """Arrays are (data set, stage), and `by_cause` has the known causes before that.

    `conditions` are those of the groups, without covariates. Where all units share steps, each step
    is a stage.
    """

    failures: Array
    time_at_risk: Array
    by_cause: Array
    conditions: Array

    @property
    def typical_life(self) -> Array:
        return self.time_at_risk.sum(axis=1) / np.maximum(self.failures.sum(axis=1), 1)


def count_stages(
    parameterization: Parameterization, batch: Batch, truth: Array | None = None
) -> Stages:
    """A failure found at inspection counts at the middle of its interval.

    If the `truth` is known, it is shared out between steps by the chance of each instead.
    """
    specification, blocks = parameterization.specification, batch.blocks
    time = np.concatenate([block.typical_time for block in blocks], axis=1)
    at_risk = np.concatenate([block.at_risk for block in blocks], axis=1)
    failed = [_weights(blocks, [block.is_failure for block in blocks])]
    if len(specification.causes) > 1:
        for j in range(len(specification.causes)):
            failed.append(_weights(blocks, [block.cause == j for block in blocks]))

    width = specification.history.width
    if steps := specification.history.steps:
        conditions = blocks[0].conditions[0, :1, :width]
        counts_by, time_by = [], []
        for end in (*steps, np.inf):
            if truth is None:
                is_before = time <= end
            else:
                is_before = np.hstack([_chance_by(parameterization, x, truth, end) for x in blocks])
            counts_by.append(np.vecdot(failed, is_before))
            time_by.append(np.vecdot(at_risk, np.minimum(time, end)))
        counts = _increments(counts_by)
        time_at_risk = _increments(time_by)
    else:
        # One condition for each row. The overhead of broadcast_to shows in a single fit.
        rows = [
            x.conditions[0, :, :width].repeat(x.time.shape[1] // x.conditions.shape[1], axis=0)
            for x in blocks
        ]
        conditions, stage = distinct_rows(np.concatenate(rows))
        cell = (np.arange(len(batch))[:, None] * len(conditions) + stage).ravel()

        def by_stage(values: Array) -> Array:
            return np.bincount(cell, values.ravel()).reshape(len(batch), -1)

        counts = np.array([by_stage(x) for x in failed])
        time_at_risk = by_stage(at_risk * time)
    return Stages(counts[0], time_at_risk, counts[1:] if len(counts) > 1 else counts, conditions)


def _weights(blocks: tuple[Block, ...], is_counted: list[bool]) -> Array:
    pairs = zip(blocks, is_counted, strict=True)
    parts = [block.weight if counted else np.zeros(block.weight.shape) for block, counted in pairs]
    return np.concatenate(parts, axis=1)


def _increments(totals: list[Array]) -> Array:
    stacked = np.stack(totals, axis=-1)
    stacked[..., 1:] -= stacked[..., :-1].copy()
    return stacked


@np.errstate(all="ignore")
def _chance_by(parameterization: Parameterization, block: Block, truth: Array, end: float) -> Array:
    """The chance that each row's failure came by the time `end`."""
    if block.kind not in ("left", "interval"):
        return block.time <= end
    life = parameterization.on_test(block.conditions)
    times = block.lower, np.clip(end, block.lower, block.upper), block.upper
    start, middle, last = (life.cumulative_hazard(truth[:, None], t) for t in times)
    return np.nan_to_num(np.expm1(start - middle) / np.expm1(start - last))
