"""Life–stress laws: log life = log C + coefficient · column(stress) + offset(stress).

Nelson (1990), Accelerated Testing, chapter 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from palt_pymc.numerics.backend import namespace
from palt_pymc.numerics.types import Array

BOLTZMANN = 8.617333262e-5  # eV/K

#: Each temperature unit as kelvin = a · reading + b.
UNITS = {"C": (1.0, 273.15), "F": (5 / 9, 459.67 * 5 / 9), "K": (1.0, 0.0)}


@dataclass(frozen=True)
class Law:
    """`column` and `offset` take the stress, in kelvin if the law `is_thermal`.

    The column falls as the stress rises, so the coefficient is positive where stress shortens life.
    """

    coefficient: str
    #: The function of stress that the column is, as in a formula's `Degrees`.
    base: tuple[str, ...]
    column: Callable[[Array], Array]
    stress_of_column: Callable[[Array], Array]
    offset: Callable[[Array], Array] | None = None
    is_thermal: bool = False
    #: Otherwise the stress must be above 0.
    takes_any_stress: bool = False
    #: Whether nothing ages at zero stress, so that a profile may pass through it.
    rests_at_zero: bool = False


def _minus_log(stress: Array) -> Array:
    return -namespace(stress).log(stress)


def _exp_of_minus(column: Array) -> Array:
    return np.exp(-column)


def _negative(stress: Array) -> Array:
    return -stress


def _reciprocal(stress: Array) -> Array:
    return 1 / stress


def _inverse_energy(kelvin: Array) -> Array:
    """1 / kT, which is its own inverse."""
    return 1 / (BOLTZMANN * kelvin)


LAWS = {
    # C · V^(−P)
    "inverse_power": Law("P", ("log",), _minus_log, _exp_of_minus, rests_at_zero=True),
    # C · exp(Ea / kT)
    "arrhenius": Law("Ea", ("arrhenius",), _inverse_energy, _inverse_energy, is_thermal=True),
    # (C / T) · exp(Ea / kT)
    "eyring": Law(
        "Ea", ("arrhenius",), _inverse_energy, _inverse_energy, offset=_minus_log, is_thermal=True
    ),
    # C · exp(−B V)
    "exponential": Law("B", ("column",), _negative, _negative, takes_any_stress=True),
    # C · exp(B / V)
    "reciprocal": Law("B", ("1/", "column"), _reciprocal, _reciprocal),
}
