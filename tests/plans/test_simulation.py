import numpy as np
import pytest
from scipy import stats

import palt_pymc as palt
from palt_pymc.plans.as_run import plan_as_run
from tests import oracle

UNIT = palt.Unaccelerated("exponential"), {"scale": 1}


@pytest.mark.parametrize("entry", [None, 0.8])
@pytest.mark.parametrize("design", oracle.DESIGNS)
@pytest.mark.parametrize("family", ["weibull", "gamma", "burr12", "loglogistic_lambda"])
def test_lives_follow_scipys_law(family, design, entry):
    model, params, plan = oracle.case(family, design, 3000, entry=entry)
    data = palt.simulate(model, params, plan, seed=1)
    now, start = (oracle.on_test(model, params, data, t)[0] for t in (data.time, entry or 0.0))
    assert stats.kstest(start - now, "expon").pvalue > 1e-4


def test_type_i_gives_a_binomial_count_of_truncated_lives():
    data = palt.simulate(*UNIT, palt.Plan(20_000, palt.TypeI(0.7)), seed=1)
    assert stats.binomtest(data.n_failures, 20_000, 1 - np.exp(-0.7)).pvalue > 1e-3
    assert stats.kstest(data.time[data.failed], stats.truncexpon(0.7).cdf).pvalue > 1e-3
    assert (data.time[~data.failed] == 0.7).all()


@pytest.mark.parametrize("scheme", [palt.TypeII(4), palt.ProgressiveTypeII([3, 0, 2, 1])])
def test_the_exponential_estimate_is_gamma_distributed_under_type_ii(scheme):
    estimates = palt.study(*UNIT, palt.Plan(10, scheme), 5000, seed=1).estimates["scale"]
    assert stats.kstest(estimates, stats.gamma(4, scale=1 / 4).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("stop", "pick"), [("first", np.minimum), ("last", np.maximum)])
def test_hybrid_failure_counts_match_the_binomial(stop, pick):
    row = palt.study(*UNIT, palt.Plan(20, palt.Hybrid(0.7, 10, stop)), 4000, seed=1).table.iloc[0]
    expected = stats.binom(20, 1 - np.exp(-0.7)).expect(lambda k: pick(k, 10))
    assert row["failures_all"] == pytest.approx(expected, abs=4 * row["failures_all_mcse"])


def test_inspection_counts_are_multinomial():
    data = palt.simulate(*UNIT, palt.Plan(5000, palt.Inspections([0.5, 1, 2])), seed=1)
    np.testing.assert_array_equal(data.upper, [0.5, 1, 2, np.inf])
    assert (
        stats.chisquare(data.count, 5000 * np.diff(stats.expon.cdf([0, *data.upper]))).pvalue > 1e-3
    )


def test_type_ii_applies_to_each_group():
    model, params, _ = oracle.case("weibull", "groups")
    data = palt.simulate(
        model, params, palt.Plan(150, palt.TypeII(42), accelerated_fraction=0.3), 1
    )
    assert data.to_frame().groupby("group")["status"].agg(["size", "sum"]).to_numpy().tolist() == [
        [45, 42],
        [105, 42],
    ]


@pytest.mark.parametrize("design", ["step", "groups", "two"])
@pytest.mark.parametrize("scheme", [None, palt.TypeI(1.5), palt.TypeII(12)])
def test_the_plan_is_recovered_from_its_data(design, scheme):
    model, params, plan = oracle.case("weibull", design, 60, scheme)
    found = plan_as_run(model, palt.simulate(model, params, plan, seed=1))
    assert (found.censoring, found.group_sizes) == (scheme, plan.group_sizes)


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: palt.Plan(0), "whole number"),
        (lambda: palt.Plan(10**9), "10,000,000"),
        (lambda: palt.Plan(10, palt.TypeII(11)), "11 failures"),
        (lambda: palt.Plan(10, palt.TypeII(6), accelerated_fraction=0.5), "each group"),
        (lambda: palt.Plan(10, accelerated_fraction=0.01), "empty"),
        (lambda: palt.Plan(10, palt.ProgressiveTypeII([1, 1])), "add up"),
        (lambda: palt.Plan(10, stress=[1, 1]), "distinct"),
        (lambda: palt.Plan(10, stress=[1, 2], allocation=[0.5, 0.6]), "add up"),
        (lambda: palt.Plan(10, 6), "TypeI"),
        (lambda: palt.TypeII(), "either"),
        (lambda: palt.simulate(*UNIT, palt.Plan(10, stress=[1, 2])), "ConstantStressALT"),
        (lambda: palt.simulate(UNIT[0], {}, palt.Plan(10)), "scale"),
        (lambda: palt.simulate(UNIT[0], {"scale": -1}, palt.Plan(10)), "positive"),
        (lambda: palt.simulate(*oracle.case("weibull", "step", 9, palt.TypeI(0.5))), "ends at 0.5"),
    ],
)
def test_an_impossible_plan_is_refused(build, reason):
    with pytest.raises(ValueError, match=reason):
        build()


@pytest.mark.parametrize(
    "scheme", [palt.ProgressiveTypeII([1] * 10), palt.FirstFailure([0] * 10, 2)]
)
def test_a_scheme_is_checked_against_the_profiles_that_the_model_supplies(scheme):
    ramps = {name: palt.StressProfile([0, 2], [1, top]) for name, top in (("a", 2), ("b", 3))}
    model, params = (
        palt.VaryingStressALT("weibull", ramps, use_stress=1),
        {"shape": 2, "C": 3, "P": 1},
    )
    data = palt.simulate(model, params, palt.Plan(40, scheme), seed=1)
    assert [data.failed[data.profile == name].sum() for name in ramps] == [10, 10]
    assert palt.optimal_plan(model, params, palt.Plan(40, scheme)).gain >= 1
    with pytest.raises(ValueError, match="add up"):
        palt.simulate(model, params, palt.Plan(60, scheme))
    with pytest.raises(ValueError, match="add up"):
        palt.simulate(*UNIT, palt.Plan(40, scheme))
