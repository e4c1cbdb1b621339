"""When a group's failures are expected, on the scale of its cumulative hazard since entry.

That scale is free of the model. So a scheme with no time in it is worked out once, whatever the
design and the parameters.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from palt_pymc.errors import whole
from palt_pymc.numerics.types import Array
from palt_pymc.plans.censoring import Censoring
from palt_pymc.plans.plan import Cell
from palt_pymc.plans.running import Group

_MOST_EXACT = 1500  # units, above which simulation is quicker and as good
_SIMULATED_UNITS = 400_000


class Simulation(NamedTuple):
    """The common random numbers of a search, and the share of the usual work to spend."""

    seed: int = 0
    effort: float = 1.0


class Expected(NamedTuple):
    """`by` gives the failures per unit up to a hazard, and `hazard_at` is its inverse.

    Both take (…, design). `total` is the failures per unit in the whole test.
    """

    by: Callable[[Array], Array]
    hazard_at: Callable[[Array], Array]
    total: Array


def is_simulated(cell: Cell) -> bool:
    scheme = cell.censoring
    n = int(np.max(cell.n))
    return scheme._share_failing(n) is None and (n > _MOST_EXACT or scheme._removals(n) is None)


@np.errstate(all="ignore")
def expected_failures(cell: Cell, group: Group, simulation: Simulation) -> Expected:
    """Type-II censoring is taken in the large-sample sense: as Type-I at its quantile."""
    scheme = cell.censoring
    end = np.broadcast_to(group.hazard(np.array([[scheme._end]]))[:, 0], group.size)
    share = scheme._share_failing(cell.n)
    if share is not None:
        total = np.minimum(-np.expm1(-end), share)
        return Expected(
            lambda h: np.minimum(-np.expm1(-h), total),
            lambda failed: -np.log1p(-np.minimum(failed, 1 - 2**-53)),
            total,
        )
    sizes = np.round(np.broadcast_to(cell.n, group.size)).astype(int).tolist()
    hazard = lru_cache(lambda t: np.broadcast_to(group.hazard(np.array([[t]]))[:, 0], group.size))
    known: dict[int, tuple[Array, Array]] = {}
    tables = []
    for i, n in enumerate(sizes):
        asked: list[float] = []

        def design_hazard(t: Array, i: int = i, asked: list[float] = asked) -> Array:
            asked.append(t.item())
            return np.array([[hazard(t.item())[i]]])

        tables.append(known.get(n) or _table(cell, n, design_hazard, simulation))
        if not asked:  # the scheme never looked at a time, so its table serves every design
            known[n] = tables[-1]

    def each(x: Array, forward: bool) -> Array:
        x = np.broadcast_to(x, (*np.shape(x)[:-1], len(tables)))
        columns = [np.interp(x[..., i], *(t if forward else t[::-1])) for i, t in enumerate(tables)]
        return np.stack(columns, axis=-1)

    return Expected(
        lambda h: each(np.minimum(h, end), True), lambda x: each(x, False), each(end, True)
    )


def _table(cell: Cell, n: int, hazard: Any, simulation: Simulation) -> tuple[Array, Array]:
    """Hazards, and the failures per unit up to each."""
    try:
        scheme = for_size(cell.censoring, cell.planned, n)
    except ValueError:  # too few units for this scheme, so the design tells nothing
        return np.array([0.0, 1.0]), np.zeros(2)
    removals = scheme._removals(n) if n <= _MOST_EXACT else None
    if removals is not None:
        return _progressive(tuple(removals.tolist()))
    tests = max(4, min(int(simulation.effort * _SIMULATED_UNITS / n), 20_000))
    rng = np.random.default_rng(simulation.seed)
    observed = scheme._observe(Group(tests, n, cell.entry, hazard, np.asarray, rng, common=True))
    failures = [part.time[part.weight > 0] for part in observed if part.kind == "exact"]
    hazards = np.sort(np.concatenate([[0.0], *failures]))
    kept = np.unique(np.round(np.linspace(0, 1, 2000) ** 2 * (len(hazards) - 1))).astype(int)
    return hazards[kept], kept / (tests * n)


def for_size(scheme: Censoring, planned: int, n: int) -> Censoring:
    """The scheme of a group that has grown or shrunk to n units, with as many failures."""
    scheme = scheme if n == planned else scheme._resized(planned, whole("n", n), keep_failures=True)
    scheme._check(n)
    return scheme


@lru_cache(maxsize=256)
def _progressive(removals: tuple[int, ...]) -> tuple[Array, Array]:
    """Exactly, for given removals at each failure.

    Every unit has a life, seen or not. The number that have ended by a hazard is binomial, and
    the next to end is seen with the chance that it is one of those still on test.
    """
    on_test = np.append(np.cumsum(np.array(removals[::-1]) + 1)[::-1], 0)
    n = int(on_test[0])
    chances = np.eye(1, len(on_test))[0]
    seen = [0.0]
    for left in range(n, 0, -1):
        moved = chances * np.minimum(on_test / left, 1)
        chances = chances - moved + np.roll(moved, 1)
        seen.append(seen[-1] + moved.sum())
    hazards = np.append(0, np.geomspace(1e-7, 40, 5000))
    ended = np.arange(n + 1)
    failed = -np.expm1(-hazards[1:, None])
    # Binomial weights, with log C(n, k) = −log(n + 1) − log B(k + 1, n − k + 1).
    ways = -np.log1p(n) - scipy.special.betaln(ended + 1, n - ended + 1)
    weights = np.exp(ways + ended * np.log(failed) - (n - ended) * hazards[1:, None])
    failures = np.append(0, np.maximum.accumulate(weights @ seen / weights.sum(axis=1)))
    kept = 1 + np.searchsorted(failures, len(removals) * (1 - 1e-12))
    return hazards[:kept], failures[:kept] / n
