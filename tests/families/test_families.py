import dataclasses
import pickle

import mpmath as mp
import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import integrate

import palt_pymc as palt
from palt_pymc.likelihood.batch import as_batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from tests import oracle

ANY = palt.LifeData([1.0], [1])


@pytest.mark.parametrize("shape", [0.6, 1.4, 7.0])
@pytest.mark.parametrize("family", palt.FAMILIES)
def test_life_matches_scipy(family, shape):
    model, params, _ = oracle.case(family, "unaccelerated")
    params |= {name: shape for name in ("shape", "c") if name in params}
    fit, law = oracle.held_fit(model, ANY, params), oracle.law(family, params)
    p = np.array([1e-6, 0.01, 0.3, 0.8, 0.999])
    t = law.ppf(p)
    np.testing.assert_allclose(fit.quantile(p)["estimate"], t, rtol=1e-7)
    np.testing.assert_allclose(fit.reliability(t)["estimate"], law.sf(t), rtol=1e-8)
    np.testing.assert_allclose(fit.hazard(t)["estimate"], law.pdf(t) / law.sf(t), rtol=1e-8)
    is_heavy = family.startswith(("loglogistic", "lomax", "inverse_w", "burr")) and shape < 1
    mean = np.inf if is_heavy else law.mean()
    assert fit.mean_life()["estimate"].item() == pytest.approx(mean, rel=1e-6)


def exact_log_survival(family, t, a):
    """In 400 digits, at scale 1."""
    t, a = mp.mpf(t), mp.mpf(a)
    return {
        "weibull": lambda: -(t**a),
        "inverse_weibull": lambda: (
            mp.log1p(-mp.exp(-(t**-a))) if t < 1 else mp.log(-mp.expm1(-(t**-a)))
        ),
        "lognormal": lambda: mp.log(mp.ncdf(-mp.log(t) / a)),
        "loglogistic": lambda: -mp.log1p(t**a),
        "lomax": lambda: -a * mp.log1p(t),
        "birnbaum_saunders": lambda: mp.log(mp.ncdf((t**-0.5 - t**0.5) / a)),
        "gamma": lambda: mp.log(mp.gammainc(a, t, mp.inf, regularized=True)),
        "generalized_exponential": lambda: mp.log(-mp.expm1(a * mp.log1p(-mp.exp(-t)))),
    }[family]()


@pytest.mark.parametrize(
    "family",
    [
        "weibull",
        "inverse_weibull",
        "lognormal",
        "loglogistic",
        "lomax",
        "birnbaum_saunders",
        "gamma",
        "generalized_exponential",
    ],
)
def test_far_tails_match_mpmath(family):
    life = Parameterization.for_levels(palt.Unaccelerated(family), np.empty((1, 0))).at("use")
    with mp.workdps(400):
        for t in (1e-30, 1e-3, 30, 75, 900, 1e9):
            ours = -life.cumulative_hazard(np.log([2, 1]), t)
            assert ours == pytest.approx(
                float(exact_log_survival(family, t, 2)), rel=1e-8, abs=1e-300
            )


@pytest.mark.parametrize(
    "design", ["step", pytest.param("hazard", marks=pytest.mark.slow), "power"]
)
@pytest.mark.parametrize("family", palt.FAMILIES)
def test_derivatives_are_finite_far_into_both_tails(family, design):
    model, params, _ = oracle.case(family, design)
    far = 300 if family == "gompertz" else 1e30
    data = palt.LifeData([1e-30, 1e-30, far, far], [1, 0, 1, 0], stress=[1, 1.2, 1, 1.2])
    parameterization = Parameterization.for_data(model, data)
    with np.errstate(all="ignore"):
        local = Likelihood(parameterization, as_batch(model.specification, data))(
            parameterization.point(params)[None], np.zeros(1, int)
        )
    assert all(np.isfinite(part).all() for part in local)


def test_the_hazard_survives_cancellation_far_out():
    fit = oracle.held_fit(palt.Unaccelerated("gompertz"), ANY, {"shape": 2, "scale": 1})
    assert fit.hazard(60)["estimate"].item() == pytest.approx(2 * np.exp(60), rel=1e-6)


OWN = palt.Family("own", ["shape", "scale"], lambda t, a, s: -pt.log1p((t / s) ** a))


@pytest.mark.parametrize("design", oracle.DESIGNS)
def test_a_family_from_its_survival_alone_equals_the_built_in_one(design):
    built_in, params, plan = oracle.case("loglogistic", design, 150, palt.TypeI(3))
    own = oracle.case(OWN, design)[0]
    data = palt.simulate(own, params, plan, seed=1)
    np.testing.assert_allclose(data.time, palt.simulate(built_in, params, plan, seed=1).time)
    ours, theirs = palt.fit(own, data), palt.fit(built_in, data)
    np.testing.assert_allclose(ours.summary(), theirs.summary(), rtol=1e-5)
    np.testing.assert_allclose(ours.quantile(0.1), theirs.quantile(0.1), rtol=1e-5)


