import numpy as np
import pymc as pm
import pytest
from scipy import interpolate, optimize, special, stats

import palt_pymc as palt
from palt_pymc.likelihood.preparation import prepare
from palt_pymc.papers.settings import PAPERS
from palt_pymc.results.confidence import Confidence
from palt_pymc.results.quantities import parameters
from palt_pymc.studies import bayes
from tests import oracle

PIVOTAL = palt.Unaccelerated("exponential"), {"scale": 2}, palt.Plan(10, palt.TypeII(5))
PRIOR = {"scale": pm.InverseGamma.dist(3, 4)}


def exact_posteriors(result):
    return stats.invgamma(8, scale=4 + 5 * result.estimates["scale"].to_numpy())


@pytest.mark.parametrize("interval", ["eti", "hdi"])
def test_estimators_risks_and_limits_match_the_conjugate_closed_form(interval):
    estimators = "mean", "median", "linex", "entropy"
    settings = palt.Bayes(PRIOR, estimators, [0.5, 2], interval=interval)
    result = palt.study(*PIVOTAL, 40, 1, bayes=settings)
    law, rows, table = exact_posteriors(result), result.estimates, result.table.iloc[0]
    b = law.kwds["scale"]
    laplace = 2 * (2 * b) ** 4 * special.kv(8, 2 * np.sqrt(2 * b)) / special.gamma(8)
    exact = {"mean": law.mean(), "median": law.median(), "linex_2": -np.log(laplace) / 2}
    exact["entropy_0.5"] = b / special.poch(8, 0.5) ** 2
    for name, values in exact.items():
        assert np.abs((rows[f"posterior_{name}_scale"] - values) / law.std()).max() < 0.01, name
    error, ratio = exact["linex_2"] - 2, exact["entropy_0.5"] / 2
    risks = np.mean(np.exp(2 * error) - 2 * error - 1), np.mean(ratio**0.5 - np.log(ratio) / 2 - 1)
    found = table[["posterior_linex_2_risk", "posterior_entropy_0.5_risk"]].tolist()
    assert found == pytest.approx(risks, rel=0.005)
    unit = stats.invgamma(8)
    best = optimize.minimize_scalar(lambda p: unit.ppf(p + 0.95) - unit.ppf(p), bounds=(0, 0.05))
    tail = 0.025 if interval == "eti" else best.x
    limits = table[["lower_credible", "upper_credible"]].tolist()
    assert limits == pytest.approx(law.ppf([[tail], [tail + 0.95]]).mean(axis=1), abs=0.02)


def test_a_seed_gives_the_same_tests_under_either_method():
    fast, slow = (
        palt.study(*PIVOTAL, 6, 1, bayes=palt.Bayes(PRIOR, draws=4000, method=method))
        for method in ("auto", "nuts")
    )
    assert fast.estimates["scale"].equals(slow.estimates["scale"])
    assert (fast.table["by_nuts"].item(), slow.table["by_nuts"].item()) == (0, 6)
    law = exact_posteriors(slow)
    assert np.abs((slow.estimates["posterior_mean_scale"] - law.mean()) / law.std()).max() < 0.1


def test_one_that_fails_its_checks_goes_to_nuts_or_is_reported(monkeypatch):
    monkeypatch.setattr(bayes, "_TRIES", (bayes._Try((32,), 5, 0.2),))
    result = palt.study(*PIVOTAL, 3, 1, bayes=palt.Bayes(PRIOR))
    assert result.table["by_nuts"].item() == 3
    law = exact_posteriors(result)
    assert np.abs((result.estimates["posterior_mean_scale"] - law.mean()) / law.std()).max() < 0.05
    with pytest.warns(palt.PaltWarning, match="3 posteriors failed their checks"):
        palt.study(*PIVOTAL, 3, 1, bayes=palt.Bayes(PRIOR, method="importance"))


def test_tests_with_no_mle_stay_in():
    model, params, plan = PAPERS["burr12"].settings[0]
    rows = palt.study(model, params, plan(20), 30, 1, bayes=True).estimates
    assert not rows["has_mle"].all() and rows.filter(like="posterior_").notna().all(axis=None)


@pytest.mark.slow
def test_workers_change_nothing():
    one, two = (palt.study(*PIVOTAL, 600, 1, n_jobs=n, bayes=palt.Bayes(PRIOR)) for n in (1, 2))
    assert one.table.equals(two.table)


