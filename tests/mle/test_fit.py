import pickle
import subprocess
import sys

import numpy as np
import pytest

import palt_pymc as palt
from tests import oracle

SCHEMES = {
    "complete": (None, None),
    "type_i": (palt.TypeI(2), None),
    "type_ii": (palt.TypeII(fraction=0.7), None),
    "hybrid": (palt.Hybrid(1.6, 8, "last"), None),
    "progressive": (None, None),
    "inspections": (palt.Inspections([0.3, 0.6, 0.9, 1.2, 1.5, 2, 3]), None),
    "late_entry": (palt.TypeI(2.5), 0.3),
}


@pytest.mark.parametrize("design", oracle.BASIC_FIRST)
@pytest.mark.parametrize("family", palt.FAMILIES)
def test_a_fit_is_a_maximum_of_scipys_likelihood_or_is_refused(family, design):
    rng, fitted = np.random.default_rng(list(f"{family} {design}".encode())), 0
    for name, (scheme, entry) in SCHEMES.items():
        if name == "progressive":
            size = oracle.case(family, design, 120)[2].group_sizes[0]
            scheme = palt.ProgressiveTypeII([1] * 5 + [0] * (size - 10))
        model, params, plan = oracle.case(family, design, 120, scheme, entry)
        params = {k: v * rng.lognormal(0, 0.02 if k == "Ea" else 0.2) for k, v in params.items()}
        data = palt.simulate(model, params, plan, rng)
        try:
            fit = palt.fit(model, data)
        except palt.NoFiniteMLE:
            continue
        fitted += 1
        assert fit.loglik >= oracle.loglik(model, params, data)
        assert fit.loglik == pytest.approx(oracle.loglik(model, fit.params, data), abs=1e-6)
        for move in np.diag(1e-6 * fit.params):
            ahead, behind = (oracle.loglik(model, fit.params + m, data) for m in (move, -move))
            assert abs(ahead - behind) / 2e-6 < 1e-3
    assert fitted >= 3


def test_exponential_step_stress_has_its_closed_form(step_data):
    fit = palt.fit(palt.StepStressPALT("exponential", 60), step_data)
    t, failed = step_data.time, step_data.failed
    early, late = (failed & (t <= 60)).sum(), (failed & (t > 60)).sum()
    scale = np.minimum(t, 60).sum() / early
    factor = scale * late / np.maximum(t - 60, 0).sum()
    np.testing.assert_allclose(fit.params, [scale, factor], rtol=1e-9)
    np.testing.assert_allclose(
        fit.se, [scale / early**0.5, factor * (1 / early + 1 / late) ** 0.5], rtol=1e-5
    )
    assert (fit.aic, fit.bic) == pytest.approx(
        (4 - 2 * fit.loglik, 2 * np.log(40) - 2 * fit.loglik)
    )


