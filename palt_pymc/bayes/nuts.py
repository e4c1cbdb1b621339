"""NUTS by nutpie, on the compiled log posterior."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow

from palt_pymc.bayes.compat import LOW_RANK, nutpie
from palt_pymc.bayes.compiled import log_posterior
from palt_pymc.bayes.density import Coordinates
from palt_pymc.bayes.lots import LotCoordinates
from palt_pymc.bayes.settings import Settings
from palt_pymc.codegen.nutpie_model import NutpieModel
from palt_pymc.errors import DataError
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.fixed_nodes import likely_points, nodes_hold
from palt_pymc.likelihood.lots import likelihood_of
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import count_stages
from palt_pymc.likelihood.starts import exponential_start, has_own_family, highest_maximum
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
    """Working coordinates as (chain, draw, p), and the sampler's statistics by name.

    With lots, `shifts` is (chain, draw, lot).
    """

    points: Array
    statistics: dict[str, Array]
    shifts: Array | None = None


def run(coordinates: Coordinates, batch: Batch, settings: Settings, seed: int) -> Draws:
    parameterization = coordinates.parameterization
    centre = _working_start(parameterization, batch)
    lots = (
        LotCoordinates.near(parameterization, batch, centre)
        if parameterization.specification.lots
        else None
    )
    p, n_lots = len(centre), 0 if lots is None else len(lots.information)

    reach = 0.05 if has_own_family(parameterization) else 0.5  # its peak may be a narrow ridge

    def start(seed: int) -> Array:
        # In working coordinates, where a step of one size suits a column in any unit.
        jitter = np.random.default_rng(seed).uniform(-reach, reach, p + n_lots)
        return np.append(coordinates.of(centre + jitter[:p] * min(1, 2 / np.sqrt(p))), jitter[p:])

    def draw(points: Array) -> Draws:
        density, data = log_posterior(coordinates, batch, points, lots)
        model = NutpieModel(density=density, data=data, size=p + n_lots, start=start)
        x, statistics = _by_nutpie(model, settings, seed)
        u = coordinates(x[..., :p])[0]
        return Draws(u, statistics, None if lots is None else lots.shifts(u, x[..., p:]))

    return with_checked_nodes(draw, parameterization, batch)


def first_point(coordinates: Coordinates, batch: Batch) -> Array:
    """In the sampler's coordinates."""
    return coordinates.of(_working_start(coordinates.parameterization, batch))


def _working_start(parameterization: Parameterization, batch: Batch) -> Array:
    start = exponential_start(parameterization, count_stages(parameterization, batch))
    if not has_own_family(parameterization):
        return start[0]
    likelihood = likelihood_of(parameterization, batch, compiled=False)
    best = highest_maximum(partial(likelihood.climb, likelihood), likelihood, start)
    is_usable = best.converged[0] or not np.isfinite(likelihood(start, np.zeros(1, int)).value[0])
    return best.point[0] if is_usable else start[0]


def with_checked_nodes(
    draw: Callable[[Array], Draws], parameterization: Parameterization, batch: Batch
) -> Draws:
    """`draw` takes integrals on nodes that suit some points. They must suit its draws as well."""
    points = likely_points(parameterization, batch)
    for _ in range(3):
        draws = draw(points)
        if not any(block.needs_integral for block in batch.blocks):
            return draws
        u = draws.points.reshape(-1, points.shape[1])
        extremes = u[[*u.argmin(axis=0), *u.argmax(axis=0)]]
        if nodes_hold(parameterization, batch, points, extremes):
            return draws
        points = np.vstack([points, extremes])
    raise DataError(
        "The chance of each cause in an interval cannot be computed accurately over so wide a "
        "posterior. Give tighter priors for the shapes."
    )


def _by_nutpie(model: Any, settings: Settings, seed: int) -> tuple[Array, dict[str, Array]]:
    """The points and the statistics, with chain and draw as their first axes."""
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

    def kept(chains: list[Any], name: str) -> list[Any]:
        return [pyarrow.array(chain.column(name)).slice(settings.tune) for chain in chains]

    x = np.array(
        [draws.flatten().to_numpy().reshape(len(draws), -1) for draws in kept(variables, "x")]
    )
    return x, {
        name: np.array([draws.to_numpy(zero_copy_only=False) for draws in kept(statistics, source)])
        for source, name in STATISTICS.items()
    }
