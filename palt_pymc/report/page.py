"""`write_report`: one self-contained HTML page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from palt_pymc.checks.significance import Check
from palt_pymc.data.lifedata import census
from palt_pymc.display import number, printable, side_of
from palt_pymc.errors import quietly
from palt_pymc.files import PathLike, replacing
from palt_pymc.mle.intervals import method_name
from palt_pymc.mle.result import Fit
from palt_pymc.models.headings import laws_in_words, stress_headings, use_in_words
from palt_pymc.numerics.types import Seed
from palt_pymc.plans.plan import Plan
from palt_pymc.report import answers, checking
from palt_pymc.report.method import assumptions
from palt_pymc.report.pictures import pictures
from palt_pymc.results.confidence import Confidence
from palt_pymc.results.estimate import Estimate, require_same_test

if TYPE_CHECKING:
    from palt_pymc.bayes.posterior import Posterior

_FAMILY_COLUMNS = {
    "delta_aicc": "ΔAICc",
    "quantile": "B10 life",
    "lower": "Wald lower",
    "upper": "Wald upper",
}


@dataclass
class _Evidence:
    """What a page shows in support of its answer."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checks: dict[str, Check | str] = field(default_factory=dict)
    families: pd.DataFrame | None = None
    doubts: list[str] = field(default_factory=list)
    footnote: str | None = None


def write_report(
    path: PathLike,
    fit: Fit | None,
    posterior: "Posterior | None" = None,
    *,
    mission: ArrayLike = (),
    quantiles: ArrayLike = (0.1, 0.5),
    level: float = 0.95,
    method: str = "profile",
    side: str = "both",
    plan: Plan | None = None,
    title: str = "Life test report",
    notes: Sequence[str] = (),
    seed: Seed = 0,
) -> None:
    """Write one HTML page: the answer in plain words, then warnings, plots, checks and method.

    Parameters
    ----------
    path
        The file. An old one is replaced only once the new one is whole.
    fit, posterior
        Either or both. The posterior gives the answer if there is one.
    mission, quantiles
        The times at which to state the reliability, and the fractions failed at which to state the
        life. The first of each goes in the opening sentences.
    level, method, side, plan, seed
        As in `Fit.interval`. The bands of the plots follow them too.
    title, notes
        The heading, and sentences of your own to go under the answer.

    Raises
    ------
    ValueError
        If there is no result, the two are of different tests, or a law has no use stress.

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> palt.write_report("report.html", fit, mission=25, level=0.9, side="lower")
    """
    main = posterior or fit
    if main is None:
        raise ValueError("A report needs a fit, a posterior, or both.")
    if not isinstance(fit, Fit | None):
        raise ValueError("For a posterior alone, call write_report(path, None, posterior).")
    if fit and posterior:
        require_same_test(fit, posterior)
    times = np.ravel(mission).tolist()
    fractions = np.ravel(quantiles).tolist()
    fit_options: dict[str, Any] = {"side": side, "method": method, "plan": plan, "seed": seed}
    options = {"side": side} if posterior else fit_options
    notes = [notes] if isinstance(notes, str) else list(notes)

    evidence = _Evidence()
    with quietly() as raised:
        life = answers.life_at_use(main, level, times, fractions, **options)
        shares = answers.shares(main, level, **options)
        if shares is not None:
            evidence.tables["Share of the failures by cause"] = shares
        if main._knows_lots:
            evidence.tables["Each lot's factor on life"] = main._lots(Confidence(level))
        if fit:
            _add_fit(evidence, fit, posterior, level, fit_options)
        if fit and posterior:
            mle_life = answers.life_at_use(fit, level, times, fractions, **fit_options)
            heading = f"Life at use by maximum likelihood, with {method_name(method)} bounds"
            evidence.tables[heading] = mle_life.iloc[:, 2:]
            notes.insert(0, answers.POSTERIOR_LEADS)
        if posterior:
            evidence.tables["Posterior of the parameters"] = posterior._overview(level)
    warnings = [
        *main.data.warnings,
        *(fit.warnings if fit else ()),
        *main.warnings,
        *checking.check_warnings(evidence.checks),
        *evidence.doubts,
        *raised,
    ]

    if posterior:
        method = "credible"
    page = _template().render(
        **_test_description(main),
        title=printable(title),
        level=f"{100 * level:g}%",
        side=side,
        bounds=method if posterior else f"{method_name(method)} confidence",
        opening=answers.sentences(life, bool(times), main.data.time_unit, level, side, method),
        notes=notes,
        answers=life,
        warnings=list(dict.fromkeys(warnings)),
        pictures=pictures(main, fit, posterior, level, options),
        checks=evidence.checks,
        failed_checks=list(checking.failed(evidence.checks)),
        families=evidence.families,
        tables=evidence.tables,
        footnote=evidence.footnote,
        fit=fit,
        posterior=posterior,
        version=version("palt-pymc"),
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _add_fit(
    evidence: _Evidence, fit: Fit, posterior: Estimate | None, level: float, options: dict[str, Any]
) -> None:
    summary = fit.summary(level)
    evidence.tables["Parameters"] = summary
    evidence.footnote = answers.negative_limits(fit, summary)
    if (terms := checking.term_tests(fit)) is not None:
        evidence.tables["Likelihood-ratio test of each term"] = terms
    evidence.checks = checking.all_checks(fit, options["plan"], options["seed"])
    families = answers.other_families(fit, level)
    evidence.doubts = answers.doubts(fit, posterior, families, level, **options)
    if families is not None:
        evidence.families = families[list(_FAMILY_COLUMNS)].rename(columns=_FAMILY_COLUMNS)


def _test_description(result: Estimate) -> dict[str, Any]:
    """The template's variables for the model and the data."""
    specification = result.model.specification
    data = result.data
    return {
        "specification": specification,
        "census": census(data),
        "laws": laws_in_words(result.model, stress_headings(data)),
        "use": use_in_words(result.model),
        "reading": data.reading,
        "unit": printable(f" {data.time_unit}") if data.time_unit else "",
        "time_heading": printable(data._headings.get("time", [""])[0]),
        "on_hazard": specification.stressed_cause.on_hazard,
        "assumptions": assumptions(specification),
    }


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": number,
        "rough": answers.rough,
        "percent": answers.percent,
        "cell": _cell,
    }
    return environment.get_template("page.html")


def _cell(value: float | str, row: str, column: str) -> str:
    if isinstance(value, str):
        return value
    if row.startswith("reliability at "):
        return answers.percent(value, side_of(column))
    return f"{value:.3f}" if column == "r_hat" else answers.rough(value, side_of(column))
