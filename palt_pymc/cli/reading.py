"""The command that shows how a file is read."""

from argparse import Namespace

import numpy as np
import pandas as pd

from palt_pymc.cli.inputs import read_file
from palt_pymc.cli.output import Result, sections, tell
from palt_pymc.data.lifedata import LifeData, census, tidy_names


def read(args: Namespace) -> Result:
    data = read_file(args)
    ignored = [name for name in data._headings["ignored"] if name not in data.to_frame()]
    table = data.to_frame(all_columns=True).drop(columns=ignored, errors="ignore")
    table = table.fillna({name: "" for name in table if table[name].dtype == object})
    groups = _counts_by_group(data, table)
    lines = [*data.reading, f"Data: {census(data)}"]
    counts = f"Counts\n{_in_full(groups)}"
    fields = {
        "data": {
            "n_units": data.n_units,
            "n_failures": data.n_failures,
            "reading": lines,
            "time_unit": data.time_unit,
            "stress_units": data.stress_units,
            "causes": data.causes,
        },
        "groups": groups,
        "rows": table,
    }
    if args.output is None and args.format in (None, "text"):
        return Result(sections(lines, {f"Table\n{_in_full(table)}": None, counts: None}), fields)
    # The table goes out alone, so that it can be read again. The rest is still shown.
    tell(sections(lines, {counts: None}))
    if args.format == "text":
        return Result(_in_full(table), fields)
    table = table.rename(columns=_with_what_they_hold(data))
    as_csv = table.to_csv(index=False, lineterminator="\n")
    return Result(as_csv, fields, table, {"text": as_csv, "csv": as_csv})


def _with_what_they_hold(data: LifeData) -> dict[str, str]:
    """Tidy names with the units and the stresses' headings, which guard the choice of laws."""
    names = {}
    if data.time_unit:
        names = {name: f"{name} ({data.time_unit})" for name in ("time", "lower", "upper", "entry")}
    if data.stress is not None:
        pairs = zip(tidy_names(data, "stress"), data._headings.get("stress", ()), strict=False)
        names |= {x: f"{x}: {heading}" for x, heading in pairs if not heading.startswith("stress")}
    return names


def _counts_by_group(data: LifeData, table: pd.DataFrame) -> pd.DataFrame:
    keys = [
        name
        for column in ("accelerated", "stress", "profile")
        if getattr(data, column) is not None
        for name in tidy_names(data, column)
    ]
    failed = np.where(data.failed, data.count, 0)
    counts = pd.DataFrame({"units": data.count, "failed": failed, "running": data.count - failed})
    if not keys:
        return counts.sum().to_frame().T
    return counts.groupby([table[name] for name in keys]).sum().reset_index()


def _in_full(table: pd.DataFrame) -> str:
    """With every digit that a file would have. A very long table shows only its ends."""
    return table.to_string(
        index=False, na_rep="", float_format="{:.12g}".format, max_rows=1000, min_rows=40
    )
