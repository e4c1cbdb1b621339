import contextlib
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import palt_pymc as palt
from palt_pymc.reading import sources, table

TIMES, FAILED = [12.5, 1094, 2300.25, 5000], [True, True, True, False]
SAMPLES = {
    "step": ({}, {}),
    "grouped": (
        {"Condition": ["Field", "Stress", "normal", "ACCELERATED"]},
        {"accelerated": [0, 1, 0, 1]},
    ),
    "alt": (
        {"Temp (°C)": [40.5, 80, 40.5, 80], "Qty": [1, 2, 1, 30]},
        {"stress": [40.5, 80, 40.5, 80], "count": [1, 2, 1, 30]},
    ),
}


def read(content, **options):
    return palt.read_data(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


@settings(max_examples=400)
@given(
    sample=st.sampled_from(list(SAMPLES)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    separator=st.sampled_from([",", ";", "\t", "|"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from(
        [("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]
    ),
    labels=st.sampled_from(
        [
            ("1", "0"),
            ("TRUE", "false"),
            ("F", "S"),
            ("Failed", "Suspended"),
            ("failure", "Right"),
            None,
        ]
    ),
    heading=st.sampled_from(
        ["time", "TIME (h)", "Time to failure [hours]", " Cycles ", "life_hours"]
    ),
    title=st.sampled_from(["", "Life test of lot 7, oven 2\n\n", "Prüfung;2024\nOperator:\tlab\n"]),
    extras=st.booleans(),
)
def test_a_messy_file_reads_as_the_clean_one(
    sample, encoding, separator, line_end, marks, labels, heading, title, extras
):
    columns, expected = SAMPLES[sample]

    def written(x):
        return f"{x:,g}".translate({44: marks[0], 46: marks[1]}) if not isinstance(x, str) else x

    frame = pd.DataFrame({heading: TIMES, **columns}).map(written)
    if labels:
        frame["Status"] = np.where(FAILED, *labels)
    else:
        frame[heading] += np.where(FAILED, "", "+")
    if extras:
        frame.insert(0, "Serial no", [101, 102, 103, 104])
        frame["Notes"] = ["cracked; see photo, p. 2", "", "=1+1", "<b>"]
    lines = frame.to_csv(sep=separator, index=False, lineterminator="\n").split("\n")
    lines.insert(3, separator * (frame.shape[1] - 1))
    data = read((title + "\n".join(lines)).replace("\n", line_end).encode(encoding))
    assert data.to_frame().equals(palt.LifeData(TIMES, FAILED, **expected).to_frame())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time status\n12.5 1\n1094 1\n2300.25 1\n5000 0\n", {}),
        (
            "Time (h)   Unit state\n12.5   failed\n1094   failed\n2300.25   failed\n5000 "
            "  still running\n",
            {},
        ),
        ("12.5\n1094\n2300.25\n5000+\n", {}),
        ("hours\n12,5\n1094\n2300,25\n>5000\n", {}),
        ("12.5\t1\n1094\t1\n2300.25\t1\n5000\t0\n", {"time": 1, "status": 2}),
        ("sep=;\ntime;status\n(h);\n12.5;1\n1094;1\ntime;status\n2300.25;1\n# moved\n5000;0\n", {}),
        ("time,status,oven\n,,°C\n12.5,1,5\n1094,1,5\n2300.25,1,5\n5000,0,5\n", {}),
        ("time  status\n----  ------\n12.5  1\n1094  1\n2300.25  1\n5000  0\n", {}),
        ("time,status\n12.5 h,1\n1094 h,1\n2300.25 h,1\n5000 h,0\n", {}),
        ("time,Censored\n12.5,0\n1094,0\n2300.25,0\n5000,1\n", {"failed": 0}),
        ("time,Censored\n12.5,no\n1094,no\n2300.25,no\n5000,yes\n", {}),
        ("time,failed\n12.5,T\n1094,T\n2300.25,T\n5000,F\n", {}),
        (
            "Dauer;Ausfall\n12,5;ja\n1094;ja\n2300,25;ja\n5000;nein\n",
            {"time": "dauer", "status": "Ausfall", "failed": "ja"},
        ),
        ("time\n12.5\n1094\n2300.25\n", {"n_units": 4, "end_time": 5000}),
        ("lower,upper,status\n12.5,,F\n1094,1094,F\n2300.25,,F\n5000,5000,S\n", {}),
    ],
)
def test_other_layouts(text, options):
    assert read(text, **options).to_frame().equals(palt.LifeData(TIMES, FAILED).to_frame())


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("time,Censored\n1,1\n2,0\n", "ambiguous.*failed="),
        ("time,Censoring indicator\n1,1\n2,1\n", "ambiguous.*failed="),
        ("time;status\n1.094;1\n2.300;1\n", "Row 2.*1.094 or 1094.*decimal="),
        ('time,status\n"1,094",1\n900,1\n', "Row 2.*decimal="),
        ("time;status\n1.5;1\n2,5;1\n", "Row 3.*not a number"),
        ("title\n\ntime,status\n1,1\nabc,1\n", "Row 5, column 'time'.*abc"),
        ("time,status\n1,1\n,1\n", "Row 3, column 'time'.*missing"),
        ("time,status\n1,1\n-2,1\n", "Row 3, column 'time'.*negative"),
        ("time,status\n1,1\n2,\n", "Row 3, column 'status'.*missing"),
        ("time,status,group\n1,1,use\n2,1,\n", "Row 3, column 'group'.*empty"),
        ("lower,upper\n0,5\n,10\n10,\n", "Row 3, column 'lower'.*missing"),
        ("time,status\n1,1\n2,2\n", "Row 3, column 'status'.*failed="),
        ("time,status\n1,1\n2+,1\n", "Row 3.*survivor"),
        ("time,status\n1,1\n2,5,1\n", "Row 3 has 3 cells"),
        ("time,status\n1 h,1\n2 min,1\n", "Row 3.*unit"),
        ('time,status,note\n1,1,"6 in\n2,1,x\n3,1,y\n', "Row 2.*quotation"),
        ("time,status,count\n1,1,2\n2,1,\n", "Row 3, column 'count'"),
        ("time,status,group\n1,1,A\n2,1,B\n", "accelerated="),
        ("Hours,Cycles\n1,10\n2,20\n", "Several columns.*time="),
        ("a,b\n1,10\n2,20\n", "where the times are.*'a', 'b'"),
        ("time,d\n1,1\n2,0\n", "'d' looks like one"),
        ("lower,upper,status\n1,2,1\n2,5,0\n", "Row 3.*entry="),
        ("time,status\n", "no rows"),
        ("", "no rows"),
        (b"\xd0\xcf\x11\xe0 old", "xlsx"),
        (b"PK\x03\x04 torn", "damaged"),
    ],
)
def test_a_faulty_or_ambiguous_file_names_the_cause(text, reason):
    with pytest.raises(palt.DataError, match=reason):
        read(text)


def test_the_reading_says_what_was_used_ignored_and_skipped():
    text = repr(read("Lot 7\nHours,State,Volts,Oven\n5,F,10,a\n9,S,20,b\n"))
    for part in (
        "2 units, 1 failed, 1 still running",
        "(10, 20)",
        "time from 'Hours'",
        "Ignored: 'Oven'",
        "row 1",
    ):
        assert part in text


def test_a_missing_status_column_warns():
    with pytest.warns(palt.PaltWarning, match="n_units"):
        read("time\n1\n2\n")


def test_survivors_need_their_group():
    text = "time,stress\n9,1\n3,2\n4,2\n"
    with pytest.raises(palt.DataError, match="which group"):
        read(text, n_units=10, end_time=10)
    frame = read(text, n_units={0.5: 2, 1: 5, 2: 3}, end_time=10).to_frame()
    assert frame.query("status == 0")[["stress", "count"]].to_numpy().tolist() == [
        [0.5, 2],
        [1, 4],
        [2, 1],
    ]


def test_workbooks_and_their_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "lab.xlsx"
    book.active.append(["Read me"])
    for name in ("Lot A", "Lot B"):
        sheet = book.create_sheet(name)
        for row in [
            ["Life test"],
            [],
            [None, "Hours", "Failed"],
            *([None, *r] for r in zip(TIMES, FAILED, strict=True)),
        ]:
            sheet.append(row)
        book.save(path)
        if name == "Lot A":
            assert palt.read_data(path).time.tolist() == TIMES
    with pytest.raises(palt.DataError, match=r"sheet=.*'Lot A', 'Lot B'"):
        palt.read_data(path)
    assert palt.read_data(path, sheet="lot b").failed.tolist() == FAILED


def test_limits_refuse_a_file(monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 3)
    with pytest.raises(palt.DataError, match="over 3 rows"):
        read("time\n" + "1\n" * 4)
    monkeypatch.setattr(sources, "MAX_BYTES", 5)
    with pytest.raises(palt.DataError, match="MB"):
        read("time\n1\n")


PIECES = [
    *"time status lower upper count n group stress entry use F Left nan".split(),
    *["1", "0", "2.5", "1,000", "1e999"],
    *'-+,,;\t \n\n\r"#\x00٣²',
]


@settings(max_examples=1500)
@given(
    st.binary(max_size=60)
    | st.builds(
        str.__add__,
        st.sampled_from(
            [
                "",
                "time\n",
                "time,status,count\n",
                "lower;upper;status;stress\n",
                "time\tgroup\tentry\n",
            ]
        ),
        st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    )
)
def test_any_bytes_give_data_or_a_data_error(content):
    with contextlib.suppress(palt.DataError):
        assert read(content).n_units > 0


@pytest.mark.parametrize(
    ("name", "options", "units", "failures", "tidy"),
    [
        ("DeviceA.csv", {}, 165, 33, "device_a"),
        ("JEP118.csv", {}, 70, 56, "jep118_device"),
        ("CeramicBearing02.csv", {}, 40, 40, None),
        ("Tantalum.csv", {}, 2204, 40, None),
        ("three_temperatures.csv", {"failed": 1}, 30, 22, None),
        ("pressure_steps.csv", {"failed": 1}, 7, 6, None),
        ("DeviceG.csv", {}, 30, 22, "device_g"),
        ("connectors.xlsx", {"n_units": 64, "end_time": 1.54}, 64, 55, "aerospace_connectors"),
    ],
)
def test_files_as_their_authors_saved_them(shared, name, options, units, failures, tidy):
    data = palt.read_data(shared / "data" / "raw" / name, **options)
    assert (data.n_units, data.n_failures) == (units, failures)
    if tidy:
        clean = palt.read_data(shared / "data" / f"{tidy}.csv")
        for column in ("lower", "upper"):
            ours, theirs = (np.sort(getattr(d, column).repeat(d.count)) for d in (data, clean))
            np.testing.assert_array_equal(ours, theirs)
