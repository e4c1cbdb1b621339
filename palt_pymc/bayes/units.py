"""The groups of an InferenceData that have an entry for each unit."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.models.batch import Batch, distinct_rows, row_kinds
from palt_pymc.models.designs import Model
from palt_pymc.models.space import Space, columns
from palt_pymc.numerics.types import Array

_DIMS = ("chain", "draw", "unit")
_CHUNK = 500_000


def row_conditions(model: Model, data: LifeData) -> Array:
    conditions = model._conditions(data)
    return np.broadcast_to(conditions, (len(data), conditions.shape[1]))


def _groups(model: Model, data: LifeData) -> Iterator[tuple[Array, bool]]:
    """The rows of each group that has survivors, and whether it stopped at a failure (Type-II)."""
    index = distinct_rows(row_conditions(model, data))[1]
    time, failed, counted = data.time, data.failed, data.count > 0
    for group in np.unique(index[~failed & counted]):
        rows = np.flatnonzero((index == group) & counted)
        last = time[rows].max()
        together = (time[rows][~failed[rows]] == last).all()
        yield rows, bool(together and (data.lower[rows][failed[rows]] == last).any())


def censoring_times(model: Model, data: LifeData) -> Array:
    """When each row would have been withdrawn: its own time if it was, or else its group's end."""
    ends = np.full(len(data), np.inf)
    for rows, _ in _groups(model, data):
        # Just past the end, so that a failure at the end itself stays a failure.
        ends[rows] = np.nextafter(data.time[rows].max(), np.inf)
    return np.where(data.failed, ends, data.time)


def _in_chunks(u: Array, width: int) -> list[Array]:
    points = u.reshape(-1, 1, u.shape[-1])
    return np.array_split(points, min(len(points), 1 + len(points) * width // _CHUNK))


def _dataset(values: Array, u: Array) -> xr.Dataset:
    values = values.reshape(*u.shape[:2], -1)
    coords = {name: np.arange(size) for name, size in zip(_DIMS, values.shape, strict=True)}
    return xr.Dataset({"time": (_DIMS, values)}, coords)


def observed(data: LifeData) -> dict[str, xr.Dataset]:
    row = np.repeat(np.arange(len(data)), data.count)
    coords = {"unit": np.arange(len(row))}
    return {
        "observed_data": xr.Dataset({"time": ("unit", data.time[row])}, coords),
        "constant_data": xr.Dataset(
            {"failed": ("unit", data.failed[row]), "row": ("unit", row)}, coords
        ),
    }


def total_log_likelihood(space: Space, batch: Batch, u: Array) -> Array:
    total = np.zeros(u.shape[:2])
    for kind, time, upper, weight, conditions in batch.blocks:
        inputs = time, upper, space.settings(conditions)
        sums = [
            space.lifetime.evaluate(kind, columns(points), *inputs) @ weight[0]
            for points in _in_chunks(u, weight.size)
        ]
        total += np.concatenate(sums).reshape(total.shape)
    return total


def log_likelihood(space: Space, data: LifeData, u: Array) -> xr.Dataset:
    """One term for each unit, so that LOO leaves out a unit and not a counted row."""
    conditions, parts = row_conditions(space.model, data), []
    for points in _in_chunks(u, len(data)):
        terms = np.zeros((len(points), len(data)))
        for kind, (rows, time) in row_kinds(data).items():
            if rows.any():
                inputs = time[rows], data.upper[rows], space.settings(conditions[rows])
                terms[:, rows] += space.lifetime.evaluate(kind, columns(points), *inputs)
        parts.append(terms.repeat(data.count, axis=1))
    return _dataset(np.vstack(parts), u)


def predictive(space: Space, data: LifeData, u: Array, rng: np.random.Generator) -> xr.Dataset:
    """The time that would be recorded for each unit, were the test run again at each draw."""
    model, life = space.model, space.lifetime
    row = np.repeat(np.arange(len(data)), data.count)
    settings = space.settings(row_conditions(model, data)[row])
    ends = censoring_times(model, data)[row]
    type_ii = [
        (np.flatnonzero(np.isin(row, rows)), data.count[rows] @ data.failed[rows])
        for rows, stopped_at_failure in _groups(model, data)
        if stopped_at_failure
    ]
    parts = []
    for points in map(columns, _in_chunks(u, len(row))):
        h = rng.standard_exponential((len(points[0]), len(row)))
        if data.entry is not None:
            h += life.cumulative_hazard(points, data.entry[row], settings)
        lives = life.time_at(points, h, settings)
        times = np.minimum(_as_found(model, data, row, lives), ends)
        for units, failures in type_ii:
            stop = np.partition(lives[:, units], failures - 1, axis=1)[:, failures - 1, None]
            times[:, units] = np.minimum(lives[:, units], stop)
        parts.append(times)
    return _dataset(np.vstack(parts), u)


def _as_found(model: Model, data: LifeData, row: Array, lives: Array) -> Array:
    """An inspected unit's failure is found at the next inspection time that its group shows."""
    if not has_intervals(data):
        return lives
    found, inspected = lives.copy(), data.lower < data.upper
    group = distinct_rows(row_conditions(model, data))[1]
    for level in np.unique(group[inspected & data.failed]):
        rows = inspected & (group == level)
        looks = np.unique([*data.lower[rows], *data.time[rows]])
        own = lives[:, rows[row]]
        later = looks[np.minimum(np.searchsorted(looks, own), len(looks) - 1)]
        found[:, rows[row]] = np.maximum(own, later)
    return found
