import re
import tracemalloc

import arviz as az
import h5py
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import optimize, special, stats

import palt_pymc as palt
from palt_pymc.bayes.compat import groups_of
from palt_pymc.codegen.density import compile_density
from tests import oracle

#: Eight failures in 71 hours, under an InverseGamma(3, 10) prior.
COUNTED = palt.LifeData([1, 2, 4, 6, 9], [1, 1, 1, 1, 0], [2, 2, 2, 2, 5])
EXACT = stats.invgamma(11, scale=81)


def conjugate(alpha=3, beta=10, **options):
    priors = {"scale": pm.InverseGamma.dist(alpha, beta)}
    return palt.sample(
        palt.Unaccelerated("exponential"), COUNTED, priors, **{"seed": 1, "draws": 10_000} | options
    )


@pytest.fixture(scope="module")
def posterior():
    return conjugate()


def test_estimates_match_the_conjugate_closed_form(posterior):
    linex = -np.log(EXACT.expect(lambda x: np.exp(-0.5 * x))) / 0.5
    exact = {"mean": EXACT.mean(), "median": EXACT.median(), "linex": linex}
    exact["entropy"] = (special.poch(11, 0.5) / 81**0.5) ** -2
    assert {k: posterior.estimate(k, 0.5).item() for k in exact} == pytest.approx(exact, rel=0.015)
    np.testing.assert_allclose(posterior.interval(0.9).iloc[0], EXACT.interval(0.9), rtol=0.02)
    tail = optimize.minimize_scalar(lambda p: EXACT.ppf(p + 0.9) - EXACT.ppf(p), bounds=(0, 0.1)).x
    np.testing.assert_allclose(
        posterior.interval(0.9, "hdi").iloc[0], EXACT.ppf([tail, tail + 0.9]), rtol=0.04
    )
    scales = EXACT.ppf([0.5, 0.025, 0.975])
    np.testing.assert_allclose(posterior.reliability(2).iloc[0], np.exp(-2 / scales), rtol=0.02)
    np.testing.assert_allclose(posterior.mean_life().iloc[0], scales, rtol=0.03)


def test_predictions_match_the_conjugate_closed_form(posterior):
    life = stats.lomax(11, scale=81)
    row = posterior.remaining_life(0.8, seed=1).iloc[0]
    assert row["count"] == 5
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        life.ppf([0.5, 0.1, 0.9]), rel=0.025
    )
    further = posterior.further_failures([9, 11], seed=1)
    assert further["estimate"].tolist() == pytest.approx([0, 5 * life.cdf(2)], rel=0.015)
    cdf = np.array(
        [EXACT.expect(lambda s, k=k: stats.binom.cdf(k, 5, -np.expm1(-2 / s))) for k in range(6)]
    )
    assert (
        further.loc[11, ["lower", "upper"]].tolist()
        == np.searchsorted(cdf, [0.025, 0.975]).tolist()
    )


def test_loo_leaves_out_one_unit_not_one_row(posterior):
    time, failed = COUNTED.time.repeat(COUNTED.count), COUNTED.failed.repeat(COUNTED.count)
    others = stats.lomax(11 - failed, scale=81 - time)
    exact = np.where(failed, others.logpdf(time), others.logsf(time))
    loo = az.loo(posterior.idata, pointwise=True)
    np.testing.assert_allclose(
        loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i, exact, atol=0.03
    )


def test_new_data_and_new_prior_numbers_reuse_the_compiled_model(posterior):
    before = compile_density.cache_info().misses
    strong = conjugate(40, 400)
    assert strong.warnings == ()
    with pytest.warns(palt.PaltWarning, match="prior for scale conflicts with the data"):
        conjugate(40, 4000)
    assert compile_density.cache_info().misses == before
    assert strong.estimate().item() == pytest.approx(471 / 47, rel=0.01)
    assert strong.prior_sensitivity()["prior_share"].item() == pytest.approx(40 / 48, abs=0.12)
    assert conjugate().summary().equals(posterior.summary())


def test_a_sound_posterior_does_not_warn(step_posterior):
    assert step_posterior.warnings == ()


def test_poor_sampling_gives_one_warning_that_says_what_to_do():
    (warning,) = (w for w in conjugate(draws=20, tune=20).warnings if "may be wrong" in w)
    assert "effective sample size" in warning and "more draws" in warning


def grid_quantiles(model, data, axes, log_prior):
    """Posterior means and 5, 50 and 95% points, by quadrature over log parameters."""
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    params = {name: np.exp(grid[..., i, None]) for i, name in enumerate(model.parameters)}
    age = np.minimum(data.time, model.tau) + params["acceleration"] * np.maximum(
        data.time - model.tau, 0
    )
    law = oracle.law(model.family.name, params)
    density = law.logpdf(age) + np.log(params["acceleration"]) * (data.time > model.tau)
    log_weight = np.where(data.failed, density, law.logsf(age)).sum(axis=-1) + log_prior(grid)
    weight = special.softmax(log_weight)
    for i, axis in enumerate(axes):
        mass = np.moveaxis(weight, i, 0).reshape(len(axis), -1).sum(axis=1)
        yield mass @ np.exp(axis), np.interp([0.05, 0.5, 0.95], np.cumsum(mass) - mass / 2, axis)


