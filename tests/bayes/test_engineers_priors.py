"""Priors on a B life, fixed parameters, and the way back from a model of one's own."""

import warnings

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import palt_pymc as palt
from palt_pymc.bayes.compat import az
from palt_pymc.bayes.density import Coordinates
from palt_pymc.cli.main import main
from palt_pymc.families.registry import FAMILIES
from palt_pymc.likelihood.preparation import prepare
from palt_pymc.likelihood.stages import count_stages
from palt_pymc.models.binding import bound
from palt_pymc.priors.defaults import all_priors
from tests import oracle

pytestmark = pytest.mark.filterwarnings("ignore::palt_pymc.PaltWarning")
MODEL = palt.ConstantStressALT("weibull", "inverse_power", 1)
PARAMS = {"shape": 2, "C": 3000, "P": 2}
PLAN = palt.Plan(14, palt.TypeI(400), stress=[3, 5])
DATA = palt.simulate(MODEL, PARAMS, PLAN, 1)
LAWS = {"B10": (7, 0.5), "shape": (0.7, 0.3), "P": (0.7, 0.4)}
PRIORS = {name: pm.LogNormal.dist(*numbers) for name, numbers in LAWS.items()}


def log_posterior(b10, shape, p):
    """A density in those three, by SciPy."""
    values = np.broadcast_arrays(b10, shape, p)
    b10, shape, p = (x[..., None] for x in values)
    life = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape) / DATA.stress**p)
    loglik = np.where(DATA.failed, life.logpdf(DATA.time), life.logsf(DATA.time)) @ DATA.count
    pairs = zip(values, LAWS.values(), strict=True)
    return loglik + sum(stats.lognorm.logpdf(x, sd, scale=np.exp(mu)) for x, (mu, sd) in pairs)


def quantiles_by_quadrature(shapes):
    logs = np.linspace(4.5, 9.5, 120)
    grid = np.meshgrid(np.exp(logs), shapes, np.geomspace(0.6, 5, 90), indexing="ij")
    mass = (np.exp(log_posterior(*grid)) * np.prod(grid, axis=0)).sum(axis=(1, 2))
    return np.interp([0.5, 0.025, 0.975], (mass.cumsum() - mass / 2) / mass.sum(), logs)


@pytest.mark.parametrize("sampler", ["nutpie", pytest.param("pymc", marks=pytest.mark.slow)])
@pytest.mark.parametrize("fixed", [{}, {"shape": 2}])
def test_a_posterior_under_a_b10_prior_is_that_of_quadrature(fixed, sampler, tmp_path):
    priors = {name: x for name, x in PRIORS.items() if name not in fixed}
    posterior = palt.sample(MODEL, DATA, priors, 3000, 2, 1, fixed=fixed, sampler=sampler, cores=1)
    expected = quantiles_by_quadrature([2] if fixed else np.geomspace(0.6, 6, 60))
    np.testing.assert_allclose(np.log(posterior.quantile(0.1).iloc[0]), expected, atol=0.06)
    assert not posterior.warnings and "B10" in posterior.priors
    if fixed:
        assert posterior.summary().loc["shape", ["mean", "sd"]].tolist() == [2, 0]
        posterior.save(tmp_path / "p.nc")
        assert palt.load_posterior(tmp_path / "p.nc").summary().equals(posterior.summary())


def test_the_map_is_the_mode_in_the_b_life():
    found = optimize.minimize(lambda x: -log_posterior(*np.exp(x)), [7, 0.7, 0.7], tol=1e-9)
    fit = palt.fit(MODEL, DATA, priors=PRIORS)
    ours = [fit.quantile(0.1).iloc[0, 0], *fit.params[["shape", "P"]]]
    np.testing.assert_allclose(ours, np.exp(found.x), rtol=1e-4)


@pytest.mark.parametrize(
    "family", [x if x == "lognormal" else pytest.param(x, marks=pytest.mark.slow) for x in FAMILIES]
)
def test_the_samplers_coordinate_is_the_b_life_in_every_family(family):
    model, params, plan = oracle.case(family, "law_terms")
    parameterization, batch = prepare(*bound(model, palt.simulate(model, params, plan, 1)))
    priors = all_priors(
        parameterization, count_stages(parameterization, batch), {"B0.1": PRIORS["B10"]}
    )
    x = np.random.default_rng(1).normal(0, 1.2, (50, len(params)))
    u = Coordinates(parameterization, priors)(x)[0]
    b_life = np.exp(x[:, model.parameters.index("C")])
    hazard = parameterization.at("use").cumulative_hazard(u, b_life)
    np.testing.assert_allclose(hazard, -np.log(0.999), rtol=1e-7)


