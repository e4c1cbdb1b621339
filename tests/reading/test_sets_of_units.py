"""What tells units apart is kept, by the reader and by the table that it saves."""

import io

import pytest

import palt_pymc as palt
from palt_pymc.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::palt_pymc.PaltWarning")


def read(text, **options):
    return palt.read_data(io.StringIO(text.replace("|", "\n")), **options)


def test_each_set_keeps_its_own_readouts_under_a_label_with_no_part():
    text = "Hours,Failed,Removed,Plant|100,1,0,N|200,2,44,N|50,10,0,S|150,8,6,S"
    data = read(text, layout="readouts")
    assert data.lower[data.failed].tolist() == [0, 100, 0, 50]
    text = "Hours,At risk,Failed,Plant|100,50,1,N|100,30,10,S|200,49,2,N|200,20,8,S"
    assert read(text, layout="readouts").n_units == 80


def test_an_exact_flag_is_not_advised_away_where_it_alone_marks_the_failures():
    with pytest.raises(palt.DataError, match="in both columns"):
        read("left,right,status|0,40,0|40,80,0|55,,1|80,120,0|93,,1|120,,0")


@pytest.mark.parametrize("times", ["Hours,Status|900,F|700,F|400,S", "From (h),To (h)|1,2|2,3|3,"])
def test_the_saved_table_keeps_its_units_and_what_each_stress_is(times, tmp_path):
    stresses = ["Volts,Temp (C)", "50,85", "80,85", "50,125"]
    rows = map(",".join, zip(times.split("|"), stresses, strict=True))
    (tmp_path / "a.csv").write_text("\n".join(rows))
    assert main(["read", str(tmp_path / "a.csv"), "-o", str(tmp_path / "b.csv")]) == 0
    first, again = (palt.read_data(tmp_path / name) for name in ("a.csv", "b.csv"))
    assert again.to_frame().equals(first.to_frame()) and again.time_unit in ("h", "hours")
    with pytest.raises(palt.DataError, match="is for a temperature"):
        palt.fit(palt.ConstantStressALT("weibull", ["arrhenius", "inverse_power"], unit="C"), again)
