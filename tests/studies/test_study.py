import os
import signal
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import palt_pymc as palt
from tests import oracle

STEP = palt.StepStressPALT("weibull", 60), oracle.STEP
PIVOTAL = palt.Unaccelerated("exponential"), {"scale": 2}, palt.Plan(10, palt.TypeII(5))


def test_every_figure_matches_the_exponential_closed_form():
    result = palt.study(
        *PIVOTAL, 20_000, 1, ("wald", "log", "profile"), levels=(0.95, 0.8), reliability=1
    )
    row, ratio = result.table.iloc[0], stats.gamma(5, scale=1 / 5)
    half, narrow = stats.norm.ppf([0.975, 0.9]) / 5**0.5
    exact = {
        "mean": 2,
        "bias": 0,
        "median": 2 * ratio.median(),
        "mse": 0.8,
        "re": 5**-0.5,
        "sd": 0.8**0.5,
        "mean_se": 2 / 5**0.5,
        "mean_variance": 0.96,
        "lower_wald": 2 * (1 - half),
        "length_wald": 4 * half,
        "coverage_wald": ratio.cdf(1 / (1 - half)) - ratio.cdf(1 / (1 + half)),
        "coverage_log_80": ratio.cdf(np.exp(narrow)) - ratio.cdf(np.exp(-narrow)),
        "coverage_profile": np.mean(
            [10 * (x - 1 - np.log(x)) < 3.8415 for x in ratio.ppf(np.arange(0.5, 1e4) / 1e4)]
        ),
    }
    for name, value in exact.items():
        assert row[name] == pytest.approx(value, abs=4 * row[f"{name}_mcse"]), name
    assert row["mean_mcse"] == pytest.approx((0.8 / 20_000) ** 0.5, rel=0.03)
    assert row["median_mcse"] == pytest.approx(
        1 / (20_000**0.5 * ratio.pdf(ratio.median())), rel=0.2
    )
    assert result.covariance.iloc[0, 0] == pytest.approx(row["mean_variance"])
    derived = result.table.iloc[1]
    assert derived["true"] == pytest.approx(np.exp(-0.5))
    assert derived["coverage_profile"] == pytest.approx(row["coverage_profile"], abs=1e-3)


def test_calibrated_intervals_are_exact_for_a_pivot():
    table = palt.study(
        *PIVOTAL, 2000, 1, ("calibrated", "bootstrap"), levels=0.8, resamples=99
    ).table
    assert table["coverage_calibrated"].item() == pytest.approx(0.8, abs=4 * np.sqrt(0.16 / 2000))
    assert (table["lower_bootstrap"] < 2).item() and (table["upper_bootstrap"] > 2).item()


def test_small_sample_coverage_matches_an_independent_run():
    table = palt.study(
        *STEP, palt.Plan(30, palt.TypeI(90)), 4000, 1, ("wald", "profile")
    ).table.iloc[1:]
    for method, theirs in (("wald", [0.882, 0.876]), ("profile", [0.950, 0.938])):
        assert (
            abs(table[f"coverage_{method}"] - theirs)
            < 3 * 2**0.5 * table[f"coverage_{method}_mcse"]
        ).all()


def test_tests_without_an_mle_are_counted_and_shown():
    model, params = palt.StepStressPALT("exponential", 0.1), {"scale": 1, "acceleration": 5}
    with pytest.warns(palt.PaltWarning, match="no finite MLE"):
        result = palt.study(model, params, palt.Plan(10), 1000, seed=1)
    rows = result.estimates
    assert (rows["has_mle"] == (rows["failures_use"] > 0)).all()
    assert result.table["no_mle"].tolist() == [rows["scale"].isna().sum()] * 2


def test_a_study_in_which_nothing_fails_is_not_fatal():
    plan = palt.Plan(5, palt.TypeI(1e-9))
    table = palt.study(
        *PIVOTAL[:2], plan, 20, 1, ("wald", "profile", "bootstrap", "calibrated")
    ).table
    assert table["no_mle"].item() == 20 and table["mean"].isna().all()


