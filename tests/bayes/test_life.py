"""`Life`, for every model and in PyMC's other tools."""

import logging

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc import testing
from scipy import stats

import palt_pymc as palt
from palt_pymc.codegen.opaque import UNCOMPILED
from palt_pymc.models.binding import bound
from palt_pymc.models.conditions import at_of, row_conditions
from tests import oracle

QUICK = ("ramps", "causes", "step_terms")
DESIGNS = [pytest.param(x, marks=[] if x in QUICK else [pytest.mark.slow]) for x in oracle.EVERY]
STEP = palt.StepStressPALT("weibull", 60)
AT_USE = stats.weibull_min(1.5, scale=100)


def value(x):
    return x.eval(mode=UNCOMPILED)


@pytest.mark.parametrize(
    ("scheme", "entry"), [(palt.TypeI(2), 0.1), (palt.Inspections([0.4, 1.1, 1.8]), None)]
)
@pytest.mark.parametrize("design", DESIGNS)
def test_each_row_of_any_data_has_scipys_logp(design, scheme, entry):
    model, params, plan = oracle.case("loglogistic", design, 16, scheme, entry)
    data = palt.simulate(model, params, plan, seed=2)
    expected = oracle.unit_logliks(model, params, data) * data.count
    life = palt.Life.dist(model, params, data=data)
    np.testing.assert_allclose(value(pm.logp(life, data.time)), expected, rtol=1e-5)

    # With a value of each parameter for each row, and two sets of those.
    other = {name: 1.1 * x for name, x in params.items()}
    mixed = np.arange(2 * len(data)).reshape(2, -1) % 3 == 0
    by_row = {name: np.where(mixed, other[name], x) for name, x in params.items()}
    expected = np.where(mixed, oracle.unit_logliks(model, other, data) * data.count, expected)
    life = palt.Life.dist(model, by_row, data=data)
    np.testing.assert_allclose(value(pm.logp(life, data.time)), expected, rtol=1e-4)
    assert value(life).shape == mixed.shape


@pytest.mark.parametrize("design", DESIGNS)
def test_the_cdf_its_inverse_the_density_and_the_draws_agree(design):
    model, params, plan = oracle.case("weibull", design, 12)
    model, data = bound(model, palt.simulate(model, params, plan, seed=1))
    at = at_of(model.specification, row_conditions(model.specification, data)[-1])
    p, chances = pt.dvector(), np.array([1e-9, 0.1, 0.5, 0.999])
    t = pm.icdf(life := palt.Life.dist(model, params, at), p)
    outputs = [t, pm.logcdf(life, t), pm.logp(life, t), pytensor.grad(t.sum(), p)]
    times, logcdf, logp, slope = pytensor.function([p], outputs, mode=UNCOMPILED)(chances)
    np.testing.assert_allclose(np.exp(logcdf), chances, rtol=1e-6)
    np.testing.assert_allclose(slope, np.exp(-logp))
    log_sf = oracle.on_test(model, params, data, np.full(len(data), times[2]))[0]
    assert log_sf[-1] == pytest.approx(np.log(0.5))

    t = pt.dvector()
    density = pytensor.grad(pt.exp(pm.logcdf(life, t)).sum(), t)
    np.testing.assert_allclose(density.eval({t: times}, mode=UNCOMPILED), np.exp(logp), rtol=1e-6)
    draws = pm.draw(palt.Life.dist(model, params, at, size=4000), random_seed=1, mode=UNCOMPILED)
    np.testing.assert_allclose(np.mean(draws[:, None] < times, axis=0), chances, atol=0.03)


@pytest.mark.slow
def test_pymcs_own_helpers():
    class Weibull:
        @staticmethod
        def dist(shape, scale, **kwargs):
            return palt.Life.dist(
                STEP, {"shape": shape, "scale": scale, "acceleration": 3}, "use", **kwargs
            )

    def right(method):
        return lambda value, shape, scale: getattr(stats.weibull_min, method)(
            value, shape, scale=scale
        )

    # They compare decimals, so the shapes stay small enough for a logp to have some.
    shapes = testing.Domain([0, 0.5, 1, 2.1, np.inf])
    domains = {"shape": shapes, "scale": testing.Rplusbig}
    testing.check_logp(Weibull, testing.Rplus, domains, right("logpdf"))
    testing.check_logcdf(Weibull, testing.Rplus, domains, right("logcdf"))
    testing.check_icdf(Weibull, domains, lambda q, shape, scale: right("ppf")(q, shape, scale))
    with pm.Model() as built:
        palt.Life("x", STEP, oracle.STEP, "use", size=3)
    testing.assert_support_point_is_expected(built, np.full(3, AT_USE.median()))


