"""The groups of an InferenceData that have an entry for each unit."""

import numpy as np
import xarray as xr

from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.exposure.panels import NODES
from palt_pymc.likelihood.batch import distinct_rows, row_blocks
from palt_pymc.likelihood.integrals import NODES_PER_INTERVAL, log_likelihood_of
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.conditions import row_conditions
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.backend import coordinates
from palt_pymc.numerics.types import Array
from palt_pymc.plans.as_run import groups_in, removals_at_failures

_DIMS = ("chain", "draw", "unit")
_CHUNK = 500_000
_FEWEST_IN_GROUP = (
    4  # on average, for a covariate's values to be taken as groups with their own end
)


def _censored_groups(specification: Specification, data: LifeData) -> list[Array]:
    groups = list(groups_in(specification, data))
    if specification.covariates and data.n_units < _FEWEST_IN_GROUP * len(groups):
        groups = list(groups_in(specification, data, by_covariates=False))
    return [rows for _, rows in groups if not data.failed[rows].all()]


def _common_end(data: LifeData) -> float:
    """A group in which all failed would have stopped there too, if the others all ran to it."""
    ends = np.unique(data.time[~data.failed])
    return ends[0] if len(ends) == 1 and (data.time[data.failed] < ends[0]).all() else np.inf


def censoring_times(specification: Specification, data: LifeData) -> Array:
    """When each row would have been withdrawn: its own time if it was, or else its group's end."""
    ends = np.full(len(data), _common_end(data))
    for rows in _censored_groups(specification, data):
        # Just past the end, so that a failure at the end itself stays a failure.
        ends[rows] = np.nextafter(data.time[rows].max(), np.inf)
    return np.where(data.failed, ends, data.time)


def in_lots(specification: Specification, u: Array, lot: Array | int) -> Array:
    """Points with the shift of each `lot` in their intercept. The shifts follow u's coordinates.

    With an array of lots, `u` is (point, 1, coordinate) and the result (point, lot, p).
    """
    if not (lots := specification.lots):
        return u
    p = len(specification.names)
    shift = u[..., p + lot] if isinstance(lot, int) else u[:, 0, p + lot]
    points = np.broadcast_to(u[..., :p], (*shift.shape, p)).copy()
    points[..., lots.scale] += shift
    return points


def lots_of(specification: Specification, conditions: Array) -> Array:
    """The number of each one's lot, or 0 where the model has none."""
    lots = specification.lots
    return conditions[..., lots.place].astype(int) if lots else np.zeros(conditions.shape[:-1], int)


