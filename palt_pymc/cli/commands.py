"""One function for each command."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

import palt_pymc as palt
from palt_pymc.cli.inputs import check_families, planned_tests, read_test
from palt_pymc.cli.output import Result
from palt_pymc.data.lifedata import census
from palt_pymc.display import as_text
from palt_pymc.errors import fraction, warn
from palt_pymc.files import replacing
from palt_pymc.models.designs import Model
from palt_pymc.report.answers import life_at_use

_BOUNDS = ["estimate", "lower", "upper"]


def _about(model: Model, data: palt.LifeData | None = None) -> tuple[list[str], dict[str, Any]]:
    lines = [f"Model: {model!r}"]
    fields = {
        "model": {"type": type(model).__name__, "family": model.family.name, **model._options}
    }
    if data is not None:
        lines = [*data.reading, f"Data: {census(data)}", *lines]
        fields["data"] = {
            "n_units": data.n_units,
            "n_failures": data.n_failures,
            "reading": lines[:-1],
        }
    return lines, fields


def fit(a: Namespace) -> Result:
    if (a.prior or a.save) and not a.bayes:
        raise ValueError("--prior and --save need --bayes.")
    if a.fix and a.bayes:
        raise ValueError("--fix cannot go with --bayes. Give that parameter a narrow --prior.")
    level = f"{100 * fraction('--level', a.level):g}%"
    model, data = read_test(a)
    lines, fields = _about(model, data)
    fields |= {"level": a.level, **dict.fromkeys(["params", "se", "loglik"])}
    asked = a.level, a.mission or [], a.quantiles or [0.1, 0.5]
    mle = posterior = None
    try:
        mle = palt.fit(model, data, dict(a.fix or ()))
    except palt.NoFiniteMLE as error:
        if not a.bayes:
            raise palt.NoFiniteMLE("\n".join([str(error), *lines])) from None
        warn([str(error)])
    tables = {}
    if mle:
        summary = mle.summary(a.level)
        life = life_at_use(mle, *asked, method=a.interval, seed=a.seed)
        fields |= {
            name: getattr(mle, name) for name in ("params", "se", "loglik", "aic", "bic", "cov")
        }
        fields |= {"summary": summary, "interval": a.interval, "life": life}
        lines.append(f"Log-likelihood {mle.loglik:.4f}, AIC {mle.aic:.2f}, BIC {mle.bic:.2f}")
        tables[f"Maximum likelihood, with {level} intervals"] = summary
        tables[f"Life at use condition, with {level} {a.interval} bounds"] = life[_BOUNDS]
    if a.bayes:
        priors = {name: palt.between(*ends) for name, ends in a.prior or ()}
        posterior = palt.sample(
            model,
            data,
            priors,
            a.draws,
            seed=a.seed,
            sampler=a.sampler,
            target_accept=a.target_accept,
        )
        summary, life = posterior.summary(a.level), life_at_use(posterior, *asked)
        fields["posterior"] = {"priors": posterior.priors, "summary": summary, "life": life}
        lines.append("Priors: " + ", ".join(f"{k} ~ {v}" for k, v in posterior.priors.items()))
        tables[f"Posterior by NUTS, with {level} credible intervals"] = summary
        tables[f"Life at use condition: posterior median, with {level} bounds"] = life[_BOUNDS]
        tables = dict(sorted(tables.items(), key=lambda item: item[0].startswith("Life")))
        if a.save:
            posterior.save(a.save)
    if a.report:
        title = "Life test report" + ("" if a.file == "-" else f": {Path(a.file).name}")
        options = {
            "mission": asked[1],
            "quantiles": asked[2],
            "level": a.level,
            "method": a.interval,
        }
        palt.write_report(a.report, mle, posterior, **options, title=title, seed=a.seed)
    return Result(_sections(lines, tables), fields)


def _sections(lines: list[str], tables: dict[str, pd.DataFrame]) -> str:
    return "\n".join([*lines, *(f"\n{title}\n{as_text(table)}" for title, table in tables.items())])


def compare(a: Namespace) -> Result:
    check_families(*(a.families or ()))
    model, data = read_test(a)
    lines, fields = _about(model, data)
    table = palt.compare_families(model, data, a.families, p=a.p, level=a.level)
    title = f"Best AICc first; the quantile is the B{100 * a.p:g} life at use, with Wald bounds"
    text = _sections(lines, {title: table.drop(columns=["finite_mle", "note"]).rename_axis(None)})
    notes = (
        table[table["note"] != ""]
        .reset_index()
        .groupby("note", sort=False)["family"]
        .agg(", ".join)
    )
    text += "".join(f"\n\n{families}: {note}" for note, families in notes.items())
    return Result(text, fields | {"p": a.p, "level": a.level, "families": table})


def simulate(a: Namespace) -> Result:
    model, params, (plan,) = planned_tests(a)
    table = palt.simulate(model, params, plan, a.seed).to_frame()
    return Result(
        table.to_csv(index=False, lineterminator="\n"), _about(model)[1] | {"rows": table}
    )


def study(a: Namespace) -> Result:
    check_families(a.fit_family)
    model, params, plans = planned_tests(a)
    names = ("intervals", "levels", "reliability", "quantiles", "scales", "fit_family", "bayes")
    options = {name: getattr(a, name) for name in names if getattr(a, name)}
    result = palt.study(model, params, plans, a.replications, a.seed, n_jobs=a.jobs, **options)
    text = f"{result._heading}\n{as_text(result._overview())}\n--format csv gives every column."
    return Result(text, _about(model)[1] | {"table": result.table}, result.table)


def plan(a: Namespace) -> Result:
    if a.check and a.precision is None:
        raise ValueError("--check simulates the sample size, so it needs --precision.")
    model, params, (test,) = planned_tests(a)
    lines, tables = [], {}
    fields: dict[str, Any] = {}
    if model._effects or a.precision is None:
        best = palt.optimal_plan(
            model, params, test, a.criterion, p=a.p, compromise=a.compromise, within=a.within
        )
        model, test = best.model, best.plan
        lines += [best._heading, f"Model: {model!r}", repr(test)]
        names = ("criterion", "value", "own_value", "gain", "on_boundary", "stages", "sensitivity")
        fields |= {"settings": best._settings} | {name: getattr(best, name) for name in names}
        tables["Stages"] = best.stages.rename_axis(None)
        tables["Efficiency of this plan if a parameter is really half or double"] = best.sensitivity
        if a.plot:
            from matplotlib.figure import Figure

            figure = Figure(layout="constrained")
            palt.plot_plan(best, figure.subplots())
            with replacing(a.plot) as draft:
                figure.savefig(draft, format=draft.suffix[1:] or "png")
    if a.precision is not None:
        size = palt.sample_size(model, params, test, a.precision, a.quantity, p=a.p, level=a.level)
        lines.append(size._heading)
        fields["sample_size"] = {
            "n": size.n,
            "quantity": size.quantity,
            "precision": size.precision,
        }
        if a.check:
            fields["check"] = size.check(seed=a.seed)
            tables[f"Simulated check at n = {size.n}"] = fields["check"].to_frame()
    layout = asdict(test) | {"censoring": repr(test.censoring), "group_sizes": test.group_sizes}
    return Result(_sections(lines, tables), _about(model)[1] | {"plan": layout} | fields)


def reproduce(a: Namespace) -> Result:
    from palt_pymc.papers.reproduce import verdicts
    from palt_pymc.papers.settings import PAPERS

    table = palt.reproduce(a.papers, a.replications, 1 if a.seed is None else a.seed, a.jobs)
    counts, parts = verdicts(table), []
    for name, rows in table.groupby("paper", sort=False):
        paper = PAPERS[name]
        parts += [f"{name}: {paper.credit}"]
        if not a.summary:
            parts += [f"  setting {i}: {s.params}" for i, s in enumerate(paper.settings, 1)]
            parts += [as_text(rows.drop(columns="paper"), index=False), ""]
    credits = {name: PAPERS[name].credit for name in table["paper"].unique()}
    table = counts.reset_index() if a.summary else table
    return Result("\n".join([*parts, as_text(counts)]), {"credits": credits, "table": table}, table)


def example(_: Namespace) -> Result:
    return Result(palt.EXAMPLE.read_text(encoding="utf-8"), {})
