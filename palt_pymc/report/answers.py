"""The answers that an engineer came for, as one table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.display import number
from palt_pymc.mle.estimate import Estimate
from palt_pymc.models.designs import ConstantStressALT


def life_at_use(
    result: Estimate,
    level: float,
    mission: Sequence[float],
    quantiles: Sequence[float],
    **options: Any,
) -> pd.DataFrame:
    """Acceleration factors, then life at use. Without a `mission` time, the test's length serves.

    ``kind`` and ``argument`` say what each row is.
    """
    model, rows = result.model, []
    stresses: dict[str, Any] = {name: i + 1 for i, name in enumerate(model._effects)}
    if isinstance(model, ConstantStressALT):
        top = model._conditions(result.data).max(axis=0)
        stresses = {f"acceleration at {model._label(top)}": top.tolist()}
    elif len(stresses) == 1:
        stresses = {"acceleration": "accelerated"}
    for name, at in stresses.items():
        factor = result.acceleration_factor(level, at=at, **options).iloc[0]
        rows.append((name, "acceleration", np.nan, factor))
    for p, row in result.quantile(quantiles, level, **options).iterrows():
        rows.append(("median life" if p == 0.5 else f"B{100 * p:g} life", "quantile", p, row))
    rows.append(("mean life", "mean", np.nan, result.mean_life(level, **options).iloc[0]))
    times = mission or [float(f"{result.data.time.max():.2g}")]
    for t, row in result.reliability(times, level, **options).iterrows():
        rows.append((f"reliability at {number(t)}", "reliability", t, row))
    return pd.DataFrame(
        {name: {"kind": kind, "argument": x, **row} for name, kind, x, row in rows}
    ).T.infer_objects()
