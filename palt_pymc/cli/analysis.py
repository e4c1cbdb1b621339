"""The commands that read a finished test: fit, compare and demonstrate."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import palt_pymc as palt
from palt_pymc.cli.inputs import (
    DEFAULT_FAMILY,
    check_families,
    model_from,
    plan_of_test,
    priors_from,
    read_test,
)
from palt_pymc.cli.output import Result, about, sections
from palt_pymc.data.lifedata import amended
from palt_pymc.display import number
from palt_pymc.errors import fraction, warn
from palt_pymc.report import answers, checking
from palt_pymc.results.confidence import Confidence
from palt_pymc.results.estimate import Estimate

_BY_DEFAULT = (
    f"The family is {DEFAULT_FAMILY.capitalize()} by default, since none was chosen. --family "
    "chooses another, and palt compare ranks them."
)


def fit(a: Namespace) -> Result:
    if (a.prior or a.save) and not a.bayes:
        raise ValueError("--prior and --save need --bayes.")
    if a.fix and a.bayes:
        raise ValueError("--fix cannot go with --bayes. Give that parameter a narrow --prior.")
    level = Confidence(fraction("--level", a.level))
    wanted, (model, data) = Confidence(a.level, a.side), read_test(a)
    plan, (lines, fields) = plan_of_test(a, model, data), about(model, data)
    notes = [_BY_DEFAULT] * (a.family is None and not a.cause_family)
    lines += notes
    fields |= {"level": a.level, "side": a.side, "family_is_default": bool(notes)}
    fields |= dict.fromkeys(["params", "se", "loglik"])
    mle = posterior = None
    try:
        mle = palt.fit(model, data, dict(a.fix or ())) if data.n_failures or not a.bayes else None
    except palt.NoFiniteMLE as error:
        if not a.bayes:
            raise palt.NoFiniteMLE("\n".join([str(error), *lines])) from None
        warn([str(error)])
    first: dict[str, Any] = {}
    last: dict[str, Any] = {}
    options = {"method": a.interval, "side": a.side, "plan": plan, "seed": a.seed}
    if mle:
        fields |= {x: getattr(mle, x) for x in ("params", "se", "loglik", "aic", "bic", "cov")}
        fields |= {"summary": (summary := mle.summary(a.level)), "interval": a.interval}
        fields |= _life(
            mle, a, f"Life at use condition, with {wanted} {a.interval} bounds", last, options
        )
        lines.append(f"Log-likelihood {mle.loglik:.4f}, AIC {mle.aic:.2f}, BIC {mle.bic:.2f}")
        first[f"Maximum likelihood, with {level} intervals"] = summary
        if footnote := answers.negative_limits(mle, summary):
            first[footnote] = None
    if a.bayes:
        sampling = {"seed": a.seed, "sampler": a.sampler, "target_accept": a.target_accept}
        posterior = palt.sample(model, data, priors_from(a), a.draws, **sampling)
        share = posterior.prior_sensitivity()["prior_share"]
        summary = posterior.summary(a.level).assign(prior_share=share)
        title = f"Life at use condition: posterior median, with {wanted} bounds"
        fields["posterior"] = {"priors": posterior.priors, "summary": summary}
        fields["posterior"] |= _life(posterior, a, title, last, {"side": a.side})
        lines.append("Priors: " + ", ".join(f"{k} ~ {v}" for k, v in posterior.priors.items()))
        first[f"Posterior by NUTS, with {level} credible intervals"] = summary
        if a.save:
            posterior.save(a.save)
        fields["answer"] = fields["posterior"]["answer"]
    fields["answer_from"] = "posterior" if posterior else "maximum likelihood"
    if mle:
        # With a report, the verdicts must be those on its page.
        run_checks = checking.all_checks if a.report else checking.screened_checks
        warn(checking.check_warnings(run_checks(mle, plan, a.seed)))
        families = answers.other_families(mle, a.level)
        warn(answers.doubts(mle, posterior, families, a.level, **options))
    if a.report:
        palt.write_report(
            a.report, mle, posterior, mission=a.mission or [], quantiles=a.quantiles or [0.1, 0.5],
            level=a.level, method=a.interval, side=a.side, plan=plan, notes=notes, seed=a.seed,
            title="Life test report" + ("" if a.file == "-" else f": {Path(a.file).name}"),
        )  # fmt: skip
    answer = [answers.POSTERIOR_LEADS, *fields["answer"]] if mle and posterior else fields["answer"]
    return Result(sections(lines, first | last | {"\n".join(answer): None}), fields)


def _life(
    result: Estimate, a: Namespace, title: str, tables: dict[str, Any], options: dict[str, Any]
) -> dict[str, Any]:
    """Add this result's tables of life to `tables`, and return its fields."""
    life = answers.life_at_use(
        result, a.level, a.mission or [], a.quantiles or [0.1, 0.5], **options
    )
    method, tables[title] = options.get("method", "credible"), life.iloc[:, 2:]
    answer = answers.sentences(
        life, bool(a.mission), result.data.time_unit, a.level, a.side, method
    )
    if (shares := answers.shares(result, a.level, **options)) is None:
        return {"life": life, "answer": answer}
    tables[f"Share of the failures by cause, with {method} bounds"] = shares
    return {"life": life, "answer": answer, "cause_shares": shares}


