"""Layouts that laboratories use. Each is read rightly, or its message leads there."""

import datetime
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt

import palt_pymc as palt
from tests.reading.workbooks import workbook

TYPED = Path(__file__).with_name("typed")
INF = np.inf
PLAIN = [(10, 10, 1), (25, 25, 1), (40, 40, 1), (50, INF, 2)]
HEAPED = [(10, 10, 1), (25, 25, 2), (40, 40, 1), (50, INF, 9)]
INSPECTED = [(0, 100, 1), (100, 200, 3), (200, 300, 2), (300, INF, 14)]


def read(text, **options):
    return palt.read_data(text.replace("|", "\n") + "\n", **options)


def lives(data):
    frame = pd.DataFrame({"lower": data.lower, "upper": data.upper, "count": data.count})
    totals = frame[frame["count"] > 0].groupby(["lower", "upper"])["count"].sum()
    return [(*ends, count) for ends, count in totals.items()]


def flagged(heading, failed, running):
    return f"Hours,{heading}|10,{failed}|25,{failed}|40,{failed}|50,{running}|50,{running}"


def counted(heading):
    return f"Hours,Status,{heading}|10,F,1|25,F,2|40,F,1|50,S,9"


@pytest.mark.parametrize(
    "case",
    [c for c in json.loads((TYPED / "right.json").read_text()) if not c["options"]],
    ids=lambda case: case["file"],
)
def test_invented_files_have_their_right_reading(case):
    data = palt.read_data(TYPED / case["file"])
    pooled = palt.fit(palt.Unaccelerated("weibull"), data) if "Torque" in repr(data) else None
    if pooled and any("Torque" in text for text in pooled.warnings):
        data = palt.read_data(TYPED / case["file"], stress="Torque (Nm)")
    model = (palt.Unaccelerated if data.stress is None else palt.ConstantStressALT)("weibull")
    if "level" in case["file"]:
        model = palt.ConstantStressALT("weibull", "arrhenius", unit="C")
    found = {"units": data.n_units, "failures": data.n_failures}
    found["shape"] = palt.fit(model, data).params["shape"]
    assert found == pytest.approx(case["right"], rel=1e-4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[
            (counted(name), HEAPED)
            for name in ("number of events", "Freq.", "No. of units", "# units", "N", "Bulb count")
        ],
        *[
            (flagged(*labels), PLAIN)
            for labels in [
                ("Status (1=censored)", 0, 1),
                ("Status (censored = 1)", 0, 1),
                ("Status [0: suspended; 1: failed]", 1, 0),
                ("Censored (1 if failed)", 1, 0),
                ("Code (1=fail 2=susp)", 1, 2),
                ("Runout", "No", "Yes"),
                ("Run-out?", "", "x"),
                ("Passed", 0, 1),
                ("Not failed", "FALSE", "TRUE"),
                ("Still running (Y/N)", "N", "Y"),
                ("Pass/Fail", "F", "P"),
                ("Failure mode", "Seal", "No failure"),
                ("Failure mode", "Seal", "None"),
                ("Failure mode", "Seal", ""),
                ("Cause", 2, 0),
                ("Remarks", "", "still running"),
                ("Comments", "cracked while hot", "Test stopped - did not fail"),
                ("Notes", "failed while running", "removed at end of test"),
            ]
        ],
        ("Hours,Status,Restart count|10,F,0|25,F,3|40,F,1|50,S,0|50,S,2", PLAIN),
        ("Unit no.,Hours,Status|7,10,F|3,25,F|12,40,F|1,50,S|19,50,S", PLAIN),
        ("Dwell time,Shots to failure,Status|5,10,F|5,25,F|8,40,F|5,50,S|8,50,S", PLAIN),
        ("failures,right censored|10,50|25,50|40,", PLAIN),
        ("Unit,Failure time,Suspension time|a,10,|b,,50|c,25,|d,40,|e,,50", PLAIN),
        (
            "failures,number of failures,right censored,number of right censored|"
            "10,1,50,9|25,2,,|40,1,,",
            HEAPED,
        ),
        ("Failures,Qty,Suspensions,Qty|10,1,50,9|25,2,,|40,1,,", HEAPED),
        ("Hours,Failed,Removed|10,1,0|25,2,0|40,1,|50,0,9", HEAPED),
        (counted("Specimens"), HEAPED),
        *((flagged(x, 0, 1), PLAIN) for x in ("Failure-free", "Unbroken", "Censored (1=yes)")),
        *((flagged("Failure mode", "Seal", x), PLAIN) for x in ("unbroken", "taken off test")),
        ("time,n.risk,n.event,n.censor|10,13,1,0|25,12,2,0|40,10,1,0|50,9,0,9", HEAPED),
        ("Readout (h),Sample size,Failures|100,20,1|200,19,3|300,16,2", INSPECTED),
        ("Readout (h),Sample size,Failures|100,20,1|200,20,3|300,20,2", INSPECTED),
        ("Hours,Tested,Cumulative failures|100,20,1|200,20,4|300,20,6", INSPECTED),
        ("Inspection,Failed,Remaining|100,1,19|200,3,16|300,2,14", INSPECTED),
        ("From,To,Failed,Removed|0,100,1,0|100,200,3,0|200,300,2,14", INSPECTED),
        ("Start Time,End Time,Count|0,100,1|100,200,3|200,300,2|300,,14", INSPECTED),
        ("Start Time,End Time,State,Qty|0,100,F,1|100,200,F,3|200,300,F,2|0,300,S,14", INSPECTED),
        ("Last seen OK,Found failed,Qty|0,100,1|100,200,3|200,300,2|300,,14", INSPECTED),
        (
            "Unit,Hours,Status|a,10,F|b,25,F|c,40,F|d,50,S|e,50,S|Mean,35,|Std dev,17,|Max,50,",
            PLAIN,
        ),
        ("Hours,Status,Note|10,1,|25,1,|40,1,|50,0,|50,0,|175,3,Total", PLAIN),
        ("Cycles|2×10⁵|3.5x10^6|>10⁷", [(2e5, 2e5, 1), (3.5e6, 3.5e6, 1), (1e7, INF, 1)]),
        ("lower,upper|1 d,48 h|2 d,72 h", [(24, 48, 1), (48, 72, 1)]),
        ("Duration (h:mm)|12:45|100:30+", [(12.75, 12.75, 1), (100.5, INF, 1)]),
        (
            "Installed,Failed on|13/01/2024,02/02/2024|01/02/2024,03/02/2024",
            [(2, 2, 1), (20, 20, 1)],
        ),
        (
            "Start,End|2024-01-01 08:00,2024-01-02 20:30|2024-01-01 08:00,2024-01-01 09:00",
            [(1, 1, 1), (36.5, 36.5, 1)],
        ),
    ],
)
def test_an_ordinary_layout_needs_no_option(text, expected):
    assert lives(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (counted("Anzahl"), {"count": "Anzahl"}, HEAPED),
        (counted("Number of bearings"), {"count": "Number of bearings"}, HEAPED),
        (
            "Hours,Status,Bulbs|10,F,3|25,F,2|50,S,40",
            {"count": "Bulbs"},
            [(10, 10, 3), (25, 25, 2), (50, INF, 40)],
        ),
        (
            "Hours,Status,Scratch count|10,F,0|25,F,3|40,F,1|50,S,0|50,S,2",
            {"ignore": "Scratch count"},
            PLAIN,
        ),
        (flagged("Result", 0, 1), {"failed": 0}, PLAIN),
        (flagged("Pass/Fail", 0, 1), {"failed": 0}, PLAIN),
        (flagged("Z", 0, 1), {"status": "Z", "failed": 0}, PLAIN),
        (flagged("State", "Seal", "Suspended"), {"cause": "State"}, PLAIN),
        ("Soak time,Zyklen,Status|5,10,F|5,25,F|8,40,F|5,50,S|8,50,S", {"time": "Zyklen"}, PLAIN),
        ("Start time,End time,Status|3,13,F|4,29,F|9,49,F|7,57,S|1,51,S", {"start": 1}, PLAIN),
        (
            "Hours,Sample size,Failures|100,20,1|200,20,4|300,20,6",
            {"layout": "cumulative"},
            INSPECTED,
        ),
        ("Lot A,Lot B,Lot C|10,25,40|50+,50+,", {"layout": "columns"}, PLAIN),
        ("Start,End|01/02/2024,03/02/2024", {"dates": "dmy"}, [(2, 2, 1)]),
    ],
)
def test_the_advice_for_an_ambiguous_layout_leads_to_the_right_reading(text, options, expected):
    with pytest.raises(palt.DataError) as raised:
        read(text)
    assert all(f"{name}=" in str(raised.value) for name in options)
    assert lives(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Hours,Failed,Removed|10,1,0|25,2,0|40,1,0|50,0,9", {"time": 1, "status": 2}, HEAPED),
        ("Failure times,Suspensions|10,50|25,50|40,", {"time": 1}, PLAIN),
        (flagged("Failure mode", "Seal", "Censored"), {"status": 2}, PLAIN),
        (
            "Last inspected,Hours,Status,N|0,100,F,1|100,200,F,3|200,300,F,2|300,300,S,14",
            {"time": 2},
            INSPECTED,
        ),
    ],
)
def test_naming_one_column_does_not_drop_the_others(text, options, expected):
    assert lives(read(text, **options)) == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("Hours|120¹|200", "Row 2.*not a number"),
        ("Temp,Hours,Status|hot,113.5,F|85,120,F", "Row 2, column 'Temp'"),
        ("Hours|12½|200", "Row 2.*not a number"),
        ("Time (h),Entry (months)|5000,1|6000,2", "one unit"),
        ("Time|12:45|13:10", "h:mm"),
        (flagged("Failure mode", "Seal", "Suspnded"), "may mean a survivor"),
        (flagged("Remarks", "", "removed after smoke"), "may mean a survivor"),
        ("Hours,Mode|10,Seal|20,|30,Coil", "no cause may mean a survivor"),
        ("Unit,Failure time,Censoring time|a,10,50|b,,50|c,25,50", "also has a time"),
        ("Hours,Status,Mode|10,F,Seal|50,F,Suspended", "says that the unit survived"),
    ],
)
def test_what_cannot_be_known_is_refused(text, reason):
    with pytest.raises(palt.DataError, match=reason):
        read(text)


