"""An optimal plan is no worse than any other of its kind, for generated models."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import palt_pymc as palt

K = 8.617333262e-5
KINDS = ("law_steps", "free_steps", "hazard_steps", "causes", "groups", "levels", "profiles")
SHAPES = {"weibull": (0.5, 8), "lognormal": (0.15, 2), "loglogistic": (1, 8), "gamma": (0.6, 5)}


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def generated(kind, seed):
    """A model, its parameters, a plan and a criterion. Lives at 125 °C are near `life`."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    family = rng.choice(list(SHAPES)).item()
    life = log_uniform(rng, 1e-3, 1e5)
    end = life * log_uniform(rng, 0.4, 4)
    changes = rng.integers(1, 4 if kind == "law_steps" else 3)
    tau = np.sort(rng.uniform(0, end, changes))
    energy = rng.uniform(0.3, 1.1)
    values = {"shape": log_uniform(rng, *SHAPES[family]), "scale": life, "Ea": energy}
    values["C"] = life * np.exp(-energy / K / 398.15)
    layout = {}
    if kind == "law_steps":
        celsius = np.linspace(rng.uniform(60, 110), 150, changes + 1)
        celsius = rng.permutation(celsius) if rng.random() < 0.3 else celsius
        model = palt.StepStressALT(family, tau, celsius, "arrhenius", 55, "C")
    elif kind in ("free_steps", "hazard_steps"):
        model = palt.StepStressPALT(family, tau, "time" if kind == "free_steps" else "hazard")
    elif kind == "causes":
        wear = palt.StepStressPALT(family, tau[0])
        model = palt.CompetingCauses({"wear": wear, "shock": palt.Unaccelerated("exponential")})
    elif kind == "groups":
        model = palt.ConstantStressPALT(family)
        layout = {"accelerated_fraction": 0.5}
    elif kind == "levels":
        model = palt.ConstantStressALT(family, "arrhenius", 55, "C")
        layout = {"stress": [*np.sort(rng.uniform(60, 140, changes)), 150]}
    else:
        tops = {f"to_{top}": top for top in (110, 140, 180)}
        ramps = {name: palt.StressProfile([0, end], [80, top]) for name, top in tops.items()}
        model = palt.VaryingStressALT(family, ramps, "arrhenius", 55, "C")
    params = {
        name: values.get(name.split("[")[0]) or log_uniform(rng, 1.5, 50)
        for name in model.parameters
    }
    schemes = [
        palt.TypeI(end),
        palt.TypeI(end),
        None,
        palt.TypeII(fraction=0.6),
        palt.Inspections(np.linspace(0, end, 7)[1:]),
    ]
    plan = palt.Plan(rng.choice([12, 60, 600]), schemes[rng.integers(len(schemes))], **layout)
    criterion = rng.choice(["gav", "quantile", "trace"]).item()
    return model, params, plan, criterion, end


def rival(kind, best, end, rng):
    """A random test of the same kind: anywhere, or close to the best."""
    model, plan = best.model, best.plan
    is_close = rng.random() < 0.4
    if kind.endswith("steps") or kind == "causes":
        tau = np.array(model.specification.history.steps)
        if is_close:
            lengths = np.diff(tau, prepend=0) * np.exp(rng.normal(0, 0.05, len(tau)))
        else:
            lengths = end * rng.dirichlet(np.full(len(tau) + 1, 0.5))[:-1]
        return model.replace(tau=np.cumsum(lengths)), plan
    groups = len(plan.group_sizes)
    shares = np.array(plan.group_sizes) / plan.n if is_close else rng.dirichlet(np.ones(groups))
    sizes = 1 + rng.multinomial(plan.n - groups, shares)
    if kind == "groups":
        return model, replace(plan, accelerated_fraction=sizes[1] / plan.n)
    if kind == "levels":
        low = plan.stress[0] + rng.normal() if is_close else rng.uniform(55, 150)
        return model, replace(plan, stress=[max(low, 55), *plan.stress[1:]], allocation=sizes)
    return model, replace(plan, allocation=sizes)


def judged(model, params, plan, criterion):
    """The criterion from the information matrix, with B10's gradient by differences."""
    information = palt.information(model, params, plan).to_numpy()
    size = np.sqrt(information.diagonal())
    if not size.all() or np.linalg.cond(information / np.outer(size, size)) > 1e9:
        return np.inf
    covariance = np.linalg.inv(information / np.outer(size, size)) / np.outer(size, size)
    if isinstance(criterion, np.ndarray):
        return criterion @ covariance @ criterion
    return np.trace(covariance) if criterion == "trace" else np.linalg.det(covariance)


def gradient_of_log_b10(model, params, plan):
    data = palt.simulate(model, params, replace(plan, censoring=None, n=600), seed=1)

    def log_b10(name, factor):
        fit = palt.fit(model, data, fixed=params | {name: params[name] * factor})
        return np.log(fit.quantile(0.1)["estimate"].item())

    step = 1e-4  # a fit holds a value to 1e-9, which would show in a shorter one
    return np.array(
        [
            (log_b10(x, np.exp(step)) - log_b10(x, np.exp(-step))) / (2 * step * params[x])
            for x in params
        ]
    )


