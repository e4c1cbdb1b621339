"""Age under stress profiles: the integral of the speed, summed once for each point.

Profiles are cut into panels on which the speed changes gently, and a Gauss rule integrates each.
A unit's age is the running total at the start of its panel, plus a part of that panel.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from palt_pymc.models.clocks import Summed, Tensors
from palt_pymc.models.profiles import StressProfile, knots_of, whole_periods
from palt_pymc.numerics.quadrature import gauss
from palt_pymc.numerics.roots import solve_rising
from palt_pymc.numerics.types import Array, Tensor

if TYPE_CHECKING:
    from palt_pymc.models.effects import Laws

_NODES = 10
_PANELS_PER_RANGE = 8
_RATIO = 1.5
_NEGLIGIBLE = 1e-12  # of the highest stress: where a ramp from zero stops being cut finer
_CHUNK = 2_000_000
_TINY = 1e-300


class Panels:
    """Tables are (profile, panel). A last, endless panel holds the last stress."""

    def __init__(self, profiles: Sequence[StressProfile], laws: "Laws") -> None:
        self._laws = laws
        cut = [_cut(*knots_of(profile), laws) for profile in profiles]
        self._count = np.array([len(table[0]) for table in cut])
        self._start, self._width, self._stress, self._rise = (
            np.array([x[np.minimum(np.arange(self._count.max()), len(x) - 1)] for x in column])
            for column in zip(*cut, strict=True)
        )
        self.period = np.array([p.times[-1] if p.repeat else np.inf for p in profiles])
        self._node, self._weight = gauss(_NODES if self._rise.any() else 1)
        profile, panel = np.meshgrid(*map(np.arange, self._start.shape), indexing="ij")
        self._whole = self._nodes(profile, panel, np.where(np.isinf(self._width), 0, self._width))
        self.cost = len(self._node), self._whole[1].size

    def _settings(self, profile: Array, panel: Array, into: Array) -> tuple[list[Array], Array]:
        """The law's settings at a time `into` a panel, and whether anything ages there."""
        stress = self._stress[profile, panel] + self._rise[profile, panel] * into[..., None]
        at_rest = self._laws.at_rest(stress)
        return self._laws.settings(np.where(at_rest, 1, stress)), ~at_rest.any(axis=-1)

    def _nodes(self, profile: Array, panel: Array, length: Array) -> tuple[list[Array], Array]:
        """Settings and weights, along a last axis, for the first `length` of each panel."""
        length = length[..., None]
        settings, ages = self._settings(profile[..., None], panel[..., None], length * self._node)
        return settings, length * self._weight * ages

    def _integrals(
        self, nodes: tuple[list[Array], Array], effects: Tensors, pairs: Sequence[tuple[int, ...]]
    ) -> list[Tensor]:
        """The integral of the speed times each product of settings in `pairs`."""
        settings, weight = nodes
        xp: Any = pt if hasattr(effects[0], "owner") else np
        speed = xp.exp(self._laws.pace.log_speed([b[..., None] for b in effects], settings))
        weights = [weight * np.prod([settings[i] for i in pair], axis=0) for pair in pairs]
        return [np.vecdot(speed, w) if xp is np else (speed * w).sum(axis=-1) for w in weights]

    def _totals(
        self, effects: Tensors, pairs: Sequence[tuple[int, ...]]
    ) -> tuple[Tensor, Array | int]:
        """Running totals as (pair, point, profile, panel), and the number of each point."""
        if hasattr(effects[0], "owner"):
            (within,) = self._integrals(self._whole, effects, pairs)
            before = pt.concatenate([pt.zeros_like(within[:, :1]), within[:, :-1]], axis=1)
            return [pt.cumsum(before, axis=1)[None]], 0  # PyTensor 2 refuses a 0-d array
        points = np.array(np.broadcast_arrays(*effects))
        flat = points.reshape(len(points), -1, 1, 1)
        totals = np.zeros((len(pairs), flat.shape[1], *self._start.shape))
        for top in range(0, flat.shape[1], height := 1 + _CHUNK // self.cost[1]):
            within = np.array(self._integrals(self._whole, flat[:, top : top + height], pairs))
            np.cumsum(within[..., :-1], axis=-1, out=totals[:, top : top + height, :, 1:])
        return totals, np.arange(flat.shape[1]).reshape(points.shape[1:])

    def _last_below(self, profile: Array, value_at: Any, target: Array) -> Array:
        """The last panel whose value is below `target`, by a binary search in every row at once."""
        panel, last = np.zeros((), dtype=int), self._count[profile] - 1
        for bit in reversed(range(int(self._count.max()).bit_length())):
            further = np.minimum(panel + 2**bit, last)
            panel = np.where(value_at(further) < target, further, panel)
        return panel

    def _locate(self, profile: Array, t: Array) -> tuple[Array, Array, Array]:
        """Whole periods, the panel, and the time into it."""
        period = self.period[profile]
        cycles = np.nan_to_num(whole_periods(t, period))
        now = np.minimum(t - cycles * np.nan_to_num(period, posinf=0), period)
        # Taking off the periods rounds, and must not carry a time at a jump past it.
        early = now - 1e-15 * t * (cycles > 0)
        panel = self._last_below(profile, lambda j: self._start[profile, j], early)
        return cycles, panel, now - self._start[profile, panel]

    @np.errstate(all="ignore")
    def moment(self, profile: Array, t: Array, effects: Tensors, clock: Summed) -> list[Tensor]:
        is_symbolic, k = hasattr(effects[0], "owner"), len(effects)
        effects = effects if is_symbolic else [np.asarray(b) for b in effects]
        pairs = [(), *((i,) for i in range(k)), *clock.pairs] if clock.expanded else [()]
        cycles, panel, into = self._locate(profile, t)
        profile, (totals, point) = (
            np.broadcast_to(profile, panel.shape),
            self._totals(effects, pairs),
        )
        parts = self._integrals(self._nodes(profile, panel, into), effects, pairs)
        age, *sums = (
            part + total[point, profile, panel] + cycles * total[point, profile, -1]
            if cycles.any()
            else part + total[point, profile, panel]
            for part, total in zip(parts, totals, strict=True)
        )
        settings, ages = self._settings(profile, panel, into)
        if not ages.all():
            settings[-1] = np.where(ages, settings[-1], -1e100)  # the offset: a speed of 0
        if is_symbolic:
            return [pt.log(age + _TINY), *settings]
        means = [x / (age + _TINY) for x in sums]
        bends = [x - means[i] * means[j] for x, (i, j) in zip(means[k:], clock.pairs, strict=False)]
        series = [*effects, *means[:k], *bends] if clock.expanded else []
        return [np.log(age + _TINY), *settings, *series]

    @np.errstate(all="ignore")
    def table(self, profile: Array, t: Array) -> Array:
        """For compiled code, all that `moment` takes from the profiles and these times.

        After four sizes come the weights and then each covariate, at the nodes of every whole panel
        and of each time's part of one. Then come each time's panel, and its whole periods.
        """
        cycles, panel, into = self._locate(profile, t)
        pieces, pace = [self._whole, self._nodes(profile, panel, into)], self._laws.pace
        weights = [w * np.exp(pace.log_speed([0.0] * pace.n_effects, x)) for x, w in pieces]
        covariates = [x[i] + 0 * w for i in range(pace.n_effects) for x, w in pieces]
        width = self._start.shape[1]
        sizes = len(self._node), width, self._start.size, len(t)
        parts = [sizes, *weights, *covariates, profile * width + panel, cycles]
        return np.concatenate([np.ravel(part) for part in parts])

    @np.errstate(all="ignore")
    def time_at(self, profile: Array, age: Array, effects: Tensors) -> Array:
        effects = [np.asarray(b) for b in effects]
        (totals,), point = self._totals(effects, [()])
        period, per_period = self.period[profile], totals[point, profile, -1]
        cycles = np.where(np.isfinite(period), whole_periods(age, per_period), 0)
        age = np.where(cycles > 0, np.clip(age - cycles * per_period, 0, per_period), age)
        panel = self._last_below(profile, lambda j: totals[point, profile, j], age)
        profile, rest = np.broadcast_to(profile, panel.shape), age - totals[point, profile, panel]

        def gained(length: Array) -> Array:
            return self._integrals(self._nodes(profile, panel, length), effects, [()])[0]

        is_flat = ~self._rise[profile, panel].any(axis=-1)
        into = rest / gained(np.ones(panel.shape))
        if not is_flat.all():
            width = np.where(is_flat, 0, self._width[profile, panel])
            solved = solve_rising(lambda x: gained(x) / rest - 1, 0 * width, width)
            into = np.where(is_flat, into, solved)
        into = np.where(rest > 0, into, 0)
        time = self._start[profile, panel] + into + np.where(cycles > 0, cycles * period, 0)
        return np.where(np.isinf(cycles), np.inf, time)

    @property
    def knots(self) -> Array:
        """(knot, profile)."""
        return self._start.T[1:]


@np.errstate(all="ignore")
def _cut(times: Array, levels: Array, laws: "Laws") -> tuple[Array, Array, Array, Array]:
    """Each panel's start, width, first stress and rise in stress per unit of time."""
    kept = np.diff(times) > 0
    start, end = times[:-1][kept], times[1:][kept]
    first, last = levels[:-1][kept], levels[1:][kept]
    top = laws.absolute(levels).max(axis=0)
    usual = np.where(laws.at_rest(levels), top / 100, levels)
    limit = np.ptp(laws.covariates(usual), axis=1)[:, None] / _PANELS_PER_RANGE * 1.001
    while len(start):
        low, high = np.sort([laws.absolute(first), laws.absolute(last)], axis=0)
        steep = (high > _RATIO * low) & ~laws.any_real
        steep |= (np.abs(laws.covariates(last) - laws.covariates(first)) > limit).T
        steep &= (high > _NEGLIGIBLE * top) | laws.any_real
        if not (split := steep.any(axis=1) & (end - start > 1e-14 * end)).any():
            break
        middle, level = (start + end)[split] / 2, (first + last)[split] / 2
        places = np.flatnonzero(split)
        start, end = np.insert(start, places + 1, middle), np.insert(end, places, middle)
        first, last = np.insert(first, places + 1, level, 0), np.insert(last, places, level, 0)
    # Next to zero the speed may be unbounded. A flat panel there keeps the age rising with time.
    is_negligible = laws.at_rest(np.minimum(first, last))
    first, last = (np.where(is_negligible, (first + last) / 2, x) for x in (first, last))
    rise = np.vstack([(last - first) / (end - start)[:, None], 0 * levels[-1:]])
    width = np.append(end - start, np.inf)
    return np.append(start, times[-1]), width, np.vstack([first, levels[-1:]]), rise
