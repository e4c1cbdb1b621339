"""The sampler's log density and gradient are those of `pymc_model`, by each of its routes."""

import ctypes

import numpy as np
import pymc as pm
import pytensor
import pytest

import palt_pymc as palt
from palt_pymc.bayes import compiled, nuts
from palt_pymc.bayes.density import Coordinates
from palt_pymc.likelihood.fixed_nodes import likely_points
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.preparation import prepare
from palt_pymc.likelihood.stages import count_stages
from palt_pymc.models.binding import bound
from palt_pymc.priors.defaults import all_priors
from tests import oracle

PLAIN = pytensor.compile.Mode("py", "fast_compile")
PRIORS = {
    "gamma": lambda: pm.Gamma.dist(3, 2),
    "between_above": lambda: palt.between(1.2, 20, above=1),
    "uniform": lambda: pm.Uniform.dist(0.5, 6),
    "uniform_below_zero": lambda: pm.Uniform.dist(-10, 6),
    "normal": lambda: pm.Normal.dist(1, 2),
    "truncated_normal": lambda: pm.TruncatedNormal.dist(1, 2, lower=0.3, upper=9),
    "half_cauchy": lambda: pm.HalfCauchy.dist(2),
    "inverse_gamma": lambda: pm.InverseGamma.dist(3, 4),
    "weibull": lambda: pm.Weibull.dist(2, 3),
    "flat": lambda: pm.HalfFlat.dist(),
    "mixture": lambda: pm.Mixture.dist([0.3, 0.7], pm.LogNormal.dist([0, 1], [1, 0.5])),
    "steps": lambda: pm.Mixture.dist([0.5, 0.5], [pm.Uniform.dist(1, 4), pm.Uniform.dist(2, 9)]),
    "weibulls": lambda: pm.Mixture.dist([0.3, 0.7], pm.Weibull.dist([2, 3], [1, 4])),
}


def value_and_gradient(built, names):
    variables = [built.rvs_to_values[built[name]] for name in names]
    logp = built.logp()
    function = pytensor.function(variables, [logp, *pytensor.grad(logp, variables)], mode=PLAIN)
    return lambda x: np.array(function(*x))


def from_native(coordinates, batch, x):
    points = likely_points(coordinates.parameterization, batch)
    density, table = compiled.log_posterior(coordinates, batch, points)
    result = np.zeros(1 + len(x))
    arrays = x, result[1:], result, table
    pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in arrays]
    assert density.ctypes(len(x), *pointers) == 0
    return result


def assert_routes_agree(model, params, data, priors):
    parameterization, batch = prepare(*bound(model, data), priors)
    chosen = all_priors(parameterization, count_stages(parameterization, batch), priors)
    coordinates = Coordinates(parameterization, chosen)
    x = coordinates.of(parameterization.point(params))
    x += np.random.default_rng(0).normal(0, 0.1, len(x))
    names = [prior.name for prior in chosen]
    expected = value_and_gradient(palt.pymc_model(model, data, priors), names)(x)
    np.testing.assert_allclose(from_native(coordinates, batch, x), expected, rtol=1e-7, atol=1e-7)
    u, log_priors = coordinates(x)
    loglik = Likelihood(parameterization, batch)(u[None], np.zeros(1, int)).value
    assert loglik + log_priors.sum() == pytest.approx(expected[0], rel=1e-6)


def quick_only(names, quick):
    return [pytest.param(x, marks=[] if x in quick else [pytest.mark.slow]) for x in names]


@pytest.mark.parametrize("design", quick_only(oracle.EVERY, ["power", "ramps"]))
def test_for_every_model(design):
    model, params, plan = oracle.case("weibull", design, 24, palt.TypeI(1.5))
    assert_routes_agree(model, params, palt.simulate(model, params, plan, 1), {})


@pytest.mark.slow
@pytest.mark.parametrize("design", ["step", "two_ramps", "causes", "causes_on_ramps"])
def test_with_inspections_and_late_entry(design):
    model, params, plan = oracle.case("lognormal", design, 40, palt.Inspections([0.6, 1.3]), 0.1)
    assert_routes_agree(model, params, palt.simulate(model, params, plan, 1), {})


@pytest.mark.parametrize(
    "kind", quick_only(PRIORS, ["between_above", "uniform_below_zero", "steps"])
)
def test_for_every_kind_of_prior(kind):
    model, params, plan = oracle.case("weibull", "power", 24, palt.TypeI(1.5))
    priors = dict.fromkeys(["shape", "C"], PRIORS[kind]())
    assert_routes_agree(model, params, palt.simulate(model, params, plan, 1), priors)


def test_a_function_with_no_compiled_version_is_called_in_python():
    model, params, plan = oracle.case("gamma", "step", 24, palt.TypeI(1.5))
    priors = {"shape": PRIORS["weibulls"]()}
    assert_routes_agree(model, params, palt.simulate(model, params, plan, 1), priors)


@pytest.mark.slow
def test_a_cause_in_an_interval_of_many_cycles():
    """Such a run of cycles is summed from a few of them, some with negative weights."""
    cycle = palt.StressProfile([0, 0.001, 0.002], [1, 3, 1], repeat=True)
    one = palt.VaryingStressALT("weibull", cycle, use_stress=1)
    model = palt.CompetingCauses({"a": one, "b": one}, shared="P")
    params = {"shape[a]": 1.5, "C[a]": 4, "P": 2, "shape[b]": 3, "C[b]": 5}
    data = palt.simulate(model, params, palt.Plan(30, palt.Inspections([0.6, 1.3])), 1)
    assert_routes_agree(model, params, data, {})


def test_draws_at_which_the_integrals_are_not_accurate_are_refused():
    model, params, plan = oracle.case("weibull", "causes", 60, palt.Inspections([0.6, 1.3]))
    parameterization, batch = prepare(*bound(model, palt.simulate(model, params, plan, 1)))

    def sampled_at(shape):
        point = parameterization.point(params | {"shape[seal]": shape})
        draws = nuts.Draws(point[None, None], {})
        return nuts.with_checked_nodes(lambda _: draws, parameterization, batch)

    assert sampled_at(0.1).points[0, 0, 0] == pytest.approx(np.log(0.1))
    with pytest.raises(palt.DataError, match="tighter priors"):
        sampled_at(0.005)
