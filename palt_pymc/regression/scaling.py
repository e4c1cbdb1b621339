"""Centring and scaling a predictor's columns.

A law's constant C is life at a column of 0, which is far from any test. So its estimate is tied to
the slope's along a narrow ridge, and may be as large as 1e64. Fits and samplers work with

    log C + Σ bᵢxᵢ + offset  =  intercept + Σ uᵢ (xᵢ − centreᵢ) / spreadᵢ + (offset − its centre)

in which the intercept is the log of life in the middle of the test, and uᵢ = bᵢ · spreadᵢ.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.numerics.types import Array


class Scaling(NamedTuple):
    """With no centres it changes nothing."""

    centres: tuple[Any, ...] = ()
    spreads: tuple[Any, ...] = ()
    offset: Any = 0.0

    @classmethod
    def of(cls, tested: Sequence[Array], typical: Sequence[Array], offset: Any) -> "Scaling":
        """With the spread of the `tested` columns, and the mean of the `typical` ones."""
        centres = tuple(column.mean() for column in typical)
        spreads = tuple(column.std() if np.ptp(column) else np.float64(1) for column in tested)
        return cls(centres, spreads, offset if type(offset) is float else offset.mean())

    def uncentred(self) -> "Scaling":
        return Scaling((0.0,) * len(self.centres), self.spreads)

    def columns(self, raw: Sequence[Any]) -> Sequence[Any]:
        if not self.centres:
            return raw
        triples = zip(raw, self.centres, self.spreads, strict=True)
        return [(column - centre) / spread for column, centre, spread in triples]

    def raw(self, intercept: Any, coefficients: Sequence[Any]) -> tuple[Any, list[Any]]:
        """log C and the bᵢ, from the intercept and the uᵢ."""
        slopes = [u / spread for u, spread in zip(coefficients, self.spreads, strict=True)]
        return intercept - self._at_centre(slopes), slopes

    def scaled(self, log_c: Any, slopes: Sequence[Any]) -> tuple[Any, list[Any]]:
        """The inverse of `raw`."""
        coefficients = [b * spread for b, spread in zip(slopes, self.spreads, strict=True)]
        return log_c + self._at_centre(slopes), coefficients

    def _at_centre(self, slopes: Sequence[Any]) -> Any:
        pairs = zip(slopes, self.centres, strict=True)
        return sum((slope * centre for slope, centre in pairs), self.offset)
