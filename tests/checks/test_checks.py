import numpy as np
import pytest
from scipy import stats

import palt_pymc as palt
from tests import oracle


def fitted(family, design, n=90, scheme=None, seed=1, **changes):
    model, params, plan = oracle.case(family, design, n, scheme)
    return palt.fit(model, palt.simulate(model, params | changes, plan, seed))


def alone(family, data, rows):
    return palt.fit(
        palt.Unaccelerated(family), palt.LifeData(data.time[rows], data.failed[rows])
    ).loglik


def test_families_are_ranked_and_those_without_an_mle_listed():
    fit = fitted("weibull", "step", 400, shape=4, scale=1.2)
    table = palt.compare_families(fit.model, fit.data)
    assert table["aicc"].dropna().is_monotonic_increasing and table.loc["weibull", "delta_aicc"] < 3
    assert table.loc["weibull", "aicc"] == pytest.approx(fit.aic + 24 / 396)
    assert not table.loc["lomax", "finite_mle"] and "exponential" in table.loc["lomax", "note"]
    assert table.loc["weibull", "quantile"] == pytest.approx(fit.quantile(0.1)["estimate"].item())


def test_a_choice_of_family_that_matters_warns(step_fit):
    with pytest.warns(palt.PaltWarning, match="fold"):
        palt.compare_families(step_fit.model, step_fit.data, ["weibull", "lognormal"], p=1e-6)


def test_the_statistics_equal_separate_fits():
    fit = fitted("weibull", "groups", scheme=palt.TypeI(2))
    data, group = fit.data, fit.data.accelerated
    none = palt.check_acceleration(fit, 0)
    assert none.statistic == pytest.approx(2 * (fit.loglik - alone("weibull", data, slice(None))))
    assert none.p_value == pytest.approx(stats.chi2.sf(none.statistic, 1))
    apart = alone("weibull", data, group) + alone("weibull", data, ~group)
    assert palt.check_common_shape(fit, 0).statistic == pytest.approx(
        2 * (apart - fit.loglik), abs=1e-6
    )
    alt = fitted("exponential", "power")
    free = sum(alone("exponential", alt.data, alt.data.stress == level) for level in (1, 1.5, 2))
    law = palt.check_law(alt, 0)
    assert (law.statistic, law.df) == pytest.approx((2 * (free - alt.loglik), 1), abs=1e-6)


@pytest.mark.parametrize("design", ["hazard", "two"])
def test_residuals_are_scipys_cumulative_hazards(design):
    fit = fitted("lognormal", design, scheme=palt.TypeI(2))
    expected = -oracle.on_test(fit.model, fit.params, fit.data, fit.data.time)[0]
    np.testing.assert_allclose(palt.residuals(fit)["residual"], expected)


@pytest.mark.parametrize("scheme", [palt.TypeI(2), palt.Inspections([0.3, 0.6, 1, 2])])
def test_the_fit_statistic_equals_a_sum_on_a_fine_grid(scheme):
    model, params, plan = oracle.case("weibull", "groups", 40, scheme)
    fit = palt.fit(model, palt.simulate(model, params, plan, 1))
    rows = palt.residuals(fit)
    h, step = np.linspace(0, 12, 400_001, retstep=True)
    at_risk = failed = 0 * h
    for row in rows.itertuples():
        upper = getattr(row, "residual_upper", np.inf)
        running = 1.0 * (h < row.residual)
        if upper < np.inf:
            running = np.clip(np.expm1(upper - h) / np.expm1(upper - row.residual), 0, 1)
        at_risk = at_risk + row.count * running
        failed = failed + row.count * row.failed * (1 - running)
    expected = np.cumsum(at_risk) * step
    statistic = np.trapezoid((failed - expected) ** 2, expected) / expected[-1] ** 2
    # Within an interval, the statistic takes the units at risk at their mean number.
    tolerance = 0.1 if isinstance(scheme, palt.Inspections) else 1e-3
    assert palt.check_fit(fit, 39, 1, plan).statistic == pytest.approx(statistic, rel=tolerance)


def test_a_wrong_family_is_rejected_from_inspections():
    scheme = palt.Inspections([0.5, 1, 2, 4, 8])
    model, params, plan = oracle.case("loglogistic", "groups", 400, scheme)
    data = palt.simulate(model, params | {"shape": 3}, plan, 1)
    wrong = palt.fit(palt.ConstantStressPALT("weibull"), data)
    assert palt.check_fit(wrong, 199, 1, plan).p_value < 0.02


def test_wrong_models_are_rejected():
    data = fitted("loglogistic", "groups", 400, palt.TypeI(20), shape=3).data
    wrong = palt.fit(palt.ConstantStressPALT("weibull"), data)
    assert palt.check_fit(wrong, 199, 1).p_value < 0.02
    assert palt.check_acceleration(wrong, 199, 1).p_value < 0.02
    bent = palt.LifeData(
        data.time ** np.where(data.accelerated, 2, 1), data.failed, accelerated=data.accelerated
    )
    assert palt.check_common_shape(palt.fit(wrong.model, bent), 0).p_value < 1e-4
    alt = fitted("weibull", "power", 300)
    bent = palt.LifeData(
        alt.data.time * np.where(alt.data.stress == 1.5, 2, 1),
        alt.data.failed,
        stress=alt.data.stress,
    )
    assert palt.check_law(palt.fit(alt.model, bent), 199, 1).p_value < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "design", "scheme", "changes"),
    [
        (palt.check_acceleration, "step", palt.TypeI(2.5), {"acceleration": 1}),
        (palt.check_common_shape, "groups", palt.TypeII(fraction=0.7), {}),
        (palt.check_law, "power", palt.TypeI(3), {}),
        (palt.check_fit, "step", palt.TypeI(1.6), {}),
        (palt.check_fit, "groups", palt.Inspections([0.3, 0.6, 1, 1.5, 2]), {}),
    ],
)
def test_each_test_holds_its_size_with_30_units(check, design, scheme, changes):
    model, params, plan = oracle.case("weibull", design, 30, scheme)
    rng, p_values = np.random.default_rng(0), []
    for _ in range(600):
        fit = palt.fit(model, palt.simulate(model, params | changes, plan, rng))
        p_values.append(check(fit, 39, rng, plan).p_value)
    for size in (0.05, 0.2):
        assert stats.binomtest(int((np.array(p_values) <= size).sum()), 600, size).pvalue > 1e-3


def test_rounded_times_do_not_reject_a_true_model():
    model, plan, p_values = palt.StepStressPALT("weibull", 60), palt.Plan(300, palt.TypeI(90)), []
    for seed in range(12):
        data = palt.simulate(model, oracle.STEP, plan, seed)
        rounded = palt.LifeData(np.maximum(5 * np.round(data.time / 5), 5), data.failed, data.count)
        p_values.append(palt.check_fit(palt.fit(model, rounded), 99, seed).p_value)
    assert np.sum(np.less(p_values, 0.05)) <= 2 and np.median(p_values) > 0.2


@pytest.mark.parametrize(
    ("family", "design", "df"), [("burr12", "groups", 2), ("gamma", "power", 2)]
)
def test_degrees_of_freedom_are_the_parameters_that_were_freed(family, design, df):
    assert palt.check_common_shape(fitted(family, design, 600), 0).df == df
