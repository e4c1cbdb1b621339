"""The commands that simulate and plan."""

from argparse import Namespace
from typing import Any

import palt_pymc as palt
from palt_pymc.cli.inputs import check_families, planned_tests, priors_from
from palt_pymc.cli.output import Result, about, sections
from palt_pymc.display import as_text
from palt_pymc.files import replacing


def simulate(a: Namespace) -> Result:
    model, (params,), (plan,) = planned_tests(a)
    table = palt.simulate(model, params, plan, a.seed).to_frame()
    return Result(table.to_csv(index=False, lineterminator="\n"), about(model)[1] | {"rows": table})


def study(a: Namespace) -> Result:
    check_families(a.fit_family)
    model, sets, plans = planned_tests(a)
    names = ("intervals", "levels", "reliability", "quantiles", "scales", "fit_family", "side")
    options = {name: getattr(a, name) for name in names if getattr(a, name)}
    given = {"estimators": a.estimators, "asymmetry": a.asymmetry, "method": a.bayes_method}
    given = {
        k: x for k, x in (given | {"interval": a.credible, "priors": priors_from(a)}).items() if x
    }
    if given and not a.bayes:
        raise ValueError("--estimators, --asymmetry, --bayes-method and --credible need --bayes.")
    options["bayes"] = a.bayes and palt.Bayes(**given)
    params = sets if len(sets) > 1 else sets[0]
    result = palt.study(model, params, plans, a.replications, a.seed, n_jobs=a.jobs, **options)
    text = f"{result._heading}\n{as_text(result._overview())}\n--format csv gives every column."
    formats = {}
    if a.paper is not None:
        asked = [a.paper] if a.paper else []
        formats = {"latex": result.to_latex(*asked), "markdown": result.to_markdown(*asked)}
        formats |= {"text": as_text(table := result.paper_table(*asked)), "csv": table.to_csv()}
    fields = about(model)[1] | {"table": result.table, "interrupted": result.interrupted}
    return Result(text, fields, result.table, formats, 130 * result.interrupted)


def plan(a: Namespace) -> Result:
    if a.check and a.precision is None:
        raise ValueError("--check simulates the sample size, so it needs --precision.")
    model, (params,), (test,) = planned_tests(a)
    lines, tables = [], {}
    fields: dict[str, Any] = {}
    if (
        model.specification.history.choice
        or len(model.specification.history.group_names) > 1
        or a.precision is None
    ):
        best = palt.optimal_plan(
            model, params, test, a.criterion, p=a.p, compromise=a.compromise, within=a.within
        )
        model, test = best.model, best.plan
        lines += [best._heading, f"Model: {model!r}", repr(test)]
        names = (
            "criterion",
            "value",
            "value_mcse",
            "own_value",
            "gain",
            "on_boundary",
            "stages",
            "sensitivity",
        )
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
    layout = vars(test) | {"censoring": repr(test.censoring), "group_sizes": test.group_sizes}
    return Result(sections(lines, tables), about(model)[1] | {"plan": layout} | fields)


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
