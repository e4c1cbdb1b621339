"""`check_terms`: a likelihood-ratio test of each term of a model."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from palt_pymc.checks.significance import CHI_SQUARED, Check, plain_problem, significance
from palt_pymc.errors import warn
from palt_pymc.mle.result import Fit
from palt_pymc.mle.search import Problem
from palt_pymc.models.specification import Cause, Role, Specification
from palt_pymc.numerics.newton import Optimum
from palt_pymc.numerics.types import Array, Seed
from palt_pymc.plans.plan import Plan
from palt_pymc.regression.expressions import Degrees
from palt_pymc.regression.laws import LAWS
from palt_pymc.regression.matrix import DesignMatrix

_FAILURES_PER_PARAMETER = 5


def check_terms(
    fit: Fit, replications: int = 0, seed: Seed = None, plan: Plan | None = None
) -> pd.DataFrame:
    """Test each term of the formulas, and each law, by the likelihood ratio.

    A term that is part of a higher one, as ``x`` is of ``x:z`` or of ``I(x ** 2)``, is tested with
    that higher one left out. So no test depends on a column's origin, or on the order of levels.
    Lots are tested against a law that is 0 half of the time (Self and Liang, 1987).

    Parameters
    ----------
    fit, seed, plan
        As in `check_acceleration`.
    replications
        By default the p-values come from the chi-squared law. With few failures those are too
        small, so ask for 999 simulated tests.

    Returns
    -------
    DataFrame
        ``statistic``, ``df``, ``p_value`` and its ``method`` for each term. A small p-value says
        that the term matters.

    Raises
    ------
    ValueError
        If the fit estimates no term.

    Examples
    --------
    >>> model = palt.Regression("weibull", "log(volts) + line")
    >>> plan = palt.Plan(80, conditions={"volts": [2, 2, 4, 4], "line": ["A", "B", "A", "B"]})
    >>> params = {"shape": 2, "scale": 500, "log(volts)": -2, "line[B]": 0}
    >>> table = palt.check_terms(palt.fit(model, palt.simulate(model, params, plan, seed=1)))
    >>> (table["p_value"] < 0.01).to_dict()
    {'log(volts)': True, 'line': False}
    """
    problem = plain_problem(fit)
    checks = {}
    for name, (tested, higher) in _terms(fit.model.specification).items():
        tested, higher = (
            [x for x in names if x not in problem.fixed] for names in (tested, higher)
        )
        if tested:
            checks[name] = _test(fit, name, tested, higher, replications, seed, plan)
    if (lots := fit.model.specification.lots) and fit.model.parameters[
        lots.sd
    ] not in problem.fixed:
        name = f"(1 | {lots.covariate.name})"
        check = _test(fit, name, [fit.model.parameters[lots.sd]], [], replications, seed, plan)
        checks[name] = _at_boundary(check)
    if not checks:
        raise ValueError(
            "This fit estimates no term of a formula, and no law. For an acceleration factor, use "
            "check_acceleration."
        )
    if not replications and fit.data.n_failures < _FAILURES_PER_PARAMETER * fit._n_free:
        warn(["With so few failures these p-values are too small. Give replications=999."])
    table = pd.DataFrame(list(checks.values()), pd.Index(checks, name="term"))
    return table.drop(columns="hypothesis")


def _at_boundary(check: Check) -> Check:
    """An sd cannot be negative, so with no lot effect the statistic is 0 half of the time."""
    if check.method != CHI_SQUARED:
        return check
    p_value = check.p_value / 2 if check.statistic > 1e-8 else 1.0
    return replace(check, p_value=p_value, method="half 0, and half chi-squared")


def _terms(specification: Specification) -> dict[str, tuple[list[str], list[str]]]:
    """By each term's name: its coefficients, and those of the terms that contain it."""
    terms: dict[str, tuple[list[str], list[str]]] = {}
    for cause in specification.causes:
        for predictor in _predictors(specification, cause):
            for name, coefficient, degrees in predictor:
                tested, higher = terms.setdefault(name, ([], []))
                if coefficient not in tested:
                    tested.append(coefficient)
                higher += [other for _, other, theirs in predictor if theirs > degrees]
    return terms


def _predictors(
    specification: Specification, cause: Cause
) -> Iterator[list[tuple[str, str, Degrees]]]:
    """For life and for the shape: each column's term, its coefficient, and its degrees."""
    laws = []
    if cause.law:
        stresses = cause.law.headings or [f"#{i}" for i in range(len(cause.law.names))]
        for i, law, stress in zip(
            cause.indices_of("slope"), cause.law.names, stresses, strict=True
        ):
            name = specification.names[i]
            laws.append((name, name, Counter([(*LAWS[law].base, stress)])))

    def of_formula(matrix: DesignMatrix, role: Role) -> list[tuple[str, str, Degrees]]:
        parameters = [specification.parameters[i] for i in cause.indices_of(role)]
        return [
            (parameter._replace(base=str(parameter.term)).name, parameter.name, column.term.degrees)
            for parameter, column in zip(parameters, matrix.layout, strict=True)
        ]

    yield laws + of_formula(cause.terms, "coefficient")
    yield of_formula(cause.shape_terms, "shape_coefficient")


def _test(
    fit: Fit,
    name: str,
    tested: list[str],
    higher: list[str],
    replications: int,
    seed: Seed,
    plan: Plan | None,
) -> Check:
    problem = fit._problem
    with_term = Problem(problem.likelihood, {**problem.fixed, **dict.fromkeys(higher, 0.0)})
    without = Problem(problem.likelihood, {**with_term.fixed, **dict.fromkeys(tested, 0.0)})

    def statistic(tests: Problem, held: Optimum) -> Array:
        return 2 * (with_term.on(tests.likelihood).search(held.point).value - held.value)

    # The coefficients start afresh, since those that are left may be far from right on their own.
    start = fit._optimum.point.copy()
    start[:, [i for i, x in enumerate(fit.model.specification.parameters) if x.term]] = 0
    optimum = without.search(start)
    claim = f"{name} has no effect"
    return significance(
        claim, statistic, len(tested), fit, without, optimum, replications, seed, plan
    )
