"""The plan that a finished test followed: read from its data, or checked against them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.errors import DataError, one_of, warn
from palt_pymc.likelihood.batch import distinct_rows
from palt_pymc.models.conditions import cause_codes, label_of, row_conditions
from palt_pymc.models.model import Model
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array
from palt_pymc.plans.censoring import ROUNDING, Censoring
from palt_pymc.plans.conditions import table_of
from palt_pymc.plans.plan import MAX_UNITS, Plan, cells, group_conditions, suited
from palt_pymc.plans.readouts import InspectionsWithRemovals, inspections_shown
from palt_pymc.plans.schemes import Inspections, TypeI, TypeII

_MOST_CONDITIONS = 2000
_UNSEEN = (
    "Each group's inspections were taken from its data, where one that found nothing cannot be "
    "seen. If there were others, give them all: with --inspections GROUP=TIME,TIME,... for each "
    "group, or with plan= in Python."
)


class UnclearPlan(DataError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"This needs the test's plan, and the data do not settle it: {reason}. In Python, "
            "give plan=. In the command, give its scheme, such as --inspections or --removals. "
            "Profile bounds need no plan."
        )
        self.reason = reason


def groups_in(
    specification: Specification, data: LifeData, by_covariates: bool = True
) -> Iterator[tuple[Array, Array]]:
    """Each group's condition, and the numbers of its rows."""
    rows = np.flatnonzero(data.count)
    width = None if by_covariates else specification.history.width
    levels, group = distinct_rows(row_conditions(specification, data)[rows, :width])
    order = np.argsort(group, kind="stable")
    return zip(levels, np.split(rows[order], np.cumsum(np.bincount(group))[:-1]), strict=True)


def removals_at_failures(data: LifeData, rows: Array) -> Array | None:
    """How many of a group left at each of its failures, if all that left did so (Type-II)."""
    failed = rows[data.lower[rows] == data.upper[rows]]
    left = rows[~data.failed[rows]]
    if not len(left) or len(failed) + len(left) < len(rows):
        return None
    times = np.sort(data.lower[failed].repeat(data.count[failed]))
    if not np.isin(data.lower[left], times).all():
        return None
    place = np.searchsorted(times, data.lower[left], side="right") - 1
    return np.bincount(place, data.count[left], len(times)).astype(int)


def plan_as_run(
    model: Model,
    data: LifeData,
    plan: Plan | None = None,
    censoring: Censoring | Mapping[str, Censoring] | None = None,
) -> Plan:
    """`plan` if it can have given the data. Otherwise the data's groups under `censoring`.

    That is one scheme, or one for each of some groups by name. A group with none is complete,
    Type-I, Type-II or inspected, as its data show.
    """
    if plan is not None:
        return _checked(model, data, plan)
    if censoring is None and data.entry is not None and data.entry.any():
        raise UnclearPlan("units entered late")
    if data.n_units > MAX_UNITS:
        raise UnclearPlan(f"a plan holds at most {MAX_UNITS:,} units")
    levels, members = zip(*groups_in(model.specification, data), strict=True)
    options = _groups(
        model.specification, np.array(levels), [int(data.count[r].sum()) for r in members]
    )
    if len(model.specification.cause_names) > 1:
        masked = _masked_failures(model, data)
        options["masked_fraction"] = min(float(masked / max(data.n_failures, 1)), 0.999) or None
    if data.entry is not None and censoring is not None:
        options["entry"] = np.hstack([data.entry[r].repeat(data.count[r]) for r in members])
    if isinstance(censoring, Censoring):
        return _checked(model, data, Plan(data.n_units, censoring, **options))
    names = [label_of(model.specification, level) for level in levels]
    given = {one_of("group", name, names): x for name, x in (censoring or {}).items()}
    is_inspected = has_intervals(data)
    conditions = row_conditions(model.specification, data)
    schemes: list[Censoring | None] = []
    for name, level, rows in zip(names, levels, members, strict=True):
        if name in given:
            schemes.append(given[name])
        elif is_inspected and not (data.lower == data.upper)[rows].any():
            schemes.append(_inspections(data, conditions, level, model.specification))
        else:
            schemes.append(_scheme(data, rows))
    schemes = _shared(schemes, data.time[data.count > 0].max())
    plan = Plan(data.n_units, schemes[0] if len(set(schemes)) == 1 else schemes, **options)
    if given:
        _checked(model, data, plan)
    if is_inspected and len(given) < len(names):
        warn([_UNSEEN])
    return plan


def _groups(specification: Specification, conditions: Array, sizes: list[int]) -> dict[str, Any]:
    """The fields of a plan with these groups."""
    history = specification.history
    if specification.covariates:
        if len(sizes) > _MOST_CONDITIONS:
            raise UnclearPlan(f"the units ran at over {_MOST_CONDITIONS:,} different conditions")
        return {"conditions": table_of(specification, conditions), "allocation": sizes}
    fewest = 1 if history.varies_in_time else 2
    if history.plan_field and not fewest <= len(sizes) <= 100:
        raise UnclearPlan(f"there are {len(sizes)} stress levels")
    return history.plan_options(conditions, sizes)


