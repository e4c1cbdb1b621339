"""`compare_families`: which family fits best, and how much the choice matters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import NoFiniteMLE, fraction, quietly, warn
from palt_pymc.families.family import Family
from palt_pymc.families.registry import FAMILIES
from palt_pymc.likelihood.preparation import prepare
from palt_pymc.mle import fitting
from palt_pymc.models.conditions import row_conditions
from palt_pymc.models.headings import stress_headings
from palt_pymc.models.model import Model
from palt_pymc.results.stresses import levels_reached, use_stress_warnings

#: One is loglogistic under other names; the other would make the ranking depend on the time unit.
_LEFT_OUT = ("loglogistic_lambda", "burr12")
PLAUSIBLE = 4  # AICc units
_DISAGREEMENT = 2


def compare_families(
    model: Model,
    data: LifeData,
    families: Sequence[str | Family] | None = None,
    *,
    p: float = 0.1,
    level: float = 0.95,
) -> pd.DataFrame:
    """The model fitted with each family, best AICc first.

    Parameters
    ----------
    model, data
        As in `fit`. With competing causes, each family is tried for all the causes at once.
    families
        Names, or families of your own. By default there are twelve, and the model's own.
    p, level
        The quantile of life at use to compare, and the level of its Wald bounds.

    Returns
    -------
    DataFrame
        ``quantile``, ``lower`` and ``upper`` are that life, and ``ratio_to_best`` shows how far it
        depends on the family. A family with no finite MLE comes last, with the reason in ``note``.

    Raises
    ------
    DataError
        If the data do not suit the model.

    Examples
    --------
    >>> model, data = palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE)
    >>> table = palt.compare_families(model, data, ["weibull", "lognormal"])
    >>> table[["delta_aicc", "quantile"]].round(1)
               delta_aicc  quantile
    family
    lognormal         0.0      18.9
    weibull           0.9      17.2
    """
    fraction("p", p)
    prepare(model, data)  # a fault of the data is not one of each family
    if model.specification.law:
        conditions = row_conditions(model.specification, data)[data.count > 0]
        tested = levels_reached(model, data, conditions)
        warn(use_stress_warnings(model, tested, stress_headings(data)))
    if families is None:
        usual = [name for name in FAMILIES if name not in _LEFT_OUT]
        others = [_if_possible(model, family) for family in usual]
        candidates = [*(other for other in others if other and other != model), model]
    else:
        names = [families] if isinstance(families, str) else families
        candidates = [model.replace(family=family) for family in names]
    if not candidates:
        raise ValueError("Name a family to compare, or leave families out for the usual twelve.")
    rows = {}
    for candidate in candidates:
        name = candidate.specification.family_name
        row = rows[name] = {"parameters": len(candidate.parameters), "note": ""}
        try:
            with quietly():
                fit = fitting.fit(candidate, data)
        except NoFiniteMLE as error:
            row |= {"finite_mle": False, "note": str(error)}
            continue
        row |= {"finite_mle": True, "loglik": fit.loglik, "aicc": fit.aicc, "bic": fit.bic}
        row["note"] = " ".join(fit.warnings)
        if model.specification.has_use:
            row |= fit.quantile(p, level).rename(columns={"estimate": "quantile"}).iloc[0].to_dict()
    columns = "parameters loglik aicc bic quantile lower upper finite_mle note".split()
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="family"), columns)
    table = table.sort_values(["aicc", "bic"])
    table.insert(3, "delta_aicc", table["aicc"] - table["aicc"].min())
    weight = np.exp(-table["delta_aicc"] / 2)
    table.insert(4, "weight", weight / weight.sum())
    table.insert(9, "ratio_to_best", table["quantile"] / table["quantile"].iloc[0])
    warn(_disagreement(table))
    return table


def _if_possible(model: Model, family: str) -> Model | None:
    try:
        return model.replace(family=family)
    except ValueError:  # it lacks a parameter that the model shares or varies
        return None


def _disagreement(table: pd.DataFrame) -> list[str]:
    plausible = table.loc[table["delta_aicc"] < PLAUSIBLE, "quantile"]
    if not plausible.max() > _DISAGREEMENT * plausible.min():
        return []
    return [
        f"Families that fit about equally well differ {plausible.max() / plausible.min():.2g}-fold "
        f"in life at use, from {plausible.idxmin()} to {plausible.idxmax()}. No one family's "
        "bounds include that doubt."
    ]
