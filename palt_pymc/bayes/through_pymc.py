"""NUTS on a PyMC graph: for PyMC's own sampler, and for priors that cannot be lowered."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from palt_pymc.bayes import nuts
from palt_pymc.bayes.compat import groups_of, nutpie, without_blas_warning
from palt_pymc.bayes.density import Coordinates, structure
from palt_pymc.bayes.model import add_parameters, block_graph, constants
from palt_pymc.bayes.settings import Settings
from palt_pymc.likelihood.batch import Batch
from palt_pymc.likelihood.fixed_nodes import likely_points
from palt_pymc.numerics.types import Array
from palt_pymc.priors.graphs import frozen, shared_values

_MOST_COMPILED = 16
_compiled: dict[Hashable, Any] = {}


def run(
    coordinates: Coordinates, batch: Batch, centre: Array, settings: Settings, seed: int
) -> tuple[Array, dict[str, Array]]:
    parameterization, priors = coordinates.parameterization, coordinates.priors
    names = [prior.name for prior in priors]
    variables: Any
    with without_blas_warning():
        if settings.sampler == "pymc":
            model, start = build(coordinates, batch), coordinates(centre)[0]
            values = np.where(
                [p.is_reference for p in priors], np.exp(start), parameterization.natural(start)
            )
            idata = pm.sample(
                **settings.options,
                model=model,
                nuts_sampler="pymc",
                initvals=dict(zip(names, values, strict=True)),
                random_seed=seed,
                progressbar=False,
                compute_convergence_checks=False,
            )
            variables, found = (groups_of(idata)[name] for name in ("posterior", "sample_stats"))
            statistics = {name: found[name].to_numpy() for name in nuts.STATISTICS.values()}
        else:
            model = replace(
                _for_nutpie(coordinates, batch), initial_point_func=lambda x: nuts.near(centre, x)
            )
            variables, statistics = nuts.by_nutpie(model, settings, seed)
    drawn = np.stack(
        [np.reshape(np.asarray(variables[name]), (settings.chains, -1)) for name in names], -1
    )
    with np.errstate(invalid="ignore"):
        u = np.where(
            [prior.is_reference for prior in priors], np.log(drawn), parameterization.working(drawn)
        )
    return u, statistics


def _for_nutpie(coordinates: Coordinates, batch: Batch) -> Any:
    """Compiled once for each model and prior object, unless the data are part of the graph."""
    parameterization, priors, tables = (
        coordinates.parameterization,
        coordinates.priors,
        _tables(coordinates, batch),
    )
    forms = tuple(
        (p.name, p.formula) if p.given is None else (p.name, p.given, shared_values(p.given))
        for p in priors
    )
    lives = tuple(parameterization.on_test(block.conditions).lifetime for block in batch.blocks)
    key = (
        structure(parameterization),
        forms,
        lives,
        tuple(tables),
        len(tables) > len(batch.blocks) or object(),
    )
    if key not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        names = [prior.name for prior in priors]
        _compiled[key] = nutpie.compile_pymc_model(build(coordinates, batch), var_names=names)
    return _compiled[key].with_data(**tables)


def _tables(coordinates: Coordinates, batch: Batch) -> dict[str, Array]:
    """All that changes with the data, in few arrays: each costs nutpie a second of compiling."""
    parameterization = coordinates.parameterization
    tables = {"constants": np.array([0.0, *constants(parameterization, coordinates.priors)])}
    for i, block in enumerate(batch.blocks):
        if not (
            (life := parameterization.on_test(block.conditions)).cost[0] or block.needs_integral
        ):
            inputs = life.columns(
                block.kind,
                np.zeros(len(parameterization.names)),
                block.time,
                block.upper,
                block.cause,
            )
            tables[f"{block.kind}_{i}_{len(inputs)}"] = np.vstack(
                np.broadcast_arrays(block.weight, *inputs)
            )
    return tables


def build(coordinates: Coordinates, batch: Batch) -> pm.Model:
    """The density of `pymc_model`, with like rows together so that each pays for one term."""
    parameterization, tables = coordinates.parameterization, _tables(coordinates, batch)
    with pm.Model() as model:
        shared = {name: pm.Data(name, values) for name, values in tables.items()}
        numbers = [shared["constants"][i] for i in range(len(tables["constants"]))]
        priors = [
            p if p.given is None else replace(p, given=frozen(p.given)) for p in coordinates.priors
        ]
        u = add_parameters(parameterization, priors, numbers[1:])
        total = numbers[0]
        for i, block in enumerate(batch.blocks):
            life = parameterization.on_test(block.conditions)
            if name := next((x for x in tables if x.startswith(f"{block.kind}_{i}_")), None):
                weight, *inputs = (shared[name][j] for j in range(len(tables[name])))
                total += (weight * life.lifetime.log_term(block.kind, u, inputs)).sum()
            else:
                terms = block_graph(
                    parameterization, block, u, likely_points(parameterization, batch)
                )
                total += (block.weight * terms).sum()
        pm.Potential("log_likelihood", total)
    return model
