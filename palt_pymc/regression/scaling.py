"""Centring and scaling a predictor's columns.

A law's constant C is life at a column of 0, which is far from any test. So its estimate is tied to
the slope's along a narrow ridge, and may be as large as 1e64. Fits and samplers work with

    log C + Σ bᵢxᵢ + offset  =  intercept + Σ uᵢ (xᵢ − centreᵢ) / spreadᵢ + (offset − its centre)

in which the intercept is the log of life in the middle of the test, and uᵢ = bᵢ · spreadᵢ. Columns
that nearly repeat each other, as x and x² may, are made orthogonal too (Gram–Schmidt).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.numerics.types import Array

_MOST_INFLATION = 30  # of a coefficient's variance by the other columns


class Scaling(NamedTuple):
    """With no centres it changes nothing.

    ``overlaps[j][i]`` is the multiple of the earlier scaled column i that is taken off column j.
    """

    centres: tuple[Any, ...] = ()
    spreads: tuple[Any, ...] = ()
    offset: Any = 0.0
    overlaps: dict[int, dict[int, Any]] = {}  # noqa: RUF012

    @classmethod
    def of(cls, tested: Sequence[Array], typical: Sequence[Array], offset: Any) -> "Scaling":
        """With the spread of the `tested` columns, and the mean of the `typical` ones."""
        centres = tuple(column.mean() for column in typical)
        spreads = tuple(column.std() if np.ptp(column) else np.float64(1) for column in tested)
        return cls(centres, spreads, offset if type(offset) is float else offset.mean())

    def orthogonal(self, tested: Sequence[Array]) -> "Scaling":
        standard = np.array(self.columns(tested))
        correlation = standard @ standard.T / standard.shape[1]
        inflation = np.linalg.inv(correlation + 1e-14 * np.eye(len(standard))).diagonal()
        tangled = np.flatnonzero(inflation > _MOST_INFLATION).tolist()
        if not 1 < len(tangled) <= standard.shape[1]:
            return self
        # standard = QR, and the columns of Q are the new ones.
        r = np.linalg.qr(standard[tangled].T / np.sqrt(standard.shape[1]), mode="r")
        if np.abs(r.diagonal()).min() < 1e-7:  # they do repeat, and only a prior tells them apart
            return self
        r *= np.sign(r.diagonal())[:, None] * np.array(self.spreads)[tangled]
        spreads, overlaps = list(self.spreads), {}
        for place, j in enumerate(tangled):
            spreads[j] = r[place, place]
            overlaps[j] = dict(zip(tangled[:place], r[:place, place], strict=True))
        return self._replace(spreads=tuple(spreads), overlaps=overlaps)

    def uncentred(self) -> "Scaling":
        return Scaling((0.0,) * len(self.centres), self.spreads)

    def columns(self, raw: Sequence[Any]) -> Sequence[Any]:
        if not self.centres:
            return raw
        scaled: list[Any] = []
        for j, column in enumerate(raw):
            column = column - self.centres[j]
            for i, overlap in self.overlaps.get(j, {}).items():
                column = column - overlap * scaled[i]
            scaled.append(column / self.spreads[j])
        return scaled

    def raw(self, intercept: Any, coefficients: Sequence[Any]) -> tuple[Any, list[Any]]:
        """log C and the bᵢ, from the intercept and the uᵢ."""
        slopes = list(coefficients)
        for j in reversed(range(len(self.spreads))):
            slopes[j] = slopes[j] / self.spreads[j]
            for i, overlap in self.overlaps.get(j, {}).items():
                slopes[i] = slopes[i] - overlap * slopes[j]
        return intercept - self._at_centre(slopes), slopes

    def scaled(self, log_c: Any, slopes: Sequence[Any]) -> tuple[Any, list[Any]]:
        """The inverse of `raw`."""
        coefficients = list(slopes)
        for j, spread in enumerate(self.spreads):
            coefficients[j] = slopes[j] * spread
            for i, overlap in self.overlaps.get(j, {}).items():
                coefficients[i] = coefficients[i] + overlap * slopes[j]
        return log_c + self._at_centre(slopes), coefficients

    def _at_centre(self, slopes: Sequence[Any]) -> Any:
        pairs = zip(slopes, self.centres, strict=False)
        return sum((slope * centre for slope, centre in pairs), self.offset)

    @property
    def free_spreads(self) -> list[float]:
        """The sd of each column, less what the columns that it nearly repeats explain."""
        if not self.overlaps:
            return list(self.spreads)
        slopes = self.raw(0.0, list(np.eye(len(self.spreads))))[1]
        return [1 / np.linalg.norm(slope) for slope in slopes]


class Scalings(NamedTuple):
    """Those of one cause: of its law, its formula and its shape's formula."""

    stress: Scaling = Scaling()
    terms: Scaling = Scaling()
    shape_terms: Scaling = Scaling()
