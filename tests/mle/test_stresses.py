import warnings

import pytest

import palt_pymc as palt

TRUTH = {"shape": 2, "C": 400, "P": 2}
RAMP = palt.StressProfile([0, 100], [1, 4])
TWO = palt.ConstantStressALT("weibull", ["inverse_power", "arrhenius"], [5, 40], "C")


def two_stresses(*headings):
    plan = palt.Plan(60, stress=[(10, 85), (20, 85), (10, 125)])
    table = palt.simulate(TWO, TRUTH | {"Ea": 0.3}, plan, 1).to_frame()
    table = table.rename(columns=dict(zip(["stress", "stress2"], headings, strict=True)))
    return palt.read_data(table, stress=headings)


def warns_of_use(result):
    return any("use stress" in text for text in result.warnings)


@pytest.mark.parametrize(
    "headings",
    [("Volts", "DegreesC"), ("RH (%)", "Oven"), ("level", "Temp"), ("Bias_V", "T (°C)")],
)
@pytest.mark.parametrize("verb", [palt.fit, palt.sample, palt.compare_families, palt.demonstrate])
def test_laws_in_the_wrong_order_are_refused(headings, verb):
    data = two_stresses(*headings)
    swapped = TWO.replace(law=["arrhenius", "inverse_power"], use_stress=[40, 5])
    with pytest.raises(palt.DataError) as error:
        verb(swapped, data)
    assert f"would act on {headings[0]!r}" in str(error.value)
    assert not warns_of_use(palt.fit(TWO, data))


def test_headings_that_say_nothing_leave_the_order_alone():
    palt.fit(TWO.replace(law=["arrhenius", "inverse_power"]), two_stresses("a", "b"))


@pytest.mark.parametrize(
    ("model", "plan", "highest"),
    [
        (palt.ConstantStressALT("weibull"), palt.Plan(60, stress=[2, 4]), 4),
        (palt.StepStressALT("weibull", [30, 9000], [2, 3, 9]), palt.Plan(60), 3),
        (palt.VaryingStressALT("weibull", RAMP), palt.Plan(60, palt.TypeI(80)), 3.4),
    ],
)
@pytest.mark.parametrize("is_harsher", [False, True])
def test_a_use_stress_above_all_that_units_met_warns(model, plan, highest, is_harsher):
    model = model.replace(use_stress=1.01 * highest if is_harsher else highest)
    data = palt.simulate(model, TRUTH, plan, 1)
    assert warns_of_use(palt.fit(model, data, {"shape": 2})) == is_harsher
    assert warns_of_use(palt.demonstrate(model, data, {"shape": 2, "P": 2})) == is_harsher


@pytest.mark.parametrize("use", [(5, 313), (25, 40), (20, 125)])
def test_either_of_two_stresses_or_their_combination_can_be_harsher(use):
    assert warns_of_use(palt.fit(TWO.replace(use_stress=use), two_stresses("Volts", "Temp")))


def test_causes_posteriors_and_comparisons_warn_too():
    wear = palt.ConstantStressALT("weibull", use_stress=40)
    model = palt.CompetingCauses({"shelf": palt.Unaccelerated("exponential"), "wear": wear})
    data = palt.simulate(model, TRUTH | {"scale": 90}, palt.Plan(60, stress=[2, 4]), 1)
    assert warns_of_use(palt.fit(model, data))
    assert warns_of_use(palt.sample(wear, data, draws=100, seed=1))
    with pytest.warns(palt.PaltWarning, match="use stress"):
        palt.compare_families(wear, data, "weibull")


@pytest.mark.parametrize("at", [4, RAMP])
def test_a_demonstration_that_is_planned_below_use_warns(at):
    model, known = palt.ConstantStressALT("weibull", use_stress=5), {"shape": 2, "P": 2}
    with pytest.warns(palt.PaltWarning, match="use stress"):
        palt.demonstration_plan(model, known, 0.9, 10, n=5, at=at)
    with warnings.catch_warnings(action="error"):
        palt.demonstration_plan(model.replace(use_stress=3), known, 0.9, 10, n=5, at=at)
