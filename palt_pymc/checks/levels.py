"""The larger models that a constant-stress fit is tested against."""

import numpy as np

from palt_pymc.families.family import with_scale
from palt_pymc.mle.search import Problem
from palt_pymc.models.batch import Batch, Block
from palt_pymc.models.designs import Unaccelerated
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.space import Space, columns
from palt_pymc.numerics.newton import Local, maximise
from palt_pymc.numerics.types import Array


def free_levels(tests: Problem, points: Array, levels: Array, share_shape: bool) -> Array:
    """Each data set's highest log-likelihood over `levels`, with a free scale at each.

    The climb starts from the fitted `points`. A level with no failure runs off to its supremum.
    """
    space, family = tests.space, tests.space.lifetime.family
    plain = Space.around(Unaccelerated(with_scale(family)), np.empty(0))
    size, scale, first_effect = plain.lifetime.size, plain.scale_index, len(family.parameters)
    # Level k's parameter i is column slots[k, i] of the joint point.
    slots = np.arange(len(levels) * size).reshape(-1, size)
    if share_shape:
        slots = np.where(np.arange(size) == scale, slots, slots[0])
        slots = np.unique(slots, return_inverse=True)[1].reshape(slots.shape)
    start, parts = np.zeros((len(points), slots.max() + 1)), []
    for level, own in zip(levels, slots, strict=True):
        start[:, own[:first_effect]] = points[:, :first_effect]
        effects = columns(points)[first_effect:]
        start[:, own[scale]] -= space.lifetime.clock.log_speed(effects, space.settings(level))  # type: ignore[union-attr]
        parts.append(Likelihood(plain, _at_level(tests.likelihood.batch, level), compiled=False))

    def joint(u: Array, which: Array) -> Local:
        total = Local(u, np.zeros(len(u)), np.zeros(u.shape), np.zeros((*u.shape, u.shape[1])))
        for part, own in zip(parts, slots, strict=True):
            _, value, gradient, hessian = part(u[:, own], which)
            total.value[:] += value
            total.gradient[:, own] += gradient
            total.hessian[:, own[:, None], own] += hessian
        return total

    return maximise(joint, start, np.arange(len(start))).value


def _at_level(batch: Batch, level: Array) -> Batch:
    blocks = []
    for kind, time, upper, weight, conditions in batch.blocks:
        rows = np.broadcast_to((conditions[0] == level).all(axis=-1), time.shape[1])
        if rows.any():
            blocks.append(
                Block(kind, time[:, rows], upper[:, rows], weight[:, rows], np.empty((1, 1, 0)))
            )
    return Batch(tuple(blocks))
