"""The report's pictures of a posterior."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from palt_pymc.bayes.variables import from_dataset
from palt_pymc.plots.empirical import curves, has_few_groups
from palt_pymc.plots.style import NotPlottable, axes, heading, legend, plain

if TYPE_CHECKING:
    from palt_pymc.bayes.posterior import Posterior

_REPLICATES = 60
_ENDS = [0.025, 0.975, 0.25, 0.75]


def plot_prior_and_posterior(posterior: "Posterior", ax: Axes | None = None) -> Axes:
    """For each parameter, the middle 50% and 95% of both, measured against the posterior median."""
    if not hasattr(posterior.idata, "prior"):
        raise NotPlottable("This posterior holds no draws from its priors.")
    ax = axes(ax)
    specification = posterior.model.specification
    with np.errstate(all="ignore"):
        natural = from_dataset(specification, posterior.idata["prior"])[0]
        prior = posterior._parameterization.links(natural)
    is_free = ~posterior._is_held
    names, links = np.array(specification.names)[is_free], posterior._link[:, is_free]
    for j, (name, draws) in enumerate((("prior", prior[:, is_free]), ("posterior", links))):
        for i, reference in enumerate(links.T):
            ends = np.quantile(draws[:, i], _ENDS, method="nearest")
            ends = (ends - np.median(reference)) / reference.std()
            ends = ends.clip(-99, 99)
            y = [i + 0.3 * j] * 2
            colour = f"C{1 - j}"
            ax.plot(ends[:2], y, color=colour, label=None if i else name)
            ax.plot(ends[2:], y, color=colour, linewidth=6)
    ax.set_yticks(np.arange(len(names)) + 0.15, map(plain, names))
    ax.set(
        xlim=(-15, 15),
        ylim=(len(names) - 0.3, -0.9),
        title="Prior against posterior: middle 50% and 95%",
    )
    ax.set_xlabel("posterior sd from its median (log scale if positive)")
    ax.legend(fontsize="small", ncols=2, loc="upper right")
    return ax


def plot_predictive(posterior: "Posterior", ax: Axes | None = None) -> Axes:
    """Survival in tests of this size drawn from the posterior, under the observed curve."""
    if not has_few_groups(posterior.model, posterior.data):
        raise NotPlottable("The conditions are too many for a curve each.")
    if posterior.model.specification.lots:
        raise NotPlottable("With lots, use ArviZ on the predictive draws in idata.")
    ax = axes(ax)
    parameterization = posterior._parameterization
    rng = np.random.default_rng(0)
    points = posterior._draws(_REPLICATES, rng)
    groups = list(curves(posterior.model, posterior.data))
    for i, curve in enumerate(groups):
        t = np.linspace(0, curve.end, 150)
        hazard = parameterization.at(curve.at).cumulative_hazard(points[:, None], t)
        failed = -np.expm1(-hazard)
        # Each unit fails in one of the steps of t, or outlives the last.
        chances = np.maximum(np.diff(failed, prepend=0, append=1), 0)
        counts = rng.multinomial(curve.units, chances)
        surviving = 1 - counts[:, :-1].cumsum(axis=1) / curve.units
        lines = ax.step(
            t, surviving.T, where="post", color=f"C{i}", alpha=0.13, linewidth=0.8, rasterized=True
        )
        label = curve.label if len(groups) > 1 else "replicated tests"
        ax.plot([], color=lines[0].get_color(), label=label)
        ax.step(*curve.staircase, where="post", color="black", label=None if i else "observed")
    ax.set(xlabel=heading(posterior.data, "time"), ylabel="surviving", ylim=(-0.02, 1.02))
    ax.set_title("Posterior predictive survival")
    legend(ax, posterior)
    return ax
