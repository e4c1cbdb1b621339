"""Quadrature nodes that stay put, for a sampler's compiled density or a PyMC graph."""

import numpy as np

from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.likelihood.integrals import CauseInInterval, common_nodes, log_integral
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import count_stages
from palt_pymc.likelihood.starts import exponential_start
from palt_pymc.numerics.backend import coordinates
from palt_pymc.numerics.newton import maximise
from palt_pymc.numerics.types import Array, Point

_MOST_ERROR = 1e-3  # in the log-likelihood


def likely_points(parameterization: Parameterization, batch: Batch) -> Array:
    """The MLE, or else the usual start, and that with each coordinate 1 higher and 1 lower."""
    centre = exponential_start(parameterization, count_stages(parameterization, batch))
    if any(block.needs_integral for block in batch.blocks):
        likelihood = Likelihood(parameterization, batch, compiled=False)
        optimum = maximise(likelihood, centre, np.zeros(1, int))
        centre = optimum.point if optimum.converged[0] else centre
    moves = np.eye(centre.shape[1])
    return np.vstack([centre, centre + moves, centre - moves])


def fixed_nodes(
    parameterization: Parameterization, block: Block, points: Array
) -> tuple[Array, Array]:
    """Times and weights as (node, 1, row), which are accurate at all the `points`."""
    life = parameterization.on_test(block.conditions)
    return common_nodes(life, points[:, None], block.lower, block.upper)


def _log_chances_at_nodes(
    parameterization: Parameterization, block: Block, points: Array, u: Point
) -> Array:
    """What `CauseInInterval` gives at `u`, on the nodes that suit the `points`."""
    times, weights = fixed_nodes(parameterization, block, points)
    densities = parameterization.on_test(block.conditions).terms("exact", times, cause=block.cause)
    return log_integral(densities.expand(u, order=0), weights).value


@np.errstate(all="ignore")
def nodes_hold(
    parameterization: Parameterization, batch: Batch, points: Array, draws: Array
) -> bool:
    """Whether the nodes that suit the `points` are accurate at the `draws` too."""
    u = coordinates(draws[:, None])
    error = np.zeros(len(draws))
    for block in batch.blocks:
        if block.needs_integral:
            fixed = _log_chances_at_nodes(parameterization, block, points, u)
            adapted = CauseInInterval(parameterization, block).expand(u, order=0).value
            error += np.abs(fixed - adapted) @ block.weight[0]
    return bool((error < _MOST_ERROR).all())
