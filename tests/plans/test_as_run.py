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