@pytest.mark.parametrize(
    "seed", [pytest.param(x, marks=[pytest.mark.slow] if x >= 2 else []) for x in range(25)]
)
@pytest.mark.parametrize("kind", KINDS)
def test_no_plan_of_its_kind_beats_the_optimum(kind, seed):
    model, params, plan, criterion, end = generated(kind, seed)
    best = palt.optimal_plan(model, params, plan, criterion)
    assert best.value <= best.own_value and best.gain >= 1
    if criterion == "quantile":
        tau = np.array(model.specification.history.steps)  # life at use does not depend on these
        early = model.replace(tau=1e-3 * tau) if len(tau) else model
        criterion = gradient_of_log_b10(early, params, plan)
    if np.isfinite(value := judged(best.model, params, best.plan, criterion)):
        assert best.value == pytest.approx(value, rel=1e-4)
    rng, values = np.random.default_rng(seed), []
    for _ in range(60):
        try:
            other_model, other_plan = rival(kind, best, end, rng)
            values.append(judged(other_model, params, other_plan, criterion))
        except ValueError:  # a change after the end of the test
            continue
    assert len(values) > 30
    assert best.value <= min(values) * (1 + 1e-3)


def test_a_first_step_that_sees_no_failure_does_not_hide_the_optimum():
    model = palt.StepStressALT("lognormal", [50, 800], [85, 125, 150], "arrhenius", 55, "C")
    params = {"shape": 0.3, "C": 1000 * np.exp(-0.8 / K / 398.15), "Ea": 0.8}
    plan = palt.Plan(100, palt.TypeI(1000))
    best = palt.optimal_plan(model, params, plan, "quantile")
    gradient = np.array([-1.2815515655, 1 / params["C"], 1 / K / 328.15])

    def variance(x):
        tau = 1000 * np.array([x[0] * x[1], x[1]])
        return min(np.log(judged(model.replace(tau=tau), params, plan, gradient)), 50)

    by_scipy = optimize.differential_evolution(
        variance, [(1e-9, 1 - 1e-9)] * 2, popsize=8, tol=0, atol=1e-4, rng=1
    )
    assert best.value == pytest.approx(np.exp(by_scipy.fun), rel=1e-3)


@pytest.mark.parametrize("steps", [4, 13])
def test_many_exponential_steps_collapse_to_the_best_simple_test(steps):
    """Miller and Nelson (1983): only the ends are used, and Var = (1 + 2ξ)² / n, for the
    extrapolation ξ from the low stress to use."""
    stress = np.linspace(2, 4, steps)
    model = palt.StepStressALT("exponential", np.arange(1, steps), stress, use_stress=1)
    best = palt.optimal_plan(model, {"C": 40, "P": 2}, palt.Plan(100), "quantile")
    assert best.value == pytest.approx(9 / 100, rel=1e-3)
    assert best.stages["expected_failures"].iloc[0] == pytest.approx(200 / 3, rel=0.02)
    assert best.on_boundary


def test_a_plan_that_reaches_below_use_stress_is_not_lost_to():
    model, params = palt.ConstantStressALT("exponential", use_stress=2), {"C": 10, "P": 1}
    best = palt.optimal_plan(model, params, palt.Plan(30, stress=[1, 4], allocation=[10, 20]))
    assert best.plan.stress == pytest.approx((1, 4), rel=1e-4)
    assert best.plan.group_sizes == (15, 15)
    assert best.gain == pytest.approx((15 * 15 / (10 * 20)) ** 0.5, rel=1e-4)


def test_within_binds_even_where_the_given_plan_is_better():
    model, params = palt.StepStressPALT("exponential", 69), {"scale": 100, "acceleration": 3}
    best = palt.optimal_plan(model, params, palt.Plan(100), within=(10, 30))
    assert best.model.tau == pytest.approx(30) and best.on_boundary and best.gain < 1
    assert best.curve()["at"].between(10, 30).all()


@pytest.mark.parametrize("criterion", ["gav", "trace", "quantile", "acceleration"])
def test_the_unit_of_stress_changes_no_plan_even_where_the_criterion_overflows(criterion):
    def best(unit):
        model = palt.ConstantStressALT("weibull", use_stress=250 * unit)
        plan = palt.Plan(60, palt.TypeI(300), stress=[290 * unit, 320 * unit])
        params = {"shape": 1.5, "C": 100 * (300.0 * unit) ** 25, "P": 25}
        return palt.optimal_plan(model, params, plan, criterion)

    mega, pascals = best(1), best(1e6)
    assert pascals.gain > 1
    if criterion != "trace":  # which depends on the units
        assert pascals.gain == pytest.approx(mega.gain, rel=1e-4)


def test_plans_are_ranked_by_one_acceleration_factor():
    model = palt.ConstantStressALT("exponential", "arrhenius", 40, "C")
    levels = np.array([[45, 60], [70, 150]])
    plans = [palt.Plan(100, stress=stress) for stress in levels]
    table = palt.rank_plans(model, {"C": 2.5e-6, "Ea": 0.68}, plans, "acceleration")
    x = 1 / (levels + 273.15)
    # Var(slope) = 4 / (n Δx²), and the factor at 150 °C is the slope times its distance from use.
    expected = 4 / 100 * ((1 / 313.15 - x[1, 1]) / (x[:, 0] - x[:, 1])) ** 2
    assert table.index.tolist() == [1, 0]
    np.testing.assert_allclose(table["value"].sort_index(), expected, rtol=1e-6)
