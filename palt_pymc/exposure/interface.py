"""What the likelihood asks of the exposure under any stress history."""

from typing import Any, Protocol

from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import LinearPredictor, Predictor


class Exposure(Protocol):
    """That of some units. Their arrays, the times and the coefficients `u` all broadcast."""

    def log_exposure(self, t: Any) -> Predictor:
        """log E(t), with all that does not depend on the coefficients worked out."""

    def log_rate(self, t: Any) -> LinearPredictor:
        """log E′(t). At a jump it is the rate just before."""

    def time_at(self, u: Point, exposure: Array) -> Array:
        """The inverse of E."""

    @property
    def knots(self) -> Array:
        """Along a first axis, the times in the first period at which the rate is not smooth."""

    @property
    def period(self) -> Array:
        """It is infinite where the stress does not repeat."""