def test_censored_truncated_and_mixed_far_into_the_tail():
    life = palt.Life.dist(STEP, oracle.STEP)
    assert value(pm.logp(pm.Censored.dist(life, None, 70), 70.0)) == pytest.approx(AT_USE.logsf(90))
    assert value(pm.logp(pm.Censored.dist(life, 1e-60, None), 1e-60)) == pytest.approx(
        AT_USE.logcdf(1e-60)
    )
    if hasattr(pm, "logccdf"):
        assert value(pm.logccdf(life, 1e6)) == pytest.approx(AT_USE.logsf(3e6 - 120))
    late = pm.Truncated.dist(life, lower=50)
    assert value(pm.logp(late, 70.0)) == pytest.approx(
        AT_USE.logpdf(90) + np.log(3) - AT_USE.logsf(50)
    )
    draws = pm.draw(pm.Truncated.dist(life, lower=50, size=2000), random_seed=1)
    assert np.mean(draws > 70) == pytest.approx(AT_USE.sf(90) / AT_USE.sf(50), abs=0.04)
    both = palt.Life.dist(STEP, oracle.STEP | {"scale": [100, 10]}, "use")
    mixed = 0.3 * AT_USE.pdf(20) + 0.7 * 10 * AT_USE.pdf(200)
    assert value(pm.logp(pm.Mixture.dist([0.3, 0.7], both), 20.0)) == pytest.approx(np.log(mixed))


@pytest.mark.parametrize("design", ["causes", "ramps"])
def test_observe_and_do_change_the_likelihood_of_the_standard_model(design):
    model, params, plan = oracle.case("weibull", design, 20)
    data = palt.simulate(model, params, plan, seed=1)
    built = palt.pymc_model(model, data, {name: pm.HalfNormal.dist(5) for name in params})
    changed = pm.observe(
        pm.do(built, {x: float(v) for x, v in params.items()}), {"time": data.time / 2}
    )
    halved = palt.LifeData(data.time / 2, data.failed, cause=data.cause, profile=data.profile)
    logp = changed.compile_logp(mode=UNCOMPILED)({})
    assert logp == pytest.approx(oracle.loglik(model, params, halved))


@pytest.mark.slow
def test_advi_runs_with_no_failed_rewrite(caplog):
    with caplog.at_level(logging.ERROR), pm.Model():
        params = {name: pm.LogNormal(name, np.log(x), 1) for name, x in oracle.STEP.items()}
        palt.Life("time", STEP, params, data=palt.read_data(palt.EXAMPLE))
        assert np.isfinite(pm.fit(10, progressbar=False).hist).all()
    assert not caplog.records


def test_lots_take_their_shifts():
    model = STEP.replace(formula="(1 | lot)")
    data = palt.LifeData([20, 30, 40], [1, 1, 0], covariates={"lot": ["b", "a", "b"]})
    life = palt.Life.dist(model, oracle.STEP | {"lot_shift": [0, np.log(2)]}, data=data)
    expected = [AT_USE.logpdf(10) - np.log(2), AT_USE.logpdf(30), AT_USE.logsf(20)]
    np.testing.assert_allclose(value(pm.logp(life, data.time)), expected)
    with pytest.raises(ValueError, match="needs lot_shift"):
        palt.Life.dist(model, oracle.STEP | {"sd(lot)": 1})


def test_a_group_code_other_than_0_or_1_is_refused():
    with pytest.raises(ValueError, match="0 or 1"):
        palt.ConstantStressLife.dist("weibull", oracle.STEP, accelerated=[1, 2])
    life = palt.ConstantStressLife.dist("weibull", oracle.STEP, pytensor.shared(np.array([1, 2])))
    with pytest.raises(ValueError, match="0 or 1"):
        value(pm.logp(life, 50.0))


def test_shifts_follow_the_models_coordinate_for_the_lots():
    model = palt.Regression("exponential", "(1 | lot)")
    data = palt.LifeData([100, 1], [1, 1], covariates={"lot": ["west", "east"]})
    with pm.Model(coords={"lot": ["west", "east"]}):
        life = palt.Life.dist(model, {"scale": 10, "lot_shift": [2, -2]}, data=data)
    expected = stats.expon.logpdf([100, 1], scale=10 * np.exp([2, -2]))
    np.testing.assert_allclose(value(pm.logp(life, data.time)), expected)


def test_change_times_out_of_order_have_no_density():
    params = {"shape": 2, "scale": 30, "acceleration_1": 3, "acceleration_2": 6}
    with pytest.raises(ValueError, match="rising order"):
        palt.StepStressLife.dist("weibull", params, [np.int64(20), np.int64(10)])
    with pm.Model() as built:
        palt.StepStressLife("t", "weibull", params, [pm.Normal("first"), 10], observed=12)
    logp = built.compile_logp(mode="FAST_COMPILE")
    assert np.isfinite(logp({"first": 5.0})) and logp({"first": 20.0}) == -np.inf
