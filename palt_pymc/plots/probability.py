"""The probability plot, on the family's own paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from palt_pymc.data.lifedata import LifeData, trusted
from palt_pymc.models.conditions import At, conditions_of
from palt_pymc.numerics.types import Array
from palt_pymc.plots.empirical import Curve, curve_of, curves
from palt_pymc.plots.style import (
    axes,
    band,
    fineness,
    heading,
    legend,
    log_axis,
    mark_changes,
    place,
)
from palt_pymc.results.estimate import Estimate

_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])


def plot_probability(
    result: Estimate, ax: Axes | None = None, level: float = 0.95, **options: Any
) -> Axes:
    """The fraction failed on the family's own probability paper, where steady stress is a line.

    An ALT also shows the line at use. Where the stress changed under a law, each unit is plotted at
    the age at use that the fitted law gives it.

    Parameters
    ----------
    result, ax, level, **options
        As in `plot_survival`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> fit = palt.fit(palt.StepStressPALT("weibull", tau=60), palt.read_data(palt.EXAMPLE))
    >>> palt.plot_probability(fit).get_title()
    'Probability plot (weibull)'
    """
    ax, specification, xlabel = axes(ax), result.model.specification, heading(result.data, "time")
    law, history = specification.law, specification.history
    if in_age := bool(law and history.varies_in_time):
        levels = history.levels(conditions_of(specification, result.data), result.data.time.max())
        at: At = "use" if specification.has_use else levels.max(axis=0).tolist()
        groups, xlabel = [curve_of("", at, _in_age(result, at))], f"age {place(at)}: {xlabel}"
    else:
        groups = list(curves(result.model, result.data))
    failed = 1 - np.concatenate([curve.position for curve in groups])
    failed = failed[(failed > 1e-9) & (failed < 1 - 1e-9)]
    low, high = failed.min(initial=0.2) / 2, 1 - (1 - failed.max(initial=0.5)) / 2
    paper = result._parameterization.at(
        "use" if history.varies_in_time and not in_age else groups[-1].at
    )

    def height(p: ArrayLike) -> Array:
        clipped = np.clip(np.asarray(p), 1e-15, 1 - 1e-15)
        return np.log(paper.time_at(result._centre, -np.log1p(-clipped)))

    first = min(curve.time.min(initial=curve.end) for curve in groups)
    ends = [first / 1.5, max(curve.end for curve in groups) * 1.15]
    lines = [
        (curve.at, f"C{i}", curve.label if groups[1:] else "fitted")
        for i, curve in enumerate(groups)
    ]
    if law and law.use and not in_age:
        lines.append(("use", "black", "use"))
        ends[1] = max(ends[1], result.quantile(min(high, 0.6))["estimate"].iloc[0])
    changes = np.array(() if in_age else history.steps)
    for at, colour, label in lines:
        span = result.quantile([low / 20, 1 - (1 - high) / 20], at=at)["estimate"] * [1 / 3, 1]
        first, last = np.clip(span, ends[0], ends[1])
        t = np.union1d(np.geomspace(first, last, fineness(options)), changes)
        fitted = (1 - result.reliability(t, level, at=at, **options)).apply(height)
        band(ax, t, fitted, options, color=colour, label=label)
    for i, curve in enumerate(groups):
        _mark_failures(ax, curve, changes, height, i)
    if len(changes):
        at_use = height(1 - result.reliability(t)["estimate"])
        ax.plot(t, at_use, "--", color="C0", label="at use throughout")
        mark_changes(ax, result)
    ticks: list[float] = []
    for percent in _PERCENTS[(low * 100 <= _PERCENTS) & (high * 100 >= _PERCENTS)]:
        if (
            not ticks
            or height(percent / 100) - height(ticks[-1] / 100) > (height(high) - height(low)) / 16
        ):
            ticks.append(percent)
    ax.set_yticks(height(np.array(ticks) / 100), [f"{x:g}" for x in ticks])
    ax.set(xlim=ends, ylim=height([low, high]), xlabel=xlabel, ylabel="failed, %")
    ax.set_title(f"Probability plot ({specification.family_name})")
    log_axis(ax, "x")
    legend(ax, result)
    return ax


def _mark_failures(
    ax: Axes, curve: Curve, changes: Array, height: Callable[[Array], Array], colour: int
) -> None:
    step = np.searchsorted(changes, curve.time)
    for k in np.unique(step):
        label = f"failures in step {k}" if k else "failures at use" if len(changes) else None
        points = curve.time[step == k], height(1 - curve.position[step == k])
        ax.plot(*points, "o", ms=4, color=f"C{colour + k}", label=label)


def _in_age(result: Estimate, at: At) -> LifeData:
    """Each time as the time `at` a steady stress that is as likely to be survived."""
    data, parameterization, u = result.data, result._parameterization, result._centre
    on_test = parameterization.on_test(conditions_of(parameterization.specification, data))
    steady = parameterization.at(at)
    times = {
        name: t for name in ("lower", "upper", "entry") if (t := getattr(data, name)) is not None
    }
    ages = {
        name: np.where(
            (t > 0) & (t < np.inf), steady.time_at(u, on_test.cumulative_hazard(u, t)), t
        )
        for name, t in times.items()
    }
    return trusted(**ages, count=data.count)
