"""From the draws of a user's own model to the groups that a `Posterior` holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from palt_pymc.bayes.compat import groups_of
from palt_pymc.bayes.variables import SHIFTS, as_dataset, variable_name, with_shifts
from palt_pymc.data.columns import as_label
from palt_pymc.models.specification import Parameter, Specification
from palt_pymc.numerics.types import Array


def as_groups(specification: Specification, draws: Any) -> dict[str, xr.Dataset]:
    groups = {}
    if hasattr(draws, "posterior") or isinstance(draws, xr.DataTree):
        given = groups_of(draws) or {"posterior": draws.to_dataset()}
        if "posterior" not in given:
            raise ValueError("This ArviZ object has no posterior group.")
        groups = {name: x for name, x in given.items() if name == "sample_stats"}
        draws = given["posterior"]
    if not isinstance(draws, Mapping):
        raise TypeError("draws must be ArviZ's object, or a dict of (chain, draw) arrays.")
    if not isinstance(draws, xr.Dataset):  # a misspelt name must not pass
        specification.spelt_out({name: x for name, x in draws.items() if name != SHIFTS})

    columns = [_checked(x, _found(x, draws)) for x in specification.parameters]
    shapes = {column.shape for column in columns if column.ndim}
    if len(shapes) != 1 or min(shapes)[1] < 4:
        raise ValueError(
            "The draws must be (chain, draw) arrays of one shape, with at least 4 draws in a "
            "chain. For fixed values alone, use palt.fit with fixed=."
        )
    posterior = as_dataset(specification, np.stack(np.broadcast_arrays(*columns), axis=-1))
    if specification.lots and SHIFTS in draws:
        shifts = _shifts(draws[SHIFTS], specification.lots.covariate.levels, min(shapes))
        posterior = with_shifts(specification, posterior, shifts)
    return groups | {"posterior": posterior}


def _found(parameter: Parameter, draws: Mapping[Any, Any]) -> Any:
    """Under its own name; or else as `sample` lays it out, or under a name for all causes."""
    for name in (parameter.name, variable_name(parameter.name)):
        if name in draws:
            return draws[name]
    for name, label in (("coefficient", parameter.name), (parameter.base, parameter.cause)):
        if (variable := draws.get(variable_name(name))) is None:
            continue
        for dimension in getattr(variable, "dims", ())[2:]:
            if label in variable[dimension].values:
                return variable.sel({dimension: label})
        if name == parameter.base:
            return variable
    raise ValueError(
        f"The draws have no {parameter.name}. Name a variable so, or give a dict such as "
        f"{{{parameter.name!r}: idata.posterior['yours'], …}}."
    )


def _by_chain(values: Any) -> Array:
    if isinstance(values, xr.DataArray) and {"chain", "draw"} <= set(values.dims):
        values = values.transpose("chain", "draw", ...)
    return np.asarray(values, dtype=float)


def _checked(parameter: Parameter, given: Any) -> Array:
    values = _by_chain(given)
    if values.ndim not in (0, 2):
        raise ValueError(
            f"{parameter.name} has the shape {values.shape}, and needs one value for each chain "
            "and draw. Give a dict with the one that you want life for, such as that of a new lot."
        )
    if not values.size or not all(map(parameter.link.allows, (values.min(), values.max()))):
        raise ValueError(f"Each draw of {parameter.name} must be {parameter.link.range_in_words}.")
    return values


def _shifts(given: Any, lots: tuple[str, ...], shape: tuple[int, ...]) -> Array:
    """In the order of the `lots`: by their names, if they have any."""
    shifts = _by_chain(given)
    if shifts.shape != (*shape, len(lots)) or not np.isfinite(shifts).all():
        raise ValueError(f"{SHIFTS} must be finite, with the shape {(*shape, len(lots))}.")
    dimensions = [x for x in getattr(given, "dims", ()) if x not in ("chain", "draw")]
    labels = [as_label(x) for x in given[dimensions[-1]].values] if dimensions else list(lots)
    if set(labels) == set(lots):
        return shifts[..., [labels.index(lot) for lot in lots]]
    if labels != [str(i) for i in range(len(lots))]:
        raise ValueError(f"The lots of {SHIFTS} are not those of the data, {', '.join(lots)}.")
    return shifts
