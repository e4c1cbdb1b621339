"""Whether the use stress is in keeping with the stresses that were tested."""

from collections.abc import Sequence

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.models.headings import law_pairs, stress_name
from palt_pymc.models.model import Model
from palt_pymc.numerics.types import Array
from palt_pymc.plans.as_run import groups_in


def levels_reached(model: Model, data: LifeData, conditions: Array) -> Array:
    """The stresses that units met. A step or a ramp counts only as far as one of them ran."""
    history = model.specification.history
    if not history.varies_in_time:
        return history.levels(conditions)
    groups = groups_in(model.specification, data, by_covariates=False)
    return np.vstack([history.levels(x[None], data.time[rows].max()) for x, rows in groups])


def use_stress_warnings(model: Model, tested: Array, headings: Sequence[str] = ()) -> list[str]:
    """A use stress harsher than every one `tested` is nearly always in another unit."""
    law = model.specification.law
    if law is None or law.use is None:
        return []
    use = np.array(law.use)
    highest = tested.max(axis=0)
    slack = 1e-9 * np.abs(use)
    pairs = {pair["stress"] - 1: pair for pair in law_pairs(model, headings)}
    warnings = [
        f"The use stress is above every stress tested: {stress_name(pairs[i])} is {use[i]:g} at "
        f"use, and at most {highest[i]:g} on test. Check that both are in one unit (not kelvin for "
        "Celsius, or percent for a fraction), and that each use stress is in its column's place."
        for i in np.flatnonzero(use - slack > highest).tolist()
    ]
    is_milder = (tested < use - slack).any(axis=1)
    if not warnings and is_milder.all() and (highest <= use + slack).all():
        return ["The use stress is harsher than every combination of stresses tested. Check it."]
    return warnings
