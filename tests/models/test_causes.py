import numpy as np
import pytest
from scipy import integrate

import palt_pymc as palt
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.plans import simulation
from palt_pymc.plans.plan import plan_parameterization
from tests import oracle

SEAL, COIL = palt.StepStressPALT("weibull", 50), palt.StepStressPALT("lognormal", 50)
MODEL = palt.CompetingCauses({"seal": SEAL, "coil": COIL})
PARAMS = dict(zip(MODEL.parameters, [1.5, 150, 2, 0.8, 200, 6], strict=True))


def simulated(n=200, seed=1, **options):
    return palt.simulate(MODEL, PARAMS, palt.Plan(n, palt.TypeI(90), **options), seed=seed)


def test_with_nothing_masked_or_shared_it_is_the_separate_fits():
    data = simulated()
    joint = palt.fit(MODEL, data)
    apart = {
        k: palt.fit(m, palt.LifeData(data.time, data.cause == k)) for k, m in MODEL.causes.items()
    }
    assert joint.loglik == pytest.approx(sum(fit.loglik for fit in apart.values()))
    np.testing.assert_allclose(
        joint.summary(), np.vstack([x.summary() for x in apart.values()]), 1e-4
    )
    np.testing.assert_allclose(joint.quantile(0.1, cause="coil"), apart["coil"].quantile(0.1), 1e-6)
    np.testing.assert_allclose(
        joint.acceleration_factor(cause="seal"), apart["seal"].acceleration_factor(), 1e-6
    )
    both = np.prod([fit.reliability(80).iloc[0, 0] for fit in apart.values()])
    assert joint.reliability(80).iloc[0, 0] == pytest.approx(both)


def test_one_cause_is_the_plain_model(step_data, step_fit):
    fit = palt.fit(palt.CompetingCauses({"only": step_fit.model}), step_data)
    np.testing.assert_allclose(fit.summary(), step_fit.summary())


@pytest.mark.parametrize(("at", "t"), [("use", 60), ("test", 70), ("test", np.inf)])
def test_shares_agree_with_quadrature(at, t):
    fit = oracle.held_fit(MODEL, simulated(), PARAMS)
    params = PARAMS | {name: 1 for name in PARAMS if "acc" in name and at == "use"}

    def density(x, cause):
        return np.exp(
            oracle.on_test(MODEL, params, palt.LifeData([1], [1], cause=[cause]), np.array([x]))[1][
                0
            ]
        )

    chances = [
        sum(integrate.quad(density, *ends, (c,))[0] for ends in ((0, 50), (50, t)))
        for c in MODEL.causes
    ]
    shares = fit.cause_shares(t, at=at)["estimate"]
    np.testing.assert_allclose(shares, np.divide(chances, sum(chances)), rtol=1e-7)
    assert shares.index.tolist() == [(t, "seal"), (t, "coil")]


@pytest.mark.parametrize("scheme", [palt.TypeI(90), palt.Inspections([30, 60, 90])])
def test_simulated_causes_have_their_shares_and_masking(scheme):
    data = palt.simulate(MODEL, PARAMS, palt.Plan(40_000, scheme, masked_fraction=0.3), seed=1)
    share = oracle.held_fit(MODEL, simulated(), PARAMS).cause_shares(90, at="test").iloc[0, 0]
    found = [data.count @ (data.failed & np.equal(data.cause, x)) for x in ("seal", None)]
    np.testing.assert_allclose(np.divide(found, data.n_failures), [0.7 * share, 0.3], atol=0.01)


def test_a_cause_with_an_empty_step_is_named_and_the_advice_works():
    data = simulated()
    causes = np.where((data.time > 50) & data.failed, "coil", data.cause)
    data = palt.LifeData(data.time, data.failed, cause=causes)
    with pytest.raises(
        palt.NoFiniteMLE,
        match=r"'seal', no unit failed after tau = 50.*shared=.*Unaccelerated.*sample",
    ):
        palt.fit(MODEL, data)
    assert len(palt.fit(MODEL.replace(shared="acceleration"), data).params) == 5
    still = palt.CompetingCauses({"seal": palt.Unaccelerated("weibull"), "coil": COIL})
    assert len(palt.fit(still, data).params) == 5


def test_bad_labels_are_refused_and_a_pooled_fit_says_so():
    with pytest.raises(palt.DataError, match=r"Row 2.*no cause 'fuse'"):
        palt.fit(MODEL, palt.LifeData([10, 60], [1, 1], cause=["seal", "fuse"]))
    with pytest.raises(palt.DataError, match="did not fail"):
        palt.LifeData([10, 60], [1, 0], cause=["seal", "coil"])
    with pytest.raises(ValueError, match="same groups, change times"):
        palt.CompetingCauses({"a": SEAL, "b": SEAL.replace(tau=20)})
    with pytest.warns(palt.PaltWarning, match="several causes.*--by-cause"):
        palt.fit(SEAL, simulated())


def test_causes_may_share_a_constant_without_their_slope():
    one = palt.ConstantStressALT("weibull", use_stress=1)
    model = palt.CompetingCauses({"a": one, "b": one}, shared=["C", "shape"])
    params = {"shape": 2, "C": 500, "P[a]": 1.5, "P[b]": 2}
    data = palt.simulate(model, params, palt.Plan(300, stress=[2, 3, 5]), seed=1)
    fit = palt.fit(model, data)
    assert fit.loglik == pytest.approx(oracle.loglik(model, fit.params.to_dict(), data))
    assert (np.abs(fit.params - list(params.values())) < 3 * fit.se).all()


