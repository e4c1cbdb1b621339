"""Plots of fitted life against the data. Each takes a fit or a posterior."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from palt_pymc.mle.estimate import Estimate
from palt_pymc.models.designs import At, ConstantStressALT, StepStressPALT
from palt_pymc.numerics.types import Array
from palt_pymc.plots.empirical import curves
from palt_pymc.plots.style import NotPlottable, axes, band, heading, log_axis

_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9])


def plot_probability(result: Estimate, ax: Axes | None = None, level: float = 0.95) -> Axes:
    """The fraction failed on the family's own probability paper, where steady stress is a line."""
    ax, model = axes(ax), result.model
    groups = list(curves(model, result.data))
    failed = 1 - np.concatenate([curve.position for curve in groups])
    failed = failed[(failed > 1e-9) & (failed < 1 - 1e-9)]
    low, high = failed.min(initial=0.2) / 2, 1 - (1 - failed.max(initial=0.5)) / 2

    def height(p: ArrayLike) -> Array:
        clipped = np.clip(np.asarray(p), low / 100, 1 - (1 - high) / 100)
        space = result._space
        return np.log(
            space.lifetime.time_at(
                result._centre,
                -np.log1p(-clipped),
                space.settings_at(groups[-1].at if model._column else "use"),
            )
        )

    first = min(curve.time.min(initial=curve.end) for curve in groups)
    t = np.geomspace(first / 1.5, result.data.time.max() * 1.15, 200)
    changes = np.atleast_1d(model.tau) if isinstance(model, StepStressPALT) else np.empty(0)
    for i, curve in enumerate(groups):
        fitted = (1 - result.reliability(t, level, at=curve.at)).apply(height)
        band(ax, t, fitted, color=f"C{i}", label="fitted" if len(groups) == 1 else curve.label)
        step = np.searchsorted(changes, curve.time)
        for k in np.unique(step):
            label = (
                ("failures at use" if k == 0 else f"failures in step {k}") if len(changes) else None
            )
            ax.plot(
                curve.time[step == k],
                height(1 - curve.position[step == k]),
                "o",
                ms=4,
                color=f"C{i + k}",
                label=label,
            )
    if len(changes):
        ax.plot(
            t,
            height(1 - result.reliability(t)["estimate"]),
            "--",
            color="C0",
            label="at use throughout",
        )
    _mark_changes(ax, result)
    ticks = [_PERCENTS[0]]
    for percent in _PERCENTS[(low * 100 <= _PERCENTS) & (high * 100 >= _PERCENTS)]:
        if height(percent / 100) - height(ticks[-1] / 100) > (height(high) - height(low)) / 16:
            ticks.append(percent)
    ax.set_yticks(height(np.array(ticks) / 100), [f"{x:g}" for x in ticks])
    ax.set(xlim=t[[0, -1]], ylim=height([low, high]), xlabel=heading(result.data, "time"))
    ax.set(ylabel="failed, %", title=f"Probability plot ({model.family.name})")
    log_axis(ax, "x")
    _legend(ax, result)
    return ax


def plot_survival(result: Estimate, ax: Axes | None = None, level: float = 0.95) -> Axes:
    """Kaplan–Meier (Turnbull for inspections) against the fitted curve of each group."""
    ax, groups = axes(ax), list(curves(result.model, result.data))
    for i, curve in enumerate(groups):
        t = np.linspace(0, curve.end, 300)
        alone = len(groups) == 1
        band(
            ax,
            t,
            result.reliability(t, level, at=curve.at),
            color=f"C{i}",
            label="fitted" if alone else curve.label,
        )
        steps = (
            [0, *curve.time, curve.end],
            np.array([1, *curve.survival])[[*range(len(curve.time) + 1), -1]],
        )
        ax.step(
            *steps,
            where="post",
            linewidth=1,
            color="black" if alone else f"C{i}",
            label="observed" if alone else None,
        )
    _mark_changes(ax, result)
    ax.set(xlabel=heading(result.data, "time"), ylabel="surviving", ylim=(-0.02, 1.02))
    ax.set_title("Survival on test: observed and fitted")
    _legend(ax, result)
    return ax


