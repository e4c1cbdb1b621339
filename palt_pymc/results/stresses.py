"""Which law acts on which stress, and whether the headings and the use stress bear that out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.data.units import is_temperature
from palt_pymc.errors import DataError
from palt_pymc.models.laws import LAWS
from palt_pymc.models.model import Model
from palt_pymc.numerics.types import Array
from palt_pymc.plans.as_run import groups_in


def stress_headings(data: LifeData | None) -> Sequence[str]:
    return () if data is None else data._headings.get("stress", ())


def law_pairs(model: Model, headings: Sequence[str]) -> list[dict[str, Any]]:
    """Each law, with the number and the heading of its stress, and the value of that at use."""
    pairs = []
    for effect in (part.law for part in model.specification.causes if part.law):
        for i, law in enumerate(effect.laws):
            pair = {
                "law": law,
                "stress": i + 1,
                "column": headings[i] if len(headings) == len(effect.laws) else None,
                "use_stress": effect.use[i] if effect.use else None,
                "unit": effect.unit if LAWS[law].thermal else None,
            }
            if pair not in pairs:  # causes mostly share their laws
                pairs.append(pair)
    return pairs


def laws_in_words(model: Model, headings: Sequence[str]) -> str | None:
    phrases = []
    for pair in law_pairs(model, headings):
        phrase = f"{pair['law']} on {_name(pair)}"
        if pair["use_stress"] is not None:
            unit = f" {pair['unit']}" if pair["unit"] else ""
            phrase += f" ({pair['use_stress']:g}{unit} at use)"
        phrases.append(phrase)
    return f"Laws: {'; '.join(phrases)}." if phrases else None


def _name(pair: dict[str, Any]) -> str:
    return repr(pair["column"]) if pair["column"] else f"stress {pair['stress']}"


def require_suited_laws(model: Model, headings: Sequence[str]) -> None:
    """Laws go with columns by position, so refuse a thermal law on what is no temperature."""
    pairs = [pair for pair in law_pairs(model, headings) if pair["column"]]
    thermal = [pair for pair in pairs if LAWS[pair["law"]].thermal]
    taken = [pair["column"] for pair in thermal]
    passed_over = [name for name in headings if name not in taken and is_temperature(name)]
    for pair in thermal:
        verdict = is_temperature(pair["column"])
        if verdict or (verdict is None and not passed_over):
            continue
        problem = f"The {pair['law']} law is for a temperature, but it would act on {_name(pair)}"
        if passed_over:
            problem += f", and not on {passed_over[0]!r}"
        if len(headings) == 1:
            raise DataError(
                f"{problem}. Choose another law, or name the temperature's column (--stress). If "
                "this is a temperature, say so in its heading."
            )
        raise DataError(
            f"{problem}. Give the laws (--law) and the use stresses (--use-stress) in the order "
            f"of the columns: {', '.join(map(repr, headings))}."
        )


def levels_reached(model: Model, data: LifeData, conditions: Array) -> Array:
    """The stresses that units met. A step or a ramp counts only as far as one of them ran."""
    history = model.specification.history
    if history.is_steady:
        return history.levels(conditions)
    groups = groups_in(model.specification, data)
    return np.vstack([history.levels(x[None], data.time[rows].max()) for x, rows in groups])


def use_stress_warnings(model: Model, tested: Array, headings: Sequence[str] = ()) -> list[str]:
    """A use stress harsher than every one `tested` is nearly always in another unit."""
    law = model.specification.stressed_cause.law
    if law is None or law.use is None:
        return []
    use, highest = np.array(law.use), tested.max(axis=0)
    slack = 1e-9 * np.abs(use)
    pairs = {pair["stress"] - 1: pair for pair in law_pairs(model, headings)}
    warnings = [
        f"The use stress is above every stress tested: {_name(pairs[i])} is {use[i]:g} at use, "
        f"and at most {highest[i]:g} on test. Check that both are in one unit (not kelvin for "
        "Celsius, or percent for a fraction), and that each use stress is in its column's place."
        for i in np.flatnonzero(use - slack > highest).tolist()
    ]
    is_milder = (tested < use - slack).any(axis=1)
    if not warnings and is_milder.all() and (highest <= use + slack).all():
        return ["The use stress is harsher than every combination of stresses tested. Check it."]
    return warnings
