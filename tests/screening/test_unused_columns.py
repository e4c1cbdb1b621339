"""The fit names a column that explains the lives, and no other."""

import warnings

import numpy as np
import pandas as pd
import pytest

import palt_pymc as palt
from palt_pymc.screening import unused_columns
from palt_pymc.screening.residuals import Residuals, basis_of
from tests.benchmarks.unused_columns import SETTINGS, percent_warned

WEIBULL = palt.Unaccelerated("weibull")


def named(result):
    columns = result.data.covariates
    return [name for name in columns if any(repr(name) in text for text in result.warnings)]


def two_makers(n=60, seed=1):
    rng = np.random.default_rng(seed)
    maker = np.resize(["north", "south"], n)
    life = rng.weibull(2, n) * np.where(maker == "north", 1000, 250)
    frame = pd.DataFrame({"Hours": np.minimum(life, 900), "Failed": (life < 900).astype(int)})
    return frame.assign(Maker=maker, Shelf=rng.integers(1, 4, n))


def test_the_derivatives_of_every_kind_of_row():
    residuals = Residuals(
        entry=np.array([0, 0.1, 0, 0.2, 0.3, 0]),
        lower=np.array([0.5, 1.2, 0, 0.4, 2.0, 0.7]),
        upper=np.array([0.5, 1.2, 0.6, 1.5, np.inf, np.inf]),
        weight=np.array([1.0, 2, 3, 1, 4, 2]),
    )
    columns = np.column_stack([np.ones(6), np.arange(6) / 3])
    point = np.array([1.2, 0.3, -0.4])
    here = residuals.expand(columns, point)
    for i, step in enumerate(1e-6 * np.eye(3)):
        above, below = (residuals.expand(columns, point + x) for x in (step, -step))
        assert here.gradient[i] == pytest.approx((above.value - below.value) / 2e-6, rel=1e-6)
        assert here.information[i] == pytest.approx((below.gradient - above.gradient) / 2e-6, 1e-6)


def test_under_a_weibull_model_the_ratio_is_that_of_two_fits():
    data = palt.read_data(two_makers())
    pooled = palt.fit(WEIBULL, data)
    apart = palt.fit(palt.Regression("weibull", "Maker"), data)
    hazard = (data.lower / pooled.params["scale"]) ** pooled.params["shape"]
    residuals = Residuals(
        0 * hazard, hazard, np.where(data.failed, hazard, np.inf), 1.0 * data.count
    )
    columns = basis_of(pd.get_dummies(data.covariates["Maker"]).to_numpy(float))
    start = np.array([1.0, 0, 0])
    gain = residuals.maximum(columns, start, slice(None))[1].value
    gain -= residuals.expand(columns, start).value
    assert gain == pytest.approx(apart.loglik - pooled.loglik, abs=1e-3)


@pytest.mark.parametrize("family", ["weibull", "lognormal", "exponential", "burr12", "gamma"])
def test_any_family_names_the_column(family):
    frame = two_makers()
    frame["Hours"] /= 400
    assert named(palt.fit(palt.Unaccelerated(family), palt.read_data(frame))) == ["Maker"]


def test_the_advice_and_ignore_both_end_the_warning():
    frame = two_makers().rename(columns={"Maker": "End cap"})
    (warning,) = palt.fit(WEIBULL, palt.read_data(frame)).warnings
    assert "`End cap` to formula=" in warning
    assert not palt.fit(palt.Regression("weibull", "`End cap`"), palt.read_data(frame)).warnings
    ignoring = palt.read_data(frame, ignore="End cap")
    assert not palt.fit(WEIBULL, ignoring).warnings
    assert "End cap" in ignoring.to_frame(all_columns=True)


def test_a_posterior_names_it_too():
    assert named(palt.sample(WEIBULL, palt.read_data(two_makers()), draws=200, seed=1)) == ["Maker"]


def test_competing_causes_and_a_tampered_hazard():
    frame = two_makers()
    frame["Cause"] = np.where(frame["Failed"], np.resize(["seal", "seal", "coil"], 60), "")
    data = palt.read_data(frame)
    causes = palt.CompetingCauses({"seal": WEIBULL, "coil": WEIBULL})
    assert named(palt.fit(causes, data)) == ["Maker"]
    assert named(palt.fit(palt.StepStressPALT("weibull", 300, tamper="hazard"), data)) == ["Maker"]


def test_a_comparison_tests_once(monkeypatch):
    calls = []
    sample = unused_columns._fair_sample
    monkeypatch.setattr(unused_columns, "_fair_sample", lambda x: calls.append(x) or sample(x))
    with warnings.catch_warnings(record=True, action="always") as caught:
        palt.compare_families(WEIBULL, palt.read_data(two_makers()))
    assert len(calls) == 1
    assert len([x for x in caught if "'Maker'" in str(x.message)]) == 1


