"""`ProfileSum.expand` once more, for the compiled density, which cannot call NumPy's version."""

from typing import Any

import numpy as np

from palt_pymc.codegen import native, simd
from palt_pymc.numerics.types import Array


@native.compile_loop
def log_exposures(data: Any, at: int, u: Any) -> tuple[Array, int]:
    """Each row's log exposure and its gradient, from the table at ``data[at]``; and its end.

    A *piece* is a whole panel, or a row's last stretch. After four sizes, the table holds the
    weights and then each column, at the nodes of every piece. Each row's panel and cycles follow.
    """
    n_nodes = int(data[at])
    panels_per_profile = int(data[at + 1])
    n_panels = int(data[at + 2])
    n_rows = int(data[at + 3])
    n_pieces = n_panels + n_rows
    n_values = n_pieces * n_nodes
    weights = at + 4
    panels = weights + (1 + len(u)) * n_values
    cycles = panels + n_rows

    rate = np.zeros(n_values)
    for i in range(len(u)):
        for node in range(n_values):
            rate[node] += u[i] * data[weights + (1 + i) * n_values + node]
    for node in range(n_values):
        rate[node] = simd.exp(rate[node]) * data[weights + node]

    # The integral of the rate, and then of the rate times each column.
    sums = np.zeros((1 + len(u), n_pieces))
    for i in range(len(sums)):
        for piece in range(n_pieces):
            for node in range(piece * n_nodes, (piece + 1) * n_nodes):
                sums[i, piece] += rate[node] * (data[weights + i * n_values + node] if i else 1.0)
        total = 0.0
        for panel in range(n_panels):
            if panel % panels_per_profile == 0:
                total = 0.0
            sums[i, panel], total = total, total + sums[i, panel]
        for row in range(n_rows):
            panel = int(data[panels + row])
            last_panel = (panel // panels_per_profile + 1) * panels_per_profile - 1
            sums[i, n_panels + row] += sums[i, panel] + data[cycles + row] * sums[i, last_panel]

    for piece in range(n_panels, n_pieces):
        exposure = sums[0, piece] + 1e-300
        sums[0, piece] = simd.log(exposure)
        for i in range(1, len(sums)):
            sums[i, piece] /= exposure
    return sums[:, n_panels:], cycles + n_rows