def test_late_entry_is_kept_and_converted():
    assert read("start,stop,event|0,10,1|5,25,1|10,50,0").entry.tolist() == [0, 5, 10]
    data = read("Time (h),Entry (days),Status|100,1,F|200,2,S")
    assert (data.entry.tolist(), data.time_unit) == ([24, 48], "h")


@pytest.mark.parametrize(
    ("head", "column", "values"),
    [
        ("85°C,125°C", "stress", [85, 85, 85, 125, 125]),
        ("Hours at 30 kV,Hours at 40 kV", "stress", [30, 30, 30, 40, 40]),
        ("Use (h),Accelerated (h)", "accelerated", [0, 0, 0, 1, 1]),
    ],
)
def test_a_column_for_each_level(head, column, values):
    data = read(f"{head}|900,200|1200,310|1500+,")
    assert getattr(data, column).tolist() == values
    assert (data.time.tolist(), data.n_failures) == ([900, 1200, 1500, 200, 310], 4)


def test_a_second_stress_under_an_unknown_name_warns_and_a_harmless_column_does_not():
    rng = np.random.default_rng(1)
    heat, hub, rack = np.repeat([80, 120], 20), np.tile([2, 5], 20), rng.integers(1, 4, 40)
    hours = rng.weibull(3, 40) * 1e5 / heat / hub
    frame = pd.DataFrame({"Hours": hours, "Failed": 1, "Temp": heat, "Hub": hub, "Shelf": rack})
    one = palt.fit(palt.ConstantStressALT("weibull"), palt.read_data(frame))
    assert [re.findall("'(.*?)'", text)[0] for text in one.warnings] == ["Hub"]
    model = palt.ConstantStressALT("weibull", ["inverse_power"] * 2)
    assert not palt.fit(model, palt.read_data(frame, stress=["Temp", "Hub"])).warnings


