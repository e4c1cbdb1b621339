"""Fits with formulas, against least squares, the laws and each other."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import palt_pymc as palt
from palt_pymc.errors import quietly

USE = {"load": 2.0, "maker": "B"}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"load": rng.uniform(2, 6, 150), "maker": rng.choice(list("ABC"), 150)})
    log_scale = 6 - 2 * np.log(table["load"]) + 0.5 * (table["maker"] == "B")
    return table.assign(
        life=np.exp(log_scale) * rng.weibull(2, 150), heat=rng.choice([80, 120], 150)
    )


def data_of(table, end=60):
    return palt.LifeData(np.minimum(table["life"], end), table["life"] < end, covariates=table)


def fitted(table, formula="log(load) + maker", **options):
    return palt.fit(palt.Regression("weibull", formula, **{"use": USE} | options), data_of(table))


def test_a_complete_lognormal_test_is_least_squares(table):
    model = palt.Regression("lognormal", "log(load) + maker + offset(log(heat))")
    fit = palt.fit(model, data_of(table, np.inf))
    x = np.column_stack([np.ones(150), np.log(table["load"]), *(table["maker"] == m for m in "BC")])
    coefficients, (squares,), *_ = np.linalg.lstsq(x, np.log(table["life"] / table["heat"]))
    expected = [np.sqrt(squares / 150), np.exp(coefficients[0]), *coefficients[1:]]
    np.testing.assert_allclose(fit.params, expected, rtol=1e-7)
    np.testing.assert_allclose(
        fit.cov.iloc[2:, 2:], squares / 150 * np.linalg.inv(x.T @ x)[1:, 1:], 1e-5
    )
    median = fit.quantile(0.5, at={"load": 3, "maker": "C", "heat": 10}).iloc[0, 0]
    assert median == pytest.approx(10 * np.exp(coefficients @ [1, np.log(3), 0, 1]))


def test_a_law_as_a_formula_or_by_column_is_the_law(table):
    data, use = data_of(table), {"heat": 40, "load": 1}
    plain = palt.LifeData(data.time, data.failed, stress=table[["load", "heat"]])
    by_place = palt.fit(
        palt.ConstantStressALT("weibull", ["inverse_power", "arrhenius"], [1, 40], "C"), plain
    )
    for model in (
        palt.Regression("weibull", "arrhenius(heat, 'C') + log(load)", use),
        palt.ConstantStressALT("weibull", {"heat": "arrhenius", "load": "inverse_power"}, use, "C"),
    ):
        fit = palt.fit(model, data)
        assert fit.params.iloc[2] == pytest.approx(by_place.params["Ea"])
        expected = by_place.quantile(0.1, at=[3, 40], method="profile")
        np.testing.assert_allclose(
            fit.quantile(0.1, at={"load": 3}, method="profile"), expected, 1e-5
        )


def test_a_stress_in_both_the_law_and_the_formula_moves_in_both(table):
    mixed = palt.ConstantStressALT(
        "weibull", {"load": "inverse_power"}, formula="I(log(load) ** 2)", use=USE
    )
    expected = fitted(table, "log(load) + I(log(load) ** 2)").quantile(0.1, at={"load": 5})
    for at in (5, {"load": 5}):
        np.testing.assert_allclose(
            palt.fit(mixed, data_of(table)).quantile(0.1, at=at), expected, 1e-5
        )


@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e9, 0), (1, 2020)])
def test_nothing_depends_on_a_unit_an_origin_or_the_order_of_levels(table, unit, origin):
    formula = "load * maker + I(load ** 2)"
    fit = fitted(table, formula, shape_formula="load")
    other = table.assign(
        load=unit * table["load"] + origin, maker=pd.Categorical(table["maker"], list("CBA"))
    )
    again = fitted(other, formula, shape_formula="load", use=USE | {"load": 2 * unit + origin})
    assert "maker[A]" in again.params and again.loglik == pytest.approx(fit.loglik)
    np.testing.assert_allclose(again.quantile(0.1), fit.quantile(0.1), rtol=1e-4)
    statistics = [palt.check_terms(x)["statistic"] for x in (again, fit)]
    np.testing.assert_allclose(*statistics, rtol=1e-4, atol=1e-5)


def test_each_term_is_tested_by_fitting_without_it(table):
    tests = palt.check_terms(fitted(table, "log(load) * maker"))
    logliks = {
        x: fitted(table, x).loglik for x in ("log(load) * maker", "log(load) + maker", "log(load)")
    }
    expected = -2 * np.diff(list(logliks.values()))
    rows = tests.loc[["log(load):maker", "maker"]]
    np.testing.assert_allclose(rows["statistic"], expected, rtol=1e-6)
    np.testing.assert_allclose(rows["p_value"], stats.chi2.sf(expected, 2), rtol=1e-5)
    simulated = palt.check_terms(fitted(table, "log(load) * maker"), 199, seed=1)
    np.testing.assert_allclose(simulated["p_value"], tests["p_value"], atol=0.12)


def test_the_checks_of_a_law_and_of_the_shape_allow_for_the_formula():
    model = palt.ConstantStressALT("weibull", use_stress=1, formula="maker", use={"maker": "A"})
    plan = palt.Plan(240, palt.TypeI(900), stress=[2, 3, 5], conditions={"maker": ["A", "B"]})
    data = palt.simulate(model, {"shape": 2, "C": 900, "P": 2, "maker[B]": 1.5}, plan, seed=1)
    fit = palt.fit(model, data)
    free, apart = (
        palt.fit(palt.Regression("weibull", "C(stress) + maker", shape_formula=x), data).loglik
        for x in (None, "C(stress)")
    )
    law, shape = palt.check_law(fit, 0), palt.check_common_shape(fit, 0)
    assert (law.df, law.statistic) == (1, pytest.approx(2 * (free - fit.loglik), abs=1e-6))
    assert (shape.df, shape.statistic) == (2, pytest.approx(2 * (apart - free), abs=1e-6))


def test_curvature_is_tested_beside_the_formula(table):
    model = palt.ConstantStressALT("weibull", {"load": "inverse_power"}, formula="maker", use=USE)
    curved = fitted(table, "log(load) + I(log(load) ** 2) + maker")
    check = palt.check_law(palt.fit(model, data_of(table)), 0)
    assert check.statistic == pytest.approx(2 * (curved.loglik - fitted(table).loglik), abs=1e-6)


@pytest.mark.parametrize("shared", [(), ("log(load)",), ("scale", "shape")])
def test_each_cause_has_its_own_formula(table, shared):
    data = data_of(table)
    cause = np.where(data.failed, np.resize(["a", "b"], 150), None)
    data = palt.LifeData(data.time, data.failed, cause=cause, covariates=table)
    formulas = {"a": "log(load)", "b": "log(load) + maker"}
    causes = {name: palt.Regression("weibull", x, USE) for name, x in formulas.items()}
    fit = palt.fit(palt.CompetingCauses(causes, shared), data)
    total = 0
    for name in causes:
        p = {
            x: fit.params.get(x, fit.params.get(f"{x}[{name}]", 0))
            for x in ("shape", "scale", "log(load)", "maker[B]", "maker[C]")
        }
        shift = table["maker"].map({"A": 0, "B": p["maker[B]"], "C": p["maker[C]"]})
        life = stats.weibull_min(
            p["shape"], scale=p["scale"] * table["load"] ** p["log(load)"] * np.exp(shift)
        )
        total += np.where(cause == name, life.logpdf(data.time), life.logsf(data.time)).sum()
    assert fit.loglik == pytest.approx(total) and len(fit.params) == 8 - len(shared)


def test_the_acceleration_factor_is_a_ratio_of_lives(table):
    fit = fitted(table)
    factor = fit.acceleration_factor(at={"load": 4}).iloc[0, 0]
    assert factor == pytest.approx(2 ** -fit.params["log(load)"])


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (lambda x: x.assign(load=x["load"].mask(x.index == 7)), "load", r"Row 8 .*load.*missing"),
        (
            lambda x: x.assign(maker=x["maker"].mask(x.index == 3)),
            "maker",
            r"Row 4 .*maker.*missing",
        ),
        (
            lambda x: x.assign(load=x["load"].mask(x.index == 2, 0)),
            "log(load)",
            r"Row 3 .*load = 0",
        ),
        (
            lambda x: x.assign(load=x["load"].astype(object).mask(x.index == 5, "3,5")),
            "load",
            r"Row 6 .*'3,5'",
        ),
        (
            lambda x: x.assign(twice=2 * x["load"] + 1),
            "load + heat + twice",
            "load and twice repeat",
        ),
        (lambda x: x.assign(one=5), "one", "one is the same for every unit"),
        (lambda x: x.assign(id=range(150)), "C(id)", "serial number"),
        (lambda x: x, "log(maker)", "maker as a number"),
        (lambda x: x, "Load", "no column 'Load'.*'load'"),
        (lambda x: x[x["maker"] != "B"], "maker", "no level 'B'"),
    ],
)
def test_a_fault_is_named(table, change, formula, message):
    with pytest.raises(palt.DataError, match=message):
        fitted(change(table), formula)


def test_too_many_columns_are_refused():
    data = palt.LifeData(np.ones(9000), np.ones(9000), covariates={"id": np.arange(9000) // 2})
    with pytest.raises(palt.DataError, match="limit is 200"):
        palt.fit(palt.Regression("weibull", "C(id)"), data)


def test_a_level_with_no_failure_has_a_posterior_but_no_mle(table):
    table = table.assign(life=table["life"].mask(table["maker"] == "C", 99))
    with pytest.raises(palt.NoFiniteMLE, match=r"maker = C.*Merge.*palt\.sample"):
        fitted(table)
    posterior = palt.sample(
        palt.Regression("weibull", "log(load) + maker", USE), data_of(table), seed=1
    )
    assert posterior.interval().loc["maker[C]", "lower"] > 1
    assert any("drives" in text and "maker[C]" in text for text in posterior.warnings)


def test_life_needs_a_value_for_each_column(table):
    fit = fitted(table, use={"load": 2})
    with pytest.raises(ValueError, match="value for the column 'maker'"):
        fit.quantile(0.1)
    for at, message in (({"maker": "D"}, "no level 'D'"), ({"makr": "A"}, "Unknown column")):
        with pytest.raises(ValueError, match=message):
            fit.quantile(0.1, at=at)
    assert fit.quantile(0.1, at={"maker": "B"}).equals(fitted(table).quantile(0.1))


def test_a_curve_is_not_trusted_far_from_the_data(table):
    scatter = np.random.default_rng(1).weibull(20, 150)
    bent = table.assign(life=scatter * np.exp(0.1 * (table["load"] - 6.5) ** 2))
    fit = fitted(bent, "load + I(load ** 2)", use={"load": 3})

    def warnings(result, load):
        with quietly() as raised:
            result.quantile(0.1, at={"load": load})
        return " ".join(raised)

    assert not fit.warnings and not warnings(fit, 1.9) and not warnings(fitted(table), 0.1)
    assert "far outside" in warnings(fit, 0.5)
    assert "turns back near load = 6." in warnings(fit, 7)
    assert "turns back" in fitted(bent, "load + I(load ** 2)", use={"load": 7}).warnings[0]


def test_models_are_ranked_with_their_lives(table):
    models = {x: palt.Regression("weibull", x, USE) for x in ("1", "log(load) + maker", "load")}
    ranking = palt.compare_models(models, data_of(table))
    assert list(ranking.index) == ["log(load) + maker", "load", "1"]
    assert ranking["quantile"].iloc[0] == fitted(table).quantile(0.1).iloc[0, 0]


def test_any_heading_survives_as_text(table, tmp_path):
    names = {"load": "荷重 $kN/m_2$ <b>", "maker": "scale"}
    table = table.rename(columns=names).replace({"B": "B/2 & $"})
    use = {names["load"]: 2, "scale": "B/2 & $"}
    model, data = palt.Regression("weibull", f"`{names['load']}` + scale", use), data_of(table)
    posterior = palt.sample(model, data, draws=200, chains=2, tune=300, seed=1)
    posterior.save(tmp_path / "p.nc")
    loaded = palt.load_posterior(tmp_path / "p.nc")
    assert loaded.summary().equals(posterior.summary()) and loaded.data.covariates.equals(
        data.covariates
    )
    assert names["load"] in loaded.idata["posterior"]["coefficient"]["term"]
    assert len(palt.pymc_model(model, data).free_RVs) == 5

    fit = palt.fit(model, data)
    study = palt.study(fit.model, fit.params, palt.Plan(150, conditions=table), 5, seed=1)
    assert r"\$kN/m\_2\$" in study.to_latex()
    palt.write_report(tmp_path / "r.html", fit, posterior, method="wald")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "荷重 $kN/m_2$ &lt;b&gt;" in page and "$ <b>" not in page


def test_the_posterior_does_not_depend_on_a_columns_unit(table):
    def median(unit):
        model = palt.Regression("weibull", "load + maker", USE | {"load": 2 * unit})
        data = data_of(table.assign(load=unit * table["load"]))
        return palt.sample(model, data, seed=1).quantile(0.1).to_numpy()

    np.testing.assert_allclose(median(1e8), median(1), rtol=0.04)


def test_the_effect_plot_draws_the_fitted_quantile(table):
    fit = fitted(table)
    ax = palt.plot_effect(fit, "load", Figure().subplots(), p=0.1)
    load, life = ax.lines[0].get_xydata()[5]
    assert life == pytest.approx(fit.quantile(0.1, at={"load": load}).iloc[0, 0])
    ax = palt.plot_residuals(fit, "maker", Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    expected = np.log(palt.residuals(fit).query("failed")["residual"])
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
