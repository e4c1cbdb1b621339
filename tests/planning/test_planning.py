from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import palt_pymc as palt
from tests import oracle


def gav(model, params, plan):
    return 1 / np.linalg.det(palt.information(model, params, plan))


@pytest.mark.parametrize(
    ("family", "values", "end", "own_tau", "within", "tau", "best", "chances", "own"),
    [
        ("lomax", (2, 1, 2), 3, 1.5, None, 0.17936, 2.8355e-3, (0.2810, 0.6975), 9.3709e-3),
        ("lomax", (4, 2, 4), 3, 1.5, None, 0.19993, 0.28471, (0.3169, 0.6826), 1.13997),
        ("burr12", (1, 2, 1.25), 6, 3, None, 0.11962, 4.1660e-5, (0.2023, 0.7838), 1.4863e-4),
        # The independent figure is the second of two minima: see the next test.
        ("burr12", (1.5, 0.5, 2), 6, 3, (1, 6), 1.9685, 5.0992e-5, (0.4844, 0.3409), 5.4642e-5),
        ("rayleigh", (4.5, 0.3), 5, 2, None, 3.1614, 2.5570e-3, (0.2187, 0.0698), 3.6761e-3),
        ("rayleigh", (4.3, 0.7), 5, 2, None, 2.8430, 3.8525e-3, (0.1963, 0.2046), 4.5700e-3),
    ],
)
def test_optimal_change_times_match_an_independent_quadrature(
    family, values, end, own_tau, within, tau, best, chances, own
):
    model = palt.StepStressPALT(family, own_tau)
    params = dict(zip(model.parameters, values, strict=True))
    found = palt.optimal_plan(model, params, palt.Plan(100, palt.TypeI(end)), within=within)
    assert (found.model.tau, found.value, found.own_value) == pytest.approx(
        (tau, best, own), rel=1e-3
    )
    np.testing.assert_allclose(found.stages["expected_failures"] / 100, chances, rtol=1e-3)
    assert not found.on_boundary


def test_the_global_minimum_is_found_where_there_are_two():
    params = {"c": 1.5, "k": 0.5, "acceleration": 2}
    found = palt.optimal_plan(
        palt.StepStressPALT("burr12", 3), params, palt.Plan(100, palt.TypeI(6))
    )

    def score_square(t, part):
        def term(**change):
            return oracle.on_test(found.model, params | change, None, t)[part]

        score = [(term(**{k: x + 1e-6}) - term(**{k: x - 1e-6})) / 2e-6 for k, x in params.items()]
        return np.outer(score, score) * np.exp(term())

    failures = integrate.quad_vec(
        lambda t: score_square(t, 1), 0, 6, epsrel=1e-4, points=[found.model.tau]
    )[0]
    by_scipy = 1 / np.linalg.det(100 * (failures + score_square(6, 0)))
    assert found.value == pytest.approx(by_scipy, rel=1e-3)
    assert by_scipy < 0.7 * 5.0992e-5


def test_exponential_step_stress_has_its_closed_form():
    model, params = palt.StepStressPALT("exponential", 1), {"scale": 2, "acceleration": 3}
    early, late = 100 * -np.diff(np.exp(-np.array([0, 1, 4]) / 2))
    expected = [[(early + late) / 4, -late / 6], [-late / 6, late / 9]]
    np.testing.assert_allclose(
        palt.information(model, params, palt.Plan(100, palt.TypeI(2))), expected, rtol=1e-8
    )
    best = palt.optimal_plan(model, params, palt.Plan(10), "acceleration")
    assert (best.model.tau, best.value) == pytest.approx((2 * np.log(2), 0.4), rel=1e-4)
    assert best.gain == pytest.approx(1 / (4 * np.exp(-0.5) * (1 - np.exp(-0.5))))
    np.testing.assert_allclose(best.stages["p_no_failure"], 0.5**10, rtol=1e-3)
    # At half the scale three quarters fail at use, and at double the scale 1 − 1/√2.
    np.testing.assert_allclose(best.sensitivity, [[0.75, 4 * (0.5**0.5 - 0.5)], [1, 1]], rtol=1e-3)


