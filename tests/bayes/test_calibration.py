import json

import numpy as np
import pytest

import palt_pymc as palt
from palt_pymc.papers.settings import PAPERS
from tests.benchmarks import calibration

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("paper", PAPERS)
def test_simulation_based_calibration_gives_uniform_ranks(paper):
    rng = np.random.default_rng(0)
    assert min(calibration.p_values(calibration.batch_deciles(paper, 2000, rng))) > 1e-3
    assert min(calibration.p_values(calibration.nuts_deciles(paper, 100, rng))) > 1e-3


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
