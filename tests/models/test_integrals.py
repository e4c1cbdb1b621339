"""Integrals along long holds, many steps and many cycles, against SciPy and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special

import palt_pymc as palt
from palt_pymc.numerics.pieces import cut
from tests import oracle

K = 8.617333262e-5
WARM_UP = palt.StressProfile([0, 2], [25, 125])
DAY = palt.StressProfile([0, 1, 8, 9, 24], [25, 70, 70, 25, 25], repeat=True)


def two_causes(profile, values):
    one = palt.VaryingStressALT("weibull", profile, "arrhenius", 40, "C")
    model = palt.CompetingCauses({"a": one, "b": one})
    return model, dict(zip(model.parameters, values, strict=True))


def found_dead(model, params, end):
    return oracle.held_fit(model, palt.LifeData.from_intervals([0], [end], cause=["a"]), params)


@pytest.mark.parametrize("shapes", [(8, 0.5), (40, 0.15), (0.3, 3)])
def test_the_chance_of_a_cause_in_a_long_hold_after_a_ramp(shapes):
    model, params = two_causes(WARM_UP, [shapes[0], 1e-6, 0.68, shapes[1], 0.1, 0.4])
    row = palt.LifeData([1], [1], cause=["a"])

    def density(log_t):
        return np.exp(log_t + oracle.on_test(model, params, row, np.exp([log_t]))[1][0])

    edges = np.log([1e-60, 1e-9, 0.01, 2, 30, 300, 380, 420, 500, 1000])
    chance = sum(integrate.quad(density, *ends)[0] for ends in pairwise(edges))
    fit = found_dead(model, params, 1000)
    assert np.exp(fit.loglik) == pytest.approx(chance, rel=1e-6)
    failed = 1 - fit.reliability(1000, at="test").iloc[0, 0]
    assert fit.cause_shares(1000, at="test").iloc[0, 0] == pytest.approx(chance / failed, rel=1e-6)


def test_the_information_of_three_million_cycles():
    pulse = palt.StressProfile([0, 1e-4, 1e-4, 1e-3], [90, 90, 25, 25], repeat=True)
    model = palt.VaryingStressALT("exponential", pulse, "arrhenius", 40, "C")
    table = palt.information(model, {"C": 1e-7, "Ea": 0.68}, palt.Plan(100, palt.TypeI(3000)))
    x = 1 / K / np.array([363.15, 298.15])
    rates = np.array([0.1, 0.9]) * np.exp(-0.68 * x) / 1e-7
    failures = -100 * np.expm1(-3000 * rates.sum())
    variance_of_x = rates.prod() * np.ptp(x) ** 2 / rates.sum() ** 2
    assert 1 / np.linalg.inv(table)[1, 1] == pytest.approx(failures * variance_of_x, rel=1e-5)


@pytest.mark.parametrize("end", [87_600, np.inf])
def test_shares_over_years_of_days_are_those_of_the_average_day(end):
    model, params = two_causes(DAY, [2, 2.5e-6, 0.68, 1.2, 0.03, 0.4])
    one = model.causes["a"]
    scales = [
        24 / oracle.exposure(one, {"C": params[f"C[{c}]"], "Ea": params[f"Ea[{c}]"]}, DAY, 24)[0]
        for c in "ab"
    ]

    def hazard(t):
        return (t / scales[0]) ** 2 + (t / scales[1]) ** 1.2

    top = min(end, 10 * min(scales))
    chance = integrate.quad(lambda t: 2 * t / scales[0] ** 2 * np.exp(-hazard(t)), 0, top)[0]
    share = found_dead(model, params, 100).cause_shares(end, at="test").iloc[0, 0]
    assert share == pytest.approx(chance / -np.expm1(-hazard(top)), rel=5e-4)


@pytest.mark.parametrize("cycles", [0.4, 3, 11.5, 30, 1e4, 1e8])
def test_a_few_cycles_stand_for_all(cycles):
    def primitive(t):
        return special.ndtr(np.log(t / cycles * 2) * 5) + np.sqrt(t / cycles)

    ends = np.array([0.1]), np.array([cycles])
    start, end, repeats = cut(*ends, np.array([0.3]), np.array(1.0), primitive, 1e-9)
    assert len(start) < 1200
    assert (repeats * (end - start)).sum() == pytest.approx(cycles - 0.1, rel=1e-9)
    assert (repeats * (end**2 - start**2)).sum() == pytest.approx(cycles**2 - 0.01, rel=1e-7)


def test_more_cycles_than_floats_can_count_are_refused():
    blink = palt.StressProfile([0, 1e-12], [25, 70], repeat=True)
    model = palt.VaryingStressALT("weibull", blink, "arrhenius", 40, "C")
    with pytest.raises(ValueError, match="so many cycles"):
        palt.information(model, {"shape": 2, "C": 1e-6, "Ea": 0.68}, palt.Plan(10))


def test_lives_are_drawn_at_any_slope_on_a_ramp_from_zero():
    one = palt.VaryingStressALT("weibull", palt.StressProfile([0, 1000], [0, 100]), use_stress=1)
    model = palt.CompetingCauses({"x": one, "y": one})
    data = palt.simulate(model, {"shape": 2, "C": 1e5, "P": 2}, palt.Plan(30, palt.TypeI(150)), 1)
    times = palt.prior_predictive(model, data, draws=100, seed=1)["prior_predictive"]["time"]
    assert (times >= 0).all()
