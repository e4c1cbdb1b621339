"""The marginal likelihood of random lots, by adaptive Gauss–Hermite quadrature.

    L = Πⱼ ∫ φ(z) Lⱼ(intercept + sd · z) dz

The nodes are centred on each lot's mode, and scaled by its curvature there (Liu and Pierce, 1994).
A lot with no failure may give a cliff far from its mode, so the finest rules are trapezoids.
L is even in the sd, so fits move in a signed sd, and a maximum at 0 is like any other.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.newton import Objective, Optimum, QuadraticModel, maximise
from palt_pymc.numerics.quadrature import gauss_hermite
from palt_pymc.numerics.types import Array

_NODES = (9, 19, 41, 101, 301, 901, 2701)
_MOST_GAUSSIAN = 41
_NEGLIGIBLE = 25.0  # a fall in the log of the integrand
_TOLERANCE = 1e-6  # in the log-likelihood, for each ten lots
_TOLERANCE_IN_BATCH = 1e-3
_NOISE = 1e-3  # nodes that move with the point make the values this rough, at worst
_LEAST_START = 0.1  # the gradient in the sd is 0 at 0, so no climb starts there
_FURTHEST = 30.0  # of a lot's z
_NODES_AT_ONCE = 100_000


class Shifts(NamedTuple):
    """Of each lot's log life, given its data: the mean, its gradient in u, and the variance."""

    mean: Array
    gradient: Array
    variance: Array


class _Nodes(NamedTuple):
    """Arrays are (integral, node, …). Derivatives are of a lot's log-likelihood at a fixed z."""

    z: Array
    log_weight: Array
    gradient: Array
    hessian: Array

    @property
    def posterior(self) -> Array:
        return scipy.special.softmax(self.log_weight, axis=1)


def likelihood_of(
    parameterization: Parameterization, batch: Batch, compiled: bool | None = None
) -> Likelihood:
    kind = LotLikelihood if parameterization.specification.lots else Likelihood
    return kind(parameterization, batch, compiled)


