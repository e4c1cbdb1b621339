import numpy as np
import pymc as pm
import pytest
from scipy import stats

import palt_pymc as palt
from palt_pymc.data.lifedata import amended
from tests import oracle

OVEN = palt.ConstantStressALT("weibull", "arrhenius", use_stress=55, unit="C")
HTOL = palt.LifeData([1000], [0], [231], stress=[125], time_unit="h")
FACTOR = np.exp(0.7 / 8.617333262e-5 * (1 / 328.15 - 1 / 398.15))


def test_an_oven_test_with_no_failure_shows_51_fit():
    shown = palt.demonstrate(OVEN, HTOL, {"shape": 1, "Ea": 0.7}, level=0.6)
    rate = stats.chi2.ppf(0.6, 2) / (2 * 231_000 * FACTOR)
    assert shown.hazard(10).iloc[0].tolist() == pytest.approx([rate, 1e9 * rate])
    assert round(1e9 * rate) == 51 and shown.mean_life()["lower"].item() == pytest.approx(1 / rate)
    moved = shown.sensitivity().loc["Ea"]
    assert moved.iloc[3] / moved["bound"] == pytest.approx(FACTOR**0.2)
    assert "only as good as" in repr(shown)


def test_with_failures_the_weibull_bound_is_chi_squared():
    data = palt.LifeData([300, 800, 1000], [1, 1, 0], [1, 1, 18])
    shown = palt.demonstrate(palt.Unaccelerated("weibull"), data, {"shape": 2.5}, 0.9)
    scale = (2 * data.count @ data.time**2.5 / stats.chi2.ppf(0.9, 6)) ** (1 / 2.5)
    assert shown.quantile(1 - np.exp(-1))["lower"].item() == pytest.approx(scale)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "gamma"])
@pytest.mark.parametrize("design", [x for x in oracle.EVERY if "causes" not in x])
def test_at_the_bound_no_failure_has_the_stated_chance(family, design):
    model, params, plan = oracle.case(family, design, 12, palt.TypeI(1.5))
    run = palt.simulate(model, params, plan, 1)
    ended = {"lower": np.full(len(run), 1.5), "upper": np.full(len(run), np.inf)}
    data = amended(run, **ended, stress=run.stress if plan.stress else None)
    scale = "C" if "C" in params else "scale"
    known = {name: x for name, x in params.items() if name != scale}
    median = palt.demonstrate(model, data, known, 0.9).quantile(0.5)["lower"].item()
    own = oracle.held_fit(model, run, params).quantile(0.5)["estimate"].item()
    bound = known | {scale: params[scale] * median / own}
    assert oracle.loglik(model, bound, data) == pytest.approx(np.log(0.1), rel=1e-6)


@pytest.mark.parametrize("failures", [0, 2])
def test_the_planned_test_just_shows_the_claim(failures):
    known = {"shape": 2, "Ea": 0.7}

    def shown(n, duration):
        times, counts = [1e-9, duration], [failures, n - failures]
        data = palt.LifeData(times, [1, 0], counts, stress=[125, 125])
        return palt.demonstrate(OVEN, data, known, 0.9).reliability(5e4)["lower"].item()

    options = {"at": 125, "failures": failures}
    n = palt.demonstration_plan(OVEN, known, 0.99, 5e4, 0.9, duration=1000, **options).n
    assert shown(n - 1, 1000) < 0.99 <= shown(n, 1000)
    duration = palt.demonstration_plan(OVEN, known, 0.99, 5e4, 0.9, n=40, **options).duration
    assert shown(40, duration) == pytest.approx(0.99, abs=1e-9)


def test_what_is_missing_is_named():
    with pytest.raises(ValueError, match="also needs Ea"):
        palt.demonstrate(OVEN, HTOL, {"shape": 1})
    with pytest.raises(palt.DataError, match=r"status column.*demonstrate"):
        palt.fit(OVEN, HTOL)
    with pytest.raises(palt.DataError, match="Give priors"):
        palt.sample(palt.Unaccelerated("weibull"), palt.LifeData([1000], [0], [20]))


def test_with_a_prior_no_failures_give_the_conjugate_posterior():
    data, priors = palt.LifeData([10], [0], [20]), {"scale": pm.InverseGamma.dist(6, 300)}
    posterior = palt.sample(palt.Unaccelerated("exponential"), data, priors, 5000, seed=1)
    lower, upper = posterior.interval(0.9, side="lower").iloc[0]
    assert (lower, upper) == pytest.approx((stats.invgamma(6, scale=500).ppf(0.1), np.inf), 0.02)


def test_a_stress_that_stops_can_show_only_so_much():
    burst = palt.StressProfile([0, 100, 100], [5, 5, 0])
    model = palt.VaryingStressALT("weibull", burst, use_stress=1)
    claim = model, {"shape": 2, "P": 2}, 0.99, 5000
    # The burst is worth 100 × 5² hours at use, so n (2500 / 5000)² log 0.99 ≤ log 0.05 from 1,193.
    assert palt.demonstration_plan(*claim, n=1193).duration == pytest.approx(100, rel=1e-3)
    with pytest.raises(ValueError, match="more units"):
        palt.demonstration_plan(*claim, n=1192)


def test_the_longest_test_still_needs_a_survivor():
    claim = palt.Unaccelerated("weibull"), {"shape": 8}, 0.9, 1
    assert palt.demonstration_plan(*claim, duration=1000, failures=2).n == 3
