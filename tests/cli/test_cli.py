import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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


def test_a_step_file_under_a_law(run, request):
    file = request.path.parents[1] / "reading/typed/law_across_steps_a.csv"
    Path("steps.csv").write_bytes(file.read_bytes())
    law = "fit steps.csv --law inverse_power --use-stress 10"
    assert "--tau" in "".join(run(f"{law} --json")["warnings"])
    steps = run(f"{law} --tau 200 300 400 --stress-levels 10 14 18 22 --json")
    assert steps["params"]["shape"] == pytest.approx(1.69616, abs=1e-5)
    assert steps["time_unit"] == "hours"
    knots = "0,10 200,10 200,14 300,14 300,18 400,18 400,22"
    Path("log.csv").write_text("hours,volts\n" + knots.replace(" ", "\n"))
    assert run(f"{law} --stress-profile log.csv --json")["loglik"] == pytest.approx(steps["loglik"])
    assert "not the stress of" in run(f"{law} --tau 200 300 400 --stress-levels 1 2 3 4", 1)


def test_causes_are_simulated_and_fitted_apart_or_pooled(run):
    model = "--family exponential --tau 1"
    truth = "scale[a]=2 scale[b]=5 acceleration=3 --shared acceleration --masked-fraction 0.2"
    run(f"simulate {model} --causes a b --params {truth} --n 2000 --end 2 --seed 1 -o s.csv")
    apart = run(f"fit s.csv {model} --by-cause --shared acceleration --json")
    expected = {"scale[a]": 2, "acceleration": 3, "scale[b]": 5}
    assert apart["params"] == pytest.approx(expected, rel=0.15)
    assert "several causes" in run(f"fit s.csv {model}")


def test_no_failures_lead_to_a_demonstration(run):
    Path("htol.csv").write_text("Hours,Status,Count\n1000,S,231\n")
    assert "palt demonstrate" in run("fit htol.csv", 1)
    oven = "--law arrhenius --unit C --use-stress 55 --known shape=1 Ea=0.7 --level 0.6"
    assert "--test-stress" in run(f"demonstrate htol.csv {oven}", 1)
    bounds = run(f"demonstrate htol.csv {oven} --test-stress 125 --json")["bounds"]
    assert round(bounds["failure rate at 1000, in FIT"]["bound"]) == 51
    claim = "--known shape=1 --claim 0.9 --mission 10 --duration 10 --level 0.9"
    assert "Run 22 units" in run(f"demonstrate {claim}")


def test_a_calibrated_bound_after_withdrawals_takes_the_scheme(run):
    scheme = "--withdraw-at 30 60 90 --withdraw-fractions 0.2 0.2 1"
    run(f"simulate {TEST.removesuffix('--end 90')} {scheme} --n 30 --seed 1 -o s.csv")
    assert "--interval calibrated" in run("fit s.csv --tau 60")
    asked = "fit s.csv --tau 60 --interval calibrated --side lower --level 0.9 --seed 1"
    assert "scheme" in run(asked, 1)
    assert "hours" not in (text := run(f"{asked} {scheme}")) and "B10 life is at least" in text
    assert "cannot have" in run(f"{asked} --end 90", 1)


@pytest.mark.parametrize(
    "scheme",
    [
        "--failures 10 --removal-probability 0.2",
        "--removals 8 0 0 0 0 0 0 0 0 2 --end 2",
        "--removals 8 0 0 0 0 0 0 0 0 2 --adapt-after 0.5",
        "--removals 1 0 0 0 0 0 0 1 --group-size 2",
    ],
)
def test_a_study_takes_each_scheme_and_prints_a_papers_table(run, scheme):
    study = f"study --family exponential --params scale=1,2 --n 20 --replications 20 {scheme}"
    lines = run(f"{study} --seed 1 --paper mse --format markdown").splitlines()
    assert len(lines) == 4 and "MLE mse" in lines[0]


def test_a_study_of_bayes_estimators(run):
    bayes = "--bayes --prior scale=0.5:4 --estimators linex --asymmetry -1 1 --credible hdi"
    study = "study --family exponential --params scale=1 --n 20 --replications 20 --seed 1"
    (row,) = run(f"{study} {bayes} --json")["table"]
    assert row["posterior_linex_1"] < row["posterior_linex_-1"] and row["by_nuts"] == 0


def test_a_family_that_matters_is_pointed_out(run):
    oven = "--law inverse_power --use-stress 1"
    truth = "--params shape=1 C=100 P=1 --stress 1 2 --n 600 --seed 1"
    run(f"simulate --family lognormal {oven} {truth} -o s.csv")
    text = run(f"fit s.csv {oven}")
    assert "Weibull by default" in text and "outside these bounds: lognormal" in text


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


def test_a_demonstration_is_rounded_to_the_safe_side(run):
    # The mean is at least 22,000 / -log(0.1) = 9554.479, so the rate is at most 104,662.96 FIT.
    Path("none.csv").write_text("Hours,Status,Count\n1000,S,22\n")
    text = run("demonstrate none.csv --family exponential --level 0.9")
    assert "9554.4" in text and "104670" in text
    # One unit must run for 10 log(0.1) / log(0.9) = 218.5435.
    claim = "--family exponential --claim 0.9 --mission 10 --n 1 --level 0.9"
    assert "for 218.55." in run(f"demonstrate {claim}")