@pytest.mark.parametrize("seed", range(3))
def test_columns_that_record_the_outcome_are_passed_over(seed):
    rng = np.random.default_rng(seed)
    volts = np.repeat([10, 20, 30], 20)
    life = rng.weibull(2, 60) * 3e5 / volts**2
    frame = pd.DataFrame({"volts": volts, "time": np.minimum(life, 2000), "failed": life < 2000})
    frame = frame.sort_values(["volts", "time"])
    time, failed = frame["time"], frame["failed"]
    start = pd.Timestamp("2024-01-01")
    outcomes = {
        "a": time.rank(),
        "b": time.groupby(frame["volts"]).rank(method="first"),
        "c": np.arange(60) + 1001,
        "d": (time / 24).round(),
        "e": np.log(time),
        "f": (start + pd.to_timedelta(time, unit="h")).dt.strftime("%Y-%m-%d"),
        "g": np.where(failed, np.where(time < 500, "short", "open"), None),
        "h": np.where(failed, "cracked", "still running"),
        "i": np.where(failed, 0, 1),
        "j": np.where(failed, rng.integers(1, 4, 60), 0),
        "k": 1 - time.rank() / 61,
        "l": time * frame["volts"],
        "m": frame["volts"] * 1000,
        "End date": (start + pd.to_timedelta(time + 720 * rng.integers(3, size=60), "h")).dt.month,
    }
    data = palt.LifeData(time, failed, stress=frame["volts"], covariates=outcomes)
    assert named(palt.fit(palt.ConstantStressALT("weibull"), data)) == []


@pytest.mark.parametrize("levels", [(85, 125), ("A", "B"), ("old", "new")])
def test_levels_that_part_the_failures_from_the_survivors_are_no_outcome(levels):
    time = [*np.linspace(100, 600, 10), *[1000] * 10]
    data = palt.LifeData(time, np.repeat([1, 0], 10), covariates={"x": np.repeat(levels, 10)})
    assert named(palt.fit(WEIBULL, data)) == ["x"]


def test_a_stress_left_out_of_laws_by_column_is_named_whatever_its_effect():
    frame = two_makers().assign(Volts=np.resize([1, 2], 60), Humidity=np.resize([50, 60, 85], 60))
    model = palt.ConstantStressALT("weibull", {"Volts": "inverse_power"})
    assert named(palt.fit(model, palt.read_data(frame))) == ["Humidity"]


def test_a_long_table_with_rare_failures():
    rng = np.random.default_rng(1)
    columns = {name: rng.integers(0, 2, 200_000) for name in ("acts", "idle")}
    life = rng.exponential(1000, 200_000) / (1 + columns["acts"])
    data = palt.LifeData(np.minimum(life, 1), life < 1, covariates=columns)
    assert named(palt.fit(WEIBULL, data)) == ["acts"]


@pytest.mark.slow
@pytest.mark.parametrize("setting", SETTINGS[:-1])
def test_false_alarms_and_power(setting):
    assert percent_warned(setting, 40, None, 1000) <= 2
    assert percent_warned(setting, 200 if "tenth" in setting else 40, "supplier", 200) >= 90


def test_lots_are_advised_and_then_columns_are_tested_within_them():
    rng, lot = np.random.default_rng(1), np.repeat(np.arange(8), 12)
    shift, side = np.sort(rng.normal(0, 1, 8))[lot], np.tile([0, 1], 48)
    covariates = {"lot": np.array(list("ABCDEFGH"))[lot], "week": lot // 2, "side": side}
    data = palt.LifeData(
        rng.weibull(3, 96) * np.exp(shift + side), np.ones(96), covariates=covariates
    )
    assert any("(1 | lot)" in text for text in palt.fit(WEIBULL, data).warnings)
    assert named(palt.fit(WEIBULL.replace(formula="(1 | lot)"), data)) == ["side"]


LIVES = [820, 950, 1010, 1100, 1230, 760, 890, 1340, 210, 260, 300, 330, 180, 280, 350, 240]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Treatment", [""] * 8 + ["acid dip"] * 8),
        ("Supplier", ["Acme", *[""] * 7, "Zed", *[""] * 7]),
        ("Suspension type", ["air"] * 8 + ["leaf"] * 8),
        ("Off time (s)", [5] * 8 + [50] * 8),
    ],
)
def test_a_group_is_found_through_blanks_and_under_any_heading(heading, cells):
    data = palt.read_data(pd.DataFrame({"Hours": LIVES, "Status": "F", heading: cells}))
    assert named(palt.fit(WEIBULL, data)) == [heading]
