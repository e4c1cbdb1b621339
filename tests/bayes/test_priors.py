import numpy as np
import pymc as pm
import pytensor
import pytest
from scipy import optimize, stats

import palt_pymc as palt
from palt_pymc.codegen.density import compile_density
from palt_pymc.codegen.opaque import UNCOMPILED
from tests import oracle


@pytest.mark.parametrize(
    ("ends", "above", "expected"),
    [
        ((2, 20), None, [0.05, 0.95]),
        ((-1, 3), None, [0.05, 0.95]),
        ((1.2, 20), 1, [0.05, 0.95]),
        ((1, 20), 1, [0, 0.9]),
    ],
)
def test_between_holds_its_probability(ends, above, expected):
    prior = palt.between(*ends, above=above)
    assert np.exp(pm.logcdf(prior, np.array(ends, float)).eval(mode=UNCOMPILED)) == pytest.approx(
        expected, abs=1e-6
    )
    assert (pm.logp(prior, 0.99).eval(mode=UNCOMPILED) == -np.inf) == bool(above)


@pytest.mark.parametrize("verb", [palt.fit, palt.sample, palt.pymc_model, palt.prior_predictive])
def test_a_faulty_prior_is_refused(step_fit, verb):
    with pytest.raises(ValueError, match=r"acceleraton.*acceleration"):
        verb(step_fit.model, step_fit.data, priors={"acceleraton": palt.between(2, 20)})
    with pytest.raises(ValueError, match=r"\.dist"):
        verb(step_fit.model, step_fit.data, priors={"shape": 2})


def test_the_map_and_its_laplace_covariance_match_scipy(step_fit):
    model, data = step_fit.model, step_fit.data
    fit = palt.fit(
        model, data, priors={"shape": pm.Gamma.dist(20, 10), "acceleration": pm.Uniform.dist(1, 30)}
    )

    def density(x):
        return oracle.loglik(
            model, dict(zip(model.parameters, x, strict=True)), data
        ) + stats.gamma(20, scale=0.1).logpdf(x[0])

    mode = optimize.minimize(
        lambda x: -density(x), step_fit.params, method="Nelder-Mead", tol=1e-10
    ).x
    np.testing.assert_allclose(fit.params, mode, rtol=1e-5)
    np.testing.assert_allclose(
        fit.cov, np.linalg.inv(-oracle.derivatives(density, mode, 1e-4 * mode)[1]), rtol=1e-3
    )
    assert fit.loglik == pytest.approx(oracle.loglik(model, fit.params, data))


def test_prior_predictive_draws_follow_the_prior_and_the_censoring(step_fit):
    idata = palt.prior_predictive(
        step_fit.model, step_fit.data, {"shape": pm.Normal.dist(0, 2)}, seed=1
    )
    assert (
        stats.kstest(idata["prior"]["shape"].values.ravel(), stats.halfnorm(scale=2).cdf).pvalue
        > 1e-3
    )
    assert (
        stats.kstest(np.log(idata["prior"]["acceleration"].values.ravel()) / 3, "norm").pvalue
        > 1e-3
    )
    times = idata["prior_predictive"]["time"]
    assert times.shape == (1, 1000, 40) and float(times.max()) == pytest.approx(90)


@pytest.mark.parametrize("verb", [palt.fit, palt.sample, palt.pymc_model, palt.prior_predictive])
def test_a_prior_with_a_random_parameter_is_refused(step_fit, verb):
    prior = pm.Gamma.dist(4, beta=pm.Exponential.dist(1))
    with pytest.raises(ValueError, match="itself random"):
        verb(step_fit.model, step_fit.data, priors={"shape": prior})


def test_one_prior_object_gives_two_parameters_their_own_draws(step_fit):
    priors = dict.fromkeys(["shape", "acceleration"], palt.between(1.2, 5, above=1))
    drawn = palt.prior_predictive(step_fit.model, step_fit.data, priors, 300, seed=1)["prior"]
    assert abs(stats.spearmanr(drawn["shape"][0], drawn["acceleration"][0]).statistic) < 0.25


def test_a_uniform_prior_bounds_the_profile_and_is_cut_at_zero(step_fit):
    model, data = step_fit.model, step_fit.data
    fit = palt.fit(model, data, priors={"acceleration": pm.Uniform.dist(1, 10)})
    free = step_fit.interval(0.99999, "profile").loc["acceleration"]
    assert free["lower"] < 1 and free["upper"] > 10
    assert fit.interval(0.99999, "profile").loc["acceleration"].tolist() == pytest.approx([1, 10])
    cut, plain = (
        palt.sample(model, data, {"shape": pm.Uniform.dist(low, 6)}, seed=1) for low in (-10, 0)
    )
    assert cut.estimate()["shape"] == pytest.approx(plain.estimate()["shape"], rel=0.03)


def test_a_new_truncated_prior_is_not_compiled_again(step_fit):
    def compilations(high):
        priors = {"acceleration": palt.between(1.5, high, above=1)}
        posterior = palt.sample(step_fit.model, step_fit.data, priors, 200, seed=1)
        assert posterior.idata["posterior"]["acceleration"].min() > 1
        return compile_density.cache_info().misses

    assert compilations(20) == compilations(30)


