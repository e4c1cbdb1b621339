"""The five papers, and the settings of their simulations.

``published.csv`` holds the figures that they print, as printed. They serve only for comparison.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from palt_pymc.models.catalog import ConstantStressALT, ConstantStressPALT, StepStressPALT
from palt_pymc.models.model import Model
from palt_pymc.plans.plan import Plan
from palt_pymc.plans.schemes import TypeI, TypeII


class Setting(NamedTuple):
    model: Model
    params: Mapping[str, float]
    plan: Callable[[int], Plan]


@dataclass(frozen=True)
class Paper:
    """`spread` names the statistic that a paper puts around its mean estimate to print limits."""

    credit: str
    replications: int
    settings: list[Setting]
    options: Mapping[str, Any] = field(default_factory=dict)
    spread: str | None = None


def _step_stress(family: str, tau: float, end: float, *values: tuple[float, ...]) -> list[Setting]:
    model = StepStressPALT(family, tau)
    plan = partial(Plan, censoring=TypeI(end))
    return [Setting(model, dict(zip(model.parameters, row, strict=True)), plan) for row in values]


def _loglogistic_type_ii(share: float, n: int) -> Plan:
    """Both groups stop at 40% of the size of the use group."""
    at_use = Plan(n, accelerated_fraction=share).group_sizes[0]
    return Plan(n, TypeII(failures=round(0.4 * at_use)), accelerated_fraction=share)


PAPERS = {
    "burr12": Paper(
        "Abd-Elfattah, Hassan and Nassr (2008), Estimation in step-stress partially accelerated "
        "life tests for the Burr type XII distribution using type I censoring",
        1000,
        _step_stress("burr12", 3, 6, (1, 2, 1.25), (1.5, 0.5, 2)),
        spread="variance",
    ),
    "lomax": Paper(
        "Abdel-Ghaly, El-Khodary and Ismail, Maximum likelihood estimation and optimal design in "
        "step partially accelerated life tests for the Pareto distribution of the second kind with "
        "Type-I censoring",
        500,
        _step_stress("lomax", 1.5, 3, (2, 1, 2), (4, 2, 4)),
        spread="mean_variance",
    ),
    "rayleigh": Paper(
        "Saxena, Zarrin and Islam, Estimation in step stress partially accelerated life tests for "
        "Rayleigh distribution using Type-I censoring",
        1000,  # the paper gives no count
        _step_stress("rayleigh", 2, 5, (4.5, 0.3), (4.3, 0.7)),
    ),
    "birnbaum_saunders": Paper(
        "Attia, Shaban and Abd El Sattar, Estimation in constant-stress accelerated life testing "
        "for Birnbaum-Saunders distribution under censoring",
        1000,
        [
            Setting(
                ConstantStressALT("birnbaum_saunders", use_stress=0.5),
                {"shape": shape, "C": c, "P": p},
                partial(Plan, censoring=TypeII(fraction=0.6), stress=(0.9, 1.4, 1.9)),
            )
            for shape, c, p in [
                (0.25, 1.5, 1),
                (1, 1.5, 1),
                (0.25, 1, 1),
                (0.25, 2, 1),
                (0.25, 1.5, 0.5),
                (0.25, 1.5, 1.5),
            ]
        ],
        {"scales": True, "reliability": (1.5, 1.8, 2.1, 2.4)},
        spread="mean_variance",
    ),
    "loglogistic": Paper(
        "A study of the constant-stress PALT for the log-logistic distribution under Type-I and "
        "Type-II censoring (our copy has lost its title and authors)",
        1000,
        [
            Setting(
                ConstantStressPALT("loglogistic_lambda"),
                {"shape": 1, "lam": 2.5, "acceleration": 1.5},
                plan,
            )
            for plan in [
                *(
                    partial(Plan, censoring=TypeI(1), accelerated_fraction=x)
                    for x in (0.25, 0.5, 0.75)
                ),
                *(partial(_loglogistic_type_ii, x) for x in (0.3, 0.5)),
            ]
        ],
    ),
}
