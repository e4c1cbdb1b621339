"""The larger models that a fit is tested against: stress acts as it likes at each level."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from palt_pymc.families.family import with_scale
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization, columns
from palt_pymc.models.catalog import StepStressPALT, Unaccelerated
from palt_pymc.models.causes import CompetingCauses
from palt_pymc.numerics.newton import QuadraticModel, maximise
from palt_pymc.numerics.types import Array


def _side_by_side(parameterization: Parameterization, models: list[Any]) -> Parameterization:
    """These models in place of the parts, with shapes shared as they were."""
    specification, model = parameterization.specification, models[0]
    if specification.cause_names:
        shared = [p.name for p in specification.parameters if p.role == "shape" and p.cause is None]
        model = CompetingCauses(dict(zip(specification.cause_names, models, strict=True)), shared)
    return Parameterization.for_levels(model, np.empty((1, 0)))


def _at_level(
    parameterization: Parameterization, points: Array, level: Array
) -> list[tuple[list[Array], Array]]:
    """For each part at a steady level, its family's coordinates and the log speed of its clock."""
    found = []
    for part, effect in parameterization.parts:
        own, u = effect.steady(level), columns(points[:, list(part.slots)])
        first = len(part.family.parameters)
        speed = effect.pace.log_speed(u[first:], own.settings) + 0 * u[0]
        found.append((list(own.clock.tilt(u[:first], u[first:], own.settings)), speed))
    return found


@dataclass(frozen=True)
class FreeLevels:
    """A scale of its own at each of `levels`. Level k's parameter i is column ``slots[k, i]``."""

    parameterization: Parameterization
    plain: Parameterization
    levels: Array
    slots: Array

    @classmethod
    def of(
        cls, parameterization: Parameterization, levels: Array, free_shapes: bool
    ) -> "FreeLevels":
        parts = parameterization.specification.causes
        plain = _side_by_side(
            parameterization, [Unaccelerated(with_scale(part.family)) for part in parts]
        )
        is_free = np.zeros(len(plain.names), dtype=bool)
        for part, own in zip(parts, plain.specification.causes, strict=True):
            if part.effect.names:
                is_free[own.places("scale", *["shape"] * free_shapes)] = True
            if part.effect.tilted is not None:
                is_free[own.slots[part.effect.tilted]] = True
        slots = np.arange(len(levels) * len(is_free)).reshape(len(levels), -1)
        slots = np.unique(np.where(is_free, slots, slots[0]), return_inverse=True)[1]
        return cls(parameterization, plain, levels, slots.reshape(len(levels), -1))

    @property
    def size(self) -> int:
        return int(self.slots.max()) + 1

    def highest(self, batch: Batch, points: Array) -> Array:
        """Each data set's log-likelihood, climbing from the fitted `points`.

        A level with no failure runs off to its supremum.
        """
        start, parts = np.zeros((len(points), self.size)), []
        for level, slots in zip(self.levels, self.slots, strict=True):
            fitted = _at_level(self.parameterization, points, level)
            for part, (own, log_speed) in zip(self.plain.specification.causes, fitted, strict=True):
                start[:, slots[list(part.slots)]] = 0
                start[:, slots[list(part.slots[: len(own)])]] = np.transpose(own)
                start[:, slots[part.places("scale")[0]]] -= log_speed
            parts.append(Likelihood(self.plain, _rows_at(batch, level), compiled=False))

        def joint(u: Array, which: Array) -> QuadraticModel:
            total = QuadraticModel(
                u, np.zeros(len(u)), np.zeros(u.shape), np.zeros((*u.shape, u.shape[1]))
            )
            for part, own in zip(parts, self.slots, strict=True):
                _, value, gradient, hessian = part(u[:, own], which)
                total.value[:] += value
                total.gradient[:, own] += gradient
                total.hessian[:, own[:, None], own] += hessian
            return total

        return maximise(joint, start, np.arange(len(start))).value


def _rows_at(batch: Batch, level: Array) -> Batch:
    blocks = []
    for block in batch.blocks:
        rows = np.broadcast_to((block.conditions[0] == level).all(axis=-1), block.time.shape[1])
        if rows.any():
            own = block.take(np.arange(len(batch)), np.flatnonzero(rows))
            blocks.append(own._replace(conditions=np.empty((1, 1, 0))))
    return Batch(tuple(blocks))


@dataclass(frozen=True)
class FreeSteps:
    """A free factor for each step, in place of the law."""

    parameterization: Parameterization
    free: Parameterization
    levels: Array

    @classmethod
    def of(cls, parameterization: Parameterization, levels: Array) -> "FreeSteps":
        tau = parameterization.specification.history.steps
        models = [
            StepStressPALT(part.family, tau) if part.law else Unaccelerated(part.family)
            for part in parameterization.specification.causes
        ]
        return cls(parameterization, _side_by_side(parameterization, models), levels)

    @property
    def size(self) -> int:
        return len(self.free.names)

    def highest(self, batch: Batch, points: Array) -> Array:
        start = np.zeros((len(points), self.size))
        fitted = [_at_level(self.parameterization, points, level) for level in self.levels]
        for part, ((own, first), *later) in zip(
            self.free.specification.causes, zip(*fitted, strict=True), strict=True
        ):
            start[:, list(part.slots[: len(own)])] = np.transpose(own)
            start[:, part.places("scale")] -= first[:, None]
            for i, (_, log_speed) in zip(part.places("factor"), later, strict=False):
                start[:, i] = log_speed - first
        return maximise(Likelihood(self.free, batch, False), start, np.arange(len(start))).value
