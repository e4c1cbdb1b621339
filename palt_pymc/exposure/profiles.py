"""`StressProfile`: stress as a function of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from palt_pymc.errors import positive
from palt_pymc.numerics.types import Array


@dataclass(frozen=True, init=False, repr=False)
class StressProfile:
    """Stress against time, straight between its knots.

    Parameters
    ----------
    times
        The knots, from 0 and in rising order. A repeated time is a jump, and a failure at that very
        time belongs to the stress before it.
    stresses
        The stress at each knot; a pair for two stresses.
    repeat
        Whether the profile starts again after its last knot. Otherwise the last stress holds.

    Raises
    ------
    ValueError
        If the times are out of order or do not start at 0, or the two lengths differ.

    Examples
    --------
    >>> ramp = palt.StressProfile(times=[0, 400], stresses=[30, 170])
    >>> ramp([100, 500]).tolist()
    [65.0, 170.0]
    >>> shifts = palt.StressProfile([0, 8, 8, 24], [60, 60, 25, 25], repeat=True)
    >>> shifts([30, 40]).tolist()
    [60.0, 25.0]
    """

    times: tuple[float, ...]
    stresses: tuple[Any, ...]
    repeat: bool

    def __init__(self, times: ArrayLike, stresses: ArrayLike, repeat: bool = False) -> None:
        try:
            t = np.asarray(times, dtype=float)
            levels = np.asarray(stresses, dtype=float)
        except (TypeError, ValueError):
            raise ValueError("A profile's times and stresses must be lists of numbers.") from None
        if t.ndim != 1 or levels.ndim not in (1, 2) or not levels.size or len(t) != len(levels):
            raise ValueError(
                f"A profile needs one stress (or one pair) for each time. There are {t.size} times "
                f"and the stresses have the shape {levels.shape}."
            )
        if not (np.isfinite(t).all() and np.isfinite(levels).all()):
            raise ValueError("A profile has a missing or infinite value. Leave out that knot.")
        if (back := np.flatnonzero(np.diff(t) < 0)).size:
            raise ValueError(
                f"A profile's times must be in rising order, but {t[back[0] + 1]:g} follows "
                f"{t[back[0]]:g}. Repeat a time for a jump."
            )
        if t[0] != 0:
            raise ValueError(
                f"A profile's times count from the start of the test, so the first is 0, not "
                f"{t[0]:g}. Add a knot at 0, or subtract the starting time. If each time ends a "
                "step, use StressProfile.steps, or give a column of starts too."
            )
        if repeat and not t[-1] > 0:
            raise ValueError("A profile that repeats needs a last time above 0: its period.")
        rows = levels.reshape(len(t), -1)
        kept = rows[:, 0].tolist() if rows.shape[1] == 1 else map(tuple, rows.tolist())
        vars(self).update(times=tuple(t.tolist()), stresses=tuple(kept), repeat=bool(repeat))

    @classmethod
    def steps(cls, tau: float | Sequence[float], stress: ArrayLike) -> Self:
        """Flat steps: the first `stress` until the first change time in `tau`, and so on.

        Examples
        --------
        >>> palt.StressProfile.steps([250, 350], [2, 3, 4])([250, 251]).tolist()
        [2.0, 3.0]
        """
        changes = change_times(tau)
        levels = step_levels(changes, stress)
        return cls([0, *np.repeat(changes, 2)], np.repeat(levels, 2, axis=0)[:-1])

    @cached_property
    def _knots(self) -> tuple[Array, Array]:
        return np.array(self.times), np.reshape(self.stresses, (len(self.times), -1))

    def __call__(self, t: ArrayLike) -> Array:
        """The stress at each time, with a last axis for two stresses."""
        times, levels = self._knots
        now = np.asarray(t, dtype=float)
        if self.repeat:
            now = now - whole_periods(now, times[-1]) * times[-1]
        after = np.minimum(np.searchsorted(times, now), len(times) - 1)
        before = np.maximum(after - 1, 0)
        width = times[after] - times[before]
        share = np.where(now < times[after], (now - times[before]) / np.where(width, width, 1), 1)
        stress = levels[before] + share[..., None] * (levels[after] - levels[before])
        return stress[..., 0] if levels.shape[1] == 1 else stress

    def __repr__(self) -> str:
        repeat = ", repeat=True" if self.repeat else ""
        if len(self.times) > 8:
            return f"StressProfile(<{len(self.times):,} knots to {self.times[-1]:g}>{repeat})"
        return f"StressProfile({list(self.times)}, {list(self.stresses)}{repeat})"


def as_profile(value: Any) -> StressProfile | None:
    """A profile, or the mapping of its arguments that a saved file holds."""
    if isinstance(value, Mapping) and np.ndim(value.get("times", 0)) == 1:
        return StressProfile(**value)
    return value if isinstance(value, StressProfile) else None


def knots_of(profile: StressProfile) -> tuple[Array, Array]:
    """Times, and stresses as (knot, stress)."""
    return profile._knots


def whole_periods(t: Array, period: Array | float) -> Array:
    """The end of a period belongs to it, even where the division rounds upward."""
    return np.maximum(np.ceil(t / period * (1 - 1e-15)) - 1, 0)


def change_times(tau: Any) -> tuple[float, ...]:
    times = tuple(positive("tau", time) for time in np.ravel(tau).tolist())
    if not times or (np.diff(times) <= 0).any():
        raise ValueError(f"tau must be one change time, or several in rising order, not {tau}.")
    return times


def step_levels(changes: Sequence[float], stress: Any) -> Array:
    """(step, stress)."""
    levels = np.atleast_1d(np.asarray(stress, dtype=float))
    if len(levels) != len(changes) + 1 or levels.ndim > 2 or not np.isfinite(levels).all():
        raise ValueError(
            f"{len(changes)} change time(s) make {len(changes) + 1} steps, so give that many "
            f"stress levels, starting with the one before the first change, not {stress}."
        )
    return levels.reshape(len(levels), -1)
