"""Plots of studies and plans."""

import numpy as np
from matplotlib.axes import Axes

from palt_pymc.errors import one_of
from palt_pymc.planning.criteria import CRITERIA
from palt_pymc.planning.optimum import OptimalPlan
from palt_pymc.plots.style import axes, log_axis
from palt_pymc.studies.study import Study


def plot_study(study: Study, statistic: str = "mse", ax: Axes | None = None) -> Axes:
    """A column of the table against n, such as ``"bias"``, ``"mse"`` or ``"coverage_wald"``.

    Bars are two Monte Carlo errors. ``"coverage"`` shows every method at the first level.
    """
    ax, table = axes(ax), study.table
    known = [name for name in table if f"{name}_mcse" in table]
    columns = [one_of("statistic", statistic, ["coverage", *known])]
    if statistic == "coverage":
        columns = list(table.filter(regex=r"^coverage_[a-z]+$"))
    for i, (name, rows) in enumerate(
        table.sort_values("n", kind="stable").groupby("parameter", sort=False)
    ):
        for j, column in enumerate(columns):
            label = f"{name}, {column.removeprefix('coverage_')}" if len(columns) > 1 else name
            style = ("o-", "s--", "^:", "d-.")[j % 4]
            ax.errorbar(
                rows["n"],
                rows[column],
                2 * rows[f"{column}_mcse"],
                fmt=style,
                ms=4,
                capsize=2,
                color=f"C{i}",
                label=label,
            )
    if statistic.startswith("coverage"):
        suffix = statistic.rpartition("_")[2]
        ax.axhline(
            float(suffix) / 100 if suffix[0].isdigit() else study.levels[0],
            color="grey",
            linestyle=":",
        )
    elif statistic.endswith("mse"):
        log_axis(ax, "y")
    elif statistic == "bias":
        ax.axhline(0, color="grey", linestyle=":")
    ax.set(
        xlabel="units on test",
        ylabel=statistic,
        title=f"{study.model.family.name}: {statistic} against n",
    )
    ax.legend(fontsize="small", ncols=len(columns))
    return ax


def plot_plan(best: OptimalPlan, ax: Axes | None = None, setting: str | None = None) -> Axes:
    """The criterion against τ, the accelerated fraction or another `setting` that was chosen."""
    ax, chosen = axes(ax), best._settings
    name = one_of("setting", setting or next(iter(chosen)), chosen)
    curve = best.curve(199)
    curve = curve[(curve["setting"] == name) & np.isfinite(curve["value"])]
    ax.plot(curve["at"], curve["value"])
    ax.plot(chosen[name], best.value, "o", color="C1", label=f"best: {name} = {chosen[name]:.4g}")
    if np.isfinite(best.own_value):
        ax.axhline(best.own_value, color="grey", linestyle=":", label="your plan")
    top = max(min(curve["value"].max(), 30 * best.value), min(best.own_value, 1e4 * best.value))
    ax.set(xlabel=name, ylabel="criterion", ylim=(0.8 * best.value, 1.3 * top))
    ax.set_title(CRITERIA[best.criterion].removeprefix("the ").capitalize())
    log_axis(ax, "y")
    ax.legend()
    return ax
