"""Results as text or strict JSON, on standard output or safely in a file."""

import json
import math
import os
import sys
from argparse import Namespace
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from palt_pymc.data.lifedata import LifeData, census
from palt_pymc.display import as_text, printable
from palt_pymc.files import replacing, writable
from palt_pymc.models.headings import law_pairs, laws_in_words, stress_headings, use_in_words
from palt_pymc.models.model import Model
from palt_pymc.models.stored import as_plain

JSON_FORMAT = 1
_SUFFIXES = {".csv": "csv", ".md": "markdown", ".tex": "latex"}


class Result(NamedTuple):
    """`text` is for people, `fields` for JSON, and `table` for the other formats."""

    text: str
    fields: Mapping[str, Any]
    table: pd.DataFrame | None = None
    #: Ready text for some formats, in place of the table.
    formats: Mapping[str, str] = {}
    status: int = 0


def about(model: Model, data: LifeData | None = None) -> tuple[list[str], dict[str, Any]]:
    lines = [f"Model: {model!r}"]
    fields = {"model": as_plain(model)}
    if data is not None:
        lines = [*data.reading, f"Data: {census(data)}", *lines]
        fields["data"] = {
            "n_units": data.n_units,
            "n_failures": data.n_failures,
            "reading": lines[:-1],
            "time_unit": data.time_unit,
            "stress_units": data.stress_units,
            "causes": data.causes,
        }
        fields["time_unit"] = data.time_unit
    headings = stress_headings(data)
    if laws := laws_in_words(model, headings):
        lines.append(laws)
        fields["laws"] = law_pairs(model, headings)
    if use := use_in_words(model):
        lines.append(use)
    return lines, fields


def sections(lines: list[str], tables: Mapping[str, pd.DataFrame | None]) -> str:
    """A title with no table is a paragraph."""
    parts = list(lines)
    for title, table in tables.items():
        parts.append(f"\n{title}")
        if table is not None:
            parts.append(as_text(table))
    return "\n".join(parts)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


def check_destinations(args: Namespace) -> None:
    """Refuse, before any work, an output that cannot be written or that would lose a file."""
    given = [getattr(args, name, None) for name in ("report", "save", "output", "plot")]
    targets = [writable(path) for path in given if path is not None]
    if len(set(targets)) < len(targets):
        raise ValueError("Two outputs have the same name. Give each its own.")
    sources = [getattr(args, name, None) for name in ("file", "stress_profile", "conditions")]
    for target, source in product(targets, filter(None, sources)):
        try:
            source_stat = os.fstat(0) if source == "-" else Path(source).expanduser().stat()
            is_input = os.path.samestat(target.stat(), source_stat)
        except OSError:
            continue
        if is_input:
            raise ValueError(
                f"{target.name} is the input, and will not be overwritten. Choose another name."
            )


def _rendered(result: Result, warnings: list[str], args: Namespace) -> str:
    if getattr(args, "json", False):
        fields = {"format_version": JSON_FORMAT, "command": args.command, **result.fields}
        return json.dumps(_plain(fields | {"warnings": warnings}), allow_nan=False, indent=2)
    suffix = Path(getattr(args, "output", None) or "").suffix.lower()
    form = getattr(args, "format", None) or _SUFFIXES.get(suffix, "text")
    if form in result.formats:
        return result.formats[form]
    if form == "text" or result.table is None:
        return printable(result.text)
    if form == "latex":
        return result.table.to_latex(index=False, escape=True, float_format="%.4g")
    return getattr(result.table, f"to_{form}")(index=False)


def deliver(result: Result, warnings: list[str], args: Namespace) -> None:
    warnings = list(dict.fromkeys(warnings))
    text = _rendered(result, warnings, args)
    path = getattr(args, "output", None)
    if path is None:
        print(text.rstrip("\n"), flush=True)
    else:
        with replacing(path) as draft:
            draft.write_text(text.rstrip("\n") + "\n", encoding="utf-8")
    for warning in warnings:
        tell(f"Warning: {warning}")


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null, "Infinity" and "-Infinity"."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records" if isinstance(value.index, pd.RangeIndex) else "index")
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, float) and math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return value
