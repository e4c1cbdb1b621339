"""Quadrature nodes that stay put, for a sampler's compiled density or a PyMC graph."""

import numpy as np

from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.likelihood.objective import Likelihood
from palt_pymc.likelihood.parameterization import Parameterization, columns
from palt_pymc.likelihood.stages import count_stages, exponential_start
from palt_pymc.models.integrals import common_nodes
from palt_pymc.numerics.newton import maximise
from palt_pymc.numerics.types import Array


def likely_points(parameterization: Parameterization, batch: Batch) -> Array:
    """The MLE, or else the usual start, and that with each coordinate 1 higher and 1 lower."""
    centre = exponential_start(parameterization, count_stages(parameterization, batch))
    if any(block.needs_integral for block in batch.blocks):
        optimum = maximise(
            Likelihood(parameterization, batch, compiled=False), centre, np.zeros(1, int)
        )
        centre = optimum.point if optimum.converged[0] else centre
    moves = np.eye(centre.shape[1])
    return np.vstack([centre, centre + moves, centre - moves])


def fixed_nodes(
    parameterization: Parameterization, block: Block, points: Array
) -> tuple[Array, Array]:
    """Times and weights as (node, 1, row), which are accurate at all the `points`."""
    life = parameterization.on_test(block.conditions)
    return common_nodes(life, columns(points[:, None]), block.lower, block.upper)
