import json

import palt_pymc as palt
from palt_pymc.cli.main import main

TEXT = """Oven test
Hours;State;Qty;Temp;Lot
1094,25;Failed;1;85;a
2000;Suspended;9;85;b
310;Failed;3;125;a
"""


def test_read_shows_the_table_and_its_counts(tmp_path, capsys):
    (path := tmp_path / "oven.csv").write_text(TEXT)
    assert main(["read", str(path)]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["1094.25", "1", "1", "85", "a"] in lines
    assert ["85", "10", "1", "9"] in lines

    assert main(["read", str(path), "--json"]) == 0
    groups = json.loads(capsys.readouterr().out)["groups"]
    assert groups[1] == {"stress": 125, "units": 3, "failed": 3, "running": 0}


def test_the_saved_table_reads_as_the_file_does(tmp_path, capsys):
    (path := tmp_path / "oven.csv").write_text(TEXT)
    assert main(["read", str(path), "-o", str(tmp_path / "tidy.txt")]) == 0
    assert "13 units" in capsys.readouterr().err
    saved, given = (palt.read_data(x) for x in (tmp_path / "tidy.txt", path))
    assert saved.to_frame(all_columns=True).equals(given.to_frame(all_columns=True))
    assert main(["read", str(path), "-o", str(path)]) == 2
