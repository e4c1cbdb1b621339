"""Running NUTS. nutpie's model is compiled once per family, model and prior form."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from palt_pymc.bayes.compat import LOW_RANK, groups_of, without_blas_warning
from palt_pymc.bayes.model import add_parameters, constants
from palt_pymc.bayes.priors import REFERENCE_SCALE, Prior
from palt_pymc.errors import fraction, one_of, whole
from palt_pymc.mle.search import exponential_start
from palt_pymc.models.batch import Batch, tally
from palt_pymc.models.lifetime import Kind
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Array

#: nutpie's names for the sampler's statistics, and those that ArviZ documents.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "step_size": "step_size",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "mean_tree_accept": "acceptance_rate",
}
_MOST_COMPILED = 64
_compiled: dict[Hashable, tuple[Any, list[bool]]] = {}


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    chains: int = 4
    tune: int = 1000
    target_accept: float = 0.95
    sampler: str = "nutpie"
    cores: int | None = None

    def __post_init__(self) -> None:
        whole("draws", self.draws, 10, 10**7)
        whole("chains", self.chains, 1, 1000)
        whole("tune", self.tune, 10, 10**7)
        fraction("target_accept", self.target_accept)
        one_of("sampler", self.sampler, ["nutpie", "pymc"])


class Draws(NamedTuple):
    """The parameters as (chain, draw, p), and the sampler's statistics."""

    natural: Array
    statistics: xr.Dataset


def run(
    space: Space, batch: Batch, priors: dict[str, Prior], settings: Settings, seed: int
) -> Draws:
    is_reference = np.array([name == REFERENCE_SCALE for name in priors])
    start = exponential_start(space, tally(space.model, batch))[0]
    start = np.where(is_reference, start, space.link(start))
    options: dict[str, Any] = {k: int(getattr(settings, k)) for k in ("draws", "tune", "chains")}
    options |= {"cores": settings.cores, "target_accept": settings.target_accept}
    sampler = _with_pymc if settings.sampler == "pymc" else _with_nutpie
    with without_blas_warning():
        idata = sampler(space, _inputs(space, batch, priors), priors, start, seed, options)
    groups = groups_of(idata)

    drawn = np.stack([groups["posterior"][name].to_numpy() for name in priors], axis=-1)
    u = space.working(drawn)
    u[..., is_reference] = np.log(drawn[..., is_reference])
    found = groups["sample_stats"]
    statistics = {new: found[old if old in found else new] for old, new in _STATISTICS.items()}
    return Draws(np.where(is_reference, space.natural(u), drawn), xr.Dataset(statistics))


def _with_pymc(
    space: Space,
    inputs: dict[str, Array],
    priors: dict[str, Prior],
    start: Array,
    seed: int,
    options: Any,
) -> Any:
    model = _build(space, inputs, priors)
    values = np.where(space.is_positive, np.exp(start), start)
    starts = zip(priors, values, _on_link_scale(model, space), strict=True)
    return pm.sample(
        **options,
        model=model,
        nuts_sampler="pymc",
        initvals={name: value for name, value, plain in starts if plain},
        random_seed=seed,
        progressbar=False,
        compute_convergence_checks=False,
    )


def _with_nutpie(
    space: Space,
    inputs: dict[str, Array],
    priors: dict[str, Prior],
    start: Array,
    seed: int,
    options: Any,
) -> Any:
    forms = tuple((name, prior.form) for name, prior in priors.items())
    key = (space.model.family, space.lifetime, space.names, forms, frozenset(inputs))
    if key not in _compiled:
        if len(_compiled) >= _MOST_COMPILED:
            del _compiled[next(iter(_compiled))]
        model = _build(space, inputs, priors)
        compiled = nutpie.compile_pymc_model(model, var_names=list(priors))
        _compiled[key] = compiled, _on_link_scale(model, space)
    compiled, plain = _compiled[key]
    centre = np.where(plain, start, 0)
    compiled = replace(
        compiled.with_data(**inputs),
        initial_point_func=lambda seed: np.random.default_rng(seed).uniform(
            centre - 0.5, centre + 0.5
        ),
    )
    return nutpie.sample(
        compiled, **options, **LOW_RANK, seed=seed, save_warmup=False, progress_bar=False
    )


def _inputs(space: Space, batch: Batch, priors: dict[str, Prior]) -> dict[str, Array]:
    """All that changes with the data, in few arrays: each costs nutpie a second of compiling."""
    inputs = {"constants": np.array(constants(space, priors))} if constants(space, priors) else {}
    for block in batch.blocks:
        table = [block.weight, block.time, block.upper, *space.settings(block.conditions)]
        inputs[block.kind] = np.vstack(np.broadcast_arrays(*table))
    # No survivors are an empty table, so that one compiled model serves both cases.
    return {"right": np.empty((len(table), 0))} | inputs


def _build(space: Space, inputs: dict[str, Array], priors: dict[str, Prior]) -> pm.Model:
    """The density of `pymc_model`, with like rows together so that each pays for one term."""
    with pm.Model() as model:
        shared = {name: pm.Data(name, values) for name, values in inputs.items()}
        u = add_parameters(space, priors, shared.pop("constants", ()))
        for kind, table in shared.items():
            weight, time, upper, *settings = (table[i] for i in range(len(inputs[kind])))
            terms = space.lifetime.log_term(cast(Kind, kind), u, time, upper, settings)
            pm.Potential(f"{kind}_rows", (weight * terms).sum())
    return model


def _on_link_scale(model: pm.Model, space: Space) -> list[bool]:
    """Which variables the sampler sees on the link scale. The others have bounded priors."""
    transforms = [model.rvs_to_transforms[variable] for variable in model.free_RVs]
    pairs = zip(transforms, space.is_positive, strict=True)
    return [t is None or (bool(is_positive) and t.name == "log") for t, is_positive in pairs]
