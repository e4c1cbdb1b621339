import pytest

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


@pytest.mark.parametrize(
    ("cell", "recomputed"),
    [
        (("birnbaum_saunders", 4, 1, 450, "C", "mean_variance"), 0.00071),
        (("burr12", 1, 1, 500, "acceleration", "mse"), 0.150),
        (("burr12", 2, 2, 500, "k", "covariance_k"), 0.00108),
        (("rayleigh", 1, 1, 500, "scale", "mse"), 0.119),
        (("lomax", 2, 1, 100, "optimum", "tau"), 0.17936),
    ],
)
def test_the_wrong_figures_differ_and_ours_match_an_independent_run(table, cell, recomputed):
    row = table.loc[cell]
    assert row["verdict"] == "differs"
    assert row["ours"] == pytest.approx(recomputed, abs=row["tolerance"] + 1e-3 * recomputed)