class LotLikelihood(Likelihood):
    """Each lot of each data set becomes a data set of a plain `Likelihood`."""

    def __init__(
        self, parameterization: Parameterization, batch: Batch, compiled: bool | None = None
    ) -> None:
        self.parameterization, self.batch, self._compiled = parameterization, batch, compiled
        lots: Any = parameterization.specification.lots
        self._scale, self._sd = lots.scale, lots.sd
        self._classes = [
            (numbers, Likelihood(parameterization, by_lot, compiled))
            for numbers, by_lot in _lots_of_like_size(batch, lots.place)
        ]
        self.n_lots = 1 + max(numbers.max() for numbers, _ in self._classes)
        #: For each data set, the place of its rule in `_NODES`, and the error that is left.
        self._rule = np.zeros(len(batch), dtype=int)
        self.error = np.zeros(len(batch))

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            LotLikelihood,
            (self.parameterization, self.batch, self._compiled),
            {"_rule": self._rule},
        )

    def __call__(self, points: Array, which: Array) -> QuadraticModel:
        return self._integrate(points, which, self._rule[which])

    def values(self, points: Array, which: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        return self(flat, which.repeat(points.shape[1])).value.reshape(points.shape[:2])

    @np.errstate(all="ignore")
    def climb(
        self, objective: Objective, start: Array, which: Array, refine: bool = True
    ) -> Optimum:
        """To `refine` is to climb on with more nodes, until a finer rule agrees at the top."""
        start = start.copy()
        start[:, self._sd] = np.maximum(np.abs(start[:, self._sd]), _LEAST_START)
        optimum = maximise(objective, start, which, _NOISE)
        doubtful = np.arange(len(which) if refine else 0)
        while len(doubtful := self._refined(optimum.point, which, doubtful)):
            again = maximise(objective, optimum.point[doubtful], which[doubtful], _NOISE)
            for kept, new in zip(optimum, again, strict=True):
                kept[doubtful] = new

        sign = np.ones(start.shape)
        sd = optimum.point[:, self._sd]
        sign[:, self._sd] = np.where(sd < 0, -1, 1)
        optimum.point[:, self._sd] = np.where(np.abs(sd) < 1e-7, 0, np.abs(sd))
        return optimum._replace(covariance=optimum.covariance * sign[:, None] * sign[:, :, None])

    @np.errstate(all="ignore")
    def checked(self, points: Array, which: Array) -> QuadraticModel:
        """With as many nodes as these points need."""
        doubtful = np.arange(len(which))
        while len(doubtful):
            doubtful = self._refined(points, which, doubtful)
        return self(points, which)

    def _refined(self, all_points: Array, which: Array, rows: Array) -> Array:
        """Those of the `rows` whose data sets now have a finer rule."""
        rows = rows[self._rule[which[rows]] < len(_NODES) - 1]
        if not len(rows):
            return rows
        points, sets = all_points[rows], which[rows]
        coarse, fine = (self._integrate(points, sets, self._rule[sets] + x) for x in (0, 1))
        # An error in the gradient matters as the shift that it causes, in standard errors.
        shift = np.abs(fine.gradient - coarse.gradient) / np.sqrt(
            np.abs(fine.hessian.diagonal(0, 1, 2)) + 1
        )
        error = np.nan_to_num(np.abs(fine.value - coarse.value) + shift.max(axis=1) / 10)
        self.error[sets] = error
        tolerance = _TOLERANCE * max(1, self.n_lots / 10)
        is_rough = error > (tolerance if len(self.batch) == 1 else _TOLERANCE_IN_BATCH)
        self._rule[np.unique(sets[is_rough])] += 1
        return rows[np.isin(sets, sets[is_rough])]

    @np.errstate(all="ignore")
    def _integrate(self, points: Array, which: Array, rules: Array) -> QuadraticModel:
        # With posterior weights over the nodes: ∇ = E[∇ℓ], and ∇² = E[∇²ℓ] + Var[∇ℓ].
        value, gradient = np.zeros(len(points)), np.zeros(points.shape)
        hessian = np.zeros((*points.shape, points.shape[1]))
        for rows, _, nodes in self._all_nodes(points, which, rules):
            weights = nodes.posterior
            mean = np.einsum("ik,ikp->ip", weights, nodes.gradient)
            centred = nodes.gradient - mean[:, None]
            second = np.einsum("ik,ikpq->ipq", weights, nodes.hessian)
            second += (centred * weights[..., None]).mT @ centred
            logs = np.logaddexp.reduce(nodes.log_weight, axis=1)
            for total, of_lots in ((value, logs), (gradient, mean), (hessian, second)):
                total[rows] += of_lots.reshape(len(rows), -1, *total.shape[1:]).sum(axis=1)
        return QuadraticModel(points, value, gradient, hessian)

    @np.errstate(all="ignore")
    def shifts(self, points: Array, which: Array) -> Shifts:
        """Arrays are (point, lot, …)."""
        mean, variance = np.zeros((2, len(points), self.n_lots))
        gradient = np.zeros((*mean.shape, points.shape[1]))
        for rows, numbers, nodes in self._all_nodes(points, which, self._rule[which]):
            cells = rows.repeat(len(numbers)), np.tile(numbers, len(rows))
            sd, weights = points[cells[0], self._sd], nodes.posterior
            z = np.vecdot(weights, nodes.z)
            centred = nodes.z - z[:, None]
            # d E[z] / du = Cov(z, ∇ℓ)
            slope = sd[:, None] * np.einsum("ik,ikp->ip", weights * centred, nodes.gradient)
            slope[:, self._sd] += z
            mean[cells], gradient[cells] = sd * z, slope
            variance[cells] = sd**2 * np.vecdot(weights, centred**2)
        return Shifts(mean, gradient, variance)

    def each_lot(self, points: Array) -> QuadraticModel:
        """Of the first data set's lots, each at its own row of `points`, with no integral."""
        model = QuadraticModel(
            points,
            np.zeros(len(points)),
            np.zeros(points.shape),
            np.zeros((*points.shape, points.shape[1])),
        )
        for numbers, likelihood in self._classes:
            of_class = likelihood(points[numbers], np.arange(len(numbers)))
            for whole, part in zip(model[1:], of_class[1:], strict=True):
                whole[numbers] = part
        return model

    def _all_nodes(
        self, points: Array, which: Array, rules: Array
    ) -> Iterator[tuple[Array, Array, _Nodes]]:
        """Some of the points, some of the lots, and the nodes of each such point and lot."""
        for rule in np.unique(rules):
            chosen = np.flatnonzero(rules == rule)
            for numbers, likelihood in self._classes:
                n_chunks = 1 + len(chosen) * len(numbers) * _NODES[rule] // _NODES_AT_ONCE
                for rows in np.array_split(chosen, min(n_chunks, len(chosen))):
                    u = points[rows].repeat(len(numbers), axis=0)
                    sets = (which[rows, None] * len(numbers) + np.arange(len(numbers))).ravel()
                    yield rows, numbers, self._nodes(likelihood, u, sets, _NODES[rule])

    def _at(self, likelihood: Likelihood, u: Array, sets: Array, z: Array) -> QuadraticModel:
        shifted = u.copy()
        shifted[:, self._scale] += u[:, self._sd] * z
        return likelihood(shifted, sets)

    def _nodes(self, likelihood: Likelihood, u: Array, sets: Array, size: int) -> _Nodes:
        mode, curvature = self._modes(likelihood, u, sets)
        width = curvature**-0.5
        if size <= _MOST_GAUSSIAN:
            standard, weights = gauss_hermite(size)
            z = mode[:, None] + width[:, None] * standard
            log_weights = standard**2 / 2 + np.log(width[:, None] * weights)
        else:
            low, high = (self._end(likelihood, u, sets, mode, x * width) for x in (-1, 1))
            z = np.linspace(low, high, size, axis=1)
            log_weights = np.log((high - low) / (size - 1) / np.sqrt(2 * np.pi))[:, None]
        flat = z.ravel()
        _, value, gradient, hessian = self._at(
            likelihood, u.repeat(size, 0), sets.repeat(size), flat
        )
        # A node far out in a tail adds nothing, though its derivatives may not be finite.
        is_lost = ~np.isfinite(value + hessian.sum(axis=(1, 2)) + (gradient**2).sum(axis=1))
        value[is_lost], gradient[is_lost], hessian[is_lost] = -np.inf, 0, 0

        # The sd acts through the intercept alone, so ∂/∂sd = z · ∂/∂intercept.
        gradient[:, self._sd] = flat * gradient[:, self._scale]
        hessian[:, self._sd] = flat[:, None] * hessian[:, self._scale]
        hessian[:, :, self._sd] = flat[:, None] * hessian[:, :, self._scale]
        log_weight = value.reshape(z.shape) - z**2 / 2 + log_weights
        return _Nodes(
            z,
            log_weight,
            gradient.reshape(*z.shape, -1),
            hessian.reshape(*z.shape, *hessian.shape[1:]),
        )

    def _end(
        self, likelihood: Likelihood, u: Array, sets: Array, mode: Array, step: Array
    ) -> Array:
        """Where the integrand has become negligible, by ever longer steps from the mode."""

        def log_integrand(i: Array, z: Array) -> Array:
            return self._at(likelihood, u[i], sets[i], z).value - z**2 / 2

        i, distance = np.arange(len(u)), 4 * step
        floor = log_integrand(i, mode) - _NEGLIGIBLE
        while len(i := i[log_integrand(i, mode[i] + distance[i]) > floor[i]]):
            distance[i] *= 1.5
        return mode + distance

    def _modes(self, likelihood: Likelihood, u: Array, sets: Array) -> tuple[Array, Array]:
        """Of ℓ(z) − z² / 2, and minus its second derivative: by Newton's steps within a bracket."""
        z, curvature = np.zeros(len(u)), np.ones(len(u))
        low, high = np.full(len(u), -_FURTHEST), np.full(len(u), _FURTHEST)
        last_step = np.full(len(u), 2 * _FURTHEST)
        i = np.arange(len(u))
        for _ in range(60):
            sd, here = u[i, self._sd], self._at(likelihood, u[i], sets[i], z[i])
            slope = sd * here.gradient[:, self._scale] - z[i]
            curvature[i] = np.fmax(1 - sd**2 * here.hessian[:, self._scale, self._scale], 1)
            # Where the likelihood overflows, the mode lies back toward 0.
            is_below = np.where(np.isnan(slope), z[i] < 0, slope > 0)
            low[i] = np.where(is_below, z[i], low[i])
            high[i] = np.where(is_below, high[i], z[i])

            step = slope / curvature[i]
            is_near = np.abs(step) * np.sqrt(curvature[i]) < 0.05
            is_sound = (
                (low[i] < z[i] + step)
                & (z[i] + step < high[i])
                & (np.abs(step) < 0.8 * last_step[i])
            )
            step = np.where(is_near | is_sound, step, (low[i] + high[i]) / 2 - z[i])
            z[i] += step
            last_step[i] = np.abs(step)
            if not len(i := i[~is_near]):
                break
        return z, curvature


def _lots_of_like_size(batch: Batch, place: int) -> Iterator[tuple[Array, Batch]]:
    """Lots are padded to one length, so the small ones are kept apart from the large."""
    lots = [_lots_of_rows(block, place) for block in batch.blocks]
    sizes = np.bincount(np.concatenate(lots))
    size_class = np.floor(np.log(sizes.max() / np.maximum(sizes, 8)) / np.log(3)).clip(min=0)
    for each in np.unique(size_class[sizes > 0]):
        numbers = np.flatnonzero((size_class == each) & (sizes > 0))
        blocks = [
            _by_lot(block, lot, numbers) for block, lot in zip(batch.blocks, lots, strict=True)
        ]
        yield numbers, Batch(tuple(block for block in blocks if block is not None))


def _lots_of_rows(block: Block, place: int) -> Array:
    return np.broadcast_to(block.conditions[0, :, place], block.time.shape[1]).astype(int)


def _by_lot(block: Block, lot: Array, numbers: Array) -> Block | None:
    """With a data set for each of those lots in each data set."""
    order = np.argsort(lot, kind="stable")
    first, end = (np.searchsorted(lot[order], numbers, side) for side in ("left", "right"))
    if not (width := (end - first).max()):
        return None
    # A lot is padded with one of its own rows, if it has any of this kind.
    places = first[:, None] + np.arange(width)
    rows = order[np.minimum(places, end[:, None] - 1).clip(min=0)]
    n_sets, n_rows = block.time.shape

    def arranged(x: Array) -> Array:
        whole = np.broadcast_to(x, (n_sets, n_rows, *x.shape[2:]))
        return whole[:, rows].reshape(-1, width, *x.shape[2:])

    arranged_block = block.mapped(arranged)
    is_real = np.tile(places < end[:, None], (n_sets, 1))
    return arranged_block._replace(weight=np.where(is_real, arranged_block.weight, 0))
