"""Each scheme against a plain simulation, one failure at a time, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import palt_pymc as palt
from palt_pymc.plans.as_run import plan_as_run
from palt_pymc.plans.plan import plan_parameterization
from palt_pymc.plans.simulation import simulate_batch
from tests import oracle

N, REMOVALS = 18, [3, 0, 2, 0, 1, 6]
EXPONENTIAL = palt.Unaccelerated("exponential")


class HalfAtThird(palt.Censoring):
    def run(self, test):
        test.wait(failures=3, until=0.9)
        test.withdraw(test.running // 2)
        test.wait(until=0.9)


SCHEMES = {
    "progressive": palt.ProgressiveTypeII(REMOVALS),
    "random": palt.RandomRemovals(6, 0.3),
    "hybrid": palt.ProgressiveHybrid(REMOVALS, 0.5),
    "adaptive": palt.AdaptiveProgressive(REMOVALS, 0.2),
    "first": palt.FirstFailure([1, 0, 2], 3),
    "timed": palt.ProgressiveTypeI([0.2, 0.5, 1], [0.3, 0.5]),
    "last": palt.Hybrid(0.4, 6, "last"),
    "own": HalfAtThird(),
}


def plainly(name, rng):
    """Failure times and withdrawal times of N unit exponentials."""
    lives, failed, left = list(rng.exponential(size=N)), [], []

    def leave(count, t):
        left.extend([t] * count)
        del lives[:count]  # they are in random order

    def fail_by(t, most=N):
        while lives and len(failed) < most and min(lives) <= t:
            failed.append(lives.pop(np.argmin(lives)))

    if name == "first":
        sets = list(np.reshape(lives, (-1, 3)).min(axis=1))
        for more in (1, 0, 2):
            failed.append(sets.pop(np.argmin(sets)))
            left += [failed[-1]] * (2 + 3 * more)
            del sets[:more]
        return failed, left
    if name == "timed":
        for t, share in ((0.2, 0.3), (0.5, 0.5), (1, 1)):
            fail_by(t)
            leave(int(share * len(lives) + 1e-9), t)
        return failed, left
    if name == "own":
        fail_by(0.9, 3)
        leave(len(lives) // 2, failed[-1] if len(failed) == 3 else 0.9)
        fail_by(0.9)
        return failed, left + [0.9] * len(lives)
    if name == "last":
        fail_by(np.inf, 6)
        fail_by(0.4)
        return failed, [max(failed[-1], 0.4)] * len(lives)
    for i, count in enumerate(REMOVALS):
        if name == "hybrid" and min(lives) > 0.5:
            return failed, left + [0.5] * len(lives)
        fail_by(np.inf, i + 1)
        if name == "random":
            count = rng.binomial(N - 6 - len(left), 0.3)
        if name == "adaptive" and failed[-1] > 0.2:
            count = 0
        leave(len(lives) if i == 5 else count, failed[-1])
    return failed, left


def totals(scheme, size, seed=1):
    """For each simulated test: its failures, their total time, the survivors', and the end."""
    plan = palt.Plan(N, scheme)
    blocks = simulate_batch(
        plan_parameterization(EXPONENTIAL, plan),
        np.zeros((1, 1)),
        plan,
        size,
        np.random.default_rng(seed),
    ).blocks
    exact, right = (next(b for b in blocks if b.kind == kind) for kind in ("exact", "right"))
    assert (exact.weight.sum(axis=1) + right.weight.sum(axis=1) == N).all()
    end = np.maximum(*((b.time * (b.weight > 0)).max(axis=1) for b in (exact, right)))
    return [exact.weight.sum(axis=1), *(np.vecdot(b.time, b.weight) for b in (exact, right)), end]


@pytest.mark.parametrize("name", SCHEMES)
def test_it_agrees_with_a_plain_simulation(name):
    rng = np.random.default_rng(2)
    tests = [plainly(name, rng) for _ in range(3000)]
    expected = np.transpose([(len(f), sum(f), sum(w), max(f + w)) for f, w in tests])
    for ours, theirs in zip(totals(SCHEMES[name], 20_000), expected, strict=True):
        assert stats.ks_2samp(ours.round(9), theirs.round(9), method="asymp").pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "m"), [("progressive", 6), ("random", 6), ("adaptive", 6), ("first", 3)]
)
def test_the_normalised_spacings_add_up_to_a_gamma_and_the_information_is_m(name, m):
    _, failed, left, _ = totals(SCHEMES[name], 20_000)
    assert stats.kstest(failed + left, stats.gamma(m).cdf).pvalue > 1e-3
    information = palt.information(EXPONENTIAL, {"scale": 2}, palt.Plan(N, SCHEMES[name]))
    assert information.iloc[0, 0] == pytest.approx(m / 4, rel=1e-9)


