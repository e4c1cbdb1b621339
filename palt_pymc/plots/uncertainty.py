"""Plots of what is known about one parameter."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from palt_pymc.errors import one_of, quietly
from palt_pymc.mle.intervals import normal_multiple
from palt_pymc.mle.result import Fit
from palt_pymc.plots.style import NotPlottable, axes, log_axis, plain
from palt_pymc.results import quantities
from palt_pymc.results.confidence import Confidence
from palt_pymc.results.estimate import require_same_test

if TYPE_CHECKING:
    from palt_pymc.bayes.posterior import Posterior


def plot_profile(
    fit: Fit, parameter: str | None = None, ax: Axes | None = None, level: float = 0.95
) -> Axes:
    """The profile likelihood of a parameter, by default the last, against Wald's parabola.

    Parameters
    ----------
    fit, parameter
        The result of `fit`, and the name of one of its free parameters.
    ax, level
        Where to draw, and the level whose limits are marked.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> palt.plot_profile(fit).get_title()
    'Profile likelihood of acceleration'
    """
    ax = axes(ax)
    name = _free_parameter(fit, parameter)
    quantity = quantities.parameters(fit._parameterization, [name])
    optimum = fit._optimum
    i = quantity.arguments[0]
    centre = quantity.link(optimum.point[0])[0]
    reach = 4 * normal_multiple(level) * np.sqrt(fit._covariance[i, i])
    with quietly(), np.errstate(all="ignore"):
        limits = quantity.forth(
            np.ravel(fit._bounds(quantity, Confidence(level), method="profile")[1:])
        )
    ends = centre + np.clip(1.4 * (limits - centre), -min(reach, 100), min(reach, 100))
    link = np.linspace(ends[0], ends[1], 121)
    first = np.zeros(121, dtype=int)
    held = fit._problem.climb_holding(quantity, first, link, optimum.point[first], first)
    x = quantity.back(link)
    ax.plot(x, np.exp(held.value - optimum.value), label="profile")
    ax.plot(x, np.exp(-(((x - fit.params[name]) / fit.se[name]) ** 2) / 2), "--", label="Wald")
    # The limits are where twice the log-likelihood has fallen by z².
    cut = np.exp(-(normal_multiple(level) ** 2) / 2)
    ax.axhline(cut, color="grey", linestyle=":", label=f"{100 * level:g}% limits")
    ax.set(
        xlabel=plain(name),
        ylabel="relative likelihood",
        ylim=(0, 1.05),
        title=f"Profile likelihood of {plain(name)}",
    )
    if fit._parameterization.is_positive[i] and x[-1] > 4 * x[0]:
        log_axis(ax, "x")
    ax.legend()
    return ax


def plot_posterior(
    posterior: "Posterior", fit: Fit, parameter: str | None = None, ax: Axes | None = None
) -> Axes:
    """A parameter's posterior, by default the last one's, against Wald's normal curve.

    Parameters
    ----------
    posterior, fit
        Of the same model and data.
    parameter, ax
        The name of a parameter, and where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> model, data = palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE)
    >>> palt.plot_posterior(palt.sample(model, data, seed=1), palt.fit(model, data)).get_xlabel()
    'acceleration'
    """
    require_same_test(fit, posterior)
    ax = axes(ax)
    name = _free_parameter(fit, parameter)
    draws = posterior._natural[:, fit.model.parameters.index(name)]
    if posterior._is_held[fit.model.parameters.index(name)]:
        raise NotPlottable(f"{name} is fixed in this posterior. Name another parameter.")
    wald = NormalDist(fit.params[name], fit.se[name])
    low, high = np.quantile(draws, [0.001, 0.985])
    counts, edges = np.histogram(draws, 50, (low, high))
    ax.stairs(counts / len(draws) / np.diff(edges), edges, fill=True, alpha=0.45, label="posterior")
    x = np.linspace(min(low, wald.inv_cdf(0.004)), max(high, wald.inv_cdf(0.996)), 300)
    ax.plot(x, [wald.pdf(value) for value in x], color="C1", label="Wald approximation")
    ax.set(xlabel=plain(name), ylabel="density", title=f"Posterior of {plain(name)} against Wald")
    ax.set_ylim(top=1.25 * ax.get_ylim()[1])  # room for the legend
    ax.legend(loc="upper right", fontsize="small")
    return ax


def _free_parameter(fit: Fit, name: str | None) -> str:
    free = fit._problem.free_parameters().names
    if not free:
        raise NotPlottable("Every parameter of this fit is fixed.")
    return one_of("free parameter", name or free[-1], free)