@pytest.mark.parametrize(
    ("family", "design"), [("loglogistic_lambda", "groups"), ("burr12", "power"), ("gamma", "two")]
)
def test_covariance_inverts_scipys_observed_information(family, design):
    model, params, plan = oracle.case(family, design, 600, palt.TypeI(4))
    data = palt.simulate(model, params, plan, seed=1)
    fit = palt.fit(model, data)
    hessian = oracle.derivatives(
        lambda p: oracle.loglik(model, p, data), fit.params, 1e-4 * fit.params.to_numpy()
    )[1]
    np.testing.assert_allclose(np.linalg.inv(fit.cov), -hessian, rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
@pytest.mark.parametrize("family", [name for name in palt.FAMILIES if name != "burr12"])
def test_the_time_unit_changes_nothing(family, unit):
    model, params, plan = oracle.case(family, "step", 800, palt.TypeI(4))
    data = palt.simulate(model, params, plan, seed=1)
    plain = palt.fit(model, data)
    scaled = palt.fit(
        palt.StepStressPALT(family, unit), palt.LifeData(data.time * unit, data.failed)
    )
    np.testing.assert_allclose(scaled.quantile(0.1) / unit, plain.quantile(0.1), rtol=1e-5)
    assert scaled.se["acceleration"] == pytest.approx(plain.se["acceleration"], rel=1e-5)


def test_counts_equal_repeated_rows():
    time, failed, count = np.array([[1, 2, 3, 4, 5, 0], [1, 1, 1, 1, 0, 0], [2, 1, 0, 3, 7, 1]])
    model = palt.StepStressPALT("lognormal", 2.5)
    counted = palt.fit(model, palt.LifeData(time, failed, count))
    repeated = palt.fit(model, palt.LifeData(time.repeat(count), failed.repeat(count)))
    np.testing.assert_allclose(counted.summary(), repeated.summary(), rtol=1e-6)


def test_weibull_held_at_shape_one_is_the_exponential(step_fit):
    held = palt.fit(step_fit.model, step_fit.data, fixed={"shape": 1})
    exponential = palt.fit(palt.StepStressPALT("exponential", 60), step_fit.data)
    np.testing.assert_allclose(held.summary().iloc[1:], exponential.summary(), rtol=1e-5)
    assert held.summary().loc["shape"].tolist() == [1, 0, 1, 1, 1, 1]
    assert held.aic == pytest.approx(exponential.aic)


@pytest.mark.parametrize(
    ("family", "design", "name"),
    [("loglogistic_lambda", "step", "lam"), ("weibull", "arrhenius", "C")],
)
def test_holding_a_derived_coordinate_matches_scipy(family, design, name):
    model, params, plan = oracle.case(family, design, 200)
    data = palt.simulate(model, params, plan, seed=1)
    fit = palt.fit(model, data, fixed={name: params[name]})
    free = fit.params.drop(name)
    gradient, hessian = oracle.derivatives(
        lambda p: oracle.loglik(model, params | dict(p), data), free, 1e-4 * free.to_numpy()
    )
    np.testing.assert_allclose(gradient * fit.se.drop(name), 0, atol=1e-4)
    np.testing.assert_allclose(
        fit.cov.drop(index=name, columns=name), np.linalg.inv(-hessian), rtol=1e-3
    )


def test_one_stress_level_is_enough_when_the_slope_is_known():
    model = palt.ConstantStressALT("exponential", use_stress=1)
    fit = palt.fit(model, palt.LifeData([1, 2, 3], [1, 1, 1], stress=[4, 4, 4]), fixed={"P": 2})
    assert fit.params["C"] == pytest.approx(2 * 4**2)


def test_temperature_units_agree():
    model, params, plan = oracle.case("lognormal", "arrhenius")
    data = palt.simulate(model, params, plan, seed=1)
    for unit, convert in (("K", lambda c: c + 273.15), ("F", lambda c: 1.8 * c + 32)):
        other = palt.ConstantStressALT("lognormal", "arrhenius", convert(20), unit)
        fit = palt.fit(other, palt.LifeData(data.time, data.failed, stress=convert(data.stress)))
        np.testing.assert_allclose(
            fit.quantile(0.5), palt.fit(model, data).quantile(0.5), rtol=1e-6
        )


@pytest.mark.parametrize(
    ("model", "data", "cause"),
    [
        (palt.StepStressPALT("weibull", 3.5), ([1, 2, 3, 5, 5], [1, 1, 1, 0, 0]), "after tau"),
        (palt.StepStressPALT("exponential", 0.5), ([1, 2, 3], [1, 1, 1]), "at use condition"),
        (
            palt.ConstantStressPALT("lognormal"),
            ([1, 2, 3, 3], [1, 1, 0, 0], None, [1, 1, 0, 0]),
            "use group",
        ),
        (
            palt.ConstantStressALT("weibull"),
            ([1, 2, 3, 3], [1, 1, 0, 0], None, None, [2, 2, 1, 1]),
            "only 1 stress",
        ),
        (palt.Unaccelerated("lomax"), ([4, 5, 6, 7, 8], [1] * 5), "exponential"),
        *[
            (palt.Unaccelerated(family), ([1, 2, 3], [0, 0, 1]), "longest time")
            for family in ("weibull", "lognormal", "loglogistic", "gamma", "birnbaum_saunders")
        ],
    ],
)
def test_a_missing_maximum_names_its_cause_and_a_way_on(model, data, cause):
    with pytest.raises(palt.NoFiniteMLE, match=f"{cause}.*priors"):
        palt.fit(model, palt.LifeData(*data))


def test_one_inspection_cannot_fix_two_parameters():
    with pytest.raises(palt.NoFiniteMLE):
        palt.fit(
            palt.Unaccelerated("weibull"), palt.LifeData.from_intervals([0, 5], [5, None], [30, 20])
        )


@pytest.mark.parametrize(
    ("model", "columns", "fixed", "reason"),
    [
        (palt.StepStressPALT("weibull", 0.5), {}, {"acceleration": 2}, "No unit failed at use"),
        (palt.StepStressPALT("weibull", 2.5), {}, {}, "Only 2 unit"),
        (palt.Unaccelerated("burr12"), {}, {"c": 2}, "time unit"),
        (palt.Unaccelerated("weibull"), {"stress": [1, 2] * 3}, {}, "ignores"),
        (
            palt.ConstantStressALT("weibull", "arrhenius", 20, "K"),
            {"stress": [80, 40] * 3},
            {},
            "Celsius",
        ),
        (
            palt.ConstantStressALT("weibull"),
            {"stress": [1, 1, 1, 2, 2, 2]},
            {},
            "rises with stress",
        ),
    ],
)
def test_a_doubtful_fit_warns(model, columns, fixed, reason):
    with pytest.warns(palt.PaltWarning, match=reason):
        palt.fit(model, palt.LifeData([1, 2, 3, 4, 5, 6], [1] * 6, **columns), fixed)


def test_a_sound_fit_does_not_warn(step_fit):
    assert step_fit.warnings == ()


def test_a_plain_fit_imports_nothing_heavy():
    script = (
        "import sys, palt_pymc as p;"
        "p.fit(p.StepStressPALT('weibull', 60), p.read_data(p.EXAMPLE)).summary();"
        "print({'pymc', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("family", ["weibull", "loglogistic_lambda", "burr12"])
def test_a_fit_can_be_sent_to_another_process(family):
    model, params, plan = oracle.case(family, "power", 200)
    fit = palt.fit(model, palt.simulate(model, params, plan, seed=1))
    sent = pickle.loads(pickle.dumps(fit))
    assert sent.model == model
    np.testing.assert_allclose(sent.summary(), fit.summary())


@pytest.mark.parametrize("failures", range(1, 12))
def test_the_exponential_error_matches_its_closed_form_closely(failures):
    data = palt.LifeData([1, 5], [1, 0], [failures, 3])
    fit = palt.fit(palt.Unaccelerated("exponential"), data)
    assert fit.se["scale"] == pytest.approx((failures + 15) / failures**1.5, rel=1e-7)