def _in_chunks(u: Array, width: int) -> list[Array]:
    points = u.reshape(-1, 1, u.shape[-1])
    return np.array_split(points, min(len(points), 1 + len(points) * width // _CHUNK))


def _nodes_per_row(parameterization: Parameterization, is_integral: bool = False) -> int:
    along_profile = NODES if parameterization.specification.history.follows_profile else 1
    return along_profile * (NODES_PER_INTERVAL if is_integral else 1)


def _dataset(values: Array, u: Array) -> xr.Dataset:
    values = values.reshape(*u.shape[:2], -1)
    coords = {name: np.arange(size) for name, size in zip(_DIMS, values.shape, strict=True)}
    return xr.Dataset({"time": (_DIMS, values)}, coords)


def observed(data: LifeData) -> dict[str, xr.Dataset]:
    row = np.repeat(np.arange(len(data)), data.count)
    coords = {"unit": np.arange(len(row))}
    # ArviZ's survival plots look for the status under the name of the observed variable.
    constants = {"failed": data.failed[row], "row": row, "time": data.failed[row].astype(int)}
    return {
        "observed_data": xr.Dataset({"time": ("unit", data.time[row])}, coords),
        "constant_data": xr.Dataset({name: ("unit", x) for name, x in constants.items()}, coords),
    }


@np.errstate(all="ignore")
def log_likelihood(parameterization: Parameterization, data: LifeData, u: Array) -> xr.Dataset:
    """One term for each unit, so that LOO leaves out a unit and not a counted row."""
    terms = np.zeros((u[..., 0].size, len(data)))
    specification = parameterization.specification
    for rows, block in row_blocks(specification, data):
        of_rows = log_likelihood_of(parameterization, block)
        width = len(rows) * _nodes_per_row(parameterization, block.needs_integral)
        lot = lots_of(specification, block.conditions[0])
        chunks = (in_lots(specification, x, lot) for x in _in_chunks(u, width))
        parts = [of_rows.expand(coordinates(x), order=0).value for x in chunks]
        terms[:, rows] += np.vstack(parts)
    return _dataset(terms.repeat(data.count, axis=1), u)


def predictive(
    parameterization: Parameterization, data: LifeData, u: Array, rng: np.random.Generator
) -> xr.Dataset:
    """The time that would be recorded for each unit, were the test run again at each draw."""
    specification = parameterization.specification
    row = np.repeat(np.arange(len(data)), data.count)
    conditions = row_conditions(specification, data)[row]
    life = parameterization.on_test(conditions)
    by_failure, by_time = [], []
    for rows in _censored_groups(specification, data):
        units = np.flatnonzero(np.isin(row, rows))
        removals = removals_at_failures(data, rows)
        if removals is not None and (data.entry is None or not np.ptp(data.entry[rows])):
            by_failure.append((units, removals))
        else:
            by_time.append(units)
    parts = []
    for points in _in_chunks(u, len(row) * _nodes_per_row(parameterization)):
        points = in_lots(specification, points, lots_of(specification, conditions))
        h = rng.standard_exponential((len(points), len(row)))
        for units, removals in by_failure:
            at_risk = np.cumsum(removals[::-1] + 1)[::-1]
            failures = np.cumsum(h[:, units[: len(removals)]] / at_risk, axis=1)
            h[:, units] = rng.permuted(failures.repeat(removals + 1, axis=1), axis=1)
        if data.entry is not None:
            h += life.cumulative_hazard(points, data.entry[row])
        times = _as_found(specification, data, row, life.time_at(points, h))
        for units in by_time:
            ends = _withdrawals(data.time[row[units]], data.failed[row[units]], len(h), rng)
            times[:, units] = np.minimum(times[:, units], ends)
        parts.append(np.minimum(times, _common_end(data), out=times))
    return _dataset(np.vstack(parts), u)


def _withdrawals(time: Array, failed: Array, size: int, rng: np.random.Generator) -> Array:
    """When each unit of a group would have left. For one that failed first, that is drawn from the
    Kaplan–Meier estimate of the withdrawals after its failure: the conditional bootstrap."""
    times, leaving = np.unique(time[~failed], return_counts=True)
    if len(times) == 1 and times[0] == time.max():
        return times
    at_risk = leaving + len(time) - np.searchsorted(np.sort(time), times, side="right")
    spent = np.append(0, np.cumsum(-np.log(np.maximum(1 - leaving / at_risk, 1e-100))))
    drawn = spent[np.searchsorted(times, time)] + rng.standard_exponential((size, len(time)))
    return np.where(failed, np.append(times, time.max())[np.searchsorted(spent[1:], drawn)], time)


def _as_found(specification: Specification, data: LifeData, row: Array, lives: Array) -> Array:
    """An inspected unit's failure is found at the next inspection time that its group shows."""
    if not has_intervals(data):
        return lives
    recorded = lives.copy()
    inspected = data.lower < data.upper
    group = distinct_rows(row_conditions(specification, data)[:, : specification.history.width])[1]
    for level in np.unique(group[inspected & data.failed]):
        rows = inspected & (group == level)
        looks = np.unique([*data.lower[rows], *data.time[rows]])
        true = lives[:, rows[row]]
        later = looks[np.minimum(np.searchsorted(looks, true), len(looks) - 1)]
        recorded[:, rows[row]] = np.maximum(true, later)
    return recorded
