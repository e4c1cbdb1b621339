"""The standard PyMC model of a life test."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.random.type import RandomType

from palt_pymc.bayes.density import Coordinates, frame_numbers, to_working, with_frame
from palt_pymc.bayes.distributions import LifeOnTest
from palt_pymc.bayes.units import censoring_times
from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.likelihood.batch import Block, row_blocks
from palt_pymc.likelihood.fixed_nodes import fixed_nodes, likely_points
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.likelihood.stages import count_stages, exponential_start
from palt_pymc.mle.fitting import prepare
from palt_pymc.models.model import Model
from palt_pymc.numerics.types import Array, Tensor
from palt_pymc.priors.checking import own_support
from palt_pymc.priors.defaults import Prior, all_priors


def pymc_model(model: Model, data: LifeData, priors: Mapping[str, Any] | None = None) -> pm.Model:
    """The model that `sample` draws from, for any other PyMC tool.

    Parameters
    ----------
    model, data, priors
        As in `sample`.

    Returns
    -------
    pymc.Model
        It has a variable for each parameter, and one observed variable, ``time``, with an entry
        for each row of the data. Under a profile or competing causes the data are part of the
        graph, so build the model again for other data.

    Examples
    --------
    >>> built = palt.pymc_model(palt.StepStressPALT("weibull", 60), palt.read_data(palt.EXAMPLE))
    >>> [variable.name for variable in built.free_RVs]
    ['shape', 'scale', 'acceleration']
    """
    parameterization, batch = prepare(model, data, priors or ())
    stages, rows = count_stages(parameterization, batch), np.flatnonzero(data.count)
    chosen = all_priors(parameterization, stages, priors)
    coordinates = Coordinates(parameterization, chosen)
    start = parameterization.natural(
        coordinates(coordinates.of(exponential_start(parameterization, stages)[0]))[0]
    )
    life = parameterization.on_test(parameterization.specification.row_conditions(data)[rows])
    ends = censoring_times(parameterization.specification, data)[rows]
    entry = None if data.entry is None else data.entry[rows]

    def draw(*u: Array, rng: np.random.Generator, size: Any) -> Array:
        spent = 0 if entry is None else life.cumulative_hazard(u, entry)
        return np.minimum(life.time_at(u, spent + rng.standard_exponential(size)), ends)

    def logp(value: Tensor, *u: Tensor) -> Tensor:
        terms, point = pt.zeros(len(data)), [x.ravel()[0] for x in u]
        for own, block in row_blocks(parameterization.specification, data):
            each = block_graph(
                parameterization, block, point, likely_points(parameterization, batch)
            )
            terms = pt.inc_subtensor(terms[own], (block.weight * each)[0])
        return terms[rows] + 0 * value

    with pm.Model(coords={"row": rows}) as built:
        u = add_parameters(parameterization, chosen)
        for prior, value in zip(chosen, start, strict=True):
            is_flat = prior.given is not None and isinstance(
                prior.given.owner.op, pm.Flat | pm.HalfFlat
            )
            if is_flat or _is_cut(prior):
                built.set_initval(built[prior.name], value)
        observed = {"observed": data.time[rows], "dims": "row"}
        if life.cost[0] or len(life.treatments) > 1:
            pm.CustomDist("time", *u, logp=logp, random=draw, **observed)
        else:
            interval = (data.lower[rows], data.time[rows]) if has_intervals(data) else None
            extras = {
                "censor_at": ends,
                "interval": interval,
                "entry": entry,
                "count": data.count[rows],
            }
            LifeOnTest("time", life.lifetime, u, life.treatments[0].settings, **extras, **observed)
    return built


def block_graph(
    parameterization: Parameterization, block: Block, u: Sequence[Tensor], likely: Array
) -> Tensor:
    """Each row's term."""
    life = parameterization.on_test(block.conditions)
    if not block.needs_integral:
        return life.graph(block.kind, u, block.time, block.upper, block.cause)
    times, weights = fixed_nodes(parameterization, block, likely)
    return pt.log((weights * pt.exp(life.graph("exact", u, times, None, block.cause))).sum(axis=0))


def constants(parameterization: Parameterization, priors: Sequence[Prior]) -> list[float]:
    """The numbers in the coordinates and the default priors, which may differ for other data."""
    own = [float(np.ravel(x)[0]) for prior in priors if prior.given is None for x in prior.numbers]
    return [*frame_numbers(parameterization), *own]


def add_parameters(
    parameterization: Parameterization, priors: Sequence[Prior], numbers: Any = None
) -> list[Tensor]:
    """Put the parameters in the current model, and return their working coordinates.

    `numbers` stands in for the `constants`, so that they can be swapped.
    """
    stream = iter(
        map(np.float64, constants(parameterization, priors)) if numbers is None else numbers
    )
    parameterization, variables = with_frame(parameterization, stream), []
    for prior in priors:
        if prior.given is None and prior.formula:
            variable = getattr(pm, str(prior.formula.key)).dist(*islice(stream, 2))
        else:
            variable = _with_own_generators(prior.given)
        options = {}
        if _is_cut(prior):
            transforms = pm.distributions.transforms
            own = transforms.log if np.isinf(prior.high) else transforms.Interval(0, prior.high)
            options["default_transform"] = own
        variables.append(pm.modelcontext(None).register_rv(variable, prior.name, **options))
    u = to_working(parameterization, priors, variables)
    for name, prior, link in zip(
        parameterization.names, priors, parameterization.convert(u, True, pt.exp), strict=True
    ):
        if prior.is_reference:
            pm.Deterministic(name, pt.exp(link))
    return u


def _is_cut(prior: Prior) -> bool:
    return prior.given is not None and own_support(prior.given)[0] < prior.low


def _with_own_generators(distribution: Any) -> Any:
    """One object given to two parameters must not make them draw the same numbers."""
    generators = [x for x in graph_inputs([distribution]) if isinstance(x.type, RandomType)]
    fresh = {x: pytensor.shared(np.random.default_rng()) for x in generators}
    return clone_replace(distribution, fresh)


def draw_from_priors(
    parameterization: Parameterization, priors: Sequence[Prior], size: int, rng: np.random.Generator
) -> Array:
    """(draw, p), in working coordinates, where no draw of C overflows."""
    with pm.Model() as built:
        u = add_parameters(parameterization, priors)
    if any(isinstance(variable.owner.op, pm.Flat | pm.HalfFlat) for variable in built.free_RVs):
        raise ValueError("Nothing can be drawn from a flat prior. Give a proper one.")
    draw = pm.compile([], u, random_seed=rng.integers(2**31), mode="FAST_COMPILE")
    kept = []
    for _ in range(100 * size):
        with np.errstate(all="ignore"):
            point = np.array(draw())
        if np.isfinite(point).all():  # a negative draw of a positive parameter has no log
            kept.append(point)
        if len(kept) == size:
            return np.array(kept)
    raise ValueError("A prior lies almost wholly below 0, for a parameter that must be positive.")
