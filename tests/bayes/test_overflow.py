"""A change of unit that takes C beyond floating point changes no answer about life."""

from dataclasses import replace

import numpy as np
import pytest

import palt_pymc as palt
from palt_pymc.bayes.compat import as_idata, groups_of

MODEL = palt.ConstantStressALT("weibull", "inverse_power", 100)
PLAN = palt.Plan(30, palt.TypeI(500), stress=[280, 300, 320])


def posterior_in(unit):
    data = palt.simulate(MODEL, {"shape": 1, "C": 100 * 300.0**36, "P": 36}, PLAN, 1)
    data = palt.LifeData(data.time, data.failed, stress=data.stress * unit)
    return palt.sample(MODEL.replace(use_stress=100 * unit), data, draws=2000, chains=2, seed=1)


@pytest.mark.parametrize("unit", [1e6, 1e-12])
def test_life_is_the_same_in_any_unit_of_stress_and_after_saving(unit, tmp_path):
    plain, extreme = posterior_in(1), posterior_in(unit)
    assert any("draws of C" in text for text in extreme.warnings)
    extreme.save(tmp_path / "p.nc")
    loaded = palt.load_posterior(tmp_path / "p.nc")
    expected = np.log(plain.quantile(0.1).to_numpy())
    for posterior in (extreme, loaded):
        b10 = np.log(posterior.quantile(0.1).to_numpy())
        np.testing.assert_allclose(b10, expected, atol=0.08 * np.ptp(expected))
        assert posterior.summary().notna().all(axis=None)
        assert posterior.prior_sensitivity().notna().all(axis=None)
    plan = replace(PLAN, stress=np.array(PLAN.stress) * unit)
    assert np.isfinite(palt.rank_plans(loaded.model, loaded, [plan], "quantile")["value"].item())

    groups = groups_of(extreme.idata)
    del groups["unconstrained_posterior"]  # as earlier releases wrote it
    replace(extreme, idata=as_idata(groups)).save(tmp_path / "old.nc")
    assert "Sample again" in palt.load_posterior(tmp_path / "old.nc").warnings[-1]


def test_the_prior_predictive_keeps_the_draws_that_overflow():
    tests = []
    for unit in (1, 1e30):
        data = palt.LifeData([90, 40, 10, 20], [1, 1, 1, 1], stress=np.repeat([28, 32], 2) * unit)
        drawn = palt.prior_predictive(MODEL.replace(use_stress=unit), data, draws=100, seed=1)
        tests.append(drawn["prior_predictive"]["time"].values)
    np.testing.assert_allclose(*tests, rtol=1e-6)


def test_the_sd_is_finite_where_only_the_squares_overflow():
    posterior = posterior_in(10)
    draws = posterior.idata["posterior"]["C"].values
    assert 1e160 < draws.max() < np.inf
    sd = draws.max() * (draws / draws.max()).std(ddof=1)
    assert posterior.summary().loc["C", "sd"] == pytest.approx(sd)
