"""Every way of summing the rows gives PyTensor's own derivatives of the whole log-likelihood."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import palt_pymc as palt
from palt_pymc.codegen.opaque import UNCOMPILED
from palt_pymc.likelihood import sums, terms
from palt_pymc.likelihood.integrals import log_likelihood_of
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.plans.plan import plan_parameterization
from palt_pymc.plans.simulation import simulate_batch
from tests import oracle


def by_pytensor(parameterization, batch, point):
    u = [pt.dscalar() for _ in point]
    total = sum(
        (block.weight * log_likelihood_of(parameterization, block).expand(u, 0).value).sum()
        for block in batch.blocks
    )
    gradient = pytensor.grad(total, u)
    hessian = [x for i, first in enumerate(gradient) for x in pytensor.grad(first, u[i:])]
    return pytensor.function(u, [total, *gradient, *hessian], mode=UNCOMPILED)(*point)


@pytest.mark.parametrize("design", ["step", "power", "law_steps"])
@pytest.mark.parametrize(("tests", "units"), [(1, 40), (1, 20_000), (30, 600)])
def test_each_route(design, tests, units, monkeypatch):
    model, params, plan = oracle.case("weibull", design, units, palt.TypeI(1.5))
    parameterization, rng = plan_parameterization(model, plan), np.random.default_rng(0)
    truth = parameterization.point(params)[None]
    batch = simulate_batch(parameterization, truth, plan, tests, rng)
    points, which = truth + rng.normal(0, 0.1, (tests, truth.size)), np.arange(tests)

    plain, compiled = (
        Likelihood(parameterization, batch, x).sums(points, which) for x in (False, True)
    )
    expected = by_pytensor(parameterization, batch.take(which[-1:]), points[-1])
    np.testing.assert_allclose(plain[-1], expected, rtol=1e-9)
    np.testing.assert_allclose(compiled, plain, rtol=1e-9)
    rough = Likelihood(parameterization, batch, True, order=0).values(points[:, None], which)
    np.testing.assert_allclose(rough[:, 0], plain[:, 0], rtol=1e-7)

    monkeypatch.setattr(sums, "_MOST_NARROW", 0)
    by_matrices = Likelihood(parameterization, batch).sums(points, which)
    np.testing.assert_allclose(by_matrices, plain, rtol=1e-9)


def test_more_stresses_need_no_new_derivatives():
    def fit(stresses):
        rng = np.random.default_rng(1)
        stress = rng.normal(size=(400, stresses))
        time = rng.weibull(2, 400) * np.exp(-0.1 * stress.sum(axis=1))
        data = palt.LifeData(np.minimum(time, 1.5), time < 1.5, stress=stress)
        return palt.fit(palt.ConstantStressALT("weibull", ["exponential"] * stresses), data)

    fit(3)
    before = terms._formula.cache_info().misses
    assert fit(30).params.filter(like="B").mean() == pytest.approx(0.1, abs=0.02)
    assert terms._formula.cache_info().misses == before
