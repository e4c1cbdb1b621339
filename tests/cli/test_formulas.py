import json
import shlex

import numpy as np
import pandas as pd
import pytest

import palt_pymc as palt
from palt_pymc.cli.main import main

LAWS = {"DegreesC": "arrhenius", "Volts": "inverse_power"}
USE = {"DegreesC": 45, "Volts": 2, "Group": "B"}
AT_USE = "--use DegreesC=45 Volts=2 Group=B"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        assert main([*shlex.split(command), "--json"]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


@pytest.fixture
def fit(tmp_path):
    model = palt.ConstantStressALT("weibull", LAWS, unit="C", formula="Group", use=USE)
    cells = pd.MultiIndex.from_product(
        [[3, 5], [85, 125], ["A", "B"]], names=["Volts", "DegreesC", "Group"]
    )
    params = {"shape": 2, "C": 1e-3, "Ea": 0.5, "P": 2, "Group[B]": 0.5}
    data = palt.simulate(
        model, params, palt.Plan(160, palt.TypeI(900), conditions=cells.to_frame(index=False)), 1
    )
    data.to_frame()[["time", "status", "Volts", "DegreesC", "Group"]].to_csv(
        tmp_path / "t.csv", index=False
    )
    return palt.fit(model, data)


@pytest.mark.parametrize(
    "flags",
    [
        "--law DegreesC=arrhenius Volts=inverse_power --unit C --formula Group",
        """--formula "arrhenius(DegreesC, 'C') + log(Volts) + Group" """,
    ],
)
def test_laws_by_column_and_formulas_give_the_same_life(run, fit, flags):
    result = run(f"fit t.csv {flags} {AT_USE} --interval wald")
    life = [result["life"]["B10 life"][x] for x in ("estimate", "lower", "upper")]
    np.testing.assert_allclose(life, fit.quantile(0.1).iloc[0], rtol=1e-6)
    assert result["terms"]["Group"]["p_value"] < 1e-3 and not result["warnings"]


def test_a_missing_value_at_use_is_asked_for(run, fit):
    assert "--use Group=VALUE" in run(
        "fit t.csv --formula 'Volts + Group' --use Volts=2 --ignore DegreesC", 2
    )


def test_laws_are_ranked(run, fit):
    laws = "--laws arrhenius/inverse_power exponential/exponential --unit C"
    result = run(
        f"compare t.csv --law DegreesC=eyring Volts=reciprocal {laws} --formula Group {AT_USE}"
    )
    assert result["models"]["arrhenius/inverse_power"]["quantile"] == pytest.approx(
        fit.quantile(0.1).iloc[0, 0]
    )
    assert result["models"]["exponential/exponential"]["loglik"] == pytest.approx(fit.loglik)
