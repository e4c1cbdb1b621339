"""Profiles, causes and varying shapes, against adaptive quadrature and SciPy."""

import numpy as np
import pytest

import palt_pymc as palt
from palt_pymc.likelihood.batch import as_batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.binding import bound
from tests import oracle


@pytest.mark.parametrize(
    ("scheme", "entry"), [(palt.TypeI(2), 0.1), (palt.Inspections([0.4, 1.1, 1.8]), None)]
)
@pytest.mark.parametrize("design", oracle.GENERAL)
def test_the_value_is_the_oracles_and_the_derivatives_are_its_own(design, scheme, entry):
    model, params, plan = oracle.case("loglogistic", design, 12, scheme, entry)
    model, data = bound(model, palt.simulate(model, params, plan, seed=2))
    parameterization = Parameterization.for_data(model, data)
    likelihood, u = (
        Likelihood(parameterization, as_batch(model.specification, data)),
        parameterization.point(params),
    )
    local = likelihood(u[None], np.zeros(1, int))
    assert local.value[0] == pytest.approx(oracle.loglik(model, params, data), rel=1e-8)
    moved = likelihood(
        u + 1e-5 * np.vstack([np.eye(len(u)), -np.eye(len(u))]), np.zeros(2 * len(u), int)
    )
    for found, values in ((local.gradient, moved.value), (local.hessian, moved.gradient)):
        np.testing.assert_allclose(found[0], np.subtract(*np.split(values, 2)) / 2e-5, 1e-5, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["law_steps", "ramps"])
@pytest.mark.parametrize("family", palt.FAMILIES)
def test_every_family_takes_a_changing_stress(family, design):
    model, params, plan = oracle.case(family, design, 15, palt.TypeI(2), 0.1)
    data = palt.simulate(model, params, plan, seed=1)
    expected = oracle.loglik(model, params, data)
    assert oracle.held_fit(model, data, params).loglik == pytest.approx(expected, rel=1e-8)