def plot_reliability(
    result: Estimate,
    ax: Axes | None = None,
    level: float = 0.95,
    *,
    t: ArrayLike | None = None,
    at: At = "use",
) -> Axes:
    """Reliability with its bounds, by default at use until nine in ten have failed."""
    ax, times = axes(ax), _times(result, t, at)
    band(ax, times, result.reliability(times, level, at=at))
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel=heading(result.data, "time"), ylabel="reliability", ylim=(0, 1.02))
    ax.set_title(f"Reliability at {at}, with {100 * level:g}% bounds")
    return ax


def plot_hazard(
    result: Estimate,
    ax: Axes | None = None,
    level: float = 0.95,
    *,
    t: ArrayLike | None = None,
    at: At = "use",
) -> Axes:
    """The hazard with its bounds, over the same times as `plot_reliability`."""
    ax, times = axes(ax), _times(result, t, at)
    table = result.hazard(times, level, at=at)
    band(ax, times, table)
    top = min(1.05 * table["upper"].max(), 3 * table["estimate"].max())
    ax.locator_params(axis="x", nbins=5)
    ax.set(xlabel=heading(result.data, "time"), ylabel="failures per unit time", ylim=(0, top))
    ax.set_title(f"Hazard at {at}, with {100 * level:g}% bounds")
    return ax


def plot_life_stress(
    result: Estimate,
    ax: Axes | None = None,
    level: float = 0.95,
    *,
    p: ArrayLike = (0.1, 0.5),
    stress: int = 0,
) -> Axes:
    """Quantiles of life against stress in an ALT, down to use.

    With two stresses, `stress` picks the one to vary. The other is held at use, and each unit's
    time is carried there by the fitted law.
    """
    model, data, space = result.model, result.data, result._space
    if not isinstance(model, ConstantStressALT):
        raise NotPlottable("Life against stress is for ConstantStressALT. Try plot_probability.")
    ax, tested = axes(ax), model._conditions(data)
    use = tested.min(axis=0) if model.use_stress is None else model._condition_at("use")
    varies = np.arange(len(use)) == stress
    x = np.linspace(
        min(use[stress], tested[:, stress].min()), max(use[stress], tested[:, stress].max()), 40
    )
    tables = [result.quantile(p, level, at=np.where(varies, value, use).tolist()) for value in x]
    for i, fraction in enumerate(tables[0].index):
        band(
            ax,
            x,
            pd.DataFrame([table.iloc[i] for table in tables]),
            label=f"{100 * fraction:g}% failed",
        )
    there, here = (
        space.lifetime.time_at(result._centre, 1.0, space.settings(conditions))
        for conditions in (np.where(varies, tested, use), tested)
    )
    shown = (
        (data.count > 0) & (data.time > 0) & (np.arange(len(data)) % (1 + len(data) // 2000) == 0)
    )
    for rows, marker, label in ((data.failed, "x", "failed"), (~data.failed, "^", "still running")):
        if (rows := rows & shown).any():
            ax.plot(
                tested[rows, stress],
                (data.time * there / here)[rows],
                marker,
                color="black",
                ms=5,
                mfc="none",
                label=label,
            )
    if model.use_stress is not None:
        ax.axvline(use[stress], color="grey", linestyle=":", label="use")
    ax.set(
        xlabel=heading(data, "stress", stress),
        ylabel=heading(data, "time"),
        title="Life against stress",
    )
    log_axis(ax, "y")
    ax.legend()
    return ax


def _times(result: Estimate, t: ArrayLike | None, at: At) -> Array:
    if t is not None:
        return np.ravel(t)
    ends = result.quantile([0.5, 0.9], at=at)["estimate"].to_numpy()
    return np.linspace(0, min(ends[1], 8 * ends[0]), 301)[1:]


def _mark_changes(ax: Axes, result: Estimate) -> None:
    if isinstance(result.model, StepStressPALT):
        for i, tau in enumerate(np.atleast_1d(result.model.tau)):
            ax.axvline(tau, color="grey", linestyle=":", label=None if i else "stress raised (τ)")


def _legend(ax: Axes, result: Estimate) -> None:
    ax.legend(title="stress" if result.model._column == "stress" else None, fontsize="small")