@pytest.mark.parametrize(
    ("text", "n_units"),
    [
        ("Cycles,State,Bulbs|100,F,3|200,F,15|300,F,22|400,F,9|400,S,4", 53),
        ("Cycles,State,Bulbs|112.4,F,1|203.1,F,1|317.9,F,2|350.2,S,1|402.7,F,1", 6),
        ("Weeks,Bulbs|1,3|2,15|3,22|5,9", 49),
        ("Hours,Temp,State,Bulbs|168,85,F,2|500,85,S,9|168,105,F,12|500,105,S,2", 25),
    ],
)
def test_a_count_under_any_heading_is_not_dropped_in_silence(text, n_units):
    assert any("'Bulbs'" in warning and "count=" in warning for warning in read(text).warnings)
    assert read(text, count="Bulbs").n_units == n_units
    assert not any("Bulbs" in warning for warning in read(text, ignore="Bulbs").warnings)


@pytest.mark.parametrize("heading", ["No.", "Nr", "#", "Number", "n", "Units", "Specimens"])
@pytest.mark.parametrize(
    "numbers", [[1, 2, 4, 5, 6], [1, 2, 3, 1, 2, 3], [3, 1, 2, 2, 3, 1], [1, 2, 3, 4, 1, 2, 3]]
)
def test_the_numbers_of_the_units_are_never_taken_for_a_count(heading, numbers):
    text = f"{heading},Hours,Status" + "".join(f"|{x},{17 + i},F" for i, x in enumerate(numbers))
    if heading in ("Number", "n", "Units", "Specimens"):
        with pytest.raises(palt.DataError, match="ignore="):
            read(text)
        assert read(text, ignore=heading).n_units == len(numbers)
    else:
        assert read(text).n_units == len(numbers)


