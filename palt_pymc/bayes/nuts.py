"""Running NUTS."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow

from palt_pymc.bayes.compat import LOW_RANK, nutpie
from palt_pymc.bayes.compiled import LogPosterior
from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.settings import Settings
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.stages import count_stages, exponential_start
from palt_pymc.numerics.types import Array

#: nutpie's names for the sampler's statistics, and those that ArviZ documents.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}


class Draws(NamedTuple):
    """Working coordinates as (chain, draw, p), and the sampler's statistics by name."""

    points: Array
    statistics: dict[str, Array]


def run(coordinates: Coordinates, batch: Batch, settings: Settings, seed: int) -> Draws:
    parameterization = coordinates.parameterization
    centre = coordinates.of(
        exponential_start(parameterization, count_stages(parameterization, batch))[0]
    )
    if settings.sampler == "pymc" or not all(prior.formula for prior in coordinates.priors):
        from palt_pymc.bayes import through_pymc

        return Draws(*through_pymc.run(coordinates, batch, centre, settings, seed))
    model = LogPosterior(coordinates, batch).for_nutpie(lambda seed: near(centre, seed))
    x, statistics = by_nutpie(model, settings, seed)
    return Draws(coordinates(x["x"])[0], statistics)


def near(centre: Array, seed: int) -> Array:
    return np.random.default_rng(seed).uniform(centre - 0.5, centre + 0.5)


def by_nutpie(
    model: Any, settings: Settings, seed: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The variables and the statistics, with chain and draw as their first axes."""
    options = settings.options | LOW_RANK | {"progress_bar": False, "return_raw_trace": True}
    running = nutpie.sample(model, **options, seed=seed, blocking=False)
    try:
        variables, statistics = running.wait().get_arrow_trace()
    except KeyboardInterrupt:
        running.cancel()
        raise
    except RuntimeError as error:
        if "initial" not in str(error).lower():
            raise
        raise ValueError(
            "The sampler found no point at which the priors and the data are both possible. Check "
            "the priors' parameters and ranges against the data's time unit."
        ) from error

    def read(chains: list[Any], name: str) -> Array:
        found = [pyarrow.array(chain.column(name)).slice(settings.tune) for chain in chains]
        if hasattr(found[0], "flatten"):
            return np.array([x.flatten().to_numpy().reshape(len(x), -1) for x in found])
        return np.array([x.to_numpy(zero_copy_only=False) for x in found])

    return (
        {name: read(variables, name) for name in variables[0].column_names},
        {new: read(statistics, old) for old, new in STATISTICS.items()},
    )