def test_arviz_gets_a_cause_dimension_and_a_bare_prior_serves_all():
    posterior = palt.sample(
        MODEL, simulated(), {"acceleration": palt.between(1, 10)}, 100, 2, seed=1, tune=200
    )
    assert posterior.idata["posterior"]["shape"].dims == ("chain", "draw", "cause")
    assert posterior.priors["acceleration[seal]"] == posterior.priors["acceleration[coil]"]
    assert posterior.priors["acceleration[seal]"] == "LogNormal(1.151, 0.6999)"


def test_a_varying_shape_is_the_separate_fits_and_the_check_points_to_it():
    model, params, plan = oracle.case("weibull", "shapes", 400)
    data = palt.simulate(model, params, plan, seed=1)
    plain = palt.Unaccelerated("weibull")
    apart = [
        palt.fit(plain, palt.LifeData(data.time[data.accelerated == x], [1] * 200)) for x in (0, 1)
    ]
    fit = palt.fit(model, data)
    assert fit.loglik == pytest.approx(apart[0].loglik + apart[1].loglik)
    assert fit.params["shape_ratio"] == pytest.approx(
        apart[1].params["shape"] / apart[0].params["shape"]
    )
    with pytest.warns(palt.PaltWarning, match="varying_shape=True"):
        palt.check_common_shape(palt.fit(model.replace(varying_shape=False), data), 0)


@pytest.mark.slow
def test_profile_intervals_cover_with_a_third_masked():
    plan = palt.Plan(200, palt.TypeI(90), masked_fraction=0.3)
    table = palt.study(MODEL, PARAMS, plan, 2000, 1, "profile", quantiles=0.1).table
    assert (
        np.abs(table["coverage_profile"] - 0.95) < 0.005 + 3 * table["coverage_profile_mcse"]
    ).all()


@pytest.mark.slow
def test_the_posterior_agrees_with_quadrature():
    model = palt.CompetingCauses(dict.fromkeys("ab", palt.Unaccelerated("exponential")))
    plan = palt.Plan(25, palt.TypeI(1.5), masked_fraction=0.4)
    data = palt.simulate(model, {"scale[a]": 1.5, "scale[b]": 3}, plan, seed=1)
    a, b = logs = np.array(np.meshgrid(*[np.linspace(-3, 7, 500)] * 2, indexing="ij"))
    counts = [(data.failed & np.equal(data.cause, x)).sum() for x in ("a", "b", None)]
    rate = np.exp(-a) + np.exp(-b)
    density = -counts[0] * a - counts[1] * b + counts[2] * np.log(rate) - rate * data.time.sum()
    weight = np.exp(density - (logs**2).sum(axis=0) / 2)
    mean = np.average(np.exp(logs), (1, 2), weight)
    sd = np.sqrt(np.average(np.exp(2 * logs), (1, 2), weight) - mean**2)
    z = 1.6448536269514722
    summary = palt.sample(
        model, data, {"scale": palt.between(np.exp(-z), np.exp(z))}, 10_000, seed=1
    ).summary()
    assert (np.abs(summary["mean"] - mean) < 0.03 * sd).all()
    np.testing.assert_allclose(summary["sd"], sd, rtol=0.05)


@pytest.mark.parametrize(
    ("design", "factor"), [("causes", 2), ("causes", 1e4), ("causes_on_ramps", 1)]
)
def test_a_batch_is_simulated_and_fitted_as_single_tests_are(design, factor, monkeypatch):
    model, params, plan = oracle.case("weibull", design, 400, palt.TypeI(2.2))
    parameterization = plan_parameterization(model, plan)
    point = parameterization.point(
        params | ({"acceleration": factor} if "acceleration" in params else {})
    )
    batch = simulation.simulate_batch(
        parameterization, point[None], plan, 100, np.random.default_rng(1)
    )
    monkeypatch.setattr(simulation, "_GRID", np.inf)
    exact = simulation.simulate_batch(
        parameterization, point[None], plan, 100, np.random.default_rng(1)
    )
    points, which = np.tile(point, (100, 1)), np.arange(100)
    together = Likelihood(parameterization, exact).sums(points, which)
    np.testing.assert_allclose(
        Likelihood(parameterization, batch)(points, which).value, together[:, 0], atol=0.01
    )
    alone = Likelihood(parameterization, exact.take(which[7:8])).sums(points[:1], which[:1])
    np.testing.assert_allclose(together[7], alone[0], rtol=1e-9, atol=1e-9)


def test_only_a_cause_that_stress_does_not_act_on_can_strike_at_rest():
    day = palt.StressProfile([0, 8, 8, 24], [3, 3, 0, 0], repeat=True)
    wear = palt.VaryingStressALT("exponential", day, use_stress=2)
    model = palt.CompetingCauses({"wear": wear, "shelf": palt.Unaccelerated("exponential")})
    params = {"C": 900, "P": 2, "scale": 600}
    for cause in ("shelf", None):
        fit = oracle.held_fit(model, palt.LifeData([12, 0], [1, 0], cause=[cause, None]), params)
        assert fit.loglik == pytest.approx(-np.log(600) - 12 / 600 - 8 * 9 / 900)
    for lower in (12, 9):
        data = palt.LifeData.from_intervals([lower], [12], cause=["wear"])
        with pytest.raises(palt.DataError, match=r"Row 1.*zero stress"):
            oracle.held_fit(model, data, params)


@pytest.mark.parametrize("shared", [(), ["acceleration"]])
def test_a_factor_on_the_hazard_does_not_depend_on_whether_it_is_shared(shared):
    one = palt.StepStressPALT("weibull", 50, "hazard")
    model = palt.CompetingCauses({"a": one, "b": one}, shared)
    params = {"shape": 2, "scale": 100, "acceleration": 4}
    fit = oracle.held_fit(model, palt.simulate(model, params, palt.Plan(50), 1), params)
    assert fit.acceleration_factor().iloc[0, 0] == pytest.approx(4)
