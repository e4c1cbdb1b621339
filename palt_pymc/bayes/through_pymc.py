"""NUTS by PyMC's own sampler."""

import numpy as np
import pymc as pm

from palt_pymc.bayes.compat import groups_of, without_blas_warning
from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.model import build_model
from palt_pymc.bayes.nuts import STATISTICS, Draws, first_point, with_checked_nodes
from palt_pymc.bayes.settings import Settings
from palt_pymc.bayes.variables import SHIFTS, variable_name
from palt_pymc.data.lifedata import LifeData
from palt_pymc.likelihood.batch import Batch
from palt_pymc.numerics.types import Array


def run(
    coordinates: Coordinates, data: LifeData, batch: Batch, settings: Settings, seed: int
) -> Draws:
    free = {i: variable_name(x.name) for i, x in enumerate(coordinates.priors) if not x.is_held}
    start = coordinates.supports.inverse(first_point(coordinates, batch))

    def draw(points: Array) -> Draws:
        with without_blas_warning():
            idata = pm.sample(
                **settings.options,
                model=build_model(coordinates, data, batch, points),
                nuts_sampler="pymc",
                initvals={name: start[i] for i, name in free.items()},
                random_seed=seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
        groups = groups_of(idata)
        values = np.zeros((settings.chains, settings.draws, len(start)))
        for i, name in free.items():
            values[..., i] = groups["posterior"][name]
        u = coordinates(coordinates.supports(values))[0]
        statistics = {name: groups["sample_stats"][name].to_numpy() for name in STATISTICS.values()}
        shifts = groups["posterior"].get(SHIFTS)
        return Draws(u, statistics, None if shifts is None else shifts.to_numpy())

    return with_checked_nodes(draw, coordinates.parameterization, batch)
