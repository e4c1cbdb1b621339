"""`sample` and `prior_predictive`: from a model, data and priors to draws."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from palt_pymc.bayes import diagnostics, nuts, units
from palt_pymc.bayes.compat import as_idata
from palt_pymc.bayes.model import add_parameters
from palt_pymc.bayes.posterior import Posterior
from palt_pymc.bayes.priors import all_priors
from palt_pymc.data.lifedata import LifeData
from palt_pymc.errors import warn, whole
from palt_pymc.mle.diagnosis import data_warnings
from palt_pymc.mle.fitting import prepare
from palt_pymc.mle.penalty import checked_priors
from palt_pymc.mle.search import Problem, exponential_start
from palt_pymc.models.batch import tally
from palt_pymc.models.designs import Model
from palt_pymc.models.likelihood import Likelihood
from palt_pymc.models.space import Space
from palt_pymc.numerics.types import Array, Seed

_MOST_POINTWISE = 30_000_000  # draws × units: two such arrays take half a gigabyte


def sample(
    model: Model,
    data: LifeData,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: Seed = None,
    *,
    tune: int = 1000,
    target_accept: float = 0.95,
    sampler: str = "nutpie",
    cores: int | None = None,
    pointwise: bool | None = None,
) -> Posterior:
    """Draw from the posterior with NUTS, by ``"nutpie"`` or by ``"pymc"``'s own sampler.

    `priors` are PyMC distributions by parameter name; the rest get weak defaults. `pointwise`
    keeps a log-likelihood and a predictive draw for each unit, which by default is done unless
    they would take over half a gigabyte.
    """
    settings = nuts.Settings(draws, chains, tune, target_accept, sampler, cores)
    space, batch = prepare(model, data, priors or ())
    chosen = all_priors(space, batch, checked_priors(space, priors))
    rng = np.random.default_rng(seed)
    natural, statistics = nuts.run(space, batch, chosen, settings, int(rng.integers(2**31)))
    u = space.working(natural)
    statistics["log_prior"] = statistics["lp"] - units.total_log_likelihood(space, batch, u)
    groups = {"posterior": _by_name(space, natural), "sample_stats": statistics}
    stages = tally(model, batch)
    found = data_warnings(model, data, stages, wald=False)
    if pointwise or (pointwise is None and draws * chains * data.n_units <= _MOST_POINTWISE):
        groups |= units.observed(data)
        groups["log_likelihood"] = units.log_likelihood(space, data, u)
        groups["posterior_predictive"] = units.predictive(space, data, u, rng)
    elif pointwise is None:
        found.append(
            "To save memory, idata has no per-unit log-likelihood or predictive draws. For LOO, "
            "give pointwise=True or fewer draws."
        )
    posterior = Posterior(model, data, as_idata(groups), {k: str(v) for k, v in chosen.items()})
    has_mle = (
        Problem(Likelihood(space, batch)).search(exponential_start(space, stages)).converged[0]
    )
    found += diagnostics.sampling_warnings(posterior._mixing, int(statistics["diverging"].sum()))
    found += diagnostics.prior_warnings(posterior.prior_sensitivity(), has_mle)
    warn(found)
    return replace(posterior, warnings=tuple(found))


def prior_predictive(
    model: Model,
    data: LifeData,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: Seed = None,
) -> Any:
    """Tests like this one, simulated from the priors alone.

    The result is for ArviZ, with the groups ``prior``, ``prior_predictive`` and ``observed_data``.
    """
    space, batch = prepare(model, data, priors or ())
    draws = whole("draws", draws, most=max(1, _MOST_POINTWISE // data.n_units))
    rng = np.random.default_rng(seed)
    with pm.Model() as built:
        add_parameters(space, all_priors(space, batch, checked_priors(space, priors)))
    if any(isinstance(variable.owner.op, pm.Flat | pm.HalfFlat) for variable in built.free_RVs):
        raise ValueError("Nothing can be drawn from a flat prior. Give a proper one.")
    draw = pm.compile(
        [],
        [built[name] for name in space.names],
        random_seed=rng.integers(2**31),
        mode="FAST_COMPILE",
    )
    kept = []
    for _ in range(100 * draws):
        if (values := np.array(draw()))[space.is_positive].min(initial=1) > 0:
            kept.append(values)
        if len(kept) == draws:
            natural = np.array([kept])
            times = units.predictive(space, data, space.working(natural), rng)
            return as_idata(
                {
                    "prior": _by_name(space, natural),
                    "prior_predictive": times,
                    **units.observed(data),
                }
            )
    raise ValueError("A prior lies almost wholly below 0, for a parameter that must be positive.")


def _by_name(space: Space, natural: Array) -> xr.Dataset:
    variables = {name: (("chain", "draw"), natural[..., i]) for i, name in enumerate(space.names)}
    return xr.Dataset(
        variables, {"chain": np.arange(len(natural)), "draw": np.arange(natural.shape[1])}
    )