def by_quadrature(model, data, priors):
    """Each parameter's mean, median, 95% limits and sd, on a grid over the logs."""
    axes = [np.linspace(*prior.ppf([1e-7, 1 - 1e-7]), 150) for prior in priors]
    grid = np.meshgrid(*axes, indexing="ij", sparse=True)
    params = dict(zip(model.parameters, map(np.exp, grid), strict=True))
    law, factor = oracle.law(model.family.name, params), params["acceleration"]
    total = sum(prior.logpdf(x) for prior, x in zip(priors, grid, strict=True))
    for t, failed in zip(data.time, data.failed, strict=True):
        age = min(t, model.tau) + factor * max(t - model.tau, 0)
        total = total + (
            law.logpdf(age) + np.log(factor) * (t > model.tau) if failed else law.logsf(age)
        )
    weight = special.softmax(np.nan_to_num(total, nan=-np.inf))
    for i, axis in enumerate(axes):
        mass = np.moveaxis(weight, i, 0).reshape(len(axis), -1).sum(axis=1)
        below = interpolate.CubicSpline(axis, mass).antiderivative()
        logs = [below.solve(p * below(axis[-1]), extrapolate=False)[0] for p in (0.5, 0.025, 0.975)]
        mean = mass @ np.exp(axis)
        yield mean, *np.exp(logs), np.sqrt(mass @ (np.exp(axis) - mean) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("paper", ["lomax", "burr12"])
def test_hard_posteriors_of_20_units_agree_with_quadrature(paper, seed):
    model, params, plan = PAPERS[paper].settings[0]
    data = palt.simulate(model, params, plan(20), seed)
    priors = {name: pm.LogNormal.dist(0.3, 1.2) for name in params}
    parameterization, batch = prepare(model, data, priors)
    settings = palt.Bayes(priors), parameterization, batch, [parameters(parameterization)]
    posteriors = bayes.Posteriors(*settings, [Confidence(0.95)], np.random.default_rng(seed))
    records = posteriors.records(np.ones(3), np.full((1, 3), np.nan))
    keys = (
        "posterior_mean",
        "posterior_median",
        *((x, "credible", 0.95) for x in ("lower", "upper")),
    )
    with np.errstate(all="ignore"):
        *exact, sd = np.transpose(list(by_quadrature(model, data, [stats.norm(0.3, 1.2)] * 3)))
    assert np.abs((np.vstack([records[key] for key in keys]) - exact) / sd).max() < 0.05


@pytest.mark.parametrize("method", ["auto", "nuts"])
@pytest.mark.parametrize("interval", ["eti", "hdi"])
def test_limits_keep_to_a_bounded_prior_and_match_quadrature(interval, method):
    settings = palt.Bayes(
        {"scale": pm.Uniform.dist(1, 1.9)}, draws=20_000, method=method, interval=interval
    )
    result = palt.study(*PIVOTAL, 8, 1, quantiles=0.5, bayes=settings)
    assert result.table["coverage_credible"].tolist() == [0, 0]
    scale, tails, limits = np.linspace(1, 1.9, 4001), np.linspace(0, 0.05, 501), []
    for mle in result.estimates["scale"]:
        below = np.cumsum(scale**-5 * np.exp(-5 * mle / scale))
        lower, upper = np.interp([tails, tails + 0.95], below / below[-1], scale)
        best = np.argmin(upper - lower) if interval == "hdi" else 250
        limits.append([lower[best], upper[best]])
    row = result.table.iloc[0]
    assert [row["lower_credible"], row["upper_credible"]] == pytest.approx(
        np.mean(limits, axis=0), abs=0.01
    )


@pytest.mark.parametrize("faulty_runs", [1, 2])
def test_chains_that_disagree_run_again_or_are_reported(monkeypatch, faulty_runs):
    from palt_pymc.bayes import nuts

    run, runs = nuts.run, []

    def with_a_stray_chain(*arguments):
        runs.append(draws := run(*arguments))
        if len(runs) <= faulty_runs:
            draws.points[0] += 1
        return draws

    monkeypatch.setattr(bayes, "_TRIES", (bayes._Try((32,), 5, 0.2),))
    monkeypatch.setattr(nuts, "run", with_a_stray_chain)
    result = palt.study(*PIVOTAL, 2, 1, bayes=palt.Bayes(PRIOR))
    law = exact_posteriors(result)
    is_off = np.abs((result.estimates["posterior_mean_scale"] - law.mean()) / law.std()) > 0.05
    assert is_off.tolist() == result.estimates["unreliable"].tolist() == [faulty_runs == 2, False]
    assert bool(result.warnings) == (faulty_runs == 2)
