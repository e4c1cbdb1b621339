"""The plan that a finished test followed: read from its data, or checked against them."""

from collections.abc import Iterator, Mapping

import numpy as np

from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.errors import DataError, one_of, warn
from palt_pymc.likelihood.batch import distinct_rows
from palt_pymc.models.conditions import cause_codes, row_conditions
from palt_pymc.models.model import Model
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array
from palt_pymc.plans.censoring import ROUNDING, Censoring
from palt_pymc.plans.plan import MAX_UNITS, Plan, cells, group_conditions, suited
from palt_pymc.plans.readouts import InspectionsWithRemovals, inspections_shown
from palt_pymc.plans.schemes import TypeI, TypeII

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


def groups_in(specification: Specification, data: LifeData) -> Iterator[tuple[Array, Array]]:
    """Each group's condition, and the numbers of its rows."""
    rows = np.flatnonzero(data.count)
    levels, group = distinct_rows(row_conditions(specification, data)[rows])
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
    history = model.specification.history
    levels, members = zip(*groups_in(model.specification, data), strict=True)
    fewest = 1 if history.varies_in_time else 2
    if history.plan_field and not fewest <= len(levels) <= 100:
        raise UnclearPlan(f"there are {len(levels)} stress levels")
    options = history.plan_options(np.array(levels), [int(data.count[r].sum()) for r in members])
    if len(model.specification.cause_names) > 1:
        masked = _masked_failures(model, data)
        options["masked_fraction"] = min(float(masked / max(data.n_failures, 1)), 0.999) or None
    if data.entry is not None and censoring is not None:
        options["entry"] = np.hstack([data.entry[r].repeat(data.count[r]) for r in members])
    if isinstance(censoring, Censoring):
        return _checked(model, data, Plan(data.n_units, censoring, **options))
    names = [history.label(level) for level in levels]
    given = {one_of("group", name, names): x for name, x in (censoring or {}).items()}
    is_inspected = has_intervals(data)
    schemes: list[Censoring | None] = []
    for name, level, rows in zip(names, levels, members, strict=True):
        if name in given:
            schemes.append(given[name])
        elif is_inspected and not (data.lower == data.upper)[rows].any():
            schemes.append(_inspections(model, data, level))
        else:
            schemes.append(_scheme(data, rows))
    schemes = _shared(schemes, data.time[data.count > 0].max())
    plan = Plan(data.n_units, schemes[0] if len(set(schemes)) == 1 else schemes, **options)
    if given:
        _checked(model, data, plan)
    if is_inspected and len(given) < len(names):
        warn([_UNSEEN])
    return plan


def _masked_failures(model: Model, data: LifeData) -> int:
    is_masked = data.failed & (cause_codes(model.specification, data) < 0)
    return data.count[is_masked].sum()


def _inspections(model: Model, data: LifeData, condition: Array) -> Censoring:
    # A row with a count of 0 is an inspection too.
    rows = (row_conditions(model.specification, data) == condition).all(axis=1)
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
    plan = suited(model, plan)
    cells(model, plan, every_step=False)
    if plan.n != data.n_units:
        raise ValueError(f"The plan has {plan.n} units and the data have {data.n_units}.")
    if reason := _mismatch(model, data, plan):
        raise ValueError(
            f"This plan cannot have given the data: {reason}. Give the plan that the test followed."
        )
    return plan


def _mismatch(model: Model, data: LifeData, plan: Plan) -> str | None:
    history = model.specification.history
    seen = list(groups_in(model.specification, data))
    entries = np.split(np.broadcast_to(plan.entry or 0.0, plan.n), np.cumsum(plan.group_sizes)[:-1])
    for condition, scheme, entry in zip(
        group_conditions(model, plan), plan._schemes, entries, strict=True
    ):
        name = history.label(condition)
        nearest, rows = min(seen, key=lambda group: np.abs(group[0] - condition).sum())
        if not np.allclose(nearest, condition, 1e-4, 0):
            tested = ", ".join(history.label(level) for level, _ in seen[:12])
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
