"""Random lots, against closed forms and SciPy's quadrature."""

import dataclasses
import io
import json
import pickle

import numpy as np
import pymc as pm
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import palt_pymc as palt
from palt_pymc.results.quantities import life_at
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::palt_pymc.PaltWarning")
MODEL = palt.Regression("weibull", "log(volts) + (1 | lot)", use={"volts": 1.5})
PARAMS = {"shape": 2, "scale": 500, "log(volts)": -2, "sd(lot)": 0.5}
PLAN = palt.Plan(80, palt.TypeI(150), conditions={"volts": [2, 3]}, lots=8)


def shifted(params, shift):
    return {x: v * np.exp(shift) if x in ("scale", "C") else v for x, v in params.items()}


def marginal_loglik(plain, params, data, nodes=801):
    """By the trapezoid rule on a fine grid of shifts."""
    z, lot = np.linspace(-7, 7, nodes), data.covariates["lot"].to_numpy()
    rows = oracle.unit_logliks(plain, shifted(params, params["sd(lot)"] * z[:, None]), data)
    rows = np.nan_to_num(rows, nan=-1e300, neginf=-1e300) * data.count
    by_lot = np.array([rows[:, lot == name].sum(axis=1) for name in set(lot)])
    return special.logsumexp(by_lot + stats.norm.logpdf(z) + np.log(z[1] - z[0]), axis=1).sum()


def test_the_uncensored_lognormal_is_the_one_way_anova():
    model = palt.Regression("lognormal", "(1 | lot)")
    params = {"shape": 0.4, "scale": 50, "sd(lot)": 0.8}
    data = palt.simulate(model, params, palt.Plan(42, lots=7), 1)
    y = np.log(data.time[np.argsort(data.covariates["lot"].to_numpy())]).reshape(7, 6)
    within = y.var(axis=1, ddof=1).mean()
    between = y.mean(axis=1).var() - within / 6
    fit = palt.fit(model, data)
    np.testing.assert_allclose(fit.params, [within**0.5, np.exp(y.mean()), between**0.5], 1e-6)
    joint = stats.multivariate_normal(np.full(6, y.mean()), within * np.eye(6) + between)
    assert fit.loglik == pytest.approx(joint.logpdf(y).sum() - y.sum())

    new_lot = stats.lognorm((within + between) ** 0.5, scale=np.exp(y.mean()))
    assert fit.quantile(0.01).iloc[0, 0] == pytest.approx(new_lot.ppf(0.01))
    assert fit.mean_life().iloc[0, 0] == pytest.approx(new_lot.mean())
    assert fit.hazard(900).iloc[0, 0] == pytest.approx(new_lot.pdf(900) / new_lot.sf(900), 1e-5)
    predicted = (y.mean(axis=1) - y.mean()) * between / (between + within / 6)
    np.testing.assert_allclose(np.log(fit.lots["estimate"]), predicted, atol=1e-6)
    median = fit.quantile(0.5, at={"lot": fit.lots.index[2]}).iloc[0, 0]
    assert median == pytest.approx(np.exp(y.mean() + predicted[2]))