@pytest.mark.parametrize(
    ("scheme", "simpler"),
    [
        (palt.RandomRemovals(6, 0), palt.TypeII(6)),
        (palt.RandomRemovals(6, 1), palt.ProgressiveTypeII([12, 0, 0, 0, 0, 0])),
        (palt.ProgressiveHybrid(REMOVALS, np.inf), SCHEMES["progressive"]),
        (palt.AdaptiveProgressive(REMOVALS, np.inf), SCHEMES["progressive"]),
        (palt.AdaptiveProgressive(REMOVALS, 1e-12), palt.TypeII(6)),
        (palt.FirstFailure(REMOVALS, 1), SCHEMES["progressive"]),
        (palt.ProgressiveTypeI([0.2, 0.7], 0), palt.TypeI(0.7)),
    ],
)
def test_each_reduces_to_the_simpler_scheme(scheme, simpler):
    for ours, theirs in zip(totals(scheme, 20_000), totals(simpler, 20_000, 2), strict=True):
        assert stats.ks_2samp(ours.round(9), theirs.round(9), method="asymp").pvalue > 1e-3


@pytest.mark.parametrize("name", SCHEMES)
def test_the_information_is_the_mean_observed_information(name):
    from palt_pymc.likelihood.objective import Likelihood

    model, plan = palt.StepStressPALT("weibull", 0.3), palt.Plan(N, SCHEMES[name])
    params, parameterization = (
        {"shape": 1, "scale": 1, "acceleration": 1},
        plan_parameterization(model, plan),
    )
    batch = simulate_batch(
        parameterization, np.zeros((1, 3)), plan, 40_000, np.random.default_rng(1)
    )
    observed = -Likelihood(parameterization, batch, False)(
        np.zeros((40_000, 3)), np.arange(40_000)
    ).hessian
    expected = palt.information(model, params, plan)
    error = np.hypot(observed.std(axis=0) / 200, expected.attrs.get("mcse", 0))
    assert (np.abs(observed.mean(axis=0) - expected.to_numpy()) < 4 * error).all()
    assert ("mcse" in expected.attrs) == (name not in ("progressive", "hybrid", "first"))


@pytest.mark.parametrize("name", SCHEMES)
def test_each_can_be_planned_for_and_resampled_in_each_group(name):
    model, params = (
        palt.ConstantStressPALT("weibull"),
        {"shape": 1.2, "scale": 1, "acceleration": 2},
    )
    plan = palt.Plan(2 * N, SCHEMES[name], accelerated_fraction=0.5)
    best = palt.optimal_plan(model, params, plan, "trace")
    assert best.value == pytest.approx(
        np.trace(np.linalg.inv(palt.information(model, params, best.plan)))
    )
    assert best.value < best.own_value + 4 * best.value_mcse + 1e-9
    size = palt.sample_size(model, params, plan, 1.5, "acceleration")
    assert 1.4 < size.precision <= 1.5
    fit = palt.fit(model, palt.simulate(model, params, plan, seed=3))
    limits = fit.interval(method="bootstrap_t", plan=plan, replications=199, seed=1)
    assert (limits["lower"] < fit.params).all() and (fit.params < limits["upper"]).all()


@given(st.sampled_from(list(SCHEMES)), st.integers(0, 10**6))
def test_a_plan_accepts_its_own_data(name, seed):
    plan = palt.Plan(N, SCHEMES[name])
    data = palt.simulate(EXPONENTIAL, {"scale": 1}, plan, seed=seed)
    assert plan_as_run(EXPONENTIAL, data, plan) == plan


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"censoring": None}, "no censoring.*survivors"),
        ({"censoring": palt.TypeI(9)}, "left at 1, where it would have at 9"),
        ({"censoring": palt.TypeII(5)}, "failures and"),
        ({"censoring": palt.Inspections([0.5, 1])}, "not one of its intervals"),
        ({"stress": [323.15, 353.15]}, "group at 323.15.*50, 80"),
        ({"allocation": [0.7, 0.3]}, "42 units in group 50"),
        ({"entry": 0.01}, "entry times"),
    ],
)
def test_a_plan_that_cannot_have_given_the_data_is_refused(change, message):
    model, params, plan = oracle.case("weibull", "arrhenius", 60, palt.TypeI(1))
    fit = palt.fit(model, palt.simulate(model, params, plan, seed=1))
    with pytest.raises(ValueError, match=f"cannot have given the data.*{message}"):
        fit.interval(method="bootstrap", plan=palt.Plan(**vars(plan) | change))


@pytest.mark.parametrize("name", ["progressive", "hybrid", "adaptive", "first"])
def test_removals_must_add_up(name):
    with pytest.raises(ValueError, match="do not add up to the 19 units"):
        palt.Plan(19, SCHEMES[name])


def test_plans_are_ranked_with_their_exact_expected_duration():
    removals = [[0, 0, 9], [9, 0, 0]]
    plans = [palt.Plan(12, palt.ProgressiveTypeII(own)) for own in removals]
    table = palt.rank_plans(palt.Unaccelerated("weibull"), {"shape": 1, "scale": 1}, plans, "trace")
    assert table.index.tolist() == [1, 0] and table["efficiency"].iloc[0] == 1
    exact = [1 / 12 + 1 / 2 + 1, 1 / 12 + 1 / 11 + 1 / 10]
    assert (np.abs(table["expected_duration"] - exact) < 4 * table["expected_duration_mcse"]).all()
