"""Tables that the user places or names outright, and kinds of file that are easy to misread."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import palt_pymc as palt
from palt_pymc.cli.main import main
from palt_pymc.reading.profile_table import ProfileTable
from tests.reading.workbooks import workbook

TYPED = Path(__file__).with_name("typed_more")
INF = np.inf
PLAIN = [(10, 10, 1), (25, 25, 1), (40, 40, 1), (50, INF, 2)]
LISTED = [(x, x, 1) for x in (10, 25, 40, 52, 61)]
INSPECTED = [(0, 100, 1), (100, 200, 3), (200, 300, 2), (300, INF, 14)]
ONE_SHOT = [(0, 2, 1), (0, 4, 6), (0, 6, 4), (2, INF, 9), (4, INF, 14), (6, INF, 6)]
#: What a user would add after reading the message.
ADVICE = {
    "unmarked_runouts_a.csv": ["--runout", "2e6"],
    "stress_many_levels_a.csv": ["--formula", "log(loads)", "--use", "loads=300"],
    "wrong_stress_a.csv": ["--stress", "loads"],
    "group_in_counts_a.csv": ["--group", "Site", "--accelerated", "Coast"],
    "one_shot_a.csv": ["--layout", "one_shot"],
    "temperature_as_time_a.csv": [
        *("--time", "MTTF", "--law", "V=inverse_power", "T=arrhenius"),
        *("--unit", "C", "--use-stress", "50", "85"),
    ],
    "big_counts_a.csv": ["--count", "nrep"],
    "wrong_candidates_a.csv": ["--time", "Survival"],
}


def read(text, **options):
    return palt.read_data(text.replace("|", "\n") + "\n", **options)


def lives(data):
    frame = pd.DataFrame({"lower": data.lower, "upper": data.upper, "count": data.count})
    return [(*ends, n) for ends, n in frame.groupby(["lower", "upper"])["count"].sum().items()]


@pytest.mark.parametrize(
    "case", json.loads((TYPED / "right.json").read_text()), ids=lambda case: case["file"]
)
def test_invented_files_are_read_rightly_or_their_advice_leads_there(case, capsys, monkeypatch):
    monkeypatch.chdir(TYPED)
    arguments = ["fit", case["file"], *case["options"], "--json", "--interval", "wald"]
    if case["file"] in ADVICE or "right" not in case:
        main(arguments)
        message = capsys.readouterr().err
        assert case["or_a_message_with"] in message
        assert ADVICE.get(case["file"], ["--ignore"])[0] in message
    if "right" in case:
        assert main([*arguments, *ADVICE.get(case["file"], ())]) == 0
        result = json.loads(capsys.readouterr().out)
        counts = {"units": result["data"]["n_units"], "failures": result["data"]["n_failures"]}
        assert counts | {"shape": result["params"]["shape"]} == pytest.approx(case["right"], 1e-4)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Hours,Status|9,F||Hours,State|10,F|25,F|40,F|50,S|50,S", {"header_row": 4}, PLAIN),
        ("10,F|25,F|40,F|50,S|50,S", {"header_row": 0, "time": 1, "status": 2}, PLAIN),
        ("85,1|10,F|25,F|40,F|50,S|50,S", {"header_row": 1, "time": "85", "status": 2}, PLAIN),
        ("x;y|7;Hours;Status|7;10;F|7;25;F;3|7;40;F|7;50;S|7;50;S|end", {"cells": "B2:C7"}, PLAIN),
        ("Hours,Status|1,F|10,F|25,F|40,F|50,S|50,S", {"cells": "A3:B", "header_row": 1}, PLAIN),
        ("Hours,Hours|10,1|25,2|40,3|50+,4|50+,5", {"cells": "a1:a6"}, PLAIN),
        ("a b Hours Status|1 2 10 F|1 2 25 F|1 2 40 F|1 2 50 S|1 2 50 S", {"cells": "C:D"}, PLAIN),
        ("note|" * 300 + "Hours,Status|10,F|25,F|40,F|50,S|50,S", {"header_row": 301}, PLAIN),
        (
            "10,Failed,Right|25,Failed,Left|40,F,Left|50,S,No|50,S,No",
            {"time": 1, "status": 2},
            PLAIN,
        ),
        ("Hours,Status|10,F,,Mean,35|25,F,,n,5|40,F|50,S|50,S|,,,7", {}, PLAIN),
        (
            "Hours,Status,,Mean life,35|10,F,,Shape,2|25,F,,,|40,F,,,|50,S,,,|50,S,,,|,,,x,1",
            {},
            PLAIN,
        ),
        (
            "We ran 5 relays, in 2019, on rig 2.|The time to failure in hours of each is in the "
            "first column||Y\tX|10\t1|25\t1|40\t1|50\t0|50\t0",
            {"time": "Y", "status": "X"},
            PLAIN,
        ),
        ("10 25 40 52 61", {}, LISTED),
        ("Life (h),10,25,40,52,61", {}, LISTED),
        ("Unit,Hours,Status,Count,Temp|U1,10,1,3,85", {}, [(10, 10, 3)]),
        ("Hours|10,5|25,5", {"cells": "A1:A3"}, [(10.5, 10.5, 1), (25.5, 25.5, 1)]),
        ("Hours|10,5|25,5", {"header_row": 1}, [(10.5, 10.5, 1), (25.5, 25.5, 1)]),
        ("Times in hours.|Of 5 units, 2 ran on.|hours status|10 1|25 1|40 1|50 0|50 0", {}, PLAIN),
        ("10,25,40,52,61", {}, LISTED),
        ("10; 25; 40; 50+; 50+", {}, PLAIN),
        ("Hours to failure: 10, 25, 40, 52, 61.", {}, LISTED),
        ("Relay lives|10\t25\t40\t52\t61", {}, LISTED),
        ("Test, 2019|10 25 40|52 61", {"layout": "list"}, LISTED),
        ("Hours,Status,Count,Temp|10,1,3,85", {}, [(10, 10, 3)]),
        ("From,To,Count|*,100,1|100,200,3|200,300,2|300,*,14", {}, INSPECTED),
        ("lower,upper,n|-inf,100,1|100,200,3|200,300,2|300,Inf,14", {}, INSPECTED),
        ("Start,End,Qty|0,100,1|100,200,3|200,300,2|300,still running,14", {}, INSPECTED),
        ("left,right,status,n|0,100,0,1|100,200,0,3|200,300,0,2|300,,0,14", {}, INSPECTED),
        ("lower,upper,status|5,,1|6,9,1|9,9,0", {}, [(5, 5, 1), (6, 9, 1), (9, INF, 1)]),
        ("lower,upper,censored|0,9,1|5,5,0|9,,1", {}, [(0, 9, 1), (5, 5, 1), (9, INF, 1)]),
        ("Hours,Alive at start,Failed|100,20,1|200,19,3|300,16,2", {"n_at_risk": 2}, INSPECTED),
        ("Hours,Bulbs,Failures|100,20,1|200,19,3|300,16,2", {}, INSPECTED),
        ("Years,Tested,Failed|2,10,1|4,20,6|6,10,4", {}, ONE_SHOT),
        ("Years,Passed,Failed|2,9,1|4,14,6|6,6,4", {}, ONE_SHOT),
        ("y,m,k|2,10,1|4,20,6|6,10,4", {"time": 1, "n_at_risk": 2, "n_failed": 3}, ONE_SHOT),
    ],
)
def test_the_reading(text, options, expected):
    assert lives(read(text, **options)) == expected


def test_cells_of_a_workbook():
    rows = [["Lot 7"], [], [None, "Hours", "Status", "Hours", "Status"]]
    rows += [[None, t, s, 2 * t, s] for t, s in zip([10, 25, 40, 50, 50], "FFFSS", strict=True)]
    with pytest.raises(palt.DataError, match="cells="):
        palt.read_data(workbook(*rows))
    assert lives(palt.read_data(workbook(*rows), cells="B3:C8")) == PLAIN
    assert lives(palt.read_data(workbook([10, 25, 40, 52, 61]))) == LISTED


@pytest.mark.parametrize("options", [{"cells": "D4:A1"}, {"cells": "3"}, {"header_row": -1}])
def test_an_impossible_place_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        read("Hours|1|2", **options)


def test_a_column_that_marks_survivors_is_not_beside_the_table():
    assert lives(read("Hours,,|10,,|25,,|40,,|50,,survived|50,,survived")) == PLAIN


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ("a,b|5,1|6,1|Hours,Status|10,1|25,0", "header_row="),
        ("Hours,Tested,Failed|100,20,1|200,20,3|300,20,2", "one_shot"),
        ("Start time,End time,event|0,9,0|5,5,1|9,20,0", "exact"),
        ("Hours,Status,,,|10,F,,40,F|20,F,,50,S|30,S,,,", "beside"),
        ("Cycles|41000|1e7|1e7|730000", "runout="),
        ("Hours,A,B|100,1.1,1.0|200,1.3,1.4|500,1.9,1.7|1000,2.6,2.2", "degradation"),
        ("Part,Days,Wear|1,5,.1|1,11,.3|1,19,.4|2,6,.2|2,13,.5|2,21,.7", "degradation"),
    ],
)
def test_a_doubtful_reading_warns(text, word):
    assert any(word in warning for warning in read(text).warnings)


def test_readings_from_time_zero_are_refused_as_degradation():
    with pytest.raises(palt.DataError, match="degradation"):
        read("Hours,Laser,Current|0,a,1|50,a,1.2|90,a,1.5|0,b,1.1|50,b,1.3|90,b,1.8")


def test_units_at_risk_beside_single_failures_are_no_count():
    text = "Time units fail|100 60 1|250 59 1|500 58 0|700 58 1"
    with pytest.raises(palt.DataError, match="n_at_risk="):
        read(text)
    data = read(text, n_at_risk="units")
    assert (data.n_units, data.n_failures) == (60, 3)


def test_runout_makes_survivors():
    assert lives(read("Cycles|10|25|40|50|50", runout=50)) == PLAIN
    with pytest.raises(palt.DataError, match="longest is 50"):
        read("Cycles|10|50", runout=1e6)


@pytest.mark.parametrize(
    "heading", ["Oven (°C)", "Bias (V)", "Delta T (°C)", "Sigma [MPa]", "Chamber %RH", "Start (°C)"]
)
def test_a_unit_of_stress_makes_a_stress(heading):
    data = read(f"Hours,{heading},Status|10,80,F|25,60,F|40,60,F|50,40,S|50,40,S")
    assert (lives(data), data.stress.tolist()) == (PLAIN, [80, 60, 60, 40, 40])


def test_a_measurement_in_such_a_unit_is_no_second_stress():
    data = read("Hours,Temp,Vth (V),Status|10,80,.71,F|25,60,.74,F|40,60,.69,F|50,40,.7,S")
    assert data.stress.tolist() == [80, 60, 60, 40]


def test_a_guess_is_called_one_until_the_user_settles_it():
    text = "T,State|10,1|25,1|50,0"
    guesses = [line for line in read(text).reading if "guess" in line]
    assert ["time=" in guesses[0], "failed=" in guesses[1]] == [True, True]
    assert "guess" not in repr(read(text, time="T", failed=1))


@pytest.mark.parametrize(
    "text",
    [
        "hours,volts|0,2|250,2|250,3|350,3",
        "hours,volts,|0,2,|250,2,|250,3,|350,3,",
        "Step,Start (h),End (h),Level|1,0,250,2|2,250,350,3",
        "From,To,Volts,Notes|0,250,2,warm up|250,350,3,hold",
        "Step,Duration (h),Volts|1,250,2|2,100,3|Total,350,",
        "hours,volts,Operator,Chamber|0,2,Al,4|250,2,Al,4|250,3,Bo,4|350,3,Bo,4",
    ],
)
def test_forms_of_a_profile(text):
    ((times, levels),) = ProfileTable(text.replace("|", "\n"), ["inverse_power"]).knots.values()
    assert (times.tolist(), levels.ravel().tolist()) == ([0, 250, 250, 350], [2, 2, 3, 3])


def test_steps_with_a_gap_are_refused():
    with pytest.raises(palt.DataError, match="Row 2"):
        ProfileTable("Start,End,Volts\n0,200,2\n250,350,3\n", ["inverse_power"])


def test_names_of_profiles_may_differ_in_case_and_spaces():
    table = ProfileTable("Profile,Hours,Volts\nRamp A,0,1\nramp  a,9,2\n", ["inverse_power"])
    assert list(table.knots) == ["Ramp A"]
    assert table.as_spelt(np.array(["RAMP A", "B"], object)).tolist() == ["Ramp A", "B"]
