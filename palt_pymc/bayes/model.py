"""The standard PyMC model of a life test."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pytensor.graph.replace import clone_replace

from palt_pymc.bayes.compat import new_variable
from palt_pymc.bayes.distributions import ConstantStressLife, StepStressLife
from palt_pymc.bayes.priors import REFERENCE_SCALE, Prior, all_priors
from palt_pymc.bayes.units import censoring_times
from palt_pymc.data.lifedata import LifeData, has_intervals
from palt_pymc.families.stable import log
from palt_pymc.mle.fitting import prepare
from palt_pymc.mle.penalty import checked_priors
from palt_pymc.mle.search import exponential_start
from palt_pymc.models.batch import tally
from palt_pymc.models.designs import ConstantStressALT, Model, StepStressPALT
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Tensor


def pymc_model(model: Model, data: LifeData, priors: Mapping[str, Any] | None = None) -> pm.Model:
    """The model that `sample` draws from, for any other PyMC tool.

    It has a variable for each parameter, and one observed variable, ``time``, with an entry for
    each row of the data.
    """
    space, batch = prepare(model, data, priors or ())
    chosen = all_priors(space, batch, checked_priors(space, priors))
    start = space.natural(exponential_start(space, tally(model, batch))[0])
    rows = np.flatnonzero(data.count)
    with pm.Model(coords={"row": rows}) as built:
        u = add_parameters(space, chosen)
        for name, prior in chosen.items():
            if isinstance(prior.operation, pm.Flat | pm.HalfFlat):
                built.set_initval(built[name], start[space.names.index(name)])
        given = {"censor_at": censoring_times(model, data)[rows], "count": data.count[rows]}
        if data.entry is not None:
            given["entry"] = data.entry[rows]
        if has_intervals(data):
            given["interval"] = (data.lower[rows], data.time[rows])  # type: ignore[assignment]
        shared = {"observed": data.time[rows], "dims": "row", **given}
        params = {name: built[name] for name in space.names}
        if isinstance(model, StepStressPALT):
            StepStressLife("time", model.family, params, model.tau, model.tamper, **shared)
        elif isinstance(model, ConstantStressALT):
            family, clock = space.lifetime.family, space.lifetime.clock
            settings = space.settings(model._conditions(data)[rows])
            log_speed = clock.log_speed(u[len(family.parameters) :], settings)  # type: ignore[union-attr]
            params = {name: params[name] for name in family.parameters if name != "scale"}
            params["scale"] = pt.exp(u[space.scale_index] - log_speed)  # type: ignore[index]
            ConstantStressLife("time", family, params, **shared)
        else:
            group = model._conditions(data)[rows, 0] if model._column else None
            ConstantStressLife("time", model.family, params, group, **shared)
    return built


def constants(space: Space, priors: dict[str, Prior]) -> list[float]:
    """The numbers in the priors and coordinates, which may differ for other data."""
    frame = [*space.centre, *space.spread] if isinstance(space.model, ConstantStressALT) else []
    return [*frame, *(x for prior in priors.values() for x in prior.numbers)]


def add_parameters(space: Space, priors: dict[str, Prior], numbers: Tensor = None) -> list[Tensor]:
    """Put the parameters in the current model, and return their working coordinates.

    `numbers` stands in for the `constants`, so that they can be swapped.
    """
    values = constants(space, priors)
    stream = (np.float64(x) if numbers is None else numbers[i] for i, x in enumerate(values))
    if isinstance(space.model, ConstantStressALT):
        centre, spread = (list(islice(stream, len(space.centre))) for _ in range(2))
        space = replace(space, centre=centre, spread=spread)  # type: ignore[arg-type]
    link = []
    for (name, prior), is_positive in zip(priors.items(), space.is_positive, strict=True):
        if prior.whole is None:
            variable = new_variable(prior.operation, *islice(stream, len(prior.numbers)))
        else:
            variable = clone_replace(prior.whole)
        # A prior that reaches below 0 is cut there if the parameter cannot.
        cut = is_positive and _default_transform(variable.owner.op, variable) is None
        options = {"default_transform": pm.distributions.transforms.log} if cut else {}
        variable = pm.modelcontext(None).register_rv(variable, name, **options)
        link.append(log(variable) if is_positive else variable)
    u = space.convert(link, False, pt.exp)
    if REFERENCE_SCALE in priors:
        i = list(priors).index(REFERENCE_SCALE)
        u[i] = link[i]
        pm.Deterministic(space.names[i], pt.exp(space.convert(u, True, pt.exp)[i]))
    return u
