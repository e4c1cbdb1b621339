"""Why a fit has no maximum, and what to beware of when it has one."""

import numpy as np

from palt_pymc.data.lifedata import LifeData, has_intervals, stress_is_step
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import Stages
from palt_pymc.models.specification import Cause, Specification
from palt_pymc.numerics.types import Array
from palt_pymc.results.stresses import levels_reached, stress_headings, use_stress_warnings

_FEW = 5
_WAY_ON = "hold a parameter with fixed=, or use priors (palt.sample, or --bayes)"


def why_no_maximum(
    parameterization: Parameterization, data: LifeData, stages: Stages, moved: Array
) -> str:
    """`moved` is how far the search carried each parameter, on the link scale."""
    specification, far = parameterization.specification, np.abs(moved) >= 0.3 * np.abs(moved).max()
    # The cause that ran off furthest is asked first.
    order = sorted(
        enumerate(specification.causes), key=lambda x: -np.abs(moved[list(x[1].slots)]).max()
    )
    for j, part in order:
        if not (reason := _empty_stage(specification, part, stages.known[j, 0])):
            continue
        if len(specification.causes) == 1:
            return f"No finite MLE: {reason}. Run the test longer, {_WAY_ON}."
        return (
            f"No finite MLE: of the cause {part.cause!r}, {reason}. Tie its parameters to those of "
            "the other causes with shared= (--shared), make it Unaccelerated (--unaccelerated) if "
            "stress does not act on it, or use priors (palt.sample, or --bayes)."
        )
    times = data.time[data.failed & (data.count > 0)]
    if times.min() == data.time.max() and not has_intervals(data):
        reason = "the only failure time is the longest time, so nothing shows the spread of life"
        return f"No finite MLE: {reason}. Run the test longer, {_WAY_ON}."
    drift = " and ".join(
        f"{name} {'grows' if change > 0 else 'shrinks'}"
        for name, change in zip(np.array(parameterization.names)[far], moved[far], strict=True)
    )
    text = f"No finite MLE: the {specification.family_name} likelihood keeps rising, or stays level"
    text += (
        f", as {drift}." if np.abs(moved).max() > 1 else ": the data do not fix every parameter."
    )
    if (limit := order[0][1].named_family.limit) and data.n_failures > len(parameterization.names):
        text += f" At its edge this family becomes {limit}."
    if simpler := _simpler_families(order[0][1]):
        return f"{text} Try a simpler family such as {' or '.join(simpler)}, {_WAY_ON}."
    return f"{text} Run the test longer, {_WAY_ON}."


def _simpler_families(part: Cause) -> list[str]:
    if len(part.family.parameters) == 1:
        return []
    return [name for name in ("exponential", "weibull") if name != part.named_family.name]


def _empty_stage(specification: Specification, part: Cause, failures: Array) -> str | None:
    if not failures.any():
        return "no unit failed at all"
    own = [
        i for i in part.places("factor", "slope") if specification.parameters[i].cause == part.cause
    ]
    if failures.all() or not own:
        return None
    if not part.law:
        return f"no unit failed {part.history.where(int(np.flatnonzero(failures == 0)[-1]))}"
    if (seen := np.count_nonzero(failures)) <= len(own) and part.history.choice:
        return f"units failed at only {seen} stress level(s), too few for the law"
    return None


def data_warnings(
    parameterization: Parameterization,
    data: LifeData,
    stages: Stages,
    wald: bool = True,
    needs_failures: bool = True,
) -> list[str]:
    """What the data alone show. Few failures matter only to `wald` intervals.

    A demonstration is meant to have none, so it does not set `needs_failures`.
    """
    specification, found = parameterization.specification, []
    counts = _failure_counts(specification, stages) if needs_failures else {}
    for where, count in counts.items():
        if count == 0:
            found.append(f"No unit failed {where}. What is said of it rests on the model alone.")
        elif count < _FEW and wald:
            found.append(
                f"Only {count:g} unit(s) failed {where}. Wald intervals are too narrow with so "
                "few: use profile or calibrated ones."
            )
    if any(
        not part.places("scale") and part.family.name == "burr12" for part in specification.causes
    ):
        found.append(
            "burr12 has no scale, so this fit depends on the time unit. burr12_scaled does not."
        )
    found += _ignored_columns(parameterization, data)
    if law := specification.stressed_cause.law:
        levels = specification.history.levels(stages.conditions)
        headings = stress_headings(data)
        found += law.doubts(levels, headings)
        tested = levels_reached(parameterization.model, data, stages.conditions)
        found += use_stress_warnings(parameterization.model, tested, headings)
    return found


def _failure_counts(specification: Specification, stages: Stages) -> dict[str, float]:
    counts = {"in all": stages.failures[0].sum()}
    if specification.named("factor"):
        names = specification.history.stage_names(stages.conditions)
        counts = {"at use condition": 0} | {
            "at use condition" if name == "use" else f"in the {name} stage": count
            for name, count in zip(names, stages.failures[0], strict=True)
        }
    for cause, known in zip(specification.cause_names, stages.known, strict=False):
        counts[f"of the cause {cause!r}"] = known[0].sum()
    return counts


def _ignored_columns(parameterization: Parameterization, data: LifeData) -> list[str]:
    specification, history, found = (
        parameterization.specification,
        parameterization.specification.history,
        [],
    )
    words = {"accelerated": "groups", "stress": "stress levels", "profile": "stress profiles"}
    for column, word in words.items():
        values = getattr(data, column)
        if values is None or (values == values[0]).all():
            continue
        if (
            column == "stress"
            and not history.is_steady
            and (specification.stressed_cause.law or stress_is_step(data))
        ):
            continue
        if history.column != column or not history.plan_field:
            model = type(parameterization.model).__name__
            found.append(f"The data have {word}, which {model} pools and ignores.")
        elif column == "stress" and _looks_like_steps(data):
            found.append(
                "The stress rises with time, as if this were a step test that lists each unit's "
                "stress at exit. If so, this constant-stress fit is wrong: give the change times "
                "with --tau and the levels with --stress-levels (StepStressALT in Python)."
            )
    if len(data.causes) > 1 and not specification.cause_names:
        found.append(
            f"The data have several causes of failure ({', '.join(data.causes[:8])}), which this "
            "fit pools. Stress may speed them up differently: fit them apart with --by-cause "
            "(CompetingCauses in Python)."
        )
    return found


def _looks_like_steps(data: LifeData) -> bool:
    """Under constant stress, higher levels would end sooner, not strictly later."""
    return stress_is_step(data) and np.ptp(data.time) > 0


def fit_warnings(parameterization: Parameterization, link: Array, link_se: Array) -> list[str]:
    """What the fitted values themselves show."""
    found, rows = (
        [],
        list(zip(parameterization.specification.parameters, link, link_se, strict=True)),
    )
    # C and lam refer to a stress of 1 or a time of 1, which may be far from any data.
    vague = [
        p.name for p, _, se in rows if p.is_positive and p.base not in ("C", "lam") and se > 1.5
    ]
    if vague:
        found.append(
            f"The data hardly determine {' and '.join(vague)}: the 95% bounds lie more than a "
            "factor of 19 either side. Trust profile intervals, not Wald ones."
        )
    return found + [
        f"{p.name} is negative: life rises with stress. Check the stress column."
        for p, value, _ in rows
        if p.role == "slope" and value < 0
    ]