def test_a_mode_that_only_the_longest_times_have_is_doubted():
    assert any("'kept'" in text for text in read(flagged("Failure mode", "Seal", "kept")).warnings)


def test_choosing_the_later_of_two_times_does_not_drop_the_earlier_in_silence():
    text = "t0,t1,Status|3,10,F|5,25,F|30,40,F|2,50,S"
    with pytest.raises(palt.DataError, match=r"lower=.*entry="):
        read(text)
    assert "entry=" in read(text, time="t1").warnings[0]
    assert read(text, entry="t0").entry.tolist() == [3, 5, 30, 2]
    assert lives(read(text, lower="t0", upper="t1"))[:2] == [(3, 10, 1), (5, 25, 1)]


def test_tallies_under_unknown_headings_lead_to_the_right_reading():
    rows = "|10,1,0|25,2,0|40,1,0|50,0,9"
    for head in ("Hours,d,c", "Hours,Failures,c"):
        assert any("n_removed=" in warning for warning in read(head + rows).warnings)
    with pytest.raises(palt.DataError, match="n_failed="):
        read("Hours,Burst,Removed" + rows)
    assert lives(read("Hours,d,c" + rows, n_failed="d", n_removed="c")) == HEAPED
    assert lives(read("Hours,Burst,Removed" + rows, n_failed="Burst")) == HEAPED


def test_causes_are_kept_and_unknown_ones_are_masked():
    data = read("Hours,Status,Failure mode|1,F,Seal|2,F,seal|3,F,unknown|4,F,Coil|5,S,-")
    assert data.cause.tolist() == ["Seal", "Seal", None, "Coil", None]
    assert palt.read_data(data.to_frame()).to_frame().equals(data.to_frame())


def test_text_in_a_workbook_or_a_frame_is_as_ambiguous_as_in_a_file():
    cells = [850, 990, "1.200+"]
    for source in (pd.DataFrame({"Hours": cells}), workbook(["Hours"], *zip(cells))):
        with pytest.raises(palt.DataError, match="decimal="):
            palt.read_data(source)
    assert palt.read_data(pd.DataFrame({"Hours": cells}), decimal=",").time[-1] == 1200
    assert palt.read_data(pd.DataFrame({"Hours": [0.85, 0.99, "1.200+"]})).time[-1] == 1.2


def test_a_formula_with_no_stored_value_is_not_a_survivor():
    with pytest.raises(palt.DataError, match=r"Row 3.*no stored value"):
        palt.read_data(workbook(["lower", "upper"], [0, 5], [5, "=A3+5"], [10, None]))


def test_dates_and_durations_in_cells_of_their_own_type():
    day = datetime.datetime(2024, 3, 1)
    rows = [[day, day + datetime.timedelta(days)] for days in (3, 40)]
    assert palt.read_data(workbook(["Start date", "End date"], *rows)).time.tolist() == [3, 40]
    spans = pd.DataFrame({"Life": pd.to_timedelta([90, 3000], unit="min")})
    assert palt.read_data(spans).time.tolist() == [1.5, 50]


def test_old_excel_and_open_document_files(tmp_path):
    frame = pd.DataFrame({"Hours": [10, 25, 40, 50, 50], "Status": list("FFFSS")})
    frame.to_excel(tmp_path / "lab.ods", index=False)
    book = xlwt.Workbook()
    sheet = book.add_sheet("Lab")
    for (i, j), cell in np.ndenumerate(np.vstack([frame.columns, frame.to_numpy()])):
        sheet.write(i, j, cell)
    book.save(str(tmp_path / "lab.xls"))
    assert [lives(palt.read_data(tmp_path / name)) for name in ("lab.ods", "lab.xls")] == [
        PLAIN
    ] * 2