def compare(a: Namespace) -> Result:
    check_families(*(a.families or ()))
    model, data = read_test(a)
    lines, fields = about(model, data)
    table = palt.compare_families(model, data, a.families, p=a.p, level=a.level)
    unit = f" ({data.time_unit})" if data.time_unit else ""
    title = (
        f"Best AICc first; the quantile is the B{100 * a.p:g} life at use{unit}, with Wald bounds"
    )
    text = sections(lines, {title: table.drop(columns=["finite_mle", "note"]).rename_axis(None)})
    noted = table[table["note"] != ""].reset_index()
    notes = noted.groupby("note", sort=False)["family"].agg(", ".join)
    text += "".join(f"\n\n{families}: {note}" for note, families in notes.items())
    return Result(text, fields | {"p": a.p, "level": a.level, "families": table})


def demonstrate(a: Namespace) -> Result:
    if (a.file is None) == (a.claim is None):
        raise ValueError(
            "Give a FILE, for what a finished test shows; or --claim and --mission with --n or "
            "--duration, for the test that would show it."
        )
    if a.file is None:
        return _demonstration_plan(a)
    model, data = read_test(a)
    if a.test_stress is not None:
        if data.stress is not None:
            raise ValueError("The file has a column of stress, so leave out --test-stress.")
        data = amended(data, stress=np.array([a.test_stress] * len(data)))
    elif model.specification.history.column == "stress" and data.stress is None:
        raise palt.DataError("The file has no column of stress. Give it with --test-stress.")
    shown = palt.demonstrate(model, data, dict(a.known or ()), a.level)
    lines, fields = about(model, data)
    quantiles, unit = a.quantiles or [0.1, 0.5], data.time_unit or ""
    times = a.mission or [float(f"{data.time.max():.2g}")]
    rows = {
        answers.life_name(p): ("at least", x, unit)
        for p, x in shown.quantile(quantiles)["lower"].items()
    }
    rows["mean life"] = "at least", shown.mean_life()["lower"].iloc[0], unit
    for t, x in shown.reliability(times)["lower"].items():
        rows[f"reliability at {number(t)}"] = "at least", x, ""
    for t, rate in shown.hazard(times).iterrows():
        rows[f"failure rate at {number(t)}"] = "at most", rate["upper"], unit and f"1 / {unit}"
        if "upper_fit" in rate:
            rows[f"failure rate at {number(t)}, in FIT"] = "at most", rate["upper_fit"], "FIT"
    bounds = pd.DataFrame.from_dict(rows, "index", columns=["side", "bound", "unit"])
    sides = bounds["side"].map({"at least": "lower", "at most": "upper"})
    printed = [number(x, side=side) for x, side in zip(bounds["bound"], sides, strict=True)]
    title = f"At use condition, with {100 * a.level:g}% confidence"
    tables: dict[str, Any] = {title: bounds.assign(bound=printed)}
    if not unit:
        tables[
            "The time unit is not known. If it is hours, --time-unit h gives the rate in FIT."
        ] = None
    sensitivity = shown.sensitivity(quantiles[0])
    assumed = ", ".join(
        [model.specification.family_name, *(f"{k} = {x:g}" for k, x in shown.known.items())]
    )
    caveat = f"These bounds are only as good as the assumed values ({assumed})."
    if shown.known:
        caveat += f" That on the {answers.life_name(quantiles[0])} moves with each:"
    tables[caveat] = sensitivity if shown.known else None
    lines += [_BY_DEFAULT] * (a.family is None)
    fields |= {"level": a.level, "known": shown.known, "bounds": bounds, "sensitivity": sensitivity}
    return Result(sections(lines, tables), fields)


def _demonstration_plan(a: Namespace) -> Result:
    if len(a.mission or ()) != 1 or (a.n is None) == (a.duration is None):
        raise ValueError("--claim needs one --mission time, and either --n or --duration.")
    known = dict(a.known or ())
    model = model_from(a, "acceleration" in known)
    test = {"n": a.n, "duration": a.duration, "failures": a.allow_failures, "at": a.test_stress}
    plan = palt.demonstration_plan(model, known, a.claim, a.mission[0], a.level, **test)
    lines, fields = about(model)
    unit = f" {a.time_unit}" if a.time_unit else ""
    outcome = f"no more than {plan.failures} of them fail" if plan.failures else "none fails"
    duration = number(plan.duration, side="upper")  # a shorter test would not show the claim
    mission = number(a.mission[0], side="lower")
    lines.append(
        f"Run {plan.n:,} units for {duration}{unit}. If {outcome}, that shows a "
        f"reliability of at least {a.claim} to {mission}{unit} at use, with "
        f"{100 * a.level:g}% confidence. It is only as good as the assumed values."
    )
    return Result(
        "\n".join(lines), fields | {"level": a.level, "known": known, "plan": plan._asdict()}
    )