def test_exponential_allocation_has_its_closed_form():
    model, params = palt.ConstantStressPALT("exponential"), {"scale": 1, "acceleration": 4}
    plan = palt.Plan(1000, palt.TypeI(0.3), accelerated_fraction=0.5)
    use, fast = np.sqrt(-np.expm1([-0.3, -1.2]))
    assert palt.optimal_plan(model, params, plan, "acceleration").plan.group_sizes[1] == round(
        1000 * use / (use + fast)
    )
    assert palt.optimal_plan(model, params, plan, "gav").plan.group_sizes == (500, 500)
    with pytest.warns(palt.PaltWarning, match="edge"):
        edge = palt.optimal_plan(model, params, plan, "quantile")
    assert edge.on_boundary and edge.plan.group_sizes == (999, 1)


@pytest.mark.parametrize("shape", [0.1, 0.5, 4])
def test_weibull_information_holds_where_the_density_is_unbounded(shape):
    g = 1 - np.euler_gamma
    expected = [[(np.pi**2 / 6 + g**2) / shape**2, -g / 3], [-g / 3, shape**2 / 9]]
    found = palt.information(
        palt.Unaccelerated("weibull"), {"shape": shape, "scale": 3}, palt.Plan(1)
    )
    np.testing.assert_allclose(found, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("scheme", "entry"),
    [
        (palt.TypeI(2), 0.2),
        (palt.TypeII(fraction=0.8), None),
        (palt.Inspections([0.4, 0.9, 1.5, 2]), None),
    ],
)
@pytest.mark.parametrize("design", oracle.BASIC_FIRST)
def test_expected_information_is_the_mean_observed_one(design, scheme, entry):
    model, params, plan = oracle.case("loglogistic_lambda", design, 6000, scheme, entry)
    x, observed = np.array(list(params.values())), []
    for seed in range(8):
        data = palt.simulate(model, params, plan, seed)

        def loglik(x, data=data):
            return oracle.loglik(model, dict(zip(params, x, strict=True)), data)

        observed.append(-oracle.derivatives(loglik, x, 1e-4 * x)[1])
    expected = palt.information(model, params, plan).to_numpy()
    size = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(np.mean(observed, axis=0) / size, expected / size, atol=0.04)


def test_no_alt_on_a_grid_beats_the_optimum():
    model, params, plan = oracle.case("weibull", "arrhenius", 200, palt.TypeI(0.7))
    best, compromise = (palt.optimal_plan(model, params, plan, compromise=c) for c in (False, True))
    grid = [
        replace(plan, stress=[low, 80], allocation=[k, 200 - k])
        for low in range(20, 80, 6)
        for k in range(20, 200, 20)
    ]
    assert 0.97 < best.value / min(gav(model, params, other) for other in grid) < 1 + 1e-4
    assert best.value == pytest.approx(gav(best.model, params, best.plan))
    assert compromise.plan.group_sizes[1] == 40 and compromise.value > best.value
    low, middle, top = 1 / (np.array(compromise.plan.stress) + 273.15)
    assert middle == pytest.approx((low + top) / 2, rel=1e-5)


def test_a_fit_or_a_posterior_can_stand_for_the_planning_values(step_fit, step_posterior):
    model, plan = step_fit.model, palt.Plan(100, palt.TypeI(90))
    plain = palt.optimal_plan(model, step_fit.params, plan, "quantile")
    for pilot in (step_fit, step_posterior):
        averaged = palt.optimal_plan(model, pilot, plan, "quantile")
        assert averaged.model.tau != plain.model.tau == pytest.approx(averaged.model.tau, rel=0.15)
    with pytest.raises(ValueError, match="does not match"):
        palt.optimal_plan(palt.StepStressPALT("lognormal", 60), step_fit, plan)


def test_sample_size_has_its_closed_form_and_checks_out():
    plan = palt.Plan(10, palt.TypeI(1))
    size = palt.sample_size(palt.Unaccelerated("exponential"), {"scale": 2}, plan, 1.2, level=0.9)
    assert size.n == np.ceil((stats.norm.ppf(0.95) / np.log(1.2)) ** 2 / -np.expm1(-0.5))
    check = size.check(2000, seed=1)
    assert check["median_precision"] == pytest.approx(1.2, abs=0.005)
    assert check["coverage_profile"] == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 2000))
