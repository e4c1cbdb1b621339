"""Many posteriors at once, by adaptive importance sampling.

The proposal is a Student t, first at the mode and then moved to the weighted mean and covariance.
Its points come from a Sobol sequence, turned at random for each data set.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from palt_pymc.bayes.density import Coordinates
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.numerics.differences import curvature
from palt_pymc.numerics.newton import Local, invert_positive, maximise
from palt_pymc.numerics.types import Array

_DEGREES = 5


class Proposal(NamedTuple):
    """(data set, p) and (data set, p, p), in the sampler's coordinates."""

    centre: Array
    covariance: Array


class Weighted(NamedTuple):
    """Working coordinates as (data set, draw, p), weights that add up to 1, and a better proposal."""

    points: Array
    weights: Array
    proposal: Proposal

    @property
    def effective_size(self) -> Array:
        return 1 / np.vecdot(self.weights, self.weights)

    @np.errstate(all="ignore")
    def pareto_k(self) -> Array:
        """The shape of the weights' upper tail, by the method of Zhang and Stephens (2009)."""
        size = int(3 * np.sqrt(self.weights.shape[1]))
        top = np.sort(np.partition(self.weights, -size - 1, axis=1)[:, -size - 1 :], axis=1)
        excess, grid = top[:, 1:] - top[:, :1], np.arange(1, 21) - 0.5
        theta = 1 / excess[:, -1:] + (1 - np.sqrt(len(grid) / grid)) / (3 * excess[:, [size // 4]])
        k = np.log1p(-theta[..., None] * excess[:, None]).mean(axis=-1)
        chances = scipy.special.softmax(size * (np.log(-theta / k) - k - 1), axis=1)
        return np.log1p(-np.vecdot(chances, theta)[:, None] * excess).mean(axis=1)


class Sampler:
    def __init__(self, coordinates: Coordinates, batch: Batch, rng: np.random.Generator) -> None:
        self._coordinates, self._rng = coordinates, rng
        self._likelihood = Likelihood(coordinates.space, batch, compiled=True, order=0)

    @np.errstate(all="ignore")
    def _log_posterior(self, x: Array, which: Array) -> tuple[Array, Array]:
        """`which` broadcasts against all but the last axis of `x`."""
        u, terms = self._coordinates(x, which)
        sets = np.broadcast_to(which, x.shape[:-1]).ravel()
        loglik = self._likelihood.sums(np.ascontiguousarray(u).reshape(len(sets), -1), sets)
        return loglik.reshape(x.shape[:-1]) + terms.sum(axis=-1), u

    def at_mode(self, start: Array) -> Proposal:
        """Where no mode is found the proposal is only a wide one, for adaptation to mend."""

        def objective(x: Array, which: Array) -> Local:
            return Local(x, *curvature(lambda y: self._log_posterior(y, which)[0], x))

        found = maximise(objective, self._coordinates.of(start), np.arange(len(start)))
        wide = np.eye(start.shape[1])
        return Proposal(
            found.point, np.where(found.converged[:, None, None], found.covariance, wide)
        )

    @np.errstate(all="ignore")
    def draw(self, proposal: Proposal, which: Array, size: int) -> Weighted:
        z, log_density = _student_points(size, proposal.centre.shape[1])
        turn = np.linalg.qr(self._rng.standard_normal(proposal.covariance.shape))[0]
        turn *= self._rng.choice([-1, 1], (len(which), 1, z.shape[1]))
        x = proposal.centre[:, None] + z @ (np.linalg.cholesky(proposal.covariance) @ turn).mT
        log_posterior, u = self._log_posterior(x, which[:, None])
        logs = np.where(np.isfinite(log_posterior), log_posterior - log_density, -np.inf)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        centre = (weights[:, None] @ x)[:, 0]
        spread = ((x := x - centre[:, None]) * weights[..., None]).mT @ x
        # With few effective draws, the old proposal keeps a say.
        trust = 1 / (1 + 2 * z.shape[1] * np.vecdot(weights, weights))[:, None, None]
        covariance = trust * spread + (1 - trust) * proposal.covariance
        sound = np.isfinite(covariance).all(axis=(1, 2)) & invert_positive(covariance)[1]
        better = Proposal(
            np.where(sound[:, None], centre, proposal.centre),
            np.where(sound[:, None, None], covariance, proposal.covariance),
        )
        return Weighted(u, weights, better)


@lru_cache(maxsize=16)
def _student_points(size: int, dimension: int) -> tuple[Array, Array]:
    """Points of a standard multivariate t, and its log density there up to a constant."""
    uniform = scipy.stats.qmc.Sobol(dimension, seed=size).random(size).clip(1e-12, 1 - 1e-12)
    # Each coordinate given those before is a t too, so no further dimension is spent on a radius.
    z, squares = np.empty_like(uniform), np.zeros(size)
    for i in range(dimension):
        stretch = np.sqrt((_DEGREES + squares) / (_DEGREES + i))
        z[:, i] = stretch * scipy.special.stdtrit(_DEGREES + i, uniform[:, i])
        squares += z[:, i] ** 2
    return z, -(_DEGREES + dimension) / 2 * np.log1p(squares / _DEGREES)
