"""From a model and data, once they are seen to suit each other, to a likelihood's parts."""

from collections.abc import Collection

import numpy as np

from palt_pymc.data.columns import require
from palt_pymc.data.lifedata import LifeData
from palt_pymc.likelihood.batch import Batch, as_batch
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.conditions import cause_codes, conditions_of
from palt_pymc.models.estimability import require_distinct_columns
from palt_pymc.models.headings import require_suited_laws, stress_headings
from palt_pymc.models.model import Model
from palt_pymc.models.suitability import require_contrast, require_possible_stresses
from palt_pymc.numerics.backend import coordinates


def prepare(
    model: Model, data: LifeData, known: Collection[str] = ()
) -> tuple[Parameterization, Batch]:
    """For a model and data that are `bound`. `known` parameters need not be estimable."""
    specification = model.specification
    require_suited_laws(model, stress_headings(data))
    require_possible_stresses(specification, data)
    parameterization = Parameterization.for_data(model, data)
    if specification.law and specification.history.varies_in_time:
        _refuse_failures_at_rest(parameterization, data)
    names = {*specification.names, *(parameter.base for parameter in specification.parameters)}
    known = set(specification.spelt_out(dict.fromkeys(names.intersection(known))))
    if not known.issuperset(specification.effects):
        require_contrast(specification, data)
    if specification.covariates:
        require_distinct_columns(specification, data, known)
    return parameterization, as_batch(specification, data)


@np.errstate(all="ignore")
def _refuse_failures_at_rest(parameterization: Parameterization, data: LifeData) -> None:
    specification, history = parameterization.specification, parameterization.specification.history
    conditions = conditions_of(specification, data)
    levels = history.levels(conditions)
    life = parameterization.on_test(conditions)
    any_point = coordinates(np.zeros(len(specification.names)))

    can_fail = np.ones((len(life.causes), len(data)), dtype=bool)
    for j, cause in enumerate(specification.causes):
        if not cause.law or not cause.law.at_rest(levels).any():
            continue
        ages_then = ~cause.law.at_rest(history.level_when(conditions, data.time)).any(axis=1)
        before, after = (
            life.causes[j].exposure.log_exposure(t).expand(any_point, order=0).value
            for t in (data.lower, data.time)
        )
        can_fail[j] = np.where(data.lower == data.upper, ages_then, after > before)
    if can_fail.all():
        return

    codes = cause_codes(specification, data)
    is_possible = np.where(codes < 0, can_fail.any(axis=0), can_fail[codes, np.arange(len(data))])
    reason = "is a failure at zero stress, where the law ages nothing. Check the profile."
    require(is_possible | ~data.failed | (data.count == 0), "time", data.time, reason)
