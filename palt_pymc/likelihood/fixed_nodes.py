"""Quadrature nodes that stay put, for a sampler's compiled density or a PyMC graph."""

import numpy as np

from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.space import Space, columns
from palt_pymc.likelihood.tally import exponential_start, tally
from palt_pymc.models.integrals import common_nodes
from palt_pymc.numerics.newton import maximise
from palt_pymc.numerics.types import Array


def likely_points(space: Space, batch: Batch) -> Array:
    """The MLE, or else the usual start, and that with each coordinate 1 higher and 1 lower."""
    centre = exponential_start(space, tally(space, batch))
    if any(block.needs_integral for block in batch.blocks):
        optimum = maximise(Likelihood(space, batch, compiled=False), centre, np.zeros(1, int))
        centre = optimum.point if optimum.converged[0] else centre
    moves = np.eye(centre.shape[1])
    return np.vstack([centre, centre + moves, centre - moves])


def fixed_nodes(space: Space, block: Block, points: Array) -> tuple[Array, Array]:
    """Times and weights as (node, 1, row), which are accurate at all the `points`."""
    life = space.under(block.conditions)
    return common_nodes(life, columns(points[:, None]), block.lower, block.upper)
