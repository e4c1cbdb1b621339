"""Stress profiles cut into panels, on each of which the rate of exposure changes gently.

So one Gauss rule integrates the rate over a panel, or over any part of it, at any coefficients.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from palt_pymc.exposure.profiles import StressProfile, knots_of, whole_periods
from palt_pymc.numerics.quadrature import gauss
from palt_pymc.numerics.types import Array
from palt_pymc.regression.effects import Laws

NODES = 10
_PANELS_PER_RANGE = 8  # of a law's column
_MOST_RATIO = 1.5  # of the stresses at a panel's two ends
_NEGLIGIBLE = 1e-12  # of the highest stress: where a ramp from zero stops being cut finer


class Position(NamedTuple):
    """Where a time falls in a profile."""

    cycles: Array
    panel: Array
    elapsed: Array


class Panels:
    """Tables are (profile, panel). A last, endless panel holds the last stress."""

    def __init__(self, profiles: Sequence[StressProfile], laws: Laws) -> None:
        tables = [_cut(*knots_of(profile), laws) for profile in profiles]
        self._count = np.array([len(table[0]) for table in tables])
        padded = [_padded(table, self._count.max()) for table in tables]
        self.start, self.width, self.first_stress, self.rise = map(
            np.array, zip(*padded, strict=True)
        )
        self.is_flat = ~self.rise.any(axis=-1)
        self.period = np.array([x.times[-1] if x.repeat else np.inf for x in profiles])
        self.rule = gauss(1 if self.is_flat.all() else NODES)

    def stress(self, profile: Array, panel: Array, elapsed: Array) -> Array:
        """The level of stress some time into a panel."""
        return self.first_stress[profile, panel] + self.rise[profile, panel] * elapsed[..., None]

    def nodes(self, profile: Array, panel: Array, length: Array) -> tuple[Array, Array]:
        """Levels as (…, node, stress) and weights as (…, node), for a panel's first `length`."""
        length, (nodes, weights) = length[..., None], self.rule
        levels = self.stress(profile[..., None], panel[..., None], length * nodes)
        return levels, length * weights

    def whole_nodes(self) -> tuple[Array, Array]:
        """The same for the whole of every panel. The endless one has no weight."""
        profile, panel = np.meshgrid(*map(np.arange, self.start.shape), indexing="ij")
        return self.nodes(profile, panel, np.where(np.isinf(self.width), 0, self.width))

    @np.errstate(all="ignore")
    def locate(self, profile: Array, t: Array) -> Position:
        period = self.period[profile]
        cycles = np.nan_to_num(whole_periods(t, period))
        into_cycle = np.minimum(t - cycles * np.nan_to_num(period, posinf=0), period)
        # Taking off the periods rounds, and must not carry a time at a jump past it.
        rounding = np.where(cycles > 0, 1e-15 * t, 0)
        panel = self.last_below(profile, lambda j: self.start[profile, j], into_cycle - rounding)
        return Position(cycles, panel, into_cycle - self.start[profile, panel])

    def last_below(
        self, profile: Array, value_at: Callable[[Array], Array], target: Array
    ) -> Array:
        """The last panel whose value is below `target`, by a binary search in every row at once."""
        panel = np.zeros((), dtype=int)
        last = self._count[profile] - 1
        for bit in reversed(range(int(self._count.max()).bit_length())):
            further = np.minimum(panel + 2**bit, last)
            panel = np.where(value_at(further) < target, further, panel)
        return panel


def _padded(table: Sequence[Array], size: int) -> list[Array]:
    """With its last panel repeated, so that all profiles have as many."""
    rows = np.minimum(np.arange(size), len(table[0]) - 1)
    return [column[rows] for column in table]


@np.errstate(all="ignore")
def _cut(times: Array, levels: Array, laws: Laws) -> tuple[Array, Array, Array, Array]:
    """Each panel's start, width, first stress and rise in stress per unit of time."""
    is_stretch = np.diff(times) > 0  # and not a jump
    start, end = times[:-1][is_stretch], times[1:][is_stretch]
    first, last = levels[:-1][is_stretch], levels[1:][is_stretch]

    is_steep = _steepness_test(levels, laws)
    while (halved := np.flatnonzero(is_steep(first, last) & (end - start > 1e-14 * end))).size:
        middle = (start + end)[halved] / 2
        level = (first + last)[halved] / 2
        start, end = np.insert(start, halved + 1, middle), np.insert(end, halved, middle)
        first, last = np.insert(first, halved + 1, level, 0), np.insert(last, halved, level, 0)

    # Next to zero the rate may be unbounded. A flat panel there keeps the exposure rising.
    touches_zero = laws.at_rest(np.minimum(first, last))
    mean = (first + last) / 2
    first, last = np.where(touches_zero, mean, first), np.where(touches_zero, mean, last)

    width = end - start
    rise = (last - first) / width[:, None]
    return (
        np.append(start, times[-1]),
        np.append(width, np.inf),
        np.vstack([first, levels[-1:]]),
        np.vstack([rise, np.zeros_like(levels[-1:])]),
    )


def _steepness_test(levels: Array, laws: Laws) -> Callable[[Array, Array], Array]:
    """Whether the rate may change too fast between two levels, on a profile with these."""
    highest = np.max(laws.absolute(levels), axis=1)
    above_zero = np.where(laws.at_rest(levels), highest / 100, levels)
    most_change = 1.001 * np.ptp(laws.columns(above_zero), axis=1) / _PANELS_PER_RANGE
    has_zero = np.array([not law.takes_any_stress for law in laws.each])

    def is_steep(first: Array, last: Array) -> Array:
        low, high = np.sort([laws.absolute(first), laws.absolute(last)], axis=0).mT
        change = np.abs(np.subtract(laws.columns(last), laws.columns(first))).T
        is_wide = (change > most_change) | (has_zero & (high > _MOST_RATIO * low))
        is_negligible = has_zero & (high <= _NEGLIGIBLE * highest)
        return (is_wide & ~is_negligible).any(axis=1)

    return is_steep
