"""The inspections that a group's data show, and the units that were taken off test at them."""

from dataclasses import dataclass

import numpy as np

from palt_pymc.numerics.types import Array
from palt_pymc.plans.running import Group, Rows, rows
from palt_pymc.plans.schemes import Inspections


@dataclass(frozen=True)
class InspectionsWithRemovals(Inspections):
    """After inspection i, ``removals[i]`` running units leave. After the last, all do."""

    removals: tuple[int, ...]

    def _observe(self, group: Group) -> list[Rows]:
        times = np.array([self.times])
        hazard = group.hazard(times)
        # A unit that is running at one inspection fails by the next with chance 1 − exp(−ΔH).
        chances = -np.expm1(-np.diff(hazard, prepend=0, axis=1))
        chances = np.nan_to_num(chances, nan=1).clip(0, 1)
        running = np.full(group.size, group.n)
        failed, removed = np.zeros((2, group.size, len(self.times)), dtype=int)
        for i, planned in enumerate([*self.removals[:-1], group.n]):
            failed[:, i] = group.rng.binomial(running, chances[:, i])
            removed[:, i] = np.minimum(planned, running - failed[:, i])
            running = running - failed[:, i] - removed[:, i]
        return [
            rows("left", times[:, :1], failed[:, :1]),
            rows("interval", times[:, :-1], failed[:, 1:], times[:, 1:]),
            rows("right", times, removed),
        ]


def inspections_shown(lower: Array, upper: Array, count: Array) -> Inspections | None:
    """None unless each failure lies between two successive times of these rows."""
    ends = np.unique([*lower, *upper])
    times = ends[(ends > 0) & np.isfinite(ends)]
    failed = np.isfinite(upper) & (count > 0)
    first_after = np.searchsorted(times, lower[failed], side="right")
    if not len(times) or (first_after != np.searchsorted(times, upper[failed])).any():
        return None
    left = np.isinf(upper) & (lower > 0)
    removals = np.bincount(np.searchsorted(times, lower[left]), count[left], len(times))
    if removals[:-1].any():
        return InspectionsWithRemovals(times.tolist(), tuple(map(int, removals)))
    return Inspections(times.tolist())