@pytest.mark.slow
def test_a_prior_that_cannot_be_lowered_is_sampled_too():
    prior = pm.Mixture.dist([0.5, 0.5], pm.InverseGamma.dist([3, 3], [10, 10]))
    data = palt.LifeData([1, 2, 4, 6, 9], [1, 1, 1, 1, 0], [2, 2, 2, 2, 5])
    posterior = palt.sample(palt.Unaccelerated("exponential"), data, {"scale": prior}, 3000, seed=1)
    assert posterior.estimate().item() == pytest.approx(8.1, rel=0.03)


IMPOSSIBLE = {
    "mode outside": lambda: pm.Triangular.dist(1, 5, 20),
    "reversed": lambda: pm.Uniform.dist(5, 1),
    "no width": lambda: pm.Uniform.dist(2, 2),
    "endless": lambda: pm.Uniform.dist(1, np.inf),
    "negative sigma": lambda: pm.LogNormal.dist(0, -1),
    "nan": lambda: pm.Normal.dist(np.nan, 1),
    "infinite": lambda: pm.LogNormal.dist(np.inf, 1),
    "negative shape": lambda: pm.Gamma.dist(-2, 1),
    "cut backwards": lambda: pm.Truncated.dist(pm.Gamma.dist(2, 1), 5, 1),
    "cut away": lambda: pm.Truncated.dist(pm.Uniform.dist(1, 2), lower=5),
    "weights": lambda: pm.Mixture.dist([0.9, 0.9], pm.Gamma.dist([2, 3], 1)),
    "point": lambda: pm.DiracDelta.dist(2.0),
    "censored": lambda: pm.Censored.dist(pm.Normal.dist(3, 2), 1, None),
    "negative": lambda: pm.Uniform.dist(-3, -1),
    "symbol": lambda: pm.Normal.dist(pytensor.tensor.dscalar(), 1),
}


@pytest.mark.parametrize("fault", IMPOSSIBLE)
def test_an_impossible_prior_is_refused_by_name(step_fit, fault):
    priors = {"acceleration": IMPOSSIBLE[fault]()}
    for verb in (palt.fit, palt.sample, palt.pymc_model, palt.prior_predictive):
        with pytest.raises(ValueError, match="prior for acceleration"):
            verb(step_fit.model, step_fit.data, priors=priors)


EXPONENTIAL = palt.Unaccelerated("exponential"), palt.LifeData([1, 2, 4, 9], [1, 1, 1, 0])


def assert_mean_is_exact(posterior, law, low=0.01, high=200):
    """Against quadrature: 3 failures in a total time of 16."""
    scale = np.linspace(low, high, 200_001)
    mass = law.pdf(scale) * scale**-3 * np.exp(-16 / scale)
    mean = np.average(scale, weights=mass)
    sd = np.sqrt(np.average((scale - mean) ** 2, weights=mass))
    assert posterior.estimate().item() == pytest.approx(mean, abs=0.15 * sd)


@pytest.mark.parametrize("sampler", ["nutpie", pytest.param("pymc", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("mode", "cut"), [(1, None), (20, None), (1, 8)])
def test_a_triangle_may_have_its_mode_at_an_end(mode, cut, sampler):
    prior = pm.Triangular.dist(lower=1, c=mode, upper=20)
    prior = pm.Truncated.dist(prior, upper=cut) if cut else prior
    posterior = palt.sample(*EXPONENTIAL, {"scale": prior}, seed=1, sampler=sampler, cores=1)
    assert_mean_is_exact(posterior, stats.triang((mode - 1) / 19, 1, 19), 1, cut or 20)


@pytest.mark.parametrize("mixed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_prior_follows_its_shared_value(mixed):
    mu = pytensor.shared(0.0)
    prior = pm.LogNormal.dist(mu, 0.3)
    if mixed:
        prior = pm.Mixture.dist([0.5, 0.5], [prior, pm.LogNormal.dist(mu, 0.3)])
    for median in (2, 20):
        mu.set_value(np.log(median))
        posterior = palt.sample(*EXPONENTIAL, {"scale": prior}, seed=1)
        assert_mean_is_exact(posterior, stats.lognorm(0.3, scale=median))


def test_a_fit_keeps_the_shared_value_that_it_was_made_with_and_a_new_one_is_checked():
    sigma = pytensor.shared(0.3)
    priors = {"scale": pm.LogNormal.dist(1, sigma)}
    fit = palt.fit(*EXPONENTIAL, priors=priors)
    plain = palt.fit(*EXPONENTIAL, priors={"scale": pm.LogNormal.dist(1, 0.3)})
    sigma.set_value(-1.0)
    np.testing.assert_allclose(*(x.interval(method="profile") for x in (fit, plain)), rtol=1e-5)
    with pytest.raises(ValueError, match="impossible"):
        palt.sample(*EXPONENTIAL, priors)
