import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import palt_pymc as palt
from palt_pymc.mle.given_priors import UNCOMPILED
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