@pytest.mark.parametrize(
    ("shape", "mean"), [(0.9, np.inf), (1.05, 1 / np.sinc(1 / 1.05)), (3, 1 / np.sinc(1 / 3))]
)
def test_quadrature_finds_heavy_tailed_means(shape, mean):
    fit = oracle.held_fit(palt.Unaccelerated(OWN), ANY, {"shape": shape, "scale": 1})
    assert fit.mean_life()["estimate"].item() == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("design", ["steps", "hazard"])
def test_the_mean_under_steps_matches_quadrature(design):
    model, params, plan = oracle.case("weibull", design)
    data = palt.simulate(model, params, plan, seed=1)
    mean = integrate.quad(
        lambda t: np.exp(oracle.on_test(model, params, data, t)[0]), 0, 40, points=model.tau
    )[0]
    assert oracle.held_fit(model, data, params).mean_life(at="test")[
        "estimate"
    ].item() == pytest.approx(mean, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_family_with_a_rate_or_a_real_parameter_needs_no_start(unit):
    data = palt.LifeData(np.array([1, 2, 4, 9]) * unit, [1, 1, 1, 0])
    rate = palt.Family("rate", ["rate"], lambda t, rate: -rate * t)
    real = palt.Family("real", ["mu"], lambda t, mu: -t * pt.exp(mu), real=["mu"])
    assert palt.fit(palt.Unaccelerated(rate), data).params["rate"] == pytest.approx(3 / 16 / unit)
    assert palt.fit(palt.Unaccelerated(real), data).params["mu"] == pytest.approx(
        np.log(3 / 16 / unit)
    )


@pytest.mark.parametrize(
    ("names", "formula", "reason"),
    [
        (["scale"], lambda t, s: t / s, "fall with time"),
        (["scale"], lambda t, s: -t * s, "t / scale"),
        (["a", "b"], lambda t, a: -t, "must take"),
        (["a", "a"], lambda t, a, b: -t, "distinct"),
        (["acceleration"], lambda t, a: -t * a, "use the name"),
    ],
)
def test_a_faulty_family_is_refused(names, formula, reason):
    with pytest.raises(ValueError, match=reason):
        palt.Family("faulty", names, formula)


def test_an_unknown_family_lists_the_known_ones():
    with pytest.raises(palt.DataError, match=r"weibul.*lognormal.*weibull"):
        palt.Unaccelerated("weibul")


@pytest.mark.parametrize("family", palt.FAMILIES)
def test_models_pickle(family):
    model = oracle.case(family, "power")[0]
    assert model.parameters and pickle.loads(pickle.dumps(model)) == model


def test_a_family_may_be_written_with_logaddexp(step_data):
    def log_survival(t, shape, scale):
        return -pt.logaddexp(0, shape * pt.log(t / scale))

    own = palt.Family("own", ["shape", "scale"], log_survival)
    fits = [palt.fit(palt.StepStressPALT(x, 60), step_data) for x in (own, "loglogistic")]
    np.testing.assert_allclose(fits[0].summary(), fits[1].summary(), rtol=1e-5)


def test_a_changed_copy_of_a_family_is_another_family(step_data):
    weibull, other = palt.FAMILIES["weibull"], palt.FAMILIES["loglogistic"]
    shortcuts = dict.fromkeys(["log_density", "inverse", "mean"])
    changed = dataclasses.replace(weibull, log_survival=other.log_survival, **shortcuts)
    logliks = [palt.fit(palt.Unaccelerated(x), step_data).loglik for x in (weibull, changed, other)]
    assert logliks[0] != pytest.approx(logliks[1]) and logliks[1] == pytest.approx(logliks[2])
    for name in shortcuts:
        with pytest.raises(ValueError, match=f"{name} disagrees"):
            dataclasses.replace(changed, **{name: getattr(weibull, name)})


@pytest.mark.parametrize("name", sorted(set(palt.FAMILIES) - {"loglogistic_lambda"}))
def test_a_renamed_copy_passes_its_checks(name):
    assert dataclasses.replace(palt.FAMILIES[name], name="mine") != palt.FAMILIES[name]


def test_a_shape_that_may_be_negative_varies_by_a_shift():
    def log_survival(t, log_shape, scale):
        return -((t / scale) ** pt.exp(log_shape))

    family = palt.Family("w", ["shape", "scale"], log_survival, real=["shape"])
    model = palt.ConstantStressPALT(family, varying_shape=True)
    params = {"shape": 0.5, "scale": 1, "acceleration": 1, "shape_shift": -0.8}
    data = palt.simulate(model, params, palt.Plan(40, accelerated_fraction=0.5), 1)
    reliability = oracle.held_fit(model, data, params).reliability(0.5, at="accelerated")
    assert reliability.iloc[0, 0] == pytest.approx(np.exp(-(0.5 ** np.exp(-0.3))))
