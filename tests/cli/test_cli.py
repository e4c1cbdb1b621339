import json
import subprocess
import sys

import pandas as pd
import pytest

import palt_pymc as palt
from palt_pymc.cli.main import main

TEST = "--tau 60 --params shape=1.5 scale=100 acceleration=3 --end 90"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test.csv").write_bytes(palt.EXAMPLE.read_bytes())

    def run(command, status=0):
        assert main(command.split()) == status
        out, err = capsys.readouterr()
        if "--json" in command and not status:
            return json.loads(out, parse_constant=pytest.fail)
        return err if status else out + err

    return run


def test_fit_prints_strict_json(run, step_fit):
    result = run("fit test.csv --tau 60 --bayes --seed 1 --save p.nc --json")
    assert result["format_version"] == 1 and result["data"]["n_units"] == 40
    assert result["params"] == pytest.approx(step_fit.params.to_dict())
    assert result["se"] == pytest.approx(step_fit.se.to_dict())
    assert result["loglik"] == pytest.approx(step_fit.loglik)
    assert result["posterior"]["summary"]["shape"]["mean"] == pytest.approx(
        palt.load_posterior("p.nc").estimate()["shape"]
    )


def test_fit_says_how_it_read_the_file_and_writes_a_report(run, tmp_path):
    text = run("fit test.csv --tau 60 --mission 25 --report r.html")
    for part in (
        "time from 'hours'",
        "40 units",
        "wald_lower",
        "profile_lower",
        "B10 life",
        "reliability at 25",
    ):
        assert part in text
    assert "survive to 25" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_an_infinite_mean_is_still_strict_json(run):
    life = run("fit test.csv --family loglogistic --fix shape=0.9 --json")["life"]
    assert life["mean life"]["estimate"] == "Infinity"


def test_without_an_mle_the_posterior_answers(run, tmp_path):
    (tmp_path / "few.csv").write_text("time\n10\n30\n50\n90+\n")
    assert "after tau" in run("fit few.csv --tau 60", 1)
    result = run("fit few.csv --tau 60 --bayes --seed 1 --json")
    assert result["params"] is None and any("No finite MLE" in text for text in result["warnings"])


@pytest.mark.parametrize(
    ("design", "layout", "kind"),
    [
        (
            "",
            "--params scale=2 acceleration=3 --accelerated-fraction 0.5 --end 2 --failures 900",
            "ConstantStressPALT",
        ),
        (
            "--law eyring inverse_power --unit C --use-stress 20 1",
            "--params C=2 Ea=0.2 P=1 --stress 50/1 90/1 50/3",
            "ConstantStressALT",
        ),
    ],
)
def test_a_simulated_file_fits_back(run, design, layout, kind):
    run(f"simulate --family exponential {design} {layout} --n 3000 --seed 1 -o s.csv")
    result = run(f"fit s.csv --family exponential {design} --json")
    assert result["model"]["type"] == kind
    for name, _, value in (word.partition("=") for word in layout.split() if "=" in word):
        assert result["params"][name] == pytest.approx(float(value), abs=4 * result["se"][name])


def test_the_other_commands(run, tmp_path):
    assert set(run("compare test.csv --tau 60 --families weibull lomax --json")["families"]) == {
        "weibull",
        "lomax",
    }
    assert "lognormal" in run("compare test.csv --tau 60")
    run(f"study {TEST} --n 30 60 --replications 50 --intervals profile -o t.csv")
    assert pd.read_csv("t.csv")["n"].tolist() == [30] * 3 + [60] * 3
    assert r"mean\_se" in run(f"study {TEST} --n 30 --replications 5 --format latex")
    plan = run(f"plan {TEST} --n 100 --precision 1.3 --check --seed 1 --plot p.png --json")
    assert plan["value"] < plan["own_value"] and plan["check"]["median_precision"] == pytest.approx(
        1.3, abs=0.02
    )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "Saxena" in run("reproduce rayleigh --replications 20")


@pytest.mark.parametrize(
    ("command", "status", "reason"),
    [
        ("fit missing.csv", 1, "Cannot read"),
        ("fit test.csv --tau 500", 1, "no unit reached"),
        ("fit test.csv --time days", 1, "no column 'days'"),
        ("fit test.csv --report nowhere/r.html", 1, "folder"),
        ("fit test.csv --family weibul", 2, "lognormal"),
        ("fit test.csv --tau -1", 2, "positive"),
        ("fit test.csv --level 95", 2, "fraction"),
        ("fit test.csv --law arrhenius --use-stress 20", 2, "unit"),
        ("fit test.csv --fix shap=1", 2, "shape"),
        ("fit test.csv --report ./test.csv", 2, "input"),
        (f"study {TEST} --n 30 --replications 99999999999", 2, "10,000,000"),
        (f"simulate {TEST} --n 30 --inspections 5", 2, "not a censoring scheme"),
        ("reproduce weibull", 2, "burr12"),
    ],
)
def test_a_mistake_gets_a_reason_and_a_status(run, tmp_path, command, status, reason):
    assert reason in run(command, status)
    assert (tmp_path / "test.csv").read_bytes() == palt.EXAMPLE.read_bytes()


def test_control_characters_do_not_reach_the_terminal(run, tmp_path):
    (tmp_path / "odd.csv").write_text("time,note \x1b[2J\n1,a\n2,b\n4,c\n")
    assert "\x1b" not in run("fit odd.csv")


def test_standard_input_and_a_light_help():
    command = [sys.executable, "-X", "importtime", "-m", "palt_pymc", "fit"]
    helped = subprocess.run([*command, "--help"], capture_output=True, text=True, check=True)
    assert "examples:" in helped.stdout and "numpy" not in helped.stderr
    piped = subprocess.run(
        [*command, "-", "--json"], input=b"time\n1\n2\n4\n", capture_output=True, check=True
    )
    assert json.loads(piped.stdout)["data"]["n_failures"] == 3
