import json

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import palt_pymc as palt
from tests import oracle

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("family", "design"), [("weibull", "step"), ("loglogistic", "groups"), ("lognormal", "power")]
)
def test_simulation_based_calibration_gives_uniform_ranks(family, design):
    model, centre, plan = oracle.case(family, design, 30, palt.TypeI(4))
    priors = {name: pm.LogNormal.dist(np.log(x), 0.3) for name, x in centre.items()}
    rng, ranks = np.random.default_rng(0), []
    for _ in range(200):
        truth = {name: x * rng.lognormal(0, 0.3) for name, x in centre.items()}
        data = palt.simulate(model, truth, plan, rng)
        draws = palt.sample(model, data, priors, 495, 1, rng, tune=300, pointwise=False).idata[
            "posterior"
        ]
        ranks.append([(draws[name].values[0, ::5] < x).sum() for name, x in truth.items()])
    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 10, minlength=10)).pvalue > 1e-3


@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_default_priors_do_not_diverge_on_published_data(shared, family):
    cases = {
        case["data"]: case
        for case in reversed(json.loads((shared / "reference/fits.json").read_text()))
    }
    tests = {
        name: getattr(palt, case["model"])(family, **case["options"])
        for name, case in cases.items()
    }
    tests["glass_capacitors.csv"] = palt.ConstantStressALT(
        family, ["arrhenius", "inverse_power"], unit="C"
    )
    assert len(tests) == 17
    divergences = {}
    for name, model in tests.items():
        posterior = palt.sample(
            model, palt.read_data(shared / "data" / name), seed=1, pointwise=False
        )
        divergences[name] = int(posterior.idata["sample_stats"]["diverging"].sum())
    assert divergences == dict.fromkeys(tests, 0)
