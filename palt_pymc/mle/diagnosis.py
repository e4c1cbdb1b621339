"""Why a fit has no maximum, and what to beware of when it has one."""

import numpy as np

from palt_pymc.data.lifedata import LifeData, has_intervals, stress_is_step
from palt_pymc.data.units import temperature_unit
from palt_pymc.models.batch import Tally, stage_names
from palt_pymc.models.designs import ConstantStressALT, ConstantStressPALT, Model, StepStressPALT
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Array

_FEW = 5
_WAY_ON = "hold a parameter with fixed=, or use priors (palt.sample, or --bayes)"


def why_no_maximum(space: Space, data: LifeData, stages: Tally, moved: Array) -> str:
    """`moved` is how far the search carried each parameter, on the link scale."""
    model, failures = space.model, stages.failures[0]
    far = np.abs(moved) >= 0.3 * np.abs(moved).max()
    drift = " and ".join(
        f"{name} {'grows' if change > 0 else 'shrinks'}"
        for name, change in zip(np.array(space.names)[far], moved[far], strict=True)
    )
    cause = _empty_stage(model, stages) if (failures == 0).any() else None
    times = data.time[data.failed & (data.count > 0)]
    if not len(times):
        return f"No finite MLE: no unit failed. Run the test longer, or {_WAY_ON}."
    if not cause and times.min() == data.time.max() and not has_intervals(data):
        cause = "the only failure time is the longest time, so nothing shows the spread of life"
    if cause:
        return f"No finite MLE: {cause}. Run the test longer, {_WAY_ON}."
    text = f"No finite MLE: the {model.family.name} likelihood keeps rising, or stays level"
    text += (
        f", as {drift}." if np.abs(moved).max() > 1 else ": the data do not fix every parameter."
    )
    if model.family.limit and data.n_failures > len(space.names):
        text += f" At its edge this family becomes {model.family.limit}."
    return f"{text} Try a simpler family such as exponential or weibull, {_WAY_ON}."


def _empty_stage(model: Model, stages: Tally) -> str | None:
    failures = stages.failures[0]
    empty = int(np.flatnonzero(failures == 0)[-1])
    if isinstance(model, StepStressPALT):
        tau = np.atleast_1d(model.tau)
        if empty == 0:
            return f"no unit failed at use condition, before tau = {tau[0]:g}"
        until = f" and before {tau[empty]:g}" if empty < len(tau) else ""
        return (
            f"no unit failed after tau = {tau[empty - 1]:g}{until}, so the acceleration runs to 0"
        )
    if isinstance(model, ConstantStressPALT):
        return f"no unit failed in the {stage_names(model, stages.conditions)[empty]} group"
    if (failures > 0).sum() <= len(model._effects):
        return f"units failed at only {(failures > 0).sum()} stress level(s), too few for the law"
    return None


def data_warnings(model: Model, data: LifeData, stages: Tally, wald: bool = True) -> list[str]:
    """What the data alone show. Few failures matter only to `wald` intervals."""
    found, counts = [], {"in all": float(data.n_failures)}
    if isinstance(model, StepStressPALT | ConstantStressPALT):
        names = stage_names(model, stages.conditions)
        counts = {"at use condition": 0} | {
            "at use condition" if name == "use" else f"in the {name} stage": count
            for name, count in zip(names, stages.failures[0], strict=True)
        }
    for where, count in counts.items():
        if count == 0:
            found.append(f"No unit failed {where}. What is said of it rests on the model alone.")
        elif count < _FEW and wald:
            found.append(
                f"Only {count:g} unit(s) failed {where}. Wald intervals are too narrow with so "
                "few: use profile or calibrated ones."
            )
    if model.family.name == "burr12" and "C" not in model.parameters:
        found.append(
            "burr12 has no scale, so this fit depends on the time unit. burr12_scaled does not."
        )
    for column, word in (("accelerated", "groups"), ("stress", "stress levels")):
        values = getattr(data, column)
        if column == "stress" and isinstance(model, StepStressPALT) and stress_is_step(data):
            continue
        if values is not None and model._column != column and (values != values[0]).any():
            found.append(f"The data have {word}, which {type(model).__name__} pools and ignores.")
    if isinstance(model, ConstantStressALT):
        thermal = [law.thermal for law in model._laws]
        for heading, is_thermal in zip(data._headings.get("stress", ()), thermal, strict=False):
            if is_thermal and temperature_unit(heading) not in (None, model.unit):
                found.append(f"The unit is given as {model.unit}, but the column is {heading!r}.")
        if model.unit == "K" and (stages.conditions[:, thermal] < 200).any():
            found.append("Some temperatures are below 200 K. If they are Celsius, give unit C.")
    return found


def fit_warnings(space: Space, link: Array, link_se: Array) -> list[str]:
    """What the fitted values themselves show."""
    found = []
    # C and lam refer to a stress of 1 or a time of 1, which may be far from any data.
    vague = [
        name
        for name, se, is_positive in zip(space.names, link_se, space.is_positive, strict=True)
        if is_positive and name not in ("C", "lam") and se > 1.5
    ]
    if vague:
        found.append(
            f"The data hardly determine {' and '.join(vague)}: the 95% bounds lie more than a "
            "factor of 19 either side. Trust profile intervals, not Wald ones."
        )
    if isinstance(space.model, ConstantStressALT):
        for name in space.model._effects:
            if link[space.names.index(name)] < 0:
                found.append(
                    f"{name} is negative: life rises with stress. Check the stress column."
                )
    return found
