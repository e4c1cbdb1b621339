"""A formula means the same however it is spelt, and a test of it the same in any unit."""

import numpy as np
import pytest

import palt_pymc as palt
from palt_pymc.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::palt_pymc.PaltWarning")
RNG = np.random.default_rng(1)
X = np.tile([1.0, 2, 3], 40)
MAKER = np.repeat(["A", "B"], 60)
TIME = RNG.weibull(2, 120) * np.exp(3 - X + 0.2 * X**2 + 0.2 * X * (MAKER == "B"))


def data_with(x=X, **more):
    return palt.LifeData(TIME, np.ones(120), covariates={"x": x, "maker": MAKER}, **more)


def regression(*formula):
    return palt.Regression("weibull", *formula)


def statistic(model, data, term):
    return palt.check_terms(palt.fit(model, data)).loc[term, "statistic"]


def test_a_column_is_a_category_only_inside_c():
    bare, wrapped = (palt.fit(regression(x, {"x": 2}, "C(x)"), data_with()) for x in ("x", "I(x)"))
    assert "x" in bare.params
    assert bare.loglik == pytest.approx(wrapped.loglik)


def test_a_chained_comparison_is_refused():
    with pytest.raises(ValueError, match="as a product"):
        regression("I(0.2 < x < 0.8)")


@pytest.mark.parametrize(
    "square", ["I(x**2/100)", "I((x/10)**2)", "I((x-2)**2)", "I(x*(1-x))", "I(-x**2)"]
)
def test_a_term_is_tested_without_its_square_however_that_is_spelt(square):
    expected = statistic(regression("x"), data_with(), "x")
    for x in (X, 3 * X + 5):
        assert statistic(regression(f"x + {square}"), data_with(x), "x") == pytest.approx(expected)


def test_a_category_is_one_thing_in_c_and_out():
    mixed, plain = regression("C(maker) + x + maker:x"), regression("maker * x")
    assert statistic(mixed, data_with(), "C(maker)") == pytest.approx(
        statistic(plain, data_with(), "maker")
    )


@pytest.mark.parametrize("unit", [1, 0.01])
def test_a_law_is_tested_as_the_same_term_of_a_formula_is(unit):
    law = palt.ConstantStressALT(
        "weibull", {"x": "inverse_power"}, {"x": unit}, formula="I(log10(x)**2)"
    )
    fit = palt.fit(law, data_with(unit * X))
    twin = palt.fit(regression("log(x) + I(log(x)**2)"), data_with())
    assert palt.check_terms(fit)["statistic"].to_numpy() == pytest.approx(
        palt.check_terms(twin)["statistic"].to_numpy()
    )
    assert palt.check_acceleration(fit, 0).statistic == pytest.approx(
        palt.check_acceleration(twin, 0).statistic
    )
    assert not any("negative" in text for text in fit.warnings)
    with pytest.raises(palt.DataError, match="cannot be tested"):
        palt.check_law(fit)


def test_the_order_of_causes_changes_no_test():
    causes = {"a": regression("x + I(x**2)"), "b": regression("x")}
    data = data_with(cause=np.tile(["a", "b"], 60))
    first, second = (
        statistic(palt.CompetingCauses(dict(pairs), ["x"]), data, "x")
        for pairs in (causes.items(), reversed(causes.items()))
    )
    assert first == pytest.approx(second)


def test_lives_at_different_uses_are_not_compared():
    with pytest.warns(palt.PaltWarning, match="x at use as 1 and 2"):
        table = palt.compare_models(
            [regression("x", {"x": 1}), regression("log(x)", {"x": 2})], data_with()
        )
    assert table["ratio_to_best"].isna().all()


def test_a_level_with_its_own_slope_has_its_own_tested_range():
    data = data_with(np.where(MAKER == "B", X / 10, 3 * X))
    fit = palt.fit(regression("maker * x", {"maker": "B", "x": 8}), data)
    assert any("outside the tested 0.1 to 0.3" in text for text in fit.warnings)


def test_no_sample_size_mends_a_plan_that_lacks_a_contrast():
    plan = palt.Plan(20, conditions={"x": [2]})
    with pytest.raises(ValueError, match="No number of units"):
        palt.sample_size(regression("x", {"x": 1}), {"shape": 2, "scale": 9, "x": -1}, plan, 1.5)


def test_labels_that_are_equal_as_numbers_stay_apart(tmp_path, capsys):
    revision = np.tile(["1.1", "1.10", "1.2"], 40)
    rows = [f"{t},1,{label}" for t, label in zip(TIME, revision, strict=True)]
    (file := tmp_path / "test.csv").write_text("\n".join(["time,failed,rev", *rows]))
    expected = palt.fit(regression("C(x)", {"x": 2}), data_with()).quantile(0.1).iloc[0, 0]
    assert main(["fit", str(file), "--formula", "C(rev)", "--use", "rev=1.10"]) == 0
    assert f"{expected:.3g}" in capsys.readouterr().out
    assert palt.fit(regression("rev"), palt.read_data(file)).model.parameters[-1] == "rev"