def test_derived_quantities_under_a_list_of_plans_and_another_family():
    model, params, _ = oracle.case("exponential", "power")
    plans = [palt.Plan(n, stress=[1, 2]) for n in (100, 1000)]
    table = palt.study(model, params, plans, 300, 1, scales=True).table.set_index(
        ["n", "parameter"]
    )
    assert table.loc[(100, "scale(use)"), "true"] == pytest.approx(2.5 * 0.5**-1.3)
    assert table.loc[(1000, "scale(2)"), "re"] == pytest.approx(500**-0.5, rel=0.15)
    other = palt.study(
        model, params, plans[1], 300, 1, ("profile",), fit_family="weibull", quantiles=0.1
    ).table
    assert other["true"].isna().tolist() == [True, True, False, False]
    assert other["mean"][0] == pytest.approx(1, abs=0.01) and other["coverage_profile"][3] > 0.9


def table(**options):
    return palt.study(
        *STEP, [palt.Plan(500, palt.TypeI(90)), palt.Plan(40)], 1200, seed=7, **options
    ).table


def test_a_seed_gives_one_table_on_any_number_of_workers():
    pd.testing.assert_frame_equal(table(n_jobs=2), table(), check_exact=True)
    assert "acceleration" in table().to_markdown() and r"\toprule" in table().to_latex()


@pytest.mark.slow
def test_the_same_table_comes_from_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        spread = table(n_jobs=-1)
        assert any(client.run(lambda: "palt_pymc.studies.replication" in sys.modules).values())
    pd.testing.assert_frame_equal(spread, table(), check_exact=True)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
def test_ctrl_c_leaves_no_workers():
    script = (
        "import signal, palt_pymc as p; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "p.study(p.Unaccelerated('gamma'), {'shape': 2, 'scale': 1}, p.Plan(500), 10**7, "
        "n_jobs=2, progress=True)"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script], stderr=subprocess.PIPE, start_new_session=True
    )
    try:
        assert process.stderr.read(1)  # the progress bar: the workers are running
        process.send_signal(signal.SIGINT)
        # Workers share this pipe, so it closes only when all of them have gone.
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)


def test_a_failure_in_an_interval_across_tau_is_counted_by_its_chance():
    plan = palt.Plan(100, palt.Inspections([30, 90]))
    table = palt.study(*STEP, plan, 400, seed=1).table
    assert table["failures_use"][0] == pytest.approx(100 * -np.expm1(-(0.6**1.5)), rel=0.02)


def test_several_sets_of_parameters_make_a_papers_table():
    sets = [{"scale": 1}, {"scale": 10}]
    plans = [palt.Plan(30, palt.ProgressiveTypeII(x)) for x in ([20] + [0] * 9, [2] * 10)]
    result = palt.study(PIVOTAL[0], sets, plans, 2000, 1)
    table = result.paper_table(["mse", "coverage"])
    assert list(table) == [("MLE", "mse"), ("wald", "coverage")]
    assert table["MLE", "mse"].tolist() == pytest.approx([0.1, 0.1, 10, 10], rel=0.15)
    assert "(20, 0*9)" in table.index[0][2] and f"{table.iloc[3, 0]:.4f}" in result.to_latex()
    assert len(result.to_markdown().splitlines()) == 6


def test_ctrl_c_keeps_the_settings_that_had_finished():
    class Interrupted(palt.Censoring):
        def run(self, test):
            raise KeyboardInterrupt

    with pytest.warns(palt.PaltWarning, match="only the 1 of 2 settings"):
        cut = palt.study(*PIVOTAL[:2], [PIVOTAL[2], palt.Plan(10, Interrupted())], 50, 1)
    assert cut.interrupted and cut.table.equals(palt.study(*PIVOTAL, 50, 1).table)


def test_too_many_replications_are_refused():
    with pytest.raises(ValueError, match="10,000,000"):
        palt.study(*PIVOTAL, 10**9)


def test_an_inspection_far_too_early_to_find_anything_does_no_harm():
    model, params = palt.Unaccelerated("inverse_weibull"), {"shape": 4, "scale": 100}
    early, plain = (
        palt.study(
            model, params, palt.Plan(80, palt.Inspections([*first, 90, 120, 160])), 300, 1
        ).table
        for first in ([1], [])
    )
    assert early["no_mle"].max() == 0
    np.testing.assert_allclose(early["mean"], plain["mean"], rtol=0.03)
