"""The checks that apply to a fit, and the warnings of those that fail."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from palt_pymc.checks.goodness import check_fit
from palt_pymc.checks.hypotheses import check_acceleration, check_common_shape, check_law
from palt_pymc.checks.significance import Check
from palt_pymc.checks.terms import check_terms
from palt_pymc.errors import quietly
from palt_pymc.mle.result import Fit
from palt_pymc.numerics.types import Seed
from palt_pymc.plans.plan import Plan
from palt_pymc.report.answers import MOST_SIMULATED

_FAILS = 0.05
_IN_DOUBT = 0.2
_BEYOND_DOUBT = 1e-4  # by the chi-squared law
_REPLICATIONS = 499


class _Test(NamedTuple):
    """`screen` is the replications of a first look. A test with no `advice` is of no assumption."""

    name: str
    run: Callable[..., Check]
    screen: int = 0
    advice: str | None = None


_OVERALL = _Test(
    "Overall fit", check_fit, 39, "Look at the probability plot, and see palt compare."
)
_ACCELERATION = _Test("Acceleration", check_acceleration)
_SHAPE = _Test(
    "Common shape",
    check_common_shape,
    advice="To let the shape change with stress, give --varying-shape (varying_shape=True).",
)
_LAW = _Test(
    "Life–stress law",
    check_law,
    advice="Try another law, or leave out a stress that brought a new kind of failure.",
)


def _applicable(fit: Fit) -> list[_Test]:
    specification = fit.model.specification
    history = specification.history
    applies = {
        _OVERALL: fit.data.n_units <= MOST_SIMULATED,
        _ACCELERATION: specification.effects,
        _SHAPE: history.column
        and not history.varies_in_time
        and not specification.named("shape_effect"),
        _LAW: specification.law and history.choice,
    }
    return [test for test in applies if applies[test]]


def _outcome(
    test: _Test, fit: Fit, replications: int, plan: Plan | None, seed: Seed
) -> Check | str:
    """The result, or the reason why there is none. One file always gets one verdict."""
    if fit.data.n_units > MOST_SIMULATED:
        replications = 0
    try:
        with quietly():
            return test.run(fit, replications, 0 if seed is None else seed, plan)
    except ValueError as error:
        return str(error)


def all_checks(fit: Fit, plan: Plan | None, seed: Seed) -> dict[str, Check | str]:
    return {test.name: _outcome(test, fit, _REPLICATIONS, plan, seed) for test in _applicable(fit)}


def screened_checks(fit: Fit, plan: Plan | None, seed: Seed) -> dict[str, Check | str]:
    """The checks of assumptions, simulated in full only where a first look leaves doubt."""
    checks = {}
    for test in _applicable(fit):
        if not test.advice:
            continue
        check = _outcome(test, fit, test.screen, plan, seed)
        if isinstance(check, Check) and _BEYOND_DOUBT < check.p_value <= _IN_DOUBT:
            check = _outcome(test, fit, _REPLICATIONS, plan, seed)
        checks[test.name] = check
    return checks


def failed(checks: dict[str, Check | str]) -> dict[str, str]:
    """What each failed check of an assumption says, with its advice."""
    advice = {test.name: test.advice for test in (_OVERALL, _SHAPE, _LAW)}
    return {
        f"A check failed: the data speak against the assumption that {check.hypothesis} "
        f"(p = {check.p_value:.2g}).": str(advice[name])
        for name, check in checks.items()
        if name in advice and isinstance(check, Check) and check.p_value < _FAILS
    }


def check_warnings(checks: dict[str, Check | str]) -> list[str]:
    return [f"{verdict} {advice}" for verdict, advice in failed(checks).items()]


def term_tests(fit: Fit) -> pd.DataFrame | None:
    """None where there is no formula, or none of its terms can be tested."""
    if not fit.model.specification.covariates:
        return None
    try:
        with quietly():
            return check_terms(fit).drop(columns="method")
    except ValueError:
        return None
