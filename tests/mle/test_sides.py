"""One-sided bounds, and the two plain bootstraps, against the exponential's exact pivot."""

import numpy as np
import pytest
from scipy import stats

import palt_pymc as palt

MODEL, PLAN = palt.Unaccelerated("exponential"), palt.Plan(12, palt.TypeII(6))
RATIO = stats.gamma(6, scale=1 / 6)  # of the estimate to the truth
MANY = {"replications": 39_999, "seed": 1}


@pytest.fixture(scope="module")
def fit():
    return palt.fit(MODEL, palt.simulate(MODEL, {"scale": 2}, PLAN, seed=1))


@pytest.mark.parametrize("method", ["wald", "log", "profile", "bootstrap", "percentile"])
def test_a_side_at_95_is_that_limit_of_a_90_interval(step_fit, method):
    options = {"method": method, "seed": 1, "replications": 199}
    for ask, ends in [
        (step_fit.interval, (0, np.inf)),
        (lambda *x, **y: step_fit.reliability(25, *x, **y), (0, 1)),
        (lambda *x, **y: step_fit.hazard(25, *x, **y), (0, np.inf)),
    ]:
        both = ask(0.9, **options)
        lower, upper = (ask(0.95, side=side, **options) for side in ("lower", "upper"))
        np.testing.assert_allclose([lower["lower"], upper["upper"]], both[["lower", "upper"]].T)
        assert (upper["lower"] == ends[0]).all() and (lower["upper"] == ends[1]).all()


@pytest.mark.parametrize("method", ["calibrated", "bootstrap_t"])
@pytest.mark.parametrize(("side", "p"), [("lower", 0.9), ("upper", 0.1)])
def test_each_side_alone_is_exact_for_a_pivot(fit, method, side, p):
    bound = fit.interval(0.9, method, side=side, **MANY)[side].item()
    assert RATIO.cdf(fit.params.item() / bound) == pytest.approx(p, abs=4 * (0.09 / 4e4) ** 0.5)


def test_percentile_limits_are_quantiles_of_the_estimate(fit):
    limits = fit.interval(0.8, "percentile", **MANY).iloc[0] / fit.params.item()
    np.testing.assert_allclose(RATIO.cdf(limits), [0.1, 0.9], atol=4 * (0.09 / 4e4) ** 0.5)


def test_a_study_finds_their_one_sided_coverage():
    methods = "bootstrap_t", "calibrated", "log"
    options = {"levels": 0.8, "side": "upper", "resamples": 99}
    row = palt.study(MODEL, {"scale": 2}, PLAN, 2000, 1, methods, **options).table.iloc[0]
    exact = [0.8, 0.8, RATIO.sf(np.exp(-stats.norm.ppf(0.8) / 6**0.5))]
    np.testing.assert_allclose([row[f"coverage_{x}"] for x in methods], exact, atol=4 * 0.01)


def test_a_posteriors_bound_is_its_quantile(step_posterior):
    draws = step_posterior.idata["posterior"]["shape"].values
    bound = step_posterior.interval(0.9, "hdi", side="upper").loc["shape"]
    assert bound["lower"] == 0 and np.mean(draws < bound["upper"]) == pytest.approx(0.9, abs=1e-3)
    with pytest.raises(ValueError, match="both, lower, upper"):
        step_posterior.quantile(0.1, side="left")


def test_lost_simulations_do_not_make_a_bound_bolder_than_the_profile():
    model = palt.StepStressPALT("rayleigh", 2)
    fit = palt.fit(model, palt.LifeData([1.5, 3, 4, 4.5, 5], [1, 1, 1, 1, 0], [1, 1, 1, 1, 26]))
    with pytest.warns(palt.PaltWarning, match="no finite MLE"):
        bound = fit.quantile(0.1, method="calibrated", side="lower", seed=1)["lower"].item()
    assert bound <= fit.quantile(0.1, method="profile", side="lower")["lower"].item() * (1 + 1e-6)
