"""Many posteriors at once, by adaptive importance sampling.

The proposal is a Student t, first at the mode and then moved to the weighted mean and covariance.
It is twice as wide as the posterior, so that the tails are well covered and the weights die away
smoothly. Its points come from a lattice, turned at random for each data set.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from palt_pymc.bayes.density import Coordinates
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.numerics.differences import value_gradient_hessian
from palt_pymc.numerics.newton import QuadraticModel, invert_positive, maximise
from palt_pymc.numerics.types import Array

_DEGREES = 10
_WIDTH = 2.1


class Proposal(NamedTuple):
    """(data set, p) and (data set, p, p), in the sampler's coordinates."""

    centre: Array
    covariance: Array


class Weighted(NamedTuple):
    """Working coordinates as (data set, draw, p), their weights, and a better proposal."""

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
        excess = top[:, 1:] - top[:, :1]
        grid = np.arange(1, 13) - 0.5
        theta = 1 / excess[:, -1:] + (1 - np.sqrt(len(grid) / grid)) / (3 * excess[:, [size // 4]])
        k = np.log1p(-theta[..., None] * excess[:, None]).mean(axis=-1)
        chances = scipy.special.softmax(size * (np.log(-theta / k) - k - 1), axis=1)
        return np.log1p(-np.vecdot(chances, theta)[:, None] * excess).mean(axis=1)


class Sampler:
    def __init__(
        self, coordinates: Coordinates, batch: Batch, rng: np.random.Generator, compiled: bool
    ) -> None:
        self._coordinates, self._rng = coordinates, rng
        self._likelihood = Likelihood(coordinates.parameterization, batch, compiled, order=0)
        self._exact = Likelihood(coordinates.parameterization, batch, compiled=False)

    @np.errstate(all="ignore")
    def _log_posterior(self, x: Array, which: Array) -> tuple[Array, Array]:
        """Also the working coordinates of `x`, which is (data set, point, p)."""
        u, terms = self._coordinates(x, which[:, None])
        return self._likelihood.values(u, which) + terms.sum(axis=-1), u

    def at_mode(self, start: Array) -> Proposal:
        """Where no mode is found the proposal is only a wide one, for adaptation to mend."""
        coordinates = self._coordinates
        p = start.shape[1]

        def objective(x: Array, which: Array) -> QuadraticModel:
            def u_and_log_prior(y: Array) -> Array:
                u, terms = coordinates(y[..., 0, :], which)
                return np.concatenate([u, terms.sum(axis=-1, keepdims=True)], axis=-1)

            # The chain rule, for the log-likelihood at u(x) plus the log prior at x.
            value, first, second = value_gradient_hessian(u_and_log_prior, x[:, None])
            _, loglik, gradient, hessian = self._exact(value[:, :p], which)
            outer = np.column_stack([gradient, np.ones(len(x))])
            jacobian = first[:, :p]
            hessian = jacobian.mT @ hessian @ jacobian + np.einsum("bi,bijk->bjk", outer, second)
            gradient = (outer[:, None] @ first)[:, 0]

            # A tenth of an sd is near enough for a proposal, so there the climb is told to stop.
            inverse, is_concave = invert_positive(-hessian)
            squared_distance = np.einsum("bi,bij,bj->b", gradient, inverse, gradient)
            gradient[is_concave & (squared_distance < 0.01)] = 0
            return QuadraticModel(x, loglik + value[:, p], gradient, hessian)

        mode = maximise(objective, coordinates.of(start), np.arange(len(start)))
        covariance = np.where(mode.converged[:, None, None], mode.covariance, np.eye(p))
        return Proposal(mode.point, covariance)

    @np.errstate(all="ignore")
    def draw(self, proposal: Proposal, which: Array, size: int) -> Weighted:
        z, log_density = _student_points(size, proposal.centre.shape[1])
        turn = np.linalg.qr(self._rng.standard_normal(proposal.covariance.shape))[0]
        turn *= self._rng.choice([-1, 1], (len(which), 1, z.shape[1]))
        # The draws lie last in memory, so that each coordinate is one run of numbers.
        x = proposal.centre[..., None] + (np.linalg.cholesky(proposal.covariance) @ turn) @ z.T
        log_posterior, u = self._log_posterior(x.mT, which)
        logs = np.where(np.isfinite(log_posterior), log_posterior - log_density, -np.inf)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        centre = np.vecdot(x, weights[:, None])
        x -= centre[..., None]
        spread = (x * weights[:, None]) @ x.mT
        # With few effective draws, the old proposal keeps a say.
        trust = 1 / (1 + 2 * z.shape[1] * np.vecdot(weights, weights))[:, None, None]
        covariance = trust * spread + (1 - trust) * proposal.covariance
        sound = np.isfinite(covariance).all(axis=(1, 2)) & invert_positive(covariance)[1]
        better = Proposal(
            np.where(sound[:, None], centre, proposal.centre),
            np.where(sound[:, None, None], covariance, proposal.covariance),
        )
        return Weighted(u, weights, better)


def _lattice(size: int, dimension: int) -> Array:
    """A shifted Korobov lattice in the unit cube: the best of some, for smooth integrands."""
    rng = np.random.default_rng(size)
    index = np.arange(size)[:, None]

    def points(multiplier: int) -> Array:
        return index * [pow(multiplier, i, size) for i in range(dimension)] % size / size

    def error(multiplier: int) -> float:
        x = points(multiplier)
        return np.prod(3 - 60 * (x * (1 - x)) ** 2, axis=1).mean()

    tried = (rng.integers(2, size, min(300, 2_000_000 // size)) | 1).tolist()
    return ((points(min(tried, key=error)) + rng.random(dimension)) % 1).clip(1e-12, 1 - 1e-12)


@lru_cache(maxsize=16)
def _student_points(size: int, dimension: int) -> tuple[Array, Array]:
    """Points of the wide t, and its log density there up to a constant."""
    uniform = _lattice(size, dimension)
    # Each coordinate given those before is a t too, so no further dimension is spent on a radius.
    z = np.empty_like(uniform)
    squares = np.zeros(size)
    for i in range(dimension):
        stretch = np.sqrt((_DEGREES + squares) / (_DEGREES + i))
        z[:, i] = stretch * scipy.special.stdtrit(_DEGREES + i, uniform[:, i])
        squares += z[:, i] ** 2
    return _WIDTH * z, -(_DEGREES + dimension) / 2 * np.log1p(squares / _DEGREES)
