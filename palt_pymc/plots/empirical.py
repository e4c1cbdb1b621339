"""Survival curves that assume no family."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.models.batch import distinct_rows
from palt_pymc.models.designs import Model, StepStressPALT
from palt_pymc.numerics.types import Array
from palt_pymc.plots.style import NotPlottable

_MOST_POINTS, _MOST_GROUPS = 400, 12


class Curve(NamedTuple):
    """Survival just after each `time`, and the height at which to plot it as a point."""

    label: str
    at: Any
    time: Array
    survival: Array
    position: Array
    end: float


def curves(model: Model, data: LifeData) -> Iterator[Curve]:
    """One for each group or level: Kaplan–Meier, or Turnbull's estimate for inspection data."""
    groups: list[tuple[str, Any, Array]] = []
    if model._column:
        levels, index = distinct_rows(model._conditions(data))
        if len(levels) > _MOST_GROUPS:
            raise NotPlottable(f"This plot shows at most {_MOST_GROUPS} stress levels. Group them.")
        for i, level in enumerate(levels):
            label = model._label(level)
            groups.append(
                (label, level.tolist() if model._column == "stress" else label, index == i)
            )
    else:
        groups.append(
            ("on test", "test" if isinstance(model, StepStressPALT) else "use", np.array(True))
        )
    for label, at, rows in groups:
        if not (rows := rows & (data.count > 0)).any():
            continue
        entry = np.zeros(rows.sum()) if data.entry is None else data.entry[rows]
        estimator = _turnbull if has_intervals(data) else _kaplan_meier
        time, survival = estimator(data.lower[rows], data.upper[rows], data.count[rows], entry)
        before = np.append(1, survival[:-1])
        # An exact failure is plotted at the middle of its jump, so that the last one shows too.
        position = survival if has_intervals(data) else (before + survival) / 2
        kept = np.unique(
            np.linspace(0, len(time) - 1, min(len(time), _MOST_POINTS)).round().astype(int)
        )
        yield Curve(label, at, time[kept], survival[kept], position[kept], data.time[rows].max())


def _before(values: Array, count: Array, times: Array) -> Array:
    order = np.argsort(values)
    return np.append(0, np.cumsum(count[order]))[np.searchsorted(values[order], times)]


def _kaplan_meier(lower: Array, upper: Array, count: Array, entry: Array) -> tuple[Array, Array]:
    failed = np.isfinite(upper)
    times, index = np.unique(upper[failed], return_inverse=True)
    at_risk = _before(entry, count, times) - _before(lower, count, times)
    return times, np.cumprod(1 - np.bincount(index, count[failed], len(times)) / at_risk)


def _turnbull(lower: Array, upper: Array, count: Array, entry: Array) -> tuple[Array, Array]:
    """Self-consistent masses at the times when failures were found."""
    times = np.unique(np.append(upper, np.inf))
    last = np.searchsorted(times, upper) + 1
    first = np.minimum(np.searchsorted(times, lower, side="right"), last - 1)
    entered, size = np.searchsorted(times, entry, side="right"), len(times) + 1
    mass = np.full(len(times), 1 / len(times))
    for _ in range(2000):
        total = np.append(0, np.cumsum(mass))
        seen, unseen = count / (total[last] - total[first]), count / (total[-1] - total[entered])
        change = (
            np.bincount(first, seen, size)
            - np.bincount(last, seen, size)
            - np.bincount(entered, unseen, size)
        )
        updated = mass * (np.cumsum(change)[:-1] + unseen.sum())
        mass, moved = updated / updated.sum(), np.abs(updated / updated.sum() - mass).max()
        if moved < 1e-8:
            break
    return times[:-1], np.maximum(1 - np.cumsum(mass)[:-1], 0)
