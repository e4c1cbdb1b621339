"""Families typed as their papers print them, against SciPy."""

import numpy as np
import pytensor.tensor as pt
import pytest
from pytensor.tensor import exp, log
from scipy import stats

import palt_pymc as palt
from palt_pymc.codegen.lowering import numpy_function

pytestmark = pytest.mark.filterwarnings("ignore::palt_pymc.PaltWarning")

#: The formula, SciPy's law, and the parameters where lives are near `s`.
PRINTED = {
    "exponentiated_weibull": (
        lambda t, a, k, s: log(1 - (1 - exp(-((t / s) ** k))) ** a),
        lambda a, k, s: stats.exponweib(a, k, scale=s),
        lambda s: (2, 1.5, s),
    ),
    "gumbel_2": (
        lambda t, a, lam: log(1 - exp(-lam * t**-a)),
        lambda a, lam: stats.invweibull(a, scale=lam ** (1 / a)),
        lambda s: (3, s**3),
    ),
    "weibull_with_a_rate": (
        lambda t, k, lam: log(exp(-lam * t**k)),
        lambda k, lam: stats.weibull_min(k, scale=lam ** (-1 / k)),
        lambda s: (2.5, s**-2.5),
    ),
    "dagum": (
        lambda t, c, d, s: log(1 - (1 + (t / s) ** -c) ** -d),
        lambda c, d, s: stats.burr(c, d, scale=s),
        lambda s: (4, 0.7, s),
    ),
    "half_logistic": (
        lambda t, lam: log(1 - (1 - exp(-lam * t)) / (1 + exp(-lam * t))),
        lambda lam: stats.halflogistic(scale=1 / lam),
        lambda s: (1 / s,),
    ),
    "burr_10": (
        lambda t, a, lam: pt.log1p(-((1 - exp(-((lam * t) ** 2))) ** a)),
        lambda a, lam: stats.exponweib(a, 2, scale=1 / lam),
        lambda s: (0.6, 1 / s),
    ),
}
NAMES = [pytest.param(x, marks=[pytest.mark.slow] * (i > 1)) for i, x in enumerate(PRINTED)]


def family_of(name):
    formula = PRINTED[name][0]
    return palt.Family(name, formula.__code__.co_varnames[1:], formula)


@pytest.mark.parametrize("name", NAMES)
def test_the_fit_and_the_mean_are_scipys_in_any_unit(name):
    _, law, params = PRINTED[name]
    model = palt.Unaccelerated(family_of(name))
    for unit in (1, 1000):
        times = law(*params(unit)).rvs(300, random_state=1)
        fit = palt.fit(model, palt.LifeData(times, np.ones(300)))
        assert fit.loglik == pytest.approx(law(*fit.params).logpdf(times).sum())
        assert fit.loglik > law(*params(unit)).logpdf(times).sum()
        assert fit.mean_life().iloc[0, 0] == pytest.approx(law(*fit.params).mean(), 1e-5)


def test_both_tails_of_a_power_of_a_cdf_are_kept():
    log_survival = numpy_function(family_of("exponentiated_weibull").log_survival, 4)
    np.testing.assert_allclose(log_survival([1e-60, 1e4], 2, 1, 1), [-1e-120, np.log(2) - 1e4])


def test_a_start_outside_the_support_is_searched_past():
    family = palt.Family("kumaraswamy", ["a", "b"], lambda t, a, b: b * pt.log1p(-(t**a)))
    model, params = palt.StepStressPALT(family, 0.5), {"a": 2, "b": 3, "acceleration": 2}
    data = palt.simulate(model, params, palt.Plan(100, palt.TypeII(80)), seed=0)
    assert palt.fit(model, data).loglik == pytest.approx(9.09541, abs=1e-4)  # by SciPy
    with pytest.raises(palt.NoFiniteMLE, match="not known whether"):
        palt.fit(palt.Unaccelerated(family), palt.LifeData([0.5, 2, 3], [1, 1, 1]))


@pytest.mark.slow
def test_nuts_starts_near_the_mode():
    family = palt.Family("chen", ["lam", "b"], lambda t, lam, b: lam * (1 - exp(t**b)))
    model, params = palt.StepStressPALT(family, 96), {"lam": 0.007, "b": 0.34, "acceleration": 1.5}
    data = palt.simulate(model, params, palt.Plan(64, palt.TypeI(140)), seed=1)
    median = palt.sample(model, data, draws=300, chains=2, seed=1).estimate("median")["b"]
    assert median == pytest.approx(palt.fit(model, data).params["b"], abs=0.1)


def test_a_negative_hazard_is_warned_of():
    family = palt.Family(
        "quadratic", ["b"], lambda t, b: -(t + b * t**2 / 2 + t**3 / 3), real=["b"]
    )
    data = palt.LifeData([0.1, 0.2, 3], [1, 1, 1])
    for b in (-1.9, -2.2):  # 1 + bt + t² has a root below b = −2
        warnings = palt.fit(palt.Unaccelerated(family), data, fixed={"b": b}).warnings
        assert any("negative" in text for text in warnings) == (b < -2)


def test_an_incomplete_gamma_in_its_shape_is_refused_at_once():
    with pytest.raises(ValueError, match="incomplete gamma"):
        palt.Family("g", ["a", "rate"], lambda t, a, rate: log(pt.gammaincc(a, rate * t)))
