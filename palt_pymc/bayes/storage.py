"""A posterior as one NetCDF file.

Format 1: ArviZ's groups, a group ``life_data`` with the columns of LifeData, and two root
attributes: ``palt_format``, and ``palt`` with the model, priors and warnings as JSON.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from palt_pymc.data.lifedata import COLUMNS, LifeData, columns_of, trusted
from palt_pymc.errors import DataError
from palt_pymc.families.family import Family
from palt_pymc.families.registry import FAMILIES
from palt_pymc.files import PathLike, replacing
from palt_pymc.models.designs import (
    ConstantStressALT,
    ConstantStressPALT,
    Model,
    StepStressPALT,
    Unaccelerated,
)

FORMAT = 1
_MODELS = {
    m.__name__: m for m in (ConstantStressALT, ConstantStressPALT, StepStressPALT, Unaccelerated)
}


class Stored(NamedTuple):
    model: Model
    data: LifeData
    groups: dict[str, xr.Dataset]
    priors: Mapping[str, str]
    warnings: tuple[str, ...]


def write(path: PathLike, stored: Stored) -> None:
    model, family = stored.model, stored.model.family
    about = {
        "model": type(model).__name__,
        "options": model._options,
        "family": family.name,
        "own_family": None if FAMILIES.get(family.name) == family else _fingerprint(family),
        "priors": dict(stored.priors),
        "warnings": stored.warnings,
        "reading": stored.data.reading,
        "headings": stored.data._headings,
    }
    columns = {
        name: (("row", "stress_column")[: values.ndim], values)
        for name, values in columns_of(stored.data).items()
        if values is not None
    }
    root = xr.Dataset(attrs={"palt_format": FORMAT, "palt": json.dumps(about)})
    tree = xr.DataTree.from_dict({"/": root, **stored.groups, "life_data": xr.Dataset(columns)})
    with replacing(path) as draft:
        tree.to_netcdf(draft, engine="h5netcdf")


def read(path: PathLike, family: Family | None) -> Stored:
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    try:
        with xr.open_datatree(Path(path), engine="h5netcdf") as tree:
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
            version, text = tree.attrs["palt_format"], tree.attrs.get("palt")
    except (OSError, ValueError, KeyError) as error:
        raise DataError(f"{path} is damaged, or was not written by Posterior.save.") from error
    if version > FORMAT:
        raise DataError(f"{path} has format {version}, and this release reads {FORMAT}. Upgrade.")
    about, table = json.loads(text), groups.pop("life_data")  # type: ignore[arg-type]
    columns = {name: table[name].to_numpy() for name in COLUMNS if name in table}
    data = trusted(**columns, reading=tuple(about["reading"]), _headings=about["headings"])
    model = _MODELS[about["model"]](_family(about, family), **about["options"])
    return Stored(model, data, groups, about["priors"], tuple(about["warnings"]))


def _family(about: dict[str, Any], given: Family | None) -> Family:
    name, stored = about["family"], about["own_family"]
    if stored is None:
        if given not in (None, FAMILIES[name]):
            raise DataError(f"This posterior is of the built-in {name}. Leave out family=.")
        return FAMILIES[name]
    if given is None:
        raise DataError(f"This posterior is of a family of your own, {name!r}. Pass it as family=.")
    found = _fingerprint(given)
    if found["parameters"] != stored["parameters"] or not np.allclose(
        found["hazards"], stored["hazards"], rtol=1e-9, atol=0, equal_nan=True
    ):
        raise DataError(f"family= is not the {name!r} that this posterior was sampled with.")
    return given


def _fingerprint(family: Family) -> dict[str, Any]:
    """Enough to tell whether a formula is the one that was stored."""
    u = 0.1 + np.arange(len(family.parameters)) / 7
    hazards = Unaccelerated(family)._lifetime.cumulative_hazard(u, np.array([0.3, 1.1, 4.0]), ())
    return {"parameters": list(family.parameters), "hazards": hazards.tolist()}
