import numpy as np
import pymc as pm
import pytest
from scipy import stats

import palt_pymc as palt
from palt_pymc.codegen.opaque import UNCOMPILED
from tests import oracle


@pytest.mark.parametrize("scheme", [palt.TypeII(fraction=0.7), palt.Inspections([0.5, 1.2, 2])])
@pytest.mark.parametrize(
    ("family", "design", "entry"),
    [
        ("loglogistic_lambda", "step", None),
        ("lognormal", "hazard", 0.2),
        ("gamma", "groups", None),
        ("burr12", "two", 0.1),
    ],
)
def test_each_row_has_scipys_logp(family, design, entry, scheme):
    model, params, plan = oracle.case(family, design, 30, scheme, entry)
    data = palt.simulate(model, params, plan, seed=1)
    priors = {name: pm.Normal.dist(0, 5) for name in params}
    built = palt.pymc_model(model, data, priors)
    point = {
        v.name: np.log(params[v.name[:-6]]) if v.name.endswith("_log__") else params[v.name]
        for v in built.value_vars
    }
    rows = built.compile_logp(built.observed_RVs, sum=False, mode=UNCOMPILED)(point)[0]
    np.testing.assert_allclose(
        rows, data.count * oracle.unit_logliks(model, params, data), rtol=1e-7
    )


def test_a_survivor_far_out_has_a_finite_logp_and_gradient():
    with pm.Model() as model:
        params = {"shape": 2, "scale": pm.HalfFlat("scale")}
        palt.ConstantStressLife("t", "weibull", params, censor_at=30, observed=[30.0])
    point = {"scale_log__": 0.0}
    assert model.compile_logp(jacobian=False, mode=UNCOMPILED)(point) == pytest.approx(-900)
    assert model.compile_dlogp(jacobian=False, mode=UNCOMPILED)(point) == pytest.approx([1800])


def test_draws_broadcast_and_are_censored():
    params = {"scale": 1, "acceleration": np.array([[1.0], [4.0]])}
    life = palt.StepStressLife.dist("exponential", params, tau=0.5, censor_at=1, shape=(2, 5000))
    draws = pm.draw(life, random_seed=1, mode="FAST_COMPILE")
    for times, factor in zip(draws, (1, 4), strict=True):
        age, end = np.minimum(times, 0.5) + factor * np.maximum(times - 0.5, 0), 0.5 + factor / 2
        assert stats.binomtest(int((times == 1).sum()), 5000, np.exp(-end)).pvalue > 1e-3
        assert stats.kstest(age[times < 1], stats.truncexpon(end).cdf).pvalue > 1e-3
    assert pm.logp(life, 1.5).eval(mode=UNCOMPILED).max() == -np.inf


def test_find_map_under_flat_priors_is_the_mle(step_fit):
    flat = {name: pm.HalfFlat.dist() for name in step_fit.model.parameters}
    found = pm.find_MAP(
        model=palt.pymc_model(step_fit.model, step_fit.data, flat), progressbar=False, tol=1e-12
    )
    np.testing.assert_allclose([found[name] for name in flat], step_fit.params, rtol=1e-4)


@pytest.mark.slow
def test_a_hierarchical_model_samples_under_spawn_and_predicts():
    rng, lot = np.random.default_rng(1), np.repeat([0, 1], 150)
    time = rng.exponential(1 / np.array([2, 8])[lot])
    with pm.Model(coords={"lot": ["a", "b"], "unit": range(300)}):
        factor = pm.LogNormal("factor", 1, 2, dims="lot")
        params = {"scale": 1, "acceleration": factor[lot]}
        palt.ConstantStressLife(
            "t", "exponential", params, 1, censor_at=1, observed=np.minimum(time, 1), dims="unit"
        )
        idata = pm.sample(
            500,
            chains=2,
            cores=2,
            mp_ctx="spawn",
            nuts_sampler="pymc",
            random_seed=1,
            progressbar=False,
        )
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    np.testing.assert_allclose(
        idata["posterior"]["factor"].mean(["chain", "draw"]), [2, 8], rtol=0.3
    )
    times = predicted["posterior_predictive"]["t"]
    assert times.dims == ("chain", "draw", "unit") and times.max() == 1