@pytest.mark.parametrize("family", ["weibull", pytest.param("rayleigh", marks=pytest.mark.slow)])
def test_the_default_posterior_matches_grid_quadrature(step_data, family):
    model = palt.StepStressPALT(family, 60)
    size, typical = len(model.parameters), np.log(step_data.time.sum() / step_data.n_failures)
    axes = [np.linspace(-1, 2, 60), np.linspace(3.3, 7.5, 90), np.linspace(-1.5, 5, 60)][-size:]
    prior = stats.norm([0, typical, 0][-size:], [1.5, 3, 3][-size:])
    posterior = palt.sample(model, step_data, draws=10_000, seed=1, pointwise=False)
    exact = grid_quantiles(model, step_data, axes, lambda grid: prior.logpdf(grid).sum(axis=-1))
    for name, (mean, logs) in zip(model.parameters, exact, strict=True):
        draws = posterior.idata["posterior"][name].values
        assert draws.mean() == pytest.approx(mean, abs=5 * az.mcse(draws).item())
        np.testing.assert_allclose(
            np.quantile(np.log(draws), [0.05, 0.5, 0.95]), logs, atol=0.1 * np.log(draws).std()
        )


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_time_unit_does_not_change_the_posterior_of_acceleration(step_posterior, unit):
    data = palt.LifeData(step_posterior.data.time * unit, step_posterior.data.failed)
    scaled = palt.sample(palt.StepStressPALT("weibull", 60 * unit), data, seed=2)
    ours, theirs = (
        np.log(p.idata["posterior"]["acceleration"].values) for p in (scaled, step_posterior)
    )
    assert ours.mean() == pytest.approx(theirs.mean(), abs=6 * az.mcse(ours).item())
    assert ours.std() == pytest.approx(theirs.std(), rel=0.1)


def test_sampling_works_and_warns_where_there_is_no_mle():
    data = palt.LifeData([10, 25, 30, 45, 50, 90], [1, 1, 1, 1, 1, 0], [1, 1, 1, 1, 1, 10])
    with pytest.warns(palt.PaltWarning, match="prior rather than the data.*no finite maximum"):
        posterior = palt.sample(palt.StepStressPALT("weibull", 60), data, seed=1)
    assert posterior.prior_sensitivity()["prior_driven"]["acceleration"]


def test_predictive_draws_are_censored_as_the_test_was(step_posterior):
    assert float(step_posterior.idata["posterior_predictive"]["time"].max()) == pytest.approx(90)
    model = step_posterior.model
    data = palt.simulate(model, oracle.STEP, palt.Plan(30, palt.TypeII(25)), seed=1)
    times = palt.sample(model, data, seed=1).idata["posterior_predictive"]["time"]
    assert ((times == times.max("unit")).sum("unit") == 6).all()


def test_predictive_draws_are_progressively_censored_too(step_posterior):
    model, plan = step_posterior.model, palt.Plan(60, palt.ProgressiveTypeII([30] + [0] * 29))
    data = palt.simulate(model, oracle.STEP, plan, seed=1)
    times = palt.sample(model, data, seed=1).idata["posterior_predictive"]["time"]
    assert ((times == times.min("unit")).sum("unit") == 31).all()
    assert 0.1 < (times.mean("unit") > data.time @ data.count / 60).mean() < 0.9


def test_memory_for_a_mean_by_quadrature_does_not_grow_with_the_draws(step_fit):
    def peak(draws):
        posterior = palt.sample(step_fit.model, step_fit.data, None, draws, seed=1, pointwise=False)
        tracemalloc.start()
        posterior.mean_life(at="test")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(2000) < 1.5 * peak(250)


def test_units_are_saved(tmp_path):
    data = palt.LifeData(
        [3, 5, 1, 2], [1] * 4, stress=[1, 1, 2, 2], time_unit="h", stress_unit="kV"
    )
    model = palt.ConstantStressALT("exponential", use_stress=0.5)
    palt.sample(model, data, draws=50, seed=1).save(tmp_path / "p.nc")
    loaded = palt.load_posterior(tmp_path / "p.nc").data
    assert (loaded.time_unit, loaded.stress_units) == ("h", ("kV",))


def test_survivors_last_longer_back_at_use(step_posterior):
    test, use = (
        step_posterior.remaining_life(at=at, seed=1)["estimate"].item() for at in ("test", "use")
    )
    assert use / test == pytest.approx(step_posterior.estimate("median")["acceleration"], rel=0.15)


