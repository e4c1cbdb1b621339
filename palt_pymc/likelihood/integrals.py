"""Integrals over time on test: the chance of each cause, and mean life.

    P(cause j in (a, b]) = ∫ hⱼ(t) S(t) dt          mean = ∫ S(t) dt

Each range is cut where the stress changes, and the error on every piece is checked.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from palt_pymc.exposure.constant import ConstantExposure
from palt_pymc.likelihood.batch import Block
from palt_pymc.likelihood.distribution import LifeDistribution
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics import expansion
from palt_pymc.numerics.backend import coordinates, namespace
from palt_pymc.numerics.expansion import Expansion
from palt_pymc.numerics.pieces import Pieces, cut, in_front
from palt_pymc.numerics.quadrature import Nodes, adaptive
from palt_pymc.numerics.types import Array, Point
from palt_pymc.regression.predictor import Predictor

NODES_PER_INTERVAL = 500  # at most, in all but the hardest cases
ALL_FAILED = 36.0  # a cumulative hazard that leaves 2e-16 running
_STAGES_OF_LIFE = np.array([1.0, 4.0, 12.0, ALL_FAILED])
_CYCLE_TOLERANCE = 1e-9
_HAZARD_BEFORE_ROUNDING = 20.0
_SMOOTH_CYCLES = 1e5  # after so many, one cycle's ripple is too small to change the mean


def _pieces(
    life: LifeDistribution, lower: Array, upper: Array, failed_by: Callable[[Array], Array]
) -> Pieces:
    ndim = np.ndim(failed_by(upper))
    lower, upper = (np.array(t, dtype=float, ndmin=ndim) for t in (lower, upper))
    return cut(lower, upper, life.knots, life.period, failed_by, _CYCLE_TOLERANCE)


def _first_to_gain(life: LifeDistribution, u: Array, since: Array, hazard: Any) -> Array:
    """The time by which some cause has gained this much cumulative hazard."""
    times = [cause.time_at(u, cause.cumulative_hazard(u, since) + hazard) for cause in life.causes]
    return reduce(np.fmin, times)


def _cause_nodes(
    life: LifeDistribution, u: Array, lower: Array, upper: Array, tolerance: float
) -> Iterator[Nodes]:
    """The values are each cause's density, given survival to `lower`."""
    spent = life.cumulative_hazard(u, lower)

    def failed_by(t: Array) -> Array:
        return -np.expm1(spent - life.cumulative_hazard(u, t))

    def densities(t: Array) -> Array:
        logs = [
            life.terms("exact", t, cause=j).expand(coordinates(u), order=0).value
            for j in range(len(life.causes))
        ]
        density = np.exp(np.array(logs) + spent)
        return np.where(np.isfinite(density), density, 0)

    pieces = _pieces(life, lower, upper, failed_by)
    return adaptive(densities, pieces, failed_by(upper), tolerance, primitive=failed_by)


@np.errstate(all="ignore")
def log_cause_chances(life: LifeDistribution, u: Array, lower: Array, upper: Array) -> Array:
    """Along a first axis, the log of the chance of failing of each cause in (lower, upper]."""
    upper = np.fmin(upper, _first_to_gain(life, u, lower, ALL_FAILED))
    parts = _cause_nodes(life, u, lower, upper, 1e-5)
    chances = sum((part.weight * part.values).sum(axis=1) for part in parts)
    return np.log(chances) - life.cumulative_hazard(u, lower)


@np.errstate(all="ignore")
def log_cause_chances_by(life: LifeDistribution, u: Array, t: Array) -> Array:
    """The same from 0 to a time that may be infinite. A heavy tail is taken in stages."""
    ndim = np.ndim(life.cumulative_hazard(u, t))
    ends = _first_to_gain(life, u, np.zeros(()), in_front(_STAGES_OF_LIFE, ndim))
    ends = np.minimum(ends, np.minimum(t, 1e300))
    starts = np.concatenate([np.zeros_like(ends[:1]), ends[:-1]])
    logs = [log_cause_chances(life, u, *stage) for stage in zip(starts, ends, strict=True)]
    return np.logaddexp.reduce(logs)


def log_likelihood_of(parameterization: Parameterization, block: Block) -> Predictor:
    """Of each row of any block."""
    if block.needs_integral:
        return CauseInInterval(parameterization, block)
    life = parameterization.on_test(block.conditions)
    return life.terms(block.kind, block.time, block.upper, block.cause)


class CauseInInterval(NamedTuple):
    """log P(this cause in (lower, upper]) for each row, with nodes chosen for each point."""

    parameterization: Parameterization
    block: Block

    @np.errstate(all="ignore")
    def expand(self, u: Point, order: int) -> Expansion:
        life = self.parameterization.on_test(self.block.conditions)
        block = self.block
        points = np.stack(u, axis=-1)
        upper = np.fmin(block.upper, _first_to_gain(life, points, block.lower, ALL_FAILED))
        times, weights = _joined(list(_cause_nodes(life, points, block.lower, upper, 1e-5)))
        return log_integral(life.terms("exact", times, cause=block.cause).expand(u, order), weights)


