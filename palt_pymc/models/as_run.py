"""The plan that a finished test followed, where its data leave no doubt."""

import numpy as np

from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.errors import DataError
from palt_pymc.models.batch import distinct_rows
from palt_pymc.models.censoring import Censoring, TypeI, TypeII
from palt_pymc.models.designs import Model
from palt_pymc.models.plans import MAX_UNITS, Plan, cells


class UnclearPlan(DataError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"This needs the test's plan, and the data do not settle it: {reason}. In Python, "
            "give plan=."
        )


def plan_as_run(model: Model, data: LifeData, plan: Plan | None = None) -> Plan:
    """`plan` if it suits the data; or else complete, Type-I or Type-II, as the data show."""
    if plan is not None:
        cells(model, plan)
        if plan.n != data.n_units:
            raise ValueError(f"The plan has {plan.n} units and the data have {data.n_units}.")
        return plan
    if has_intervals(data):
        raise UnclearPlan("an inspection that found nothing leaves no trace")
    if data.entry is not None and data.entry.any():
        raise UnclearPlan("units entered late")
    if data.n_units > MAX_UNITS:
        raise UnclearPlan(f"a plan holds at most {MAX_UNITS:,} units")
    rows = np.flatnonzero(data.count)
    conditions = model._conditions(data)
    levels, group = distinct_rows(conditions[rows] if model._column else conditions[0 * rows])
    if model._column and not 2 <= len(levels) <= 100:
        raise UnclearPlan(f"there are {len(levels)} stress levels")
    members = [rows[group == i] for i in range(len(levels))]
    schemes = _shared([_scheme(data, rows) for rows in members], data.time[rows].max())
    sizes = [int(data.count[rows].sum()) for rows in members]
    censoring = schemes[0] if len(set(schemes)) == 1 else schemes
    if model._column == "stress":
        stress = levels[:, 0] if levels.shape[1] == 1 else levels
        return Plan(data.n_units, censoring, stress=stress.tolist(), allocation=sizes)
    share = sizes[1] / data.n_units if model._column else None
    return Plan(data.n_units, censoring, accelerated_fraction=share)


def _scheme(data: LifeData, rows: np.ndarray) -> Censoring | None:
    time, failed = data.time[rows], data.failed[rows]
    if failed.all():
        return None
    if (time[~failed] != time.max()).any() or time.max() == 0:
        raise UnclearPlan("units were withdrawn at different times")
    if (time[failed] == time.max()).any():
        return TypeII(failures=int(data.count[rows][failed].sum()))
    return TypeI(float(time.max()))


def _shared(schemes: list[Censoring | None], longest: float) -> list[Censoring | None]:
    """A group that all failed before the others' common end would have stopped there too."""
    return [TypeI(longest)] * len(schemes) if set(schemes) == {None, TypeI(longest)} else schemes
