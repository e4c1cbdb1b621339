"""`compare_families`: which family fits best, and how much the choice matters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import NoFiniteMLE, fraction, quietly, warn
from palt_pymc.families.family import Family
from palt_pymc.families.registry import FAMILIES
from palt_pymc.mle import fitting
from palt_pymc.models.designs import Model

#: One is loglogistic under other names; the other would make the ranking depend on the time unit.
_LEFT_OUT = ("loglogistic_lambda", "burr12")
_PLAUSIBLE = 4  # AICc units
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

    ``quantile``, ``lower`` and ``upper`` are the life at use by which a fraction `p` fails, and
    ``ratio_to_best`` shows how far it depends on the family. A family with no finite MLE comes
    last, with the reason in ``note``.
    """
    fraction("p", p)
    fitting.prepare(model, data)  # a fault of the data is not one of each family
    if families is None:
        families = [
            f for name, f in FAMILIES.items() if name not in _LEFT_OUT and f != model.family
        ]
        families.append(model.family)
    if not len(families):
        raise ValueError("Name a family to compare, or leave families out for the usual twelve.")
    rows = {}
    for family in [families] if isinstance(families, str) else families:
        candidate = model._with(family=family)
        row = rows[candidate.family.name] = {"parameters": len(candidate.parameters), "note": ""}
        try:
            with quietly():
                fit = fitting.fit(candidate, data)
        except NoFiniteMLE as error:
            row |= {"finite_mle": False, "note": str(error)}
            continue
        row |= {"finite_mle": True, "loglik": fit.loglik, "aicc": fit.aicc, "bic": fit.bic}
        row["note"] = " ".join(fit.warnings)
        if model._options.get("use_stress", 0) is not None:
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


def _disagreement(table: pd.DataFrame) -> list[str]:
    plausible = table.loc[table["delta_aicc"] < _PLAUSIBLE, "quantile"]
    if not plausible.max() > _DISAGREEMENT * plausible.min():
        return []
    return [
        f"Families that fit about equally well differ {plausible.max() / plausible.min():.2g}-fold "
        f"in life at use, from {plausible.idxmin()} to {plausible.idxmax()}. No one family's "
        "bounds include that doubt."
    ]
