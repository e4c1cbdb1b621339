"""Parameters as ArviZ variables. Those that each cause has get a dimension of causes.

The coefficients of formulas are one variable, with their names as labels, which hold any text.
"""

from typing import Any

import numpy as np
import xarray as xr

from palt_pymc.models.specification import Specification
from palt_pymc.numerics.types import Array

#: ArviZ's group for the logs of the positive parameters, and the others as they are. It is there
#: only if some draw is beyond floating point, which would lose it from ``posterior``.
LINK_GROUP = "unconstrained_posterior"
#: The variable with the shift of each lot's log life.
SHIFTS = "lot_shift"
LARGEST_LOG = 700.0


def variable_name(name: str) -> str:
    """A DataTree takes a slash for a path, so a name gets the look-alike U+2215."""
    return name.replace("/", "∕")


def by_draw(variables: dict[str, Array]) -> xr.Dataset:
    chains, draws = next(iter(variables.values())).shape
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    return xr.Dataset({name: (("chain", "draw"), x) for name, x in variables.items()}, coords)


def as_dataset(specification: Specification, natural: Array) -> xr.Dataset:
    """The dimension is ``cause``; or, if only some causes have the parameter, named after it."""
    variables = {}
    coords = {"chain": np.arange(len(natural)), "draw": np.arange(natural.shape[1])}
    if of_terms := [i for i, parameter in enumerate(specification.parameters) if parameter.term]:
        coords["term"] = np.array(specification.names)[of_terms]
        variables["coefficient"] = ["chain", "draw", "term"], natural[..., of_terms]
    for base in dict.fromkeys(x.base for x in specification.parameters if not x.term):
        places = {p.cause: i for i, p in enumerate(specification.parameters) if p.base == base}
        if None in places:
            variables[variable_name(base)] = ["chain", "draw"], natural[..., places[None]]
            continue
        dimension = "cause" if len(places) == len(specification.cause_names) else f"{base}_cause"
        coords[dimension] = np.array(list(places))
        variables[base] = ["chain", "draw", dimension], natural[..., list(places.values())]
    return xr.Dataset(variables, coords)


def from_dataset(specification: Specification, posterior: xr.Dataset) -> Array:
    """(chain, draw, p)."""
    columns = []
    for parameter in specification.parameters:
        variable = posterior["coefficient" if parameter.term else variable_name(parameter.base)]
        if parameter.term:
            variable = variable.sel(term=parameter.name)
        elif parameter.cause is not None:
            variable = variable.sel({variable.dims[-1]: parameter.cause})
        columns.append(variable.to_numpy())
    return np.stack(columns, axis=-1)


def with_shifts(specification: Specification, posterior: xr.Dataset, shifts: Array) -> xr.Dataset:
    """The dimension of the lots takes the name of their column, if that is a plain and free one."""
    lots: Any = specification.lots
    name = lots.covariate.name
    dimension = (
        name
        if name.isidentifier() and name not in (*posterior.variables, SHIFTS, "unit")
        else "lot"
    )
    variable = xr.DataArray(shifts, dims=["chain", "draw", dimension])
    return posterior.assign(
        {SHIFTS: variable.assign_coords({dimension: np.array(lots.covariate.levels)})}
    )
