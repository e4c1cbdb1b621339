"""`optimal_plan`: the change time, allocation or stress that tells the most."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.display import Displayed, number
from palt_pymc.errors import warn
from palt_pymc.models.batch import stage_names
from palt_pymc.models.censoring import TypeII
from palt_pymc.models.designs import ConstantStressALT, Model, StepStressPALT
from palt_pymc.models.plans import Plan, cells, group_conditions, plan_space
from palt_pymc.models.space import Space
from palt_pymc.numerics.grid import minimise_on_cube
from palt_pymc.numerics.types import Array, Seed
from palt_pymc.planning.choices import Choice, choice_for
from palt_pymc.planning.criteria import (
    CRITERIA,
    Criterion,
    Guess,
    criterion_quantity,
    planning_points,
)
from palt_pymc.planning.information import stage_chances

_EDGE = 1e-3
_RISKY = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class OptimalPlan(Displayed):
    """What `optimal_plan` returns.

    `value` is the criterion of `model` and `plan`, and `own_value` that of the plan you gave.
    `stages` has the units, the expected failures and the probability of no failure in each step,
    group or level. `on_boundary` says that the optimum lies at the edge of what can be chosen.
    """

    model: Model
    plan: Plan
    criterion: str
    value: float
    own_value: float
    on_boundary: bool
    stages: pd.DataFrame
    warnings: tuple[str, ...]
    _choice: Choice
    _criterion: Criterion
    _points: Array
    _centre: Array
    _best: Array

    @property
    def gain(self) -> float:
        """How many times the units your own plan needs to do as well."""
        return float((self.own_value / self.value) ** (1 / self._order))

    @property
    def _order(self) -> int:
        """The power of n that the criterion falls with."""
        return len(self.model.parameters) if self.criterion == "gav" else 1

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """The efficiency of this plan if one parameter is really half or twice its guess.

        It is the share of the units with which the best plan for that truth would do as well. An
        ALT's slope is changed about the middle of the tested stresses.
        """
        table = pd.DataFrame(np.nan, self.model.parameters, ["half", "double"])
        for i, j in np.ndindex(table.shape):
            truth = _off_by(self._criterion.space, self._centre, i, (0.5, 2.0)[j])[None]
            best = _search(self._criterion, self._choice, truth, 1e-2)
            ideal, ours = (
                float(self._criterion.averaged(truth, groups)[0])
                for groups in (self._choice.cells(best[None]), cells(self.model, self.plan))
            )
            table.iloc[i, j] = np.minimum(np.exp((ideal - ours) / self._order), 1)
        return table

    def curve(self, points: int = 99) -> pd.DataFrame:
        """The criterion along each `setting` that was chosen, with the others at their best."""
        parts = []
        for i, name in enumerate(self._choice.names):
            x = np.tile(self._best, (points, 1))
            x[:, i] = np.linspace(0.005, 0.995, points)
            value = np.exp(self._criterion.averaged(self._points, self._choice.cells(x)))
            parts.append(
                pd.DataFrame({"setting": name, "at": self._choice.values(x)[:, i], "value": value})
            )
        return pd.concat(parts, ignore_index=True)

    @property
    def _settings(self) -> dict[str, float]:
        return dict(
            zip(self._choice.names, self._choice.values(self._best[None])[0].tolist(), strict=True)
        )

    @property
    def _heading(self) -> str:
        chosen = ", ".join(f"{name} = {number(value)}" for name, value in self._settings.items())
        return (
            f"Best plan for {CRITERIA[self.criterion]}: {chosen}. Its value is "
            f"{number(self.value)}; your plan's is {number(self.own_value)}, and needs "
            f"{self.gain:.2f} times the units."
        )

    def _overview(self) -> pd.DataFrame:
        return self.stages


def optimal_plan(
    model: Model,
    params: Guess,
    plan: Plan,
    criterion: str = "gav",
    *,
    p: float = 0.1,
    compromise: bool = False,
    within: tuple[float, float] | None = None,
    seed: Seed = 0,
) -> OptimalPlan:
    """The best change times, accelerated fraction, or lower stress and allocation.

    Parameters
    ----------
    model, plan
        Your own test. Its n, its censoring and an ALT's highest stress are kept.
    params
        Planning values; or a fit or a posterior, to average the log criterion over 200 draws.
    criterion
        ``"gav"``, the determinant of the covariance of the MLE; ``"acceleration"``, the variance of
        the log acceleration factor; or ``"quantile"``, that of the log `p` quantile at use.
    compromise
        For an ALT, keep a fifth of the units at a middle level, to check the law with.
    within
        The range allowed for the (first) change time, the fraction or the lower stress.
    """
    space = plan_space(model, plan)
    centre, *draws = planning_points(space, params, seed)
    points = np.array(draws or [centre])
    judge = Criterion(space, criterion_quantity(space, plan, criterion, p))
    choice = choice_for(space, centre, plan, compromise)
    if within is not None:
        choice = choice.restricted(*within)
    best = _search(judge, choice, points, 1e-3 if draws else 1e-5)
    best_model, best_plan = choice.realise(best)
    value, own = (
        float(np.exp(judge.averaged(points, cells(*test))[0]))
        for test in ((best_model, best_plan), (model, plan))
    )
    if not np.isfinite(value):
        raise ValueError(
            "No plan of this kind can estimate the model at these planning values. Check their "
            "time unit, end the test later or inspect more often. If they are a fit, it is too "
            "vague: use a posterior, or its .params."
        )
    stages = _stages(judge, points, best_model, best_plan)
    at_edge = [name for name, x in zip(choice.names, best, strict=True) if min(x, 1 - x) < _EDGE]
    warnings = [
        f"The best {name} lies on the edge of its range. Check that the plan still serves: the "
        "criterion may gain nothing from one of the stages."
        for name in at_edge
    ] + [
        f"The {name} stage sees no failure with probability {chance:.2f}. Use more units, "
        "or more time."
        for name, chance in stages["p_no_failure"].items()
        if chance > _RISKY
    ]
    warn(warnings)
    return OptimalPlan(
        best_model, best_plan, criterion, value, own, bool(at_edge), stages, tuple(warnings),
        choice, judge, points, centre, best,
    )  # fmt: skip


def _off_by(space: Space, point: Array, i: int, factor: float) -> Array:
    factors = np.where(np.arange(len(point)) == i, factor, 1)
    if isinstance(space.model, ConstantStressALT):
        return np.where(space.is_positive, point + np.log(factors), point * factors)
    return space.working(space.natural(point) * factors)


def _search(judge: Criterion, choice: Choice, points: Array, tolerance: float) -> Array:
    return minimise_on_cube(
        lambda x: judge.averaged(points, choice.cells(x)), len(choice.names), tolerance
    )


def _stages(judge: Criterion, points: Array, model: Model, plan: Plan) -> pd.DataFrame:
    groups = cells(model, plan)
    chance = stage_chances(judge.space, points, groups).reshape(len(points), -1)
    units: Any = np.array([cell.n for cell in groups])
    empty = (1 - chance) ** units
    if not isinstance(model, StepStressPALT):
        empty *= [not isinstance(cell.censoring, TypeII) for cell in groups]
    table = {
        "units": np.broadcast_to(units, chance.shape[1]),
        "expected_failures": units * chance.mean(axis=0),
        "p_no_failure": empty.mean(axis=0),
    }
    return pd.DataFrame(
        table, pd.Index(stage_names(model, group_conditions(model, plan)), name="stage")
    )
