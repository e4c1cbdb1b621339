"""`write_report`: one self-contained HTML page."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from palt_pymc.checks.comparison import compare_families
from palt_pymc.checks.goodness import check_fit
from palt_pymc.checks.hypotheses import check_acceleration, check_common_shape, check_law
from palt_pymc.data.lifedata import census
from palt_pymc.display import number, printable
from palt_pymc.errors import quietly
from palt_pymc.files import PathLike, replacing
from palt_pymc.mle.estimate import require_same_test
from palt_pymc.mle.result import Fit
from palt_pymc.models.designs import ConstantStressALT, Model, StepStressPALT
from palt_pymc.models.plans import Plan
from palt_pymc.numerics.types import Seed
from palt_pymc.plots import life, uncertainty
from palt_pymc.plots.style import NotPlottable
from palt_pymc.report.answers import life_at_use

if TYPE_CHECKING:
    from palt_pymc.bayes.posterior import Posterior

_MOST_SIMULATED = 5_000  # units, above which the checks would hold the report up
_DOUBT = 0.05


def write_report(
    path: PathLike,
    fit: Fit | None,
    posterior: "Posterior | None" = None,
    *,
    mission: ArrayLike = (),
    quantiles: ArrayLike = (0.1, 0.5),
    level: float = 0.95,
    method: str = "profile",
    plan: Plan | None = None,
    title: str = "Life test report",
    seed: Seed = 0,
) -> None:
    """Write the answer in plain words, then warnings, plots, checks and method.

    `fit` may be None where there is no finite MLE; the posterior then gives the answer. `mission`
    are times at which to state the reliability, and `method` and `plan` are as in
    `Fit.interval`.
    """
    if (main := fit or posterior) is None:
        raise ValueError("A report needs a fit, a posterior, or both.")
    if fit and posterior:
        require_same_test(fit, posterior)
    asked = level, np.ravel(mission).tolist(), np.ravel(quantiles).tolist()
    with quietly() as raised:
        options: dict[str, Any] = {"method": method, "plan": plan, "seed": seed}
        by_fit = None if fit is None else life_at_use(fit, *asked, **options)
        by_posterior = None if posterior is None else life_at_use(posterior, *asked)
        tables = {"Parameters": fit.summary(level)} if fit else {}
        if posterior and by_posterior is not None:
            tables["Life at use: posterior medians and credible bounds"] = by_posterior.iloc[:, 2:]
            tables["Posterior of the parameters"] = posterior.summary(level)
        checks, families = _checks(fit, level, plan, seed) if fit else ([], None)
    doubts = [
        f"The data speak against the assumption that {c.hypothesis} (p = {c.p_value:.2g})."
        for name, c in checks
        if not isinstance(c, str) and c.p_value < _DOUBT and name != "Acceleration"
    ]
    stated = [
        *main.data.warnings,
        *main.warnings,
        *(posterior.warnings if posterior else ()),
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": _cell, "rough": lambda x: _cell(x, 3), "percent": _percent}
    page = environment.get_template("page.html").render(
        title=printable(title),
        model=main.model,
        census=census(main.data),
        reading=main.data.reading,
        time_heading=printable(main.data._headings.get("time", [""])[0]),
        level=f"{100 * level:g}%",
        bounds=f"{method} confidence" if fit else "credible",
        answers=by_fit if fit else by_posterior,
        warnings=list(dict.fromkeys([*stated, *doubts, *raised])),
        pictures=_pictures(fit, posterior, level),
        checks=checks,
        families=families,
        tables=tables,
        assumption=_assumption(main.model),
        fit=fit,
        priors=posterior.priors if posterior else {},
        version=version("palt-pymc"),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _checks(
    fit: Fit, level: float, plan: Plan | None, seed: Seed
) -> tuple[list[tuple[str, Any]], pd.DataFrame | None]:
    """Each test's result, or the reason why it cannot be run; and the other families."""
    model, is_small = fit.model, fit.data.n_units <= _MOST_SIMULATED
    tests: Sequence[tuple[str, Callable[..., Any], Any]] = [
        ("Overall fit", check_fit, is_small),
        ("Acceleration", check_acceleration, model._effects),
        ("Common shape", check_common_shape, model._column),
        ("Life–stress law", check_law, isinstance(model, ConstantStressALT)),
    ]
    results = []
    for name, test, applies in tests:
        try:
            results += [(name, test(fit, 499 * is_small, seed, plan))] if applies else []
        except ValueError as error:
            results.append((name, str(error)))
    if fit.fixed or fit._problem.with_prior:
        return results, None
    families = compare_families(
        model, fit.data, None if is_small else ["weibull", "lognormal", "loglogistic"], level=level
    )
    shown = {
        "delta_aicc": "ΔAICc",
        "quantile": "B10 life",
        "lower": "Wald lower",
        "upper": "Wald upper",
    }
    return results, families[list(shown)].rename(columns=shown)


def _pictures(
    fit: Fit | None, posterior: "Posterior | None", level: float
) -> list[tuple[str, str]]:
    """A title and an SVG for each plot that applies."""
    main: Any = fit or posterior
    plots = [
        life.plot_reliability,
        life.plot_survival,
        life.plot_probability,
        life.plot_hazard,
        life.plot_life_stress,
    ]
    jobs: list[Any] = [(plot, [main], {"level": level}) for plot in plots]
    jobs += [(uncertainty.plot_profile, [fit], {"level": level})] if fit else []
    jobs += [(uncertainty.plot_posterior, [posterior, fit], {})] if fit and posterior else []
    pictures = []
    for plot, results, options in jobs:
        figure, svg = Figure(figsize=(5.4, 3.8), layout="constrained"), io.BytesIO()
        try:
            with quietly():
                ax = plot(*results, ax=figure.subplots(), **options)
        except NotPlottable:
            continue
        figure.savefig(svg, format="svg", metadata={"Date": None})
        pictures.append((ax.get_title(), base64.b64encode(svg.getvalue()).decode()))
    return pictures


def _assumption(model: Model) -> str:
    if isinstance(model, StepStressPALT):
        effect = "speeds up ageing" if model.tamper == "time" else "multiplies the hazard"
        times = ", ".join(number(tau) for tau in np.atleast_1d(model.tau))
        return f"The stress was raised at time {times}, which {effect} by a constant factor."
    if isinstance(model, ConstantStressALT):
        use = model._label(model._condition_at("use"))
        laws = " and ".join(np.atleast_1d(model.law)).replace("_", " ")
        return f"Life scales with stress by the {laws} law, down to the use stress, {use}."
    if model._column:
        return "The accelerated group ages faster than the use group by a constant factor."
    return "Every unit ran at use condition."


def _cell(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "−∞" if value < 0 else "∞"
    text = number(value, digits)
    return f"{int(text):,}" if text.isdigit() else text


def _percent(value: float) -> str:
    """With enough digits to tell a high reliability from certainty."""
    if value > 0.9999999:
        return "over 99.99999%"
    digits = 1 if value < 0.99 else 1 - math.floor(math.log10(100 - 100 * value))
    return f"{100 * value:.{digits}f}%" if value > 0.001 else f"{100 * value:.2g}%"
