"""Failures and time at risk in each stage of a test, and the starting points that they give."""

from typing import NamedTuple

import numpy as np

from palt_pymc.likelihood.batch import Batch, Block, distinct_rows
from palt_pymc.likelihood.parameterization import Parameterization, columns
from palt_pymc.numerics.types import Array

_LEAP = 2.5


class Stages(NamedTuple):
    """Arrays are (data set, stage), and `known` has the causes before that.

    `conditions` are those of the groups. Where all units share steps, each step is a stage.
    """

    failures: Array
    exposure: Array
    known: Array
    conditions: Array

    @property
    def typical_life(self) -> Array:
        return self.exposure.sum(axis=1) / np.maximum(self.failures.sum(axis=1), 1)


def count_stages(
    parameterization: Parameterization, batch: Batch, truth: Array | None = None
) -> Stages:
    """A failure found at inspection counts at the middle of its interval.

    If the `truth` is known, it is shared out between steps by the chance of each instead.
    """
    blocks, steps = batch.blocks, parameterization.specification.history.steps
    time = np.concatenate([block.typical_time for block in blocks], axis=1)
    at_risk = np.concatenate([block.at_risk for block in blocks], axis=1)
    failed = [np.concatenate([block.weight * block.is_failure for block in blocks], axis=1)]
    if len(causes := parameterization.specification.cause_names) > 1:
        cause = np.hstack([block.cause_numbers for block in blocks])
        failed += [failed[0] * (cause == j) for j in range(len(causes))]
    if steps:
        conditions = blocks[0].conditions[0, :1]
        before = [
            time <= end
            if truth is None
            else np.hstack(
                [_chance_before(parameterization, block, truth, end) for block in blocks]
            )
            for end in (*steps, np.inf)
        ]
        counts = np.stack([np.vecdot(failed, share) for share in before], axis=-1)
        exposure = np.array([np.vecdot(at_risk, np.minimum(time, t)) for t in (*steps, np.inf)]).T
        for total in (counts, exposure):
            total[..., 1:] -= total[..., :-1].copy()
    else:
        # One condition for each row. The overhead of broadcast_to shows in a single fit.
        rows = [b.conditions[0].repeat(b.time.shape[1] // b.conditions.shape[1], 0) for b in blocks]
        conditions, stage = distinct_rows(np.concatenate(rows))
        cell = (np.arange(len(batch))[:, None] * len(conditions) + stage).ravel()
        sums = [
            np.bincount(cell, x.ravel()).reshape(len(batch), -1) for x in (at_risk * time, *failed)
        ]
        exposure, counts = sums[0], np.array(sums[1:])
    return Stages(counts[0], exposure, counts[1:] if len(counts) > 1 else counts, conditions)


@np.errstate(all="ignore")
def _chance_before(
    parameterization: Parameterization, block: Block, truth: Array, end: float
) -> Array:
    if block.kind not in ("left", "interval"):
        return block.time <= end
    life, lower = (
        parameterization.on_test(block.conditions),
        block.time * (block.kind == "interval"),
    )
    start, middle, last = (
        life.cumulative_hazard(columns(truth[:, None]), t)
        for t in (lower, np.clip(end, lower, block.upper), block.upper)
    )
    return np.nan_to_num(np.expm1(start - middle) / np.expm1(start - last))


@np.errstate(all="ignore")
def exponential_start(parameterization: Parameterization, stages: Stages) -> Array:
    """Shapes of 1, with the scale and effects that match each stage's failure rate."""
    start, votes = (
        np.zeros((len(stages.failures), len(parameterization.names))),
        np.zeros(len(parameterization.names)),
    )
    levels = parameterization.specification.history.stage_levels(stages.conditions)
    masked = (stages.failures - stages.known.sum(axis=0)) / len(stages.known)
    for (part, effect), known in zip(parameterization.parts, stages.known, strict=True):
        weight = known + masked + 0.5
        overall = weight.sum(axis=1, keepdims=True) / stages.exposure.sum(axis=1, keepdims=True)
        log_rate = np.log(np.where(stages.exposure > 0, weight / stages.exposure, overall))
        effects = [] if levels is None else part.places("factor", "slope")
        settings = [] if levels is None else effect.settings(levels)[: len(effects)]
        design = np.array([np.ones(weight.shape[1]), *settings]).T
        weighted = design.T * weight[:, None]
        normal = weighted @ design + 1e-9 * np.eye(len(effects) + 1)
        coefficients = np.linalg.solve(normal, weighted @ log_rate[..., None])[..., 0]
        start[:, effects] += coefficients[:, 1:]
        start[:, part.places("scale")] -= coefficients[:, :1]
        votes[list(part.slots)] += 1
    return start / votes


def further_starts(parameterization: Parameterization, stages: Stages) -> Array:
    """(start, data set, p): the plain start, and that with each shape far up and far down.

    Where stress changes with time, a law's slope can stand in for the shape, so it leaps too.
    """
    plain = exponential_start(parameterization, stages)
    starts = [plain]
    for part in parameterization.specification.causes:
        leaps: list[Array | float] = [_LEAP, -_LEAP]
        if not part.places("scale"):
            # Some parameter must carry the time unit, as a time or as a rate.
            log_time = np.log(stages.exposure.sum(axis=1) / (stages.failures.sum(axis=1) + 0.5))
            leaps += [log_time, -log_time]
        for i in part.places("shape") + part.places("slope") * (not part.history.is_steady):
            for leap in leaps:
                starts.append(plain.copy())
                starts[-1][:, i] += leap
    return np.array(starts)