def test_arviz_works_on_idata_as_it_is(step_posterior, step_fit):
    idata = step_posterior.idata
    assert list(az.summary(idata).index) == ["shape", "scale", "acceleration"]
    for plot in (az.plot_trace, az.plot_rank, az.plot_pair, az.plot_energy):
        assert plot(idata) is not None
    other = palt.sample(palt.StepStressPALT("weibull", 20), step_fit.data, seed=1)
    assert az.compare({"wrong": other.idata, "right": idata}).shape[0] == 2
    table = palt.compare_estimates(step_fit, step_posterior)
    assert table["mle"].between(table["posterior_lower"], table["posterior_upper"]).all()
    with pytest.raises(ValueError, match="same model"):
        palt.compare_estimates(step_fit, other)


def test_a_posterior_loads_back_whole(step_posterior, tmp_path):
    step_posterior.save(tmp_path / "p.nc")
    loaded = palt.load_posterior(tmp_path / "p.nc")
    assert (loaded.model, loaded.priors) == (step_posterior.model, step_posterior.priors)
    assert repr(loaded.data) == repr(step_posterior.data)
    assert loaded.further_failures(120, seed=1).equals(step_posterior.further_failures(120, seed=1))
    for name, group in groups_of(step_posterior.idata).items():
        xr.testing.assert_equal(groups_of(loaded.idata)[name], group)


def test_a_failed_write_leaves_the_old_file_whole(step_posterior, tmp_path, monkeypatch):
    def tear(_, path, **__):
        path.write_text("half")
        raise OSError("disk full")

    (path := tmp_path / "p.nc").write_text("old")
    monkeypatch.setattr(xr.DataTree, "to_netcdf", tear)
    with pytest.raises(OSError, match="disk full"):
        step_posterior.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    with pytest.raises(palt.DataError, match="damaged"):
        palt.load_posterior(path)


def test_a_later_format_is_refused(step_posterior, tmp_path):
    step_posterior.save(tmp_path / "p.nc")
    with h5py.File(tmp_path / "p.nc", "r+") as file:
        assert file.attrs["palt_format"] == 1
        file.attrs["palt_format"] = 99
    with pytest.raises(palt.DataError, match="format 99"):
        palt.load_posterior(tmp_path / "p.nc")


def test_format_1_still_opens(request):
    """The file is of a simulated two-stress test with inspections and late entry."""
    loaded = palt.load_posterior(request.path.with_name("format_1.nc"))
    assert loaded.model == oracle.case("weibull", "two")[0]
    params = loaded.idata["posterior"].isel(chain=0, draw=0)
    terms = oracle.unit_logliks(
        loaded.model, {k: params[k].item() for k in loaded.model.parameters}, loaded.data
    )
    np.testing.assert_allclose(
        loaded.idata["log_likelihood"]["time"][0, 0], terms.repeat(loaded.data.count)
    )
    assert re.fullmatch(r"TruncatedLogNormal\(.*\)", loaded.priors["shape"])
    assert loaded.further_failures(3)["estimate"].item() > 0


def test_a_real_shape_that_was_saved_as_a_ratio_opens_as_a_shift(request):
    """The file is of a simulated test. The figures are what the release that wrote it gave."""
    family = palt.Family(
        "w", ["shape", "scale"], lambda t, a, s: -((t / s) ** np.exp(a)), real=["shape"]
    )
    loaded = palt.load_posterior(request.path.with_name("shape_ratio.nc"), family)
    assert list(loaded.priors) == list(loaded.summary().index)
    reliability = loaded.reliability(0.5, at="accelerated").iloc[0]
    np.testing.assert_allclose(reliability, [0.33182611477, 0.14304388778, 0.57449805788])


@pytest.mark.slow
def test_a_family_of_ones_own_samples_and_must_be_passed_to_load(tmp_path):
    own, other = (palt.Family("own", ["scale"], lambda t, s, k=k: -k * t / s) for k in (1, 2))
    posterior = palt.sample(
        palt.Unaccelerated(own), COUNTED, {"scale": pm.InverseGamma.dist(3, 10)}, seed=1
    )
    posterior.save(path := tmp_path / "p.nc")
    assert palt.load_posterior(path, own).estimate().item() == pytest.approx(EXACT.mean(), rel=0.04)
    for wrong in (None, other):
        with pytest.raises(palt.DataError, match="family="):
            palt.load_posterior(path, wrong)


@pytest.mark.slow
def test_pymcs_own_sampler_finds_the_same_posterior():
    posterior = conjugate(sampler="pymc", draws=2000, chains=2, cores=1)
    assert posterior.estimate().item() == pytest.approx(EXACT.mean(), rel=0.04)
    assert posterior.prior_sensitivity()["prior_share"].item() == pytest.approx(3 / 11, abs=0.12)
