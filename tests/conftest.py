from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import palt_pymc as palt

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Published data and their reference fits, which may not be kept in the repository."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "reference" / "fits.json").exists():
        pytest.skip("the published data sets are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def step_data():
    return palt.read_data(palt.EXAMPLE)


@pytest.fixture(scope="session")
def step_fit(step_data):
    return palt.fit(palt.StepStressPALT("weibull", 60), step_data)


@pytest.fixture(scope="session")
def step_posterior(step_fit):
    return palt.sample(step_fit.model, step_fit.data, seed=1)
