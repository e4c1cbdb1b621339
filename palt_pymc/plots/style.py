"""What the plots have in common."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from palt_pymc.data.lifedata import LifeData
from palt_pymc.display import number, printable


class NotPlottable(ValueError):
    """This plot does not apply to this result."""


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def band(ax: Axes, x: Any, table: pd.DataFrame, **line: Any) -> None:
    """A line for ``estimate``, shaded from ``lower`` to ``upper``."""
    colour = ax.plot(x, table["estimate"], **line)[0].get_color()
    ax.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.13, linewidth=0)


def log_axis(ax: Axes, name: str) -> None:
    """A log scale with plain numbers. Call it once the limits are known."""
    ax.set(**{f"{name}scale": "log"})
    axis = getattr(ax, f"{name}axis")
    low, high = axis.get_view_interval()
    if high / low < 300:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low > 8 else "all"))
    axis.set_major_formatter(FuncFormatter(lambda x, _: number(x, 3) if x < 1e6 else f"{x:.3g}"))
    axis.set_minor_formatter(NullFormatter())


def heading(data: LifeData, role: str, i: int = 0) -> str:
    """The file's own heading for an axis, kept from being read as mathematics."""
    return printable(data._headings.get(role, [role] * (i + 1))[i])[:60].replace("$", r"\$")
