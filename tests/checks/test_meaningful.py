"""A check holds its size, or says that it cannot be run."""

import numpy as np
import pytest
from scipy import stats

import palt_pymc as palt

LAW = palt.ConstantStressALT("lognormal", use_stress=1)


def lognormal_test(stress, rng, curvature=0.0):
    x = np.log(stress).reshape(len(stress), -1).sum(axis=1)
    time = np.exp(8 - 2 * x + curvature * x**2 + 0.5 * rng.standard_normal(len(x)))
    return palt.LifeData(time, time > 0, stress=stress)


def squares(y, *terms):
    return np.linalg.lstsq(np.column_stack([np.ones(len(y)), *terms]), y)[1].item()


@pytest.mark.parametrize("n", [12, 26, 200])
def test_with_a_stress_for_each_unit_the_law_is_tested_for_curvature(n):
    data = lognormal_test(np.linspace(2, 9, n), np.random.default_rng(n), 0.3)
    x, y = np.log(data.stress), np.log(data.time)
    ratio = squares(y, x) / squares(y, x, x**2)
    check = palt.check_law(palt.fit(LAW, data), 999, 1)
    assert (check.statistic, check.df) == pytest.approx((n * np.log(ratio), 1), abs=1e-6)
    exact = stats.f.sf((n - 3) * (ratio - 1), 1, n - 3)
    assert check.p_value == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 999) + 1e-3)


def test_two_stresses_add_their_squares_and_their_product():
    rng = np.random.default_rng(0)
    data = lognormal_test(rng.uniform(2, 9, (40, 2)), rng)
    (u, v), y = np.log(data.stress.T), np.log(data.time)
    ratio = squares(y, u, v) / squares(y, u, v, u * u, u * v, v * v)
    check = palt.check_law(palt.fit(LAW.replace(law=[LAW.law] * 2, use_stress=[1, 1]), data), 0)
    assert (check.statistic, check.df) == pytest.approx((40 * np.log(ratio), 3), abs=1e-6)


@pytest.mark.parametrize("varying_shape", [False, True])
def test_the_curvature_of_causes_is_that_of_each_alone(varying_shape):
    rng, law = np.random.default_rng(0), LAW.replace(varying_shape=varying_shape)
    data, cause = lognormal_test(np.linspace(2, 9, 80), rng), rng.choice(["a", "b"], 80)
    both = palt.LifeData(data.time, data.failed, stress=data.stress, cause=cause)
    joint = palt.check_law(palt.fit(palt.CompetingCauses({"a": law, "b": law}), both), 0)
    alone = [palt.LifeData(data.time, cause == name, stress=data.stress) for name in "ab"]
    apart = sum(palt.check_law(palt.fit(law, each), 0).statistic for each in alone)
    assert joint.statistic == pytest.approx(apart, abs=1e-5)


@pytest.mark.parametrize(
    ("check", "levels", "each"),
    [
        (palt.check_law, 26, 1),
        (palt.check_law, 12, 2),
        (palt.check_law, 5, 3),
        (palt.check_common_shape, 10, 3),
    ],
)
def test_the_chi_squared_p_value_holds_its_size_with_few_units_a_level(check, levels, each):
    rng, stress = np.random.default_rng(0), np.linspace(2, 9, levels).repeat(each)
    fits = [palt.fit(LAW, lognormal_test(stress, rng)) for _ in range(100)]
    rejected = sum(check(fit, 0).p_value < 0.05 for fit in fits)
    assert stats.binomtest(rejected, 100, 0.05).pvalue > 1e-3


def with_survivors(stress, time):
    data = lognormal_test(np.repeat([4.0, 9.0], 20), np.random.default_rng(0))
    times, failed = [*data.time, time], [*data.failed, False]
    return palt.LifeData(times, failed, [1] * 40 + [20], stress=[*data.stress, stress])


@pytest.mark.parametrize("law", [LAW, LAW.replace(varying_shape=True)])
def test_failures_at_two_levels_cannot_test_a_law_unless_a_third_should_have_had_some(law):
    with pytest.raises(ValueError, match="cannot be tested"):
        palt.check_law(palt.fit(law, with_survivors(2, 100)), 0)
    assert palt.check_law(palt.fit(law, with_survivors(6, 300)), 0).p_value < 0.001


def test_one_inspection_for_each_level_shows_no_shape_and_no_misfit():
    rows = [0, 50, 0, 40, 0, 20], [50, np.inf, 40, np.inf, 20, np.inf], [6, 14, 12, 8, 8, 12]
    fit = palt.fit(LAW, palt.LifeData.from_intervals(*rows, stress=[2, 2, 4, 4, 5, 5]))
    for check in (palt.check_fit, palt.check_common_shape):
        with pytest.raises(ValueError, match="cannot be tested"):
            check(fit, 39, 1)
