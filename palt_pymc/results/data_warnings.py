"""What to beware of in the data alone, whichever way they are fitted."""

from collections.abc import Sequence

import numpy as np

from palt_pymc.data.lifedata import LifeData, stress_is_step, tidy_names
from palt_pymc.data.units import temperature_unit
from palt_pymc.likelihood.batch import distinct_rows
from palt_pymc.likelihood.stages import Stages
from palt_pymc.models.conditions import row_conditions
from palt_pymc.models.headings import stress_headings
from palt_pymc.models.model import Model
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array
from palt_pymc.regression.effects import Laws
from palt_pymc.results.stresses import levels_reached, use_stress_warnings

_FEW = 5


def data_warnings(model: Model, data: LifeData, stages: Stages) -> list[str]:
    specification = model.specification
    warnings = []
    if any(x.family.name == "burr12" and not x.indices_of("scale") for x in specification.causes):
        warnings.append(
            "burr12 has no scale, so this fit depends on the time unit. burr12_scaled does not."
        )
    warnings += _ignored_columns(model, data)
    warnings += _lot_warnings(specification, data)
    if specification.law:
        headings = stress_headings(data)
        levels = specification.history.levels(stages.conditions)
        warnings += _temperature_doubts(specification.law, levels, headings)
        tested = levels_reached(model, data, stages.conditions)
        warnings += use_stress_warnings(model, tested, headings)
    return warnings


def failure_warnings(specification: Specification, stages: Stages, wald: bool) -> list[str]:
    """Of stages and causes with no failure. Having few matters only to `wald` intervals."""
    warnings = []
    for where, count in _failure_counts(specification, stages).items():
        if count == 0:
            warnings.append(f"No unit failed {where}. What is said of it rests on the model alone.")
        elif count < _FEW and wald:
            warnings.append(
                f"Only {count:g} unit(s) failed {where}. Wald intervals are too narrow with so "
                "few: use profile or calibrated ones."
            )
    return warnings


def _failure_counts(specification: Specification, stages: Stages) -> dict[str, float]:
    counts = {"in all": stages.failures[0].sum()}
    if specification.named("factor"):
        counts = {"at use condition": 0}
        names = specification.history.stage_names(stages.conditions)
        for name, count in zip(names, stages.failures[0], strict=True):
            counts["at use condition" if name == "use" else f"in the {name} stage"] = count
    for cause, known in zip(specification.cause_names, stages.by_cause, strict=False):
        counts[f"of the cause {cause!r}"] = known[0].sum()
    return counts


def _lot_warnings(specification: Specification, data: LifeData) -> list[str]:
    if not (lots := specification.lots):
        return []
    conditions = row_conditions(specification, data)[data.count > 0]
    n_lots = len(np.unique(conditions[:, lots.place]))
    warnings = []
    if n_lots < _FEW:
        warnings.append(
            f"With only {n_lots} lots, {specification.names[lots.sd]} is hardly known, and bounds "
            "on a new lot's life depend on the method. Use a posterior with a prior that you can "
            f"defend, or state each lot's life with C({lots.covariate.name})."
        )
    width = specification.history.width
    stresses = dict.fromkeys(range(width) if specification.history.column else (), "stress")
    if not specification.effects:  # a formula's numbers are then the stress
        covariates = enumerate(specification.covariates, width)
        stresses = {i: x.name for i, x in covariates if not x.levels}
    for name in dict.fromkeys(
        name
        for i, name in stresses.items()
        if len(distinct_rows(conditions[:, [lots.place, i]])[0]) == n_lots
    ):
        warnings.append(
            f"Each lot saw one stress only in the column {name!r}, so that effect rests on the "
            "differences between lots alone. If you can, spread each lot over the stresses."
        )
    return warnings


def _temperature_doubts(laws: Laws, levels: Array, headings: Sequence[str]) -> list[str]:
    is_thermal = [law.is_thermal for law in laws.each]
    warnings = [
        f"The unit is given as {laws.unit}, but the column is {heading!r}."
        for heading, is_temperature in zip(headings, is_thermal, strict=False)
        if is_temperature and temperature_unit(heading) not in (None, laws.unit)
    ]
    if laws.unit == "K" and (levels[:, is_thermal] < 200).any():
        warnings.append("Some temperatures are below 200 K. If they are Celsius, give unit C.")
    return warnings


def _ignored_columns(model: Model, data: LifeData) -> list[str]:
    specification = model.specification
    history = model.specification.history
    warnings = []
    named = {covariate.name for covariate in specification.covariates}
    words = {"accelerated": "groups", "stress": "stress levels", "profile": "stress profiles"}
    for column, word in words.items():
        values = getattr(data, column)
        if values is None or (values == values[0]).all():
            continue
        headings = data._headings.get("group" if column == "accelerated" else column, ())
        if history.column != column and named.issuperset(headings or tidy_names(data, column)):
            continue
        lists_exit_stress = column == "stress" and history.varies_in_time
        if lists_exit_stress and (specification.law or stress_is_step(data)):
            continue
        if history.column != column:
            warnings.append(
                f"The data have {word}, which {type(model).__name__} pools and ignores."
            )
        elif column == "stress" and stress_is_step(data) and np.ptp(data.time) > 0:
            # Under constant stress, higher levels would end sooner, not strictly later.
            warnings.append(
                "The stress rises with time, as if this were a step test that lists each unit's "
                "stress at exit. If so, this constant-stress fit is wrong: give the change times "
                "with --tau and the levels with --stress-levels (StepStressALT in Python)."
            )
    if len(data.causes) > 1 and not specification.cause_names:
        warnings.append(
            f"The data have several causes of failure ({', '.join(data.causes[:8])}), which this "
            "fit pools. Stress may speed them up differently: fit them apart with --by-cause "
            "(CompetingCauses in Python)."
        )
    return warnings
