"""A prior on a B life at use, in place of that on the scale.

    log B = log (the family's quantile at a scale of 1) − log (the rate of exposure at use)

The rate holds the intercept, so B and the other parameters settle it.
"""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from palt_pymc.exposure.constant import ConstantExposure
from palt_pymc.families.family import Family, log_density
from palt_pymc.likelihood.distribution import CauseDistribution
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.terms import family_arguments
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array, Tensor
from palt_pymc.regression.predictor import LinearPredictor

_NAME = re.compile(r"B(\d*\.?\d+)(?:\[(.+)\])?")
_HALVINGS, _NEWTON_STEPS = 16, 3


def b_lives(specification: Specification, names: Collection[str]) -> list[str]:
    """Those of the `names` that are like B10, or B10[seal] for one of several causes."""
    return [x for x in names if _NAME.fullmatch(str(x)) and x not in specification.names]


class BLife(NamedTuple):
    """The time at use at which the cumulative hazard is `h`. `scale` is the intercept's index."""

    family: Family
    shapes: tuple[LinearPredictor, ...]
    log_rate: LinearPredictor
    h: np.float64
    scale: int

    @classmethod
    def named(cls, parameterization: Parameterization, name: str) -> "BLife":
        specification = parameterization.specification
        percent, cause = _NAME.findall(name)[0]
        if not 0 < float(percent) < 100:
            raise ValueError(f"{name} is no B life. B10 is the time by which 10% fail.")
        if specification.lots:
            raise ValueError(f"With lots, {name} is that of a mixture. Give the scale's prior.")
        if not cause and len(specification.causes) > 1:
            first = specification.cause_names[0]
            raise ValueError(f"With competing causes, give each its own, as in {name}[{first}].")
        (regression,) = parameterization.acting(cause or None)
        if not (scale := regression.cause.indices_of("scale")):
            raise ValueError(f"{regression.cause.family.name} has no scale for {name} to settle.")
        if not specification.has_use:
            raise ValueError(f"{name} is a life at use, so the model needs its use condition.")
        (at_use,) = parameterization.at("use", cause or None).causes
        h = np.float64(-math.log1p(-float(percent) / 100))
        return cls(at_use.family, at_use.shapes, at_use.exposure.log_rate(0.0), h, scale[0])

    def value(self, u: Array) -> Array:
        life = CauseDistribution(self.family, self.shapes, ConstantExposure(self.log_rate))
        return life.time_at(u, self.h)

    def intercept(self, log_life: Tensor, u: Sequence[Tensor]) -> Tensor:
        """At which this life has that log, with the other coefficients as in `u`."""
        others = dict(enumerate(u)) | {self.scale: np.float64(0)}
        shapes = [shape(others) for shape in self.shapes]
        return log_life + self.log_rate(others) - self._log_quantile(shapes)

    def _log_quantile(self, shapes: Sequence[Tensor]) -> Tensor:
        """In plain arithmetic, which compiles for any family: by bisection, and Newton's steps.

        Only the last step has a gradient, which at a root is that of the root itself.
        """
        scale = pt.exp(np.float64(0))
        held = family_arguments(self.family, [disconnected_grad(x) for x in shapes], scale)
        position, step = pt.constant(np.float64(0)), np.arcsinh(700) / 2
        for _ in range(_HALVINGS):  # on the asinh of the log
            is_early = -self.family.log_survival(pt.exp(pt.sinh(position)), *held) < self.h
            position, step = position + pt.switch(is_early, step, -step), step / 2

        z = pt.sinh(position)
        for steps_left in reversed(range(_NEWTON_STEPS)):
            z = disconnected_grad(z)
            arguments = held if steps_left else family_arguments(self.family, shapes, scale)
            h = -self.family.log_survival(pt.exp(z), *arguments)
            slope = pt.exp(log_density(self.family, pt.exp(z), *arguments) + h + z) / h
            z = z - pt.log(h / self.h) / disconnected_grad(slope)  # log H is nearly linear in z
        return z
