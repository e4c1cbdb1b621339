"""Plots of stress: against time, and against life."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, NullLocator
from numpy.typing import ArrayLike

from palt_pymc.data.lifedata import LifeData
from palt_pymc.exposure.profiles import StressProfile, knots_of
from palt_pymc.likelihood.batch import distinct_rows
from palt_pymc.models.conditions import row_conditions, split_at
from palt_pymc.numerics.types import Array
from palt_pymc.plots.style import NotPlottable, axes, band, fineness, heading, log_axis, plain
from palt_pymc.results.estimate import Estimate

_MOST_MARKS = 2000
_MOST_KNOTS = 20_000


def plot_stress(result: Estimate, ax: Axes | None = None, *, stress: int = 0) -> Axes:
    """The test's steps or profiles, with each unit marked where it failed or left.

    Parameters
    ----------
    result, ax
        As in `plot_survival`. The model must have a law, and a stress that changes.
    stress
        With two stresses, the one to show.

    Returns
    -------
    Axes

    Examples
    --------
    >>> model = palt.StepStressALT("weibull", tau=[40, 60], stress=[2, 3, 4], use_stress=1)
    >>> data = palt.simulate(model, {"shape": 2, "C": 400, "P": 2}, palt.Plan(40), seed=1)
    >>> palt.plot_stress(palt.fit(model, data)).get_ylabel()
    'stress'
    """
    specification = result.model.specification
    data = result.data
    conditions = row_conditions(specification, data)
    if not specification.history.profile_of(conditions[0]):
        raise NotPlottable("Stress against time is for StepStressALT and VaryingStressALT.")
    ax = axes(ax)
    groups, index = distinct_rows(conditions[:, : specification.history.width])
    for i, condition in enumerate(groups):
        if profile := specification.history.profile_of(condition):
            t, levels = _outline(profile, data.time[index == i].max())
            label = plain(specification.history.label(condition)) if len(groups) > 1 else None
            ax.plot(t, levels[:, stress], label=label)
    mark_units(
        ax, data, data.time, specification.history.level_when(conditions, data.time)[:, stress]
    )
    ax.set(
        xlabel=heading(data, "time"), ylabel=_stress_heading(result, stress), title="Stress on test"
    )
    ax.legend(fontsize="small")
    return ax


def _outline(profile: StressProfile, end: float) -> tuple[Array, Array]:
    times, levels = knots_of(profile)
    if profile.repeat:
        cycles = int(min(end / times[-1], _MOST_KNOTS / len(times))) + 1
        times = (times[-1] * np.arange(cycles)[:, None] + times).ravel()
        levels = np.tile(levels, (cycles, 1))
        end = min(end, times[-1])
    return np.append(times[times < end], end), np.vstack([levels[times < end], profile(end)])


def plot_life_stress(
    result: Estimate,
    ax: Axes | None = None,
    level: float = 0.95,
    *,
    p: ArrayLike = (0.1, 0.5),
    stress: int = 0,
    **options: Any,
) -> Axes:
    """Quantiles of life against steady stress, down to use, on the scale where the law is a line.

    Where the stress changed, each unit is shown at its last stress, with the time that would have
    aged it as much there.

    Parameters
    ----------
    result, ax, level, **options
        As in `plot_survival`. The model must have a law.
    p
        The fractions failed.
    stress
        With two stresses, the one to vary. The other is held at use, and each unit's time is
        carried there by the fitted law.

    Returns
    -------
    Axes

    Examples
    --------
    >>> model = palt.ConstantStressALT("weibull", "inverse_power", use_stress=1)
    >>> plan = palt.Plan(40, stress=[2, 4])
    >>> data = palt.simulate(model, {"shape": 2, "C": 400, "P": 2}, plan, seed=1)
    >>> palt.plot_life_stress(palt.fit(model, data)).get_title()
    'Life against stress'
    """
    specification = result.model.specification
    data = result.data
    parameterization = result._parameterization
    u = result._centre
    law = specification.law
    if not law:
        raise NotPlottable("Life against stress is for a model with a law. Try plot_probability.")
    if any(covariate.name in law.headings for covariate in specification.covariates):
        raise NotPlottable(
            "A stress is in the formula too, so its law is no line. Use plot_effect."
        )
    ax = axes(ax)
    conditions = row_conditions(specification, data)
    tested = specification.history.level_when(conditions, data.time)
    ageing = ~law.at_rest(tested).any(axis=1)
    use = np.array(law.use) if law.use else tested[ageing].min(axis=0)
    varies = np.arange(len(use)) == stress
    tested = np.where(ageing[:, None], tested, use)
    low = min(use[stress], tested[:, stress].min())
    high = max(use[stress], tested[:, stress].max())

    @np.errstate(all="ignore")
    def covariate(x: ArrayLike) -> Array:
        return -law.columns(np.where(varies, np.asarray(x, dtype=float)[..., None], use))[stress]

    @np.errstate(all="ignore")
    def stress_of(x: ArrayLike) -> Array:
        return law.stress_of_column(-np.asarray(x), stress)

    ends = covariate([low, high])
    x = stress_of(np.linspace(ends[0], ends[1], fineness(options) // 8 + 3))
    tables = [
        result.quantile(p, level, at=np.where(varies, value, use).tolist(), **options)
        for value in x
    ]
    for i, fraction in enumerate(tables[0].index):
        rows = pd.DataFrame([table.iloc[i] for table in tables])
        band(ax, x, rows, options, label=f"{100 * fraction:g}% failed")
    # A unit is shown at the time that gives, at a steady stress, the hazard that it reached.
    reached = parameterization.on_test(conditions).cumulative_hazard(u, data.time)
    lives = parameterization.at_levels(
        np.where(varies, tested, use), split_at(specification, use.tolist())[1]
    ).time_at(u, reached)
    mark_units(ax, data, tested[:, stress], np.where(ageing & (data.time > 0), lives, np.nan))
    if law.use:
        ax.axvline(use[stress], color="grey", linestyle=":", label="use")
    margin = (np.ptp(ends) or 1e-3) * np.array([-0.04, 0.04])
    ax.set_xlim(*stress_of(ends + margin))
    ax.set_xscale("function", functions=(covariate, stress_of))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_locator(AutoLocator())
    if law.each[stress].rests_at_zero and high > 6 * low:
        log_axis(ax, "x")
    scale = law.names[stress].replace("_", " ")
    ax.set(
        xlabel=f"{_stress_heading(result, stress)}, on the {scale} scale",
        ylabel=heading(data, "time"),
    )
    ax.set_title("Life against stress")
    log_axis(ax, "y")
    ax.legend(fontsize="small")
    return ax


def _stress_heading(result: Estimate, i: int) -> str:
    law = result.model.specification.law
    text = heading(result.data, "stress", i)
    if law and law.each[i].is_thermal and not any(result.data.stress_units[i : i + 1]):
        return f"{text} ({'' if law.unit == 'K' else '°'}{law.unit})"
    return text


def mark_units(ax: Axes, data: LifeData, x: Array, y: Array) -> None:
    shown = (data.count > 0) & (np.arange(len(data)) % (1 + len(data) // _MOST_MARKS) == 0)
    for rows, marker, label in ((data.failed, "x", "failed"), (~data.failed, "^", "still running")):
        rows = rows & shown
        if rows.any():
            ax.plot(x[rows], y[rows], marker, color="black", ms=5, mfc="none", label=label)
