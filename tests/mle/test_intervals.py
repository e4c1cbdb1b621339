import numpy as np
import pytest
from scipy import optimize, special, stats

import palt_pymc as palt
from tests import oracle


def test_wald_and_log_limits_at_any_level(step_fit):
    p, half = step_fit.params, stats.norm.ppf(0.9) * step_fit.se
    np.testing.assert_allclose(step_fit.interval(0.8).T, [p - half, p + half])
    np.testing.assert_allclose(
        step_fit.interval(0.8, "log").T, [p / np.exp(half / p), p * np.exp(half / p)]
    )


@pytest.mark.parametrize(
    ("verb", "arguments", "scale_from"),
    [
        ("quantile", [0.1], lambda x, shape: x / (-np.log(0.9)) ** (1 / shape)),
        ("reliability", [30], lambda x, shape: 30 / (-np.log(x)) ** (1 / shape)),
        ("mean_life", [], lambda x, shape: x / special.gamma(1 + 1 / shape)),
        ("hazard", [30], lambda x, shape: (shape * 30 ** (shape - 1) / x) ** (1 / shape)),
    ],
)
def test_profile_limits_sit_where_scipys_deviance_reaches_the_cutoff(
    step_fit, verb, arguments, scale_from
):
    def loss(logs, limit):
        shape, acceleration = np.exp(logs)
        params = {"shape": shape, "scale": scale_from(limit, shape), "acceleration": acceleration}
        return -oracle.loglik(step_fit.model, params, step_fit.data)

    estimate, lower, upper = getattr(step_fit, verb)(*arguments, method="profile").iloc[0]
    assert lower < estimate < upper
    for limit in (lower, upper):
        deviance = 2 * (step_fit.loglik + optimize.minimize(loss, [0.4, 1], (limit,)).fun)
        assert deviance == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)


def test_a_side_that_never_closes_is_infinite_and_says_so():
    model = palt.Unaccelerated("lomax")
    data = palt.LifeData(stats.lomax(4).ppf((np.arange(60) + 0.5) / 60), np.ones(60))
    fit = palt.fit(model, data)
    assert 2 * (fit.loglik - palt.fit(palt.Unaccelerated("exponential"), data).loglik) < 3.84
    with pytest.warns(palt.PaltWarning, match="never closes above"):
        limits = fit.interval(method="profile")
    assert (limits["upper"] == np.inf).all() and (limits["lower"] > 0).all()


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap", "calibrated"])
def test_bounds_stay_in_range(step_fit, method):
    table = step_fit.reliability([0, 0.01, 50, 400], method=method, replications=99, seed=1)
    assert table.iloc[0].tolist() == [1, 1, 1]
    assert (
        np.diff(table.assign(zero=0, one=1)[["zero", "lower", "estimate", "upper", "one"]]) >= 0
    ).all()


@pytest.mark.parametrize(
    ("family", "standard", "power"),
    [
        ("lognormal", stats.norm, -1),
        ("loglogistic", stats.logistic, 1),
        ("weibull", stats.gumbel_l, 1),
    ],
)
def test_wald_bounds_on_reliability_are_those_of_standardised_log_time(
    step_data, family, standard, power
):
    fit, t = palt.fit(palt.StepStressPALT(family, 60), step_data), np.array([0.5, 30, 400])
    shape, scale, _ = fit.params
    z = np.log(t / scale) * shape**power
    gradient = np.column_stack([power * z / shape, 0 * z - shape**power / scale, 0 * z])
    half = stats.norm.ppf(0.975) * np.sqrt(np.vecdot(gradient @ fit.cov.to_numpy(), gradient))
    expected = standard.sf(np.column_stack([z, z + half, z - half]))
    np.testing.assert_allclose(fit.reliability(t), expected, rtol=1e-5)


@pytest.mark.parametrize("method", ["wald", "profile"])
def test_a_mean_that_does_not_exist_is_infinite(method):
    data = palt.LifeData(stats.fisk(0.7).ppf((np.arange(50) + 0.5) / 50), np.ones(50))
    estimate, lower, upper = (
        palt.fit(palt.Unaccelerated("loglogistic"), data).mean_life(method=method).iloc[0]
    )
    assert 0 < lower < estimate == upper == np.inf


def test_life_at_other_conditions(step_fit):
    factor, use = step_fit.params["acceleration"], step_fit.quantile(0.5)["estimate"].item()
    assert step_fit.quantile(0.5, at="accelerated")["estimate"].item() == pytest.approx(
        use / factor
    )
    np.testing.assert_allclose(
        step_fit.acceleration_factor().iloc[0, 1:], step_fit.interval(method="log").iloc[2]
    )
    hazard = palt.fit(palt.StepStressPALT("lognormal", 60, "hazard"), step_fit.data)
    plain, raised = (
        hazard.reliability(20, at=at)["estimate"].item() for at in ("use", "accelerated")
    )
    assert raised == pytest.approx(plain ** hazard.params["acceleration"])
    model, params, plan = oracle.case("exponential", "two")
    alt = palt.fit(model, palt.simulate(model, params, plan, seed=1))
    assert alt.mean_life(at=(90, 3))["estimate"].item() == pytest.approx(
        oracle.alt_scale(model, alt.params, [90, 3])[0]
    )


@pytest.fixture(scope="module")
def pivotal_fit():
    """Under Type-II with 4 failures, the estimate over the true scale is Gamma(4, 1/4)."""
    return palt.fit(
        palt.Unaccelerated("exponential"),
        palt.LifeData([1, 2, 4, 5, 5], [1, 1, 1, 1, 0], [1, 1, 1, 1, 6]),
    )


PIVOT = stats.gamma(4, scale=1 / 4)


def test_calibrated_limits_hold_the_exact_level(pivotal_fit):
    limits = pivotal_fit.interval(0.8, "calibrated", replications=40_000, seed=1).iloc[0]
    lower, upper = PIVOT.cdf(pivotal_fit.params["scale"] / limits)
    assert lower - upper == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 40_000))


def test_bootstrap_limits_are_bias_corrected_percentiles(pivotal_fit):
    limits = pivotal_fit.interval(0.8, "bootstrap", replications=40_000, seed=1).iloc[0]
    tails = stats.norm.cdf(2 * stats.norm.ppf(PIVOT.cdf(1)) + stats.norm.ppf([0.1, 0.9]))
    np.testing.assert_allclose(limits, pivotal_fit.params["scale"] * PIVOT.ppf(tails), rtol=0.03)


def test_the_bootstrap_asks_for_a_plan_that_the_data_do_not_settle():
    fit = palt.fit(
        palt.Unaccelerated("weibull"), palt.LifeData([1, 1, 2, 3, 4, 4], [1, 0, 1, 1, 1, 0])
    )
    with pytest.raises(palt.DataError, match="plan="):
        fit.interval(method="bootstrap")
    options = {"plan": palt.Plan(6, palt.ProgressiveTypeII([1, 0, 0, 1])), "seed": 1}
    assert fit.interval(method="bootstrap", **options).equals(
        fit.interval(method="bootstrap", **options)
    )


@pytest.mark.parametrize(
    "ask",
    [
        lambda fit: fit.interval(95),
        lambda fit: fit.interval(method="exact"),
        lambda fit: fit.quantile(10),
        lambda fit: fit.reliability(-1),
        lambda fit: fit.reliability(1, at=80),
    ],
)
def test_a_bad_question_is_refused(step_fit, ask):
    with pytest.raises(ValueError, match=r"must|Unknown|fraction"):
        ask(step_fit)
