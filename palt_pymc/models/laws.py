"""Life–stress laws: log scale = log C − slope · x(stress) − offset(stress)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from palt_pymc.numerics.types import Array

BOLTZMANN = 8.617333262e-5  # eV/K

#: Each temperature unit as kelvin = a · reading + b.
UNITS = {"C": (1.0, 273.15), "F": (5 / 9, 459.67 * 5 / 9), "K": (1.0, 0.0)}


@dataclass(frozen=True)
class Law:
    """`x` and `offset` take the stress, in kelvin if the law is `thermal`. `stress` undoes `x`.

    The stress must be above 0 unless it may be `any_real`. A law that `rests` ages nothing at
    zero stress, so a profile may pass through 0.
    """

    slope: str
    x: Callable[[Array], Array]
    stress: Callable[[Array], Array]
    offset: Callable[[Array], Array] | None = None
    thermal: bool = False
    any_real: bool = False
    rests: bool = False


def _minus_inverse(stress: Array) -> Array:
    return -1 / stress


def _minus_inverse_energy(kelvin: Array) -> Array:
    """−1 / kT, which is its own inverse."""
    return -1 / (BOLTZMANN * kelvin)


LAWS = {
    "inverse_power": Law("P", np.log, np.exp, rests=True),
    "arrhenius": Law("Ea", _minus_inverse_energy, _minus_inverse_energy, thermal=True),
    "eyring": Law("Ea", _minus_inverse_energy, _minus_inverse_energy, offset=np.log, thermal=True),
    "exponential": Law("B", np.positive, np.positive, any_real=True),
    "reciprocal": Law("B", _minus_inverse, _minus_inverse),
}
