"""Compiled code for the rows whose columns depend on the point, or that need an integral.

Ages under a profile are summed first. Then each row is a log-sum over its nodes, of which a row
with no integral has one.
"""

from typing import Any, NamedTuple

import numpy as np

from palt_pymc.codegen import native, simd
from palt_pymc.codegen.kernel import Kernel
from palt_pymc.codegen.lowering import Uses
from palt_pymc.likelihood.batch import Block
from palt_pymc.likelihood.fixed_nodes import fixed_nodes
from palt_pymc.likelihood.objective import kernel_for
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.numerics.types import Array


class Moment(NamedTuple):
    """Where a `Summed` clock's log age and series stand among the columns, and its effects."""

    age: int
    series: int
    effects: tuple[str, ...]


class MovingRows(NamedTuple):
    """All that the code depends on. The numbers are in a table."""

    kernel: Kernel
    moments: tuple[Moment, ...]

    def source(self) -> list[str]:
        """Lines that read the table from ``data[at]`` on, and add to ``total0``, ``total1``, …."""
        program = self.kernel.program
        value, *gradient = program.outputs
        columns = [f"data[at + {1 + n} * size + j]" for n in range(len(program.columns))]
        lines = ["rows, nodes = int(data[at]), int(data[at + 1])", "size = rows * nodes", "at += 2"]
        for m, (age, series, effects) in enumerate(self.moments):
            lines += [f"ages{m}, at = sum_ages(data, at, ({', '.join(effects)},))"]
            columns[age] = f"ages{m}[0, j]"
            slopes = [f"ages{m}[{1 + i}, j]" for i in range(len(effects))]
            columns[series : series + 2 * len(effects)] = [*effects, *slopes]
        slots = range(1, 1 + len(gradient))
        return [
            *lines,
            *(f"{name} = u{n}" for n, name in enumerate(program.parameters)),
            *(str(line) for line in program.lines if Uses.DATA not in line.uses),
            "units, at = at, at + rows",
            "for row in range(rows):",
            "  highest, mass = -1e300, 0.0",
            *(f"  moment{n} = 0.0" for n in slots),
            "  for j in range(row * nodes, (row + 1) * nodes):",
            *(f"    {name} = {x}" for name, x in zip(program.columns, columns, strict=True)),
            *(f"    {line}" for line in program.lines if Uses.DATA in line.uses),
            f"    term = {value} + data[at + j]",
            f"    if abs(term + {' + '.join(gradient)}) < inf:",
            "      old, new = exp(min(highest - term, 0.0)), exp(min(term - highest, 0.0))",
            "      highest, mass = max(highest, term), old * mass + new",
            *(f"      moment{n} = old * moment{n} + new * {gradient[n - 1]}" for n in slots),
            "  if data[units + row]:",
            "    total0 += data[units + row] * (highest + log(mass))",
            *(f"    total{n} += data[units + row] * moment{n} / mass" for n in slots),
            f"at += {1 + len(columns)} * size",
        ]


@np.errstate(all="ignore")
def moving_rows(
    parameterization: Parameterization, block: Block, points: Array
) -> tuple[MovingRows, Array]:
    """For the one data set of a block."""
    life, kind, times = (
        parameterization.on_test(block.conditions).with_derivatives(),
        block.kind,
        (block.time, block.upper),
    )
    log_weights = np.zeros((1, *block.time.shape))
    if block.needs_integral:
        nodes, weights = fixed_nodes(parameterization, block, points)
        log_weights = np.log(weights)
        kind, times = "exact", (nodes, nodes)
    shape = np.broadcast_shapes(log_weights.shape, block.time.shape)

    def flat(x: Any) -> Array:
        return np.broadcast_to(x, shape).T.ravel()

    u, names = np.zeros(life.lifetime.size), [f"u{i}" for i in range(life.lifetime.size)]
    columns = life.columns(kind, u, *times, block.cause)
    moments, tables, first = [], [], 0
    for t in times[: 1 + (kind == "interval")]:
        for hazard, treatment in zip(life.lifetime.hazards, life.treatments, strict=True):
            if summed := treatment.summed(t, flat):
                moments.append(Moment(first, first + summed[0], tuple(hazard.effects(names))))
                tables.append(summed[1])
            first += 1 + treatment.clock.n_settings
    rows = MovingRows(kernel_for(life.lifetime, kind, len(columns), 1), tuple(moments))
    numbers = [*tables, block.weight[0], *map(flat, [log_weights, *columns])]
    return rows, np.concatenate([[shape[-1], shape[0]], *numbers])


@native.compile_loop
def _sum_ages(data: Any, at: int, effects: Any) -> tuple[Array, int]:
    """Each row's log age and its slopes, from a table of `Panels.table`, and where that ends."""
    nodes, panels, whole, rows = (
        int(data[at]),
        int(data[at + 1]),
        int(data[at + 2]),
        int(data[at + 3]),
    )
    at, size = at + 4, (whole + rows) * nodes
    speed, sums = np.zeros(size), np.zeros((1 + len(effects), whole + rows))
    for i in range(len(effects)):
        for j in range(size):
            speed[j] += effects[i] * data[at + (1 + i) * size + j]
    for j in range(size):
        speed[j] = simd.exp(speed[j]) * data[at + j]
    places = at + len(sums) * size
    for i in range(len(sums)):
        own, total = sums[i], 0.0
        for piece in range(whole + rows):
            for j in range(piece * nodes, (piece + 1) * nodes):
                own[piece] += speed[j] * (data[at + i * size + j] if i else 1.0)
        for piece in range(whole):
            total = total if piece % panels else 0.0
            own[piece], total = total, total + own[piece]
        for row in range(rows):
            panel, cycles = int(data[places + row]), data[places + rows + row]
            own[whole + row] += own[panel] + cycles * own[(panel // panels + 1) * panels - 1]
    for row in range(whole, whole + rows):
        age = sums[0, row] + 1e-300
        sums[0, row] = simd.log(age)
        for i in range(1, len(sums)):
            sums[i, row] /= age
    return sums[:, whole:], places + 2 * rows


FUNCTIONS = {"sum_ages": _sum_ages, "exp": simd.exp, "log": simd.log}
