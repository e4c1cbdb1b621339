import numpy as np
import pandas as pd
import pytest
from scipy import stats

import palt_pymc as palt


@pytest.fixture(scope="module")
def table():
    return (
        palt.reproduce()
        .set_index(["paper", "table", "setting", "n", "quantity", "statistic"])
        .sort_index()
    )


def test_the_tables_that_hold_agree(table):
    assert (table.loc["loglogistic", "verdict"] == "agrees").all()
    verdicts = table.loc["birnbaum_saunders"].loc[[1, 2, 3, 7, 8, 9], "verdict"]
    assert list(verdicts[verdicts != "agrees"].index) == [
        (1, 2, 210, "scale(0.9)", "mean")
    ]  # a misprint
    assert (table.loc[("lomax", 1, 1, 500), "verdict"] == "agrees").all()


def three_errors_of_an_mse(kurtosis):
    """Relative to the MSE, from 1,000 tests: a squared error has the variance (κ − 1)·MSE²."""
    return 3 * np.sqrt((kurtosis - 1) / 1000)


@pytest.mark.parametrize(
    ("cell", "recomputed"),
    [
        # A variance from 270 failures varies by √(2 / 270), so its mean by 0.3%. Add the rounding.
        (("birnbaum_saunders", 4, 1, 450, "C", "mean_variance"), pytest.approx(0.00071, rel=0.016)),
        # The kurtoses are those of lognormal estimates with these spreads, 31% and 8%.
        (
            ("burr12", 1, 1, 500, "acceleration", "mse"),
            pytest.approx(0.150, rel=three_errors_of_an_mse(4.7)),
        ),
        (
            ("rayleigh", 1, 1, 500, "scale", "mse"),
            pytest.approx(0.119, rel=three_errors_of_an_mse(3.1)),
        ),
        # These are not simulated, so they hold to their last digit.
        (("burr12", 2, 2, 500, "k", "covariance_k"), pytest.approx(0.00108, abs=5e-6)),
        (("lomax", 2, 1, 100, "optimum", "tau"), pytest.approx(0.17936, abs=5e-6)),
    ],
)
def test_the_wrong_figures_differ_and_ours_match_an_independent_run(table, cell, recomputed):
    row = table.loc[cell]
    assert row["verdict"] == "differs"
    assert row["ours"] == recomputed


def test_agreement_is_judged_by_the_error_that_the_papers_own_figures_imply(table):
    figures = table.loc["loglogistic"]
    means, spreads = (figures.xs(name, level="statistic") for name in ("mean", "sd"))
    # The paper's mean and ours are each of 1,000 tests.
    allowed = 3 * np.sqrt(2 / 1000) * spreads["published"].loc[means.index]
    assert (abs(means["ours"] - means["published"]) <= allowed).all()
    assert (means["tolerance"] / allowed).median() == pytest.approx(1, abs=0.05)
    coverage = figures.xs("coverage_wald", level="statistic")
    share = coverage["published"]
    allowed = 3 * np.sqrt(2 * share * (1 - share) / 1000)
    assert (coverage["tolerance"] / allowed).median() == pytest.approx(1, abs=0.1)


def test_the_stated_monte_carlo_error_is_the_spread_between_seeds():
    runs = pd.concat(palt.reproduce("rayleigh", 200, seed) for seed in range(8))
    runs = runs[runs["statistic"].isin(["mse", "variance"])]
    figures = runs.groupby(level=0)
    ratios = figures["ours"].var() / (runs["mcse"] ** 2).groupby(level=0).mean()
    # Each ratio is χ²(7) / 7, and there are ten independent settings or more.
    low, high = stats.chi2(70).ppf([0.001, 0.999]) / 70
    assert runs.groupby(["setting", "n"]).ngroups >= 10
    assert low < ratios.mean() < high
