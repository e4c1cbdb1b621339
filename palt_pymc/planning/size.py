"""`sample_size`: how many units a wanted precision takes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.display import Displayed, number
from palt_pymc.errors import one_of, positive, warn
from palt_pymc.mle.result import normal_multiple
from palt_pymc.models import quantities
from palt_pymc.models.censoring import TypeII
from palt_pymc.models.designs import Model
from palt_pymc.models.plans import MAX_UNITS, Plan, cells, plan_space
from palt_pymc.numerics.types import Seed
from palt_pymc.planning.criteria import Criterion, Guess, criterion_quantity, planning_points
from palt_pymc.planning.information import stage_chances
from palt_pymc.studies.study import study

_FEW_FAILURES = 20


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(Displayed):
    """What `sample_size` returns: the `plan` with `n` units, and the `precision` it reaches."""

    model: Model
    params: dict[str, float]
    plan: Plan
    quantity: str
    precision: float
    level: float
    warnings: tuple[str, ...]
    _wanted: float
    _study_options: dict[str, Any]

    @property
    def n(self) -> int:
        return self.plan.n

    def check(self, replications: int = 1000, seed: Seed = None, n_jobs: int = 1) -> pd.Series:
        """Simulate the plan at `params`, and say what its intervals were really like."""
        result = study(
            self.model, self.params, self.plan, replications, seed, ("log", "profile"), n_jobs,
            levels=self.level, **self._study_options,
        )  # fmt: skip
        estimates, space = result.estimates, plan_space(self.model, self.plan)
        se = estimates[f"se_{self.quantity}"]
        if self.quantity not in space.names or space.is_positive[space.names.index(self.quantity)]:
            with np.errstate(over="ignore"):
                reached = np.exp(normal_multiple(self.level) * se / estimates[self.quantity])
        else:
            reached = normal_multiple(self.level) * se
        row = result.table.set_index("parameter").loc[self.quantity]
        figures = {
            "planned_precision": self.precision,
            "median_precision": reached.median(),
            "share_precise_enough": (reached <= self._wanted).mean(),
        }
        kept = ["coverage_log", "coverage_profile", "no_mle", "replications"]
        return pd.Series(figures | row[kept].to_dict(), name=self.quantity, dtype=float)

    @property
    def _heading(self) -> str:
        return (
            f"{self.n:,} units give {self.quantity} a precision of {number(self.precision, 4)} at "
            f"{100 * self.level:g}%: {self.plan!r}"
        )

    def _overview(self) -> pd.DataFrame:
        return pd.DataFrame({"planning value": self.params})


def sample_size(
    model: Model,
    params: Guess,
    plan: Plan,
    precision: float,
    quantity: str = "quantile",
    *,
    p: float = 0.1,
    level: float = 0.95,
    seed: Seed = 0,
) -> SampleSize:
    """The smallest n at which an interval is expected to reach `precision`.

    `quantity` is a parameter, or ``"quantile"`` for the `p` quantile at use. A precision of 1.5
    asks for bounds within a factor of 1.5 of the estimate; for a parameter that may be
    negative it is the half-width. `plan` gives all but n, and `params` is as in `optimal_plan`.
    """
    space = plan_space(model, plan)
    centre, *draws = planning_points(space, params, seed)
    points = np.array(draws or [centre])
    is_quantile = one_of("quantity", quantity, ["quantile", *space.names]) == "quantile"
    target = criterion_quantity(space, plan, quantity, p) if is_quantile else None
    target = target or quantities.parameters(space, [quantity])
    is_factor = is_quantile or space.is_positive[space.names.index(quantity)]
    if positive("precision", precision) <= 1 and is_factor:
        raise ValueError("precision is a factor above 1: 1.2 asks for bounds within about 20%.")
    if isinstance(plan.entry, tuple):
        raise ValueError("A sample size needs one entry time for all units.")
    judge, z = Criterion(space, target), normal_multiple(level)
    half_width = math.log(precision) if is_factor else precision

    def reached(trial: Plan) -> float:
        return z * math.exp(judge.averaged(points, cells(model, trial))[0] / 2)

    # Whole units shift the shares a little, so the search starts below the continuous answer.
    reached(plan)  # refuses a scheme that has no expected information
    large = _resized(plan, MAX_UNITS)
    needed = MAX_UNITS * (reached(large) / half_width) ** 2
    if not needed < MAX_UNITS:
        raise ValueError(f"That takes over {MAX_UNITS:,} units. Ask for less, or test for longer.")
    n = max(len(space.names), int(needed - 2 / plan._shares.min()))
    while (trial := _try_size(plan, n)) is None or (achieved := reached(trial)) > half_width:
        n += 1
    groups = cells(model, trial)
    failures = stage_chances(space, centre[None], groups)[0].sum(axis=1) @ trial.group_sizes
    few = f"Only {failures:.0f} failures are expected, too few to trust this n. Run .check()."
    warn(warnings := (few,) * bool(failures < _FEW_FAILURES))
    return SampleSize(
        model,
        dict(zip(space.names, space.natural(centre).tolist(), strict=True)),
        trial,
        target.names[0],
        math.exp(achieved) if is_factor else achieved,
        level,
        warnings,
        precision,
        {"quantiles": p} if is_quantile else {},
    )


def _resized(plan: Plan, n: int) -> Plan:
    """The same shares of units and, under Type-II, of failures."""
    schemes: list[Any] = []
    for scheme, size in zip(plan._schemes, plan.group_sizes, strict=True):
        counted = isinstance(scheme, TypeII) and scheme.failures
        schemes.append(TypeII(fraction=counted / size) if counted else scheme)
    shares = plan.allocation and plan._shares.tolist()
    return replace(
        plan, n=n, allocation=shares, censoring=schemes if len(set(schemes)) > 1 else schemes[0]
    )


def _try_size(plan: Plan, n: int) -> Plan | None:
    try:
        return _resized(plan, n)
    except ValueError:  # too few units to fill every group
        return None