def test_the_command_says_which_law_acts_on_which_column(run):
    right = "--law inverse_power arrhenius --unit C --use-stress 5 40"
    truth = "--params shape=2 C=4 P=2 Ea=0.3 --stress 10/85 20/85 10/125 --n 60 --seed 1"
    table = run(f"simulate {right} {truth}").replace("stress,stress2", "Volts,DegreesC")
    Path("s.csv").write_text(table)
    assert "inverse_power on 'Volts' (5 at use); arrhenius on 'DegreesC'" in run(
        f"fit s.csv {right}"
    )
    swapped = "--law arrhenius inverse_power --unit C --use-stress 40 5"
    assert "would act on 'Volts'" in run(f"fit s.csv {swapped}", 1)
    named = run(f"fit s.csv {swapped} --stress DegreesC Volts --json")
    assert [pair["column"] for pair in named["laws"]] == ["DegreesC", "Volts"]
    assert named["params"] == pytest.approx(run(f"fit s.csv {right} --json")["params"], rel=1e-5)


def test_each_oven_may_have_its_own_inspections(run):
    law, times = "--law inverse_power --use-stress 1", "2=50,100,200 4.0=10 20 40"
    truth = "--params shape=2 C=400 P=2 --stress 2 4 --n 80 --seed 1"
    run(f"simulate {law} {truth} --inspections {times} -o s.csv")
    assert set(pd.read_csv("s.csv").query("stress == 4")["upper"].dropna()) == {10, 20, 40}
    asked = f"fit s.csv {law} --interval calibrated --seed 1"
    read, given = run(f"{asked} --json"), run(f"{asked} --inspections {times} --json")
    assert read["life"] == given["life"]
    assert "found nothing" in str(read["warnings"])
    assert "found nothing" not in str(given["warnings"])
    assert "GROUP=TIME" in run(f"{asked} --inspections 50 100 200", 1)
    assert "2, 4" in run(f"{asked} --inspections 3=10,20", 1)


def test_the_small_sample_warning_is_of_the_case_in_hand(run):
    run("simulate --params shape=2 scale=9 --n 11 --seed 1 -o s.csv")
    (warning,) = (x for x in run("fit s.csv --level 0.8 --json")["warnings"] if "With only" in x)
    assert "11 failures for 2 parameters" in warning
    assert set(re.findall(r"\d+%", warning)) == {"80%"}
    assert "With only" not in run("fit s.csv --interval calibrated")


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_advice_leaves_out_the_family_that_failed(run, family):
    Path("once.csv").write_text("lower,upper,count\n0,5,4\n5,,6\n")
    advice = run(f"fit once.csv --family {family}", 1).partition("Try")[2].splitlines()[0]
    assert "exponential" in advice and family not in advice
    run("fit once.csv --family exponential")


def test_with_bayes_the_answer_is_the_posteriors(run):
    asked = "fit test.csv --tau 60 --bayes --prior shape=0.3:0.4 --side lower --seed 1"
    result = run(f"{asked} --save p.nc --json")
    draws = palt.load_posterior("p.nc").idata["posterior"]
    bound = float((draws["scale"] * (-math.log(0.9)) ** (1 / draws["shape"])).quantile(0.05))
    assert bound < 0.5 * result["life"]["B10 life"]["lower"]
    (printed,) = re.findall(r"at least (\S+) hours with 95% posterior", result["answer"][0])
    assert float(printed) == pytest.approx(bound, rel=0.02)
    assert result["answer"][0] in run(asked)


@pytest.mark.parametrize(
    ("middle", "assumption"),
    [
        (lambda t: t, None),
        (lambda t: 2 * t, "law holds"),
        (lambda t: 25 * (t / 25) ** 3, "share one shape"),
        (lambda t: np.where(t < 20, t / 9, t), "model fits"),
    ],
)
def test_a_failed_check_is_a_warning_and_opens_the_report(run, middle, assumption):
    # Each level's lives are the quantiles of its Weibull, so only what is done to them shows.
    lives = stats.weibull_min(2, scale=400).ppf((np.arange(30) + 0.5) / 30)
    times = np.concatenate([lives / 4, middle(lives / 16), lives / 64])
    table = pd.DataFrame({"time": times, "status": 1, "stress": np.repeat([2, 4, 8], 30)})
    table.to_csv("s.csv", index=False)
    asked = "fit s.csv --law inverse_power --use-stress 1 --json"
    plain = str(run(asked)["warnings"])
    if assumption is None:
        assert "A check failed" not in plain
        return
    assert assumption in plain
    if assumption == "law holds":
        assert assumption in str(run(f"{asked} --report r.html")["warnings"])
        page = Path("r.html").read_text(encoding="utf-8")
        assert assumption in re.findall('<p class="answer">(.*)</p>', page)[0]