def log_integral(log_integrand: Expansion, weights: Array) -> Expansion:
    """log Σ weight · exp(log integrand), over nodes on a first axis. Weights may be negative."""
    xp = namespace(log_integrand.value)
    logs = log_integrand.value
    logs = xp.where(~xp.isinf(logs) & ~xp.isnan(logs) & (weights != 0), logs, -np.inf)
    with np.errstate(divide="ignore"):
        sizes = logs + np.log(np.abs(weights))
    largest = sizes.max(axis=0)
    # A node that adds nothing may have derivatives that are not finite.
    counts = ~(sizes < largest - 70)
    integrand = expansion.exp(log_integrand._replace(value=logs - largest))
    total = integrand.mapped(lambda x: xp.where(counts, x * weights, 0).sum(axis=0))
    result = expansion.log(total)
    return result._replace(value=result.value + largest)


@np.errstate(all="ignore")
def common_nodes(
    life: LifeDistribution, u: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The same as (node, 1, row), with one set for all the points, which are (point, 1)."""
    times, weights = _joined(list(_cause_nodes(life, u, lower, upper, 1e-3)))
    return times[:, :1], np.fmax.reduce(weights, axis=1, keepdims=True)


def _joined(parts: list[Nodes]) -> tuple[Array, Array]:
    shape = parts[0].values.shape[2:]
    times = np.concatenate([np.broadcast_to(p.x, (len(p.x), *shape)) for p in parts])
    weights = np.concatenate([np.broadcast_to(p.weight, (len(p.x), *shape)) for p in parts])
    is_used = (weights != 0).reshape(len(weights), -1).any(axis=1)
    return times[is_used], weights[is_used]


@np.errstate(all="ignore")
def mean_life(life: LifeDistribution, u: Array) -> Array:
    """Mean time on test, which may be infinite."""
    cause, *others = life.causes
    only_rescales = isinstance(cause.exposure, ConstantExposure) and cause.tampering is None
    if cause.family.mean and only_rescales and not others:
        mean_exposure = cause.family.mean(*cause.family_arguments(u))
        return cause.exposure.time_at(coordinates(u), mean_exposure)

    # Until the stress settles, the range is cut into pieces. After that S(t) is smooth.
    last_knot = life.knots.max(axis=0, initial=0, where=np.isfinite(life.knots))
    settled = np.where(np.isfinite(life.period), _SMOOTH_CYCLES * life.period, last_knot)
    settled = np.fmin(settled, _first_to_gain(life, u, np.zeros(()), ALL_FAILED))
    spent = life.cumulative_hazard(u, settled)
    later = _smooth_mean(
        lambda t: life.cumulative_hazard(u, settled + t) - spent,
        lambda h: life.time_at(u, spent + h) - settled,
    )
    if not settled.any():
        return later

    def survival(t: Array) -> Array:
        return np.exp(-life.cumulative_hazard(u, t))

    pieces = _pieces(life, np.zeros(()), settled, lambda t: 1 - survival(t))
    size = np.fmin(settled, life.time_at(u, 1.0))
    parts = adaptive(lambda t: survival(t)[None], pieces, size)
    earlier = sum((part.weight * part.values[0]).sum(axis=0) for part in parts)
    return earlier + np.exp(-spent) * later


def _smooth_mean(hazard: Callable[[Any], Array], time_at: Callable[[Any], Array]) -> Array:
    """∫ exp(−hazard(t)) dt: trapezoids spaced by sinh in log time, then a power-law tail."""
    early, middle, late, last = (np.log(time_at(h)) for h in (0.3, 0.7, 1.4, 500.0))
    # A formula whose survival underflows early is read no further than it can be trusted.
    is_smooth = np.isinf(last) | (np.abs(hazard(np.exp(last - 1e-9)) - 500) < 5)
    if not is_smooth.all():
        last = np.where(is_smooth, last, np.log(time_at(_HAZARD_BEFORE_ROUNDING)))
    last = np.minimum(last, middle + 300)

    # Nodes that slid over the ripples of a cycle would roughen the mean, and ruin its finite
    # differences. So they are rounded, and stay put as the point moves a little.
    width = 2 ** np.round(np.log2((late - early) / 4))
    middle = width * np.round(middle / width)
    sooner = width * np.floor(last / width)
    last = np.where(hazard(np.exp(sooner)) > 40, sooner, last)

    s = np.linspace(np.arcsinh(-45 / width), np.arcsinh((last - 1e-6 - middle) / width), 1200)
    log_t = middle + width * np.sinh(s)
    h = hazard(np.exp(log_t))
    body = np.trapezoid(np.exp(log_t - h) * width * np.cosh(s), s, axis=0)

    # Beyond that S(t) falls as t^−index, whose integral is t S(t) / (index − 1).
    index = (h[-1] - h[-2]) / (log_t[-1] - log_t[-2])
    tail = np.nan_to_num(np.exp(log_t[-1] - h[-1]) / (index - 1))
    return np.where((index <= 1) | np.isposinf(late), np.inf, body + tail)
