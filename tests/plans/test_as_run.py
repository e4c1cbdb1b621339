import tracemalloc

import numpy as np
import pytest
from scipy import stats

import palt_pymc as palt
from palt_pymc.plans.as_run import plan_as_run

RUN = palt.StepStressALT("weibull", [250, 350], [2, 3, 4], use_stress=1.5)


@pytest.mark.parametrize("scheme", [palt.TypeI(400), palt.Inspections([100, 250, 300, 350, 400])])
def test_a_step_that_was_never_reached_changes_nothing(scheme):
    plan = palt.Plan(60, scheme)
    data = palt.simulate(RUN, {"shape": 2, "C": 4000, "P": 3}, plan, 1)
    longer = RUN.replace(tau=[250, 350, 450], stress=[2, 3, 4, 5])
    answers = []
    for fit in (palt.fit(RUN, data), palt.fit(longer, data)):
        bounds = fit.quantile(0.1, method="calibrated", seed=1, replications=39, plan=plan)
        checks = [check(fit, 19, 1, plan) for check in (palt.check_fit, palt.check_law)]
        answers.append([*bounds.iloc[0], *(c.p_value for c in checks), checks[1].df])
    assert answers[1] == pytest.approx(answers[0], rel=1e-4)


@pytest.mark.parametrize(
    "scheme", [palt.RandomRemovals(10_000, 5e-4), palt.Inspections(np.linspace(0.001, 2, 2000))]
)
def test_a_large_test_is_matched_to_its_plan_in_little_memory(scheme):
    model, plan = palt.Unaccelerated("weibull"), palt.Plan(20_000, scheme)
    data = palt.simulate(model, {"shape": 2, "scale": 1}, plan, 1)
    tracemalloc.start()
    try:
        assert plan_as_run(model, data, plan) == plan
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1000 * plan.n  # a table of units by times takes 16,000 bytes a unit or more


OVEN = palt.ConstantStressALT("weibull", use_stress=1)


def readouts(*table):
    lower, upper, count, stress = np.transpose(table)
    return palt.LifeData.from_intervals(lower, upper, count, stress=stress)


def test_each_groups_inspections_are_read_from_its_data():
    data = readouts(
        (90, np.inf, 10, 1),
        (0, 5, 0, 2),
        (10, 20, 3, 2),
        (40, np.inf, 7, 2),
        (0, 2, 4, 3),
        (2, 6, 6, 3),
    )
    with pytest.warns(palt.PaltWarning, match="found nothing"):
        plan = plan_as_run(OVEN, data)
    assert [scheme.times for scheme in plan.censoring] == [(90,), (5, 10, 20, 40), (2, 6)]
    given = plan_as_run(OVEN, data, censoring={"3": palt.Inspections([2, 6, 9])})
    assert given.censoring == (*plan.censoring[:2], palt.Inspections([2, 6, 9]))


@pytest.mark.parametrize("row", [(1, 5, 1, 2), (3, 3, 1, 2)])
def test_a_group_with_no_common_inspections_has_no_plan(row):
    with pytest.raises(palt.DataError, match="do not settle"):
        plan_as_run(OVEN, readouts((9, np.inf, 5, 1), (0, 2, 4, 2), (2, 6, 6, 2), row))


def test_units_pulled_at_an_inspection_are_pulled_in_simulation_too():
    model, n = palt.Unaccelerated("weibull"), 100_000
    counts = [20_000, 30_000, 25_000, 25_000]
    data = palt.LifeData.from_intervals([0, 1, 1, 2], [1, np.inf, 2, np.inf], counts)
    again = palt.simulate(model, {"shape": 2, "scale": 2}, plan_as_run(model, data), 1)
    early, late = stats.weibull_min(2, scale=2).sf([1, 2])
    staying = n * early - 30_000
    expected = [n * (1 - early), staying * (1 - late / early), 30_000, staying * late / early]
    assert again.count[2] == 30_000
    np.testing.assert_allclose(again.count, expected, atol=4 * np.sqrt(n / 4))