def test_the_prior_predictive_has_that_b_life():
    drawn = palt.prior_predictive(MODEL, DATA, {"B50": PRIORS["B10"]}, 500, 1, fixed={"P": 2})[
        "prior"
    ]
    median = np.ravel(drawn["C"] * np.log(2) ** (1 / drawn["shape"]))
    assert stats.kstest(np.log(median), stats.norm(7, 0.5).cdf).pvalue > 1e-3
    np.testing.assert_allclose(drawn["P"], 2)


@pytest.mark.slow
def test_a_study_takes_both_and_its_two_samplers_agree():
    priors = {"B10": pm.Uniform.dist(300, 3000)}
    quick, exact = (
        palt.study(
            MODEL, PARAMS, PLAN, 12, 1, quantiles=0.1, fixed={"shape": 2},
            bayes=palt.Bayes(priors, draws=4000, method=method),
        ).table
        for method in ("importance", "nuts")
    )  # fmt: skip
    np.testing.assert_allclose(quick["posterior_median"], exact["posterior_median"], 0.02)


@pytest.mark.parametrize(
    ("model", "names", "fixed", "message"),
    [
        (MODEL, ["B10", "C"], {}, "both settle C"),
        (MODEL, ["B10", "B50"], {}, "both settle C"),
        (MODEL, ["B10"], {"C": 5}, "C is fixed"),
        (MODEL, ["B100"], {}, "no B life"),
        (MODEL, ["shpe"], {}, "Unknown parameter"),
        (MODEL.replace(use_stress=None), ["B10"], {}, "use condition"),
        (palt.Unaccelerated("burr12"), ["B10"], {}, "no scale"),
    ],
)
def test_a_b_life_that_settles_nothing_or_too_much_is_refused(model, names, fixed, message):
    for verb in (palt.sample, palt.fit):
        with pytest.raises(ValueError, match=message):
            verb(model, DATA, priors=dict.fromkeys(names, PRIORS["B10"]), fixed=fixed)


@pytest.mark.slow
def test_the_command_takes_both_into_a_report(tmp_path, capsys):
    flags = "--tau 60 --bayes --prior B10=5:50 --fix shape=1.2 --report".split()
    assert main(["fit", str(palt.EXAMPLE), *flags, str(tmp_path / "r.html")]) == 0
    assert "B10 ~ LogNormal" in capsys.readouterr().out
    assert "shape ~ fixed at 1.2" in (tmp_path / "r.html").read_text()


def test_draws_of_ones_own_answer_as_the_posterior_they_came_from(step_posterior, tmp_path):
    model, data = step_posterior.model, step_posterior.data
    own = palt.Posterior.from_draws(model, data, step_posterior.idata)
    assert own.summary().equals(step_posterior.summary())
    assert own.further_failures(200, seed=1).equals(step_posterior.further_failures(200, seed=1))
    with pytest.raises(ValueError, match="priors are not known"):
        own.prior_sensitivity()

    scale = step_posterior.idata["posterior"]["scale"].transpose("draw", "chain")
    own = palt.Posterior.from_draws(model, data, {"shape": 1, "scale": scale, "acceleration": 3})
    own.save(tmp_path / "p.nc")
    loaded = palt.load_posterior(tmp_path / "p.nc")
    assert loaded.mean_life().iloc[0, 0] == pytest.approx(float(scale.median()))
    assert "scale" in repr(loaded) and not loaded.warnings
    palt.write_report(tmp_path / "r.html", None, loaded)
    assert "analyst" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": np.ones((2, 9, 3))}, "one value for each chain"),
        ({"P": np.ones((2, 8))}, "one shape"),
        ({"shape": -1}, "positive"),
        ({"P": np.nan}, "finite"),
        ({"Ea": 1}, "Unknown parameter"),
    ],
)
def test_draws_that_are_not_those_of_the_model_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        palt.Posterior.from_draws(MODEL, DATA, PARAMS | {"C": np.ones((2, 9))} | change)


def test_arviz_finds_the_status(step_posterior):
    status = step_posterior.idata["constant_data"]["time"]
    assert status.sum() == step_posterior.data.n_failures
    if hasattr(az, "plot_ppc_censored"):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*Assuming all events")
            az.plot_ppc_censored(step_posterior.idata, backend="none")