def _masked_failures(model: Model, data: LifeData) -> int:
    is_masked = data.failed & (cause_codes(model.specification, data) < 0)
    return data.count[is_masked].sum()


def _inspections(
    data: LifeData, conditions: Array, condition: Array, specification: Specification
) -> Censoring:
    # A row with a count of 0 is an inspection too. A group of a few units shows too few of them,
    # so where covariates make such groups, those of one stress are taken together.
    rows = (conditions == condition).all(axis=1)
    if specification.covariates and data.count[rows].sum() < 10:
        width = specification.history.width
        rows = (conditions[:, :width] == condition[:width]).all(axis=1)
        scheme = inspections_shown(data.lower[rows], data.upper[rows], data.count[rows])
        if type(scheme) is not Inspections:
            raise UnclearPlan("the units were not all inspected at the same times")
        return scheme
    if scheme := inspections_shown(data.lower[rows], data.upper[rows], data.count[rows]):
        return scheme
    raise UnclearPlan("the units of one group were not all inspected at the same times")


def _scheme(data: LifeData, rows: Array) -> Censoring | None:
    time = data.time[rows]
    failed = data.failed[rows]
    if (data.lower[rows] < time).any():
        raise UnclearPlan("some failures of a group were timed, and others found at inspections")
    if failed.all():
        return None
    if (time[~failed] != time.max()).any() or time.max() == 0:
        raise UnclearPlan("units were withdrawn at different times")
    removals = removals_at_failures(data, rows)
    return TypeI(float(time.max())) if removals is None else TypeII(len(removals))


def _shared(schemes: list[Censoring | None], longest: float) -> list[Censoring | None]:
    """A group that all failed before the others' common end would have stopped there too."""
    return [TypeI(longest)] * len(schemes) if set(schemes) == {None, TypeI(longest)} else schemes


def _checked(model: Model, data: LifeData, plan: Plan) -> Plan:
    plan = _merged(model, suited(model, plan))
    cells(model, plan, every_step=False)
    if plan.n != data.n_units:
        raise ValueError(f"The plan has {plan.n} units and the data have {data.n_units}.")
    if reason := _mismatch(model, data, plan):
        raise ValueError(
            f"This plan cannot have given the data: {reason}. Give the plan that the test followed."
        )
    return plan


def _merged(model: Model, plan: Plan) -> Plan:
    """Conditions may be listed unit by unit, and the data's groups are the distinct ones."""
    if (
        plan.conditions is None
        or isinstance(plan.censoring, tuple)
        or isinstance(plan.entry, tuple)
    ):
        return plan
    levels, group = distinct_rows(group_conditions(model, plan))
    if len(levels) == len(group) or not plan._schemes[0]._is_unitwise:
        return plan
    sizes = np.bincount(group, plan.group_sizes).tolist()
    return replace(plan, conditions=table_of(model.specification, levels), allocation=sizes)


def _mismatch(model: Model, data: LifeData, plan: Plan) -> str | None:
    specification = model.specification
    seen = list(groups_in(specification, data))
    levels = np.array([level for level, _ in seen])
    entries = np.split(np.broadcast_to(plan.entry or 0.0, plan.n), np.cumsum(plan.group_sizes)[:-1])
    for condition, scheme, entry in zip(
        group_conditions(model, plan), plan._schemes, entries, strict=True
    ):
        name = label_of(specification, condition)
        nearest, rows = seen[np.abs(levels - condition).sum(axis=1).argmin()]
        if not np.allclose(nearest, condition, 1e-4, 0):
            tested = ", ".join(label_of(specification, level) for level in levels[:12])
            return f"it has a group at {name}, and the data's are at {tested} (in the same unit?)"
        units = rows.repeat(data.count[rows])
        where = f" in group {name}" if len(seen) > 1 else ""
        if len(units) != len(entry):
            return f"it has {len(entry)} units{where}, and the data have {len(units)}"
        late = 0 if data.entry is None else np.sort(data.entry[units])
        if not np.allclose(late, np.sort(entry), ROUNDING, 0):
            return f"its entry times{where} are not those of the data"
        if isinstance(scheme, InspectionsWithRemovals):
            continue  # only ever read from these data
        if reason := scheme._mismatch(data.lower[units], data.upper[units]):
            return f"it has {scheme if plan.censoring else 'no censoring'}{where}, but {reason}"
    if len(model.specification.cause_names) > 1 and not plan.masked_fraction:
        masked = _masked_failures(model, data)
        return f"{masked} causes are masked, so it needs masked_fraction=" if masked else None
    return None
