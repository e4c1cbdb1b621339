"""A life distribution with its numbers taken out, to be the inputs of a random variable.

Each linear predictor becomes one input. So the variable knows nothing of formulas, laws or lots,
and every parameter broadcasts. Only a profile still needs the coefficients themselves.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from palt_pymc.exposure.along_profile import ProfileExposure
from palt_pymc.exposure.profile_graph import ProfileGraph
from palt_pymc.likelihood.distribution import CauseDistribution, LifeDistribution
from palt_pymc.numerics.backend import map_leaves, namespace
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import LinearPredictor


class _Slot(NamedTuple):
    place: int
    is_predictor: bool


class Template:
    """Its inputs are `n_coefficients` coefficients, and then one for each slot."""

    def __init__(self, causes: list[Any], n_coefficients: int, slots: list[_Slot]) -> None:
        self._causes, self._n_coefficients = causes, n_coefficients
        self.size = n_coefficients + len(slots)
        #: The inputs that depend on parameters. They are finite if those are in their ranges.
        self.on_link_scale = [*range(n_coefficients), *(x.place for x in slots if x.is_predictor)]

    @classmethod
    def of(cls, life: LifeDistribution, u: Point) -> tuple["Template", list[Any]]:
        """Also the inputs that give `life` at the coefficients `u`."""
        inputs = list(u) if life.follows_profile else []
        slots: list[_Slot] = []

        def taken_out(leaf: Any) -> _Slot:
            slots.append(_Slot(len(inputs), isinstance(leaf, LinearPredictor)))
            inputs.append(leaf(u) if slots[-1].is_predictor else leaf)
            return slots[-1]

        leaves = LinearPredictor, np.ndarray, np.generic, Variable
        causes = [
            (x.family, map_leaves(taken_out, (x.shapes, x.exposure, x.tampering), leaves))
            for x in life.causes
        ]
        return cls(causes, len(inputs) - len(slots), slots), inputs

    def filled(self, inputs: Sequence[Any]) -> LifeDistribution:
        """With tensors it takes no coefficients. With arrays it takes those of `point`."""

        def put_back(slot: _Slot) -> Any:
            value = inputs[slot.place]
            return LinearPredictor({}, value) if slot.is_predictor else value

        causes = []
        for family, parts in self._causes:
            shapes, exposure, tampering = map_leaves(put_back, parts, _Slot)
            if isinstance(exposure, ProfileExposure):
                exposure = exposure._replace(profile=exposure.profile.astype("int64"))
                if namespace(*inputs) is not np:
                    exposure = ProfileGraph(*exposure, inputs[: self._n_coefficients])
            causes.append(CauseDistribution(family, shapes, exposure, tampering))
        return LifeDistribution(tuple(causes))

    def point(self, inputs: Sequence[Array]) -> Array:
        u = inputs[: self._n_coefficients]
        return np.stack(np.broadcast_arrays(*u), axis=-1) if u else np.empty(0)
