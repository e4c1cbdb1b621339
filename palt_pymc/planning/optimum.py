"""`optimal_plan`: the change time, allocation or stress that tells the most."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from palt_pymc.display import Displayed, number
from palt_pymc.errors import warn
from palt_pymc.likelihood.space import Space
from palt_pymc.models.model import Model
from palt_pymc.numerics.grid import minimise_on_cube
from palt_pymc.numerics.types import Array, Seed
from palt_pymc.planning.choices import Choice, choice_for
from palt_pymc.planning.criteria import (
    CRITERIA,
    Criterion,
    Guess,
    planning_points,
)
from palt_pymc.planning.failures import is_simulated
from palt_pymc.planning.information import stage_chances
from palt_pymc.plans.plan import Plan, cells, group_conditions, plan_space, suited

_EDGE = 1e-3
_RISKY = 0.05
_EFFORT = 1 / 8  # common random numbers make a search smooth with less simulation


@dataclass(frozen=True, eq=False, repr=False)
class OptimalPlan(Displayed):
    """What `optimal_plan` returns.

    Attributes
    ----------
    model, plan
        The best test, ready for `simulate` or `study`.
    value, own_value
        Its criterion, and that of the plan you gave.
    value_mcse
        The Monte Carlo error of `value`. It is 0 unless the scheme had to be simulated.
    stages
        The units, expected failures and probability of no failure in each step, group or level.
    on_boundary
        Whether the optimum lies at the edge of what can be chosen.

    Examples
    --------
    >>> model, params = palt.StepStressPALT("exponential", 60), {"scale": 100, "acceleration": 3}
    >>> best = palt.optimal_plan(model, params, palt.Plan(100))
    >>> best.stages["expected_failures"].round().tolist()
    [50.0, 50.0]
    """

    model: Model
    plan: Plan
    criterion: str
    value: float
    own_value: float
    on_boundary: bool
    stages: pd.DataFrame
    warnings: tuple[str, ...]
    value_mcse: float
    _choice: Choice
    _criterion: Criterion
    _points: Array
    _centre: Array
    _best: Array

    @property
    def gain(self) -> float:
        """How many times the units your own plan needs to do as well."""
        return float((self.own_value / self.value) ** (1 / self._criterion.order))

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
                float(self._criterion.averaged(truth, groups, _EFFORT)[0])
                for groups in (self._choice.cells(best[None]), cells(self.model, self.plan))
            )
            table.iloc[i, j] = np.minimum(np.exp((ideal - ours) / self._criterion.order), 1)
        return table

    def curve(self, points: int = 99) -> pd.DataFrame:
        """The criterion along each `setting` that was chosen, with the others at their best."""
        parts = []
        for i, name in enumerate(self._choice.names):
            x = np.tile(self._best, (points, 1))
            x[:, i] = np.linspace(0.005, 0.995, points)
            value = np.exp(self._criterion.averaged(self._points, self._choice.cells(x), _EFFORT))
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
        error = f" (Monte Carlo error {number(self.value_mcse, 2)})" * bool(self.value_mcse)
        return (
            f"Best plan for {CRITERIA[self.criterion]}: {chosen}. Its value is "
            f"{number(self.value)}{error}; your plan's is {number(self.own_value)}, and needs "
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
    """Find the test that tells the most.

    It chooses a step test's change times, a constant-stress PALT's accelerated fraction, an ALT's
    lower stress and allocation, or the shares of several profiles.

    Parameters
    ----------
    model, plan
        Your own test. Its n, its censoring and an ALT's highest stress are kept.
    params
        Planning values; or a fit or a posterior, to average the log criterion over 200 draws.
    criterion
        ``"gav"``, the determinant of the covariance of the MLE; ``"acceleration"``, the variance of
        the log acceleration factor; ``"quantile"``, that of the log `p` quantile at use; or
        ``"trace"``, the sum of the parameters' variances, which depends on their units.
    p
        The fraction failed, for the criterion ``"quantile"``.
    compromise
        For an ALT, keep a fifth of the units at a middle level, to check the law with.
    within
        The range allowed for the (first) change time, the fraction or the lower stress.
    seed
        For the draws from a fit or a posterior.

    Returns
    -------
    OptimalPlan

    Raises
    ------
    ValueError
        If there is nothing to choose, or no such plan can estimate the model.

    Examples
    --------
    >>> model, params = palt.StepStressPALT("exponential", 60), {"scale": 100, "acceleration": 3}
    >>> round(palt.optimal_plan(model, params, palt.Plan(100)).model.tau, 1)
    69.3
    """
    space, plan = plan_space(model, plan), suited(model, plan)
    centre, *draws = planning_points(space, params, seed)
    points = np.array(draws or [centre])
    judge = Criterion.named(space, plan, criterion, p)
    choice = choice_for(space, centre, plan, compromise)
    if within is not None:
        choice = choice.restricted(*within)
    best = _search(judge, choice, points, 1e-3 if draws else 1e-5)
    best_model, best_plan = choice.realise(best)
    value, error = judge.with_error(points, cells(best_model, best_plan))
    own = float(np.exp(judge.averaged(points, cells(model, plan))[0]))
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
        error, choice, judge, points, centre, best,
    )  # fmt: skip


def _off_by(space: Space, point: Array, i: int, factor: float) -> Array:
    factors = np.where(np.arange(len(point)) == i, factor, 1)
    if space.design.lead.law:
        return np.where(space.is_positive, point + np.log(factors), point * factors)
    return space.working(space.natural(point) * factors)


def _search(judge: Criterion, choice: Choice, points: Array, tolerance: float) -> Array:
    return minimise_on_cube(
        lambda x: judge.averaged(points, choice.cells(x), _EFFORT), len(choice.names), tolerance
    )


def _stages(judge: Criterion, points: Array, model: Model, plan: Plan) -> pd.DataFrame:
    groups = cells(model, plan)
    chance = stage_chances(judge.space, points, groups).reshape(len(points), -1)
    units: Any = np.array([cell.n for cell in groups])
    empty = (1 - chance) ** units
    if not model.design.history.steps:  # a group that waits for a failure will see one
        empty *= [np.isfinite(c.censoring._end) or is_simulated(c) for c in groups]
    table = {
        "units": np.broadcast_to(units, chance.shape[1]),
        "expected_failures": units * chance.mean(axis=0),
        "p_no_failure": empty.mean(axis=0),
    }
    return pd.DataFrame(
        table,
        pd.Index(model.design.history.stage_names(group_conditions(model, plan)), name="stage"),
    )