@pytest.mark.parametrize(("n", "lots", "sd"), [(120, 60, 1.5), (2500, 5, 0.5), (60, 12, 2.0)])
def test_small_large_and_unfailed_lots(n, lots, sd):
    plain = palt.StepStressPALT("weibull", 60)
    model, plan = plain.replace(formula="(1 | lot)"), palt.Plan(n, palt.TypeI(80), lots=lots)
    fit = palt.fit(model, palt.simulate(model, oracle.STEP | {"sd(lot)": sd}, plan, 1))
    assert n > 1000 or (fit.lots["failures"] == 0).any()

    def loglik(values):
        return marginal_loglik(plain, dict(zip(fit.params.index, values, strict=True)), fit.data)

    assert fit.loglik == pytest.approx(loglik(fit.params), abs=1e-5)
    if n < 1000:
        gradient, hessian = oracle.derivatives(
            loglik, fit.params.to_numpy(), 1e-3 * fit.se.to_numpy()
        )
        np.testing.assert_allclose(gradient * fit.se, 0, atol=1e-4)
        np.testing.assert_allclose(np.linalg.inv(-hessian), fit.cov, rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("design", [*oracle.DESIGNS, "shapes", "regression", "step_terms"])
def test_lots_in_every_model_with_every_verb(design, tmp_path):
    scheme = palt.Inspections([0.5, 1, 2.2]) if design == "groups" else palt.TypeI(2.2)
    plain, params, plan = oracle.case("weibull", design, 192, scheme)
    model = plain.replace(formula=f"{plain.formula or 1} + (1 | lot)")
    plan = dataclasses.replace(plan, lots=8)
    fit = palt.fit(model, palt.simulate(model, params | {"sd(lot)": 0.5}, plan, 1))
    assert fit.loglik == pytest.approx(marginal_loglik(plain, fit.params.to_dict(), fit.data))
    b10, lower, upper = fit.quantile(0.1, method="profile").iloc[0]
    assert fit.reliability(b10).iloc[0, 0] == pytest.approx(0.9)
    assert pickle.loads(pickle.dumps(fit)).lots.equals(fit.lots)
    assert palt.check_terms(fit).loc["(1 | lot)", "p_value"] < 0.05
    palt.plot_lots(fit, Figure().subplots()).figure.savefig(io.BytesIO(), dpi=20)

    posterior = palt.sample(model, fit.data, draws=300, chains=2, seed=1)
    assert lower < posterior.quantile(0.1).iloc[0, 0] < upper
    assert posterior.lots["estimate"].between(fit.lots["lower"], fit.lots["upper"]).all()
    posterior.save(tmp_path / "p.nc")
    assert palt.load_posterior(tmp_path / "p.nc").lots.equals(posterior.lots)
    if design in ("step", "power", "regression"):  # a report fits twelve families
        palt.write_report(tmp_path / "r.html", fit, posterior)
        assert "new lot" in (tmp_path / "r.html").read_text()


def test_lots_that_do_not_differ_are_an_answer_with_a_note():
    time = np.tile(np.random.default_rng(1).weibull(2, 10), 6)
    data = palt.LifeData(time, np.ones(60), covariates={"lot": np.repeat(list("ABCDEF"), 10)})
    fit = palt.fit(palt.Regression("weibull", "(1 | lot)"), data)
    pooled = palt.fit(palt.Unaccelerated("weibull"), data)
    assert fit.params["sd(lot)"] == 0 and any("sd(lot)" in text for text in fit.warnings)
    assert fit.loglik == pytest.approx(pooled.loglik)
    assert palt.check_terms(fit)["p_value"].item() == 1
    lower, upper = fit.interval(method="profile").loc["sd(lot)", ["lower", "upper"]]
    at_limit = palt.fit(fit.model, data, fixed={"sd(lot)": upper})
    assert lower == 0 and 2 * (fit.loglik - at_limit.loglik) == pytest.approx(3.8415, 1e-3)


def test_the_test_of_lots_takes_half_the_chi_squared_tail():
    fit = palt.fit(MODEL, palt.simulate(MODEL, PARAMS, PLAN, 1))
    gain = fit.loglik - palt.fit(MODEL.replace(formula="log(volts)"), fit.data).loglik
    p_value = palt.check_terms(fit).loc["(1 | lot)", "p_value"]
    assert p_value == pytest.approx(stats.chi2.sf(2 * gain, 1) / 2)


def test_few_lots_and_one_stress_to_a_lot_are_warned_of():
    covariates = {"volts": np.repeat([2, 3], 20), "lot": np.repeat(list("ABCD"), 10)}
    time = np.random.default_rng(1).weibull(2, 40) * np.repeat([9, 5, 3, 1], 10)
    text = " ".join(
        palt.fit(MODEL, palt.LifeData(time, np.ones(40), covariates=covariates)).warnings
    )
    assert "only 4 lots" in text and "one stress only" in text


@pytest.mark.parametrize("formula", ["(1 | a) + (1 | b)", "(x | lot)", "(1 + x | lot)"])
def test_a_second_grouping_and_a_random_slope_are_refused(formula):
    with pytest.raises(ValueError, match="your own PyMC model"):
        palt.Regression("weibull", formula)


@pytest.mark.slow
def test_the_information_predicts_a_study():
    plan = dataclasses.replace(PLAN, n=400, lots=40)
    table = palt.study(MODEL, PARAMS, plan, 400, seed=1).table
    se = np.sqrt(np.diag(np.linalg.inv(palt.information(MODEL, PARAMS, plan))))
    np.testing.assert_allclose(table["sd"], se, rtol=0.12)


@pytest.mark.slow
def test_simulation_based_calibration_gives_uniform_ranks():
    model = palt.Regression("weibull", "(1 | lot)")
    priors = {
        "shape": palt.between(1, 4),
        "scale": palt.between(5, 20),
        "sd(lot)": palt.between(0.1, 1.5),
    }
    ends = np.log([[1, 4], [5, 20], [0.1, 1.5]])
    rng, ranks, lot = np.random.default_rng(1), [], np.repeat(np.arange(6), 5)
    for _ in range(120):
        truth = np.exp(
            rng.normal(ends.mean(axis=1), np.ptp(ends, axis=1) / 2 / stats.norm.ppf(0.95))
        )
        shifts = rng.normal(0, truth[2], 6)
        life = truth[1] * np.exp(shifts[lot]) * rng.weibull(truth[0], 30)
        data = palt.LifeData(np.minimum(life, 25), life < 25, covariates={"lot": lot})
        posterior = palt.sample(model, data, priors, draws=300, chains=1, seed=rng, pointwise=False)
        drawn = posterior.idata["posterior"]
        draws = [*(drawn[name].values[0] for name in priors), drawn["lot_shift"].values[0, :, 0]]
        ranks.append(np.mean(np.transpose(draws) < [*truth, shifts[0]], axis=0))
    assert stats.kstest(ranks, "uniform").pvalue.min() > 1e-3


@pytest.mark.slow
def test_nothing_diverges_on_the_reference_data(shared):
    cases = json.loads((shared / "reference/lots.json").read_text())
    for case in cases:
        model = getattr(palt, case["model"])(case["family"], **case["options"])
        posterior = palt.sample(model, palt.read_data(shared / "data" / case["data"]), seed=1)
        assert not posterior.idata["sample_stats"]["diverging"].any(), case


ONE_WAY = palt.Regression("weibull", "(1 | lot)")


def test_sharp_lots_with_no_failure_are_integrated_accurately():
    rng, lot = np.random.default_rng(3), np.repeat(np.arange(6), 30)
    life = 100 * np.exp(rng.normal(0, 1, 6))[lot] * rng.weibull(30, 180)
    end = np.quantile(life, 0.4)
    data = palt.LifeData(np.minimum(life, end), life <= end, covariates={"lot": lot})
    fit = palt.fit(ONE_WAY, data)
    expected = marginal_loglik(palt.Unaccelerated("weibull"), fit.params.to_dict(), data, 8001)
    assert fit.loglik == pytest.approx(expected, abs=1e-5)
    # From SciPy's optimiser, on 40,001 nodes.
    assert (fit.params["scale"], fit.se["scale"]) == pytest.approx((79.45, 52.3), 5e-3)


def test_bounds_on_an_sd_of_0_stay_open():
    params = {"shape": 2, "scale": 100, "sd(lot)": 0.25}
    data = palt.simulate(ONE_WAY, params, palt.Plan(36, palt.TypeI(118), lots=6), seed=0)
    fit, options = palt.fit(ONE_WAY, data), {"side": "upper", "replications": 99, "seed": 1}
    assert fit.params["sd(lot)"] == 0
    profile, calibrated = (
        fit.interval(method=x, **options).loc["sd(lot)", "upper"] for x in ("profile", "calibrated")
    )
    assert calibrated >= 0.999 * profile > 0.2
    with pytest.warns(palt.PaltWarning, match="too low"):
        fit.interval(method="bootstrap_t", **options)
    with_prior = palt.fit(ONE_WAY, data, priors={"shape": palt.between(1, 3)})
    assert with_prior.se["sd(lot)"] == pytest.approx(fit.se["sd(lot)"], 0.3)
    with pytest.raises(palt.NoFiniteMLE, match="edge"):
        palt.fit(ONE_WAY, data, priors={"sd(lot)": pm.Exponential.dist(1)})


@pytest.mark.parametrize("sd", [0.02, 0.5])
def test_the_information_on_the_sd_is_the_closed_form(sd):
    params = {"shape": 1, "scale": 1, "sd(lot)": sd}
    table = palt.information(ONE_WAY.replace(family="lognormal"), params, palt.Plan(40, lots=8))
    assert table.iloc[-1, -1] == pytest.approx(8 * 2 * (5 * sd / (1 + 5 * sd**2)) ** 2, 0.05)


def test_a_lot_is_no_use_condition():
    with pytest.raises(ValueError, match="new lot"):
        ONE_WAY.replace(use={"lot": 2})


def test_a_new_lots_mean_under_a_cycle_is_the_area_under_its_reliability():
    model = palt.ConstantStressALT("weibull", "arrhenius", 40, "C", formula="(1 | lot)")
    params = {"shape": 2, "C": 1e-6, "Ea": 0.68, "sd(lot)": 0.9}
    data = palt.simulate(model, params, palt.Plan(30, stress=[85, 125], lots=5), 1)
    fit = palt.fit(model, data, fixed=params)
    day, t = (
        palt.StressProfile([0, 8, 8, 24], [70, 70, 25, 25], repeat=True),
        np.geomspace(1, 1e8, 300),
    )
    area = 1 + np.trapezoid(t * fit.reliability(t, at=day)["estimate"], np.log(t))
    assert fit.mean_life(at=day).iloc[0, 0] == pytest.approx(area, 1e-4)


def test_many_points_with_a_wild_one_get_the_hazards_that_each_gets_alone():
    fit = palt.fit(MODEL, palt.simulate(MODEL, PARAMS, PLAN, 1))
    points = fit._centre + np.random.default_rng(1).normal(0, 0.1, (3000, 4))
    points[7, -1] = 20
    life = life_at(fit._parameterization, "use", None)
    alone = [life.cumulative_hazard(point, 50.0) for point in points[:20]]
    np.testing.assert_allclose(life.cumulative_hazard(points, 50.0)[:20], alone, rtol=1e-12)
