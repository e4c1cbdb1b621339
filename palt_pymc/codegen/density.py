"""A log posterior and its gradient as one C function, which nutpie calls.

PyMC's own route spends many seconds rewriting and compiling a graph of the whole data set. Here
every number is an input, so the function is compiled once for a model and a form of prior.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numba
from numba import types

from palt_pymc.codegen import loops, native, simd
from palt_pymc.codegen.loops import assigned
from palt_pymc.codegen.lowering import Program
from palt_pymc.codegen.running_totals import log_exposures

DOUBLES = types.CPointer(types.double)


class Summed(NamedTuple):
    """An exposure along a profile, which `log_exposures` finds before the loop over the rows.

    It fills the program's `columns`: with its log, and then its gradient in the `coefficients`.
    """

    coefficients: tuple[int, ...]
    columns: tuple[int, ...]


class RowLoop(NamedTuple):
    """The code for one block of rows.

    Its table holds n_rows and n_nodes, the constants, the table of each exposure in `summed`, the
    rows' weights, the nodes' weights and then the columns. A row with no integral is one node.
    """

    program: Program
    is_integral: bool
    summed: tuple[Summed, ...]

    def source(self, size: int) -> list[str]:
        """Lines that read the table from ``data[at]`` on, and add to ``total0``, ``total1``, …."""
        program = self.program
        constants = [f"data[at + {2 + n}]" for n in range(len(program.parameters) - size)]
        lines = [
            "n_rows, n_nodes = int(data[at]), int(data[at + 1])",
            "n_values = n_rows * n_nodes",
            *assigned(program.parameters, [*(f"u{i}" for i in range(size)), *constants]),
            f"at += {2 + len(constants)}",
        ]
        place = "node" if self.is_integral else "row"
        columns = [
            f"data[at + n_rows + {1 + n} * n_values + {place}]" for n in range(len(program.columns))
        ]
        for m, summed in enumerate(self.summed):
            coefficients = ", ".join(f"u{i}" for i in summed.coefficients)
            lines.append(f"exposures{m}, at = log_exposures(data, at, ({coefficients},))")
            for entry, n in enumerate(summed.columns):
                columns[n] = f"exposures{m}[{entry}, {place}]"

        totals = [f"total{i}" for i in range(1 + size)]
        weight = "data[at + row]"
        if self.is_integral:
            node_weight = "data[at + n_rows + node]"
            lines += loops.weighted_sum_of_log_integrals(
                program, columns, weight, node_weight, totals
            )
        else:
            lines += loops.weighted_sum(program, columns, weight, totals)
        return [*lines, f"at += n_rows + {1 + len(columns)} * n_values"]


def _over_lots(sums: list[str], size: int, scale: int, sd: int) -> list[str]:
    """Run the `sums` on each lot's tables in turn, with the shift of `bayes.lots.LotCoordinates`.

    The number of lots comes first. Each lot's tables follow its information and its linear score.
    """
    score = " + ".join(
        f"data[lot_at + {2 + i}] * {'intercept' if i == scale else f'u{i}'}" for i in range(size)
    )
    each_lot = [
        "lot_at = at",
        f"at += {2 + size}",
        f"information, score = data[lot_at], data[lot_at + 1] + {score}",
        f"shrink = 1 / (1 + u{sd} * u{sd} * information)",
        "width = shrink**0.5",
        f"residual = x[{size} + lot]",
        f"z = u{sd} * score * shrink + width * residual",
        f"u{scale} = intercept + u{sd} * z",
        f"before = total{1 + scale}",
        *sums,
        f"in_shift = total{1 + scale} - before",
        f"in_z = u{sd} * in_shift - z",
        "total0 += log(width) - z * z / 2",
        f"gradient[{size} + lot] = in_z * width",
        f"pull = u{sd} * information * shrink",
        f"total{1 + sd} += z * in_shift - pull",
        f"total{1 + sd} += in_z * (score * shrink * (2 * shrink - 1) - residual * width * pull)",
        *(f"total{1 + i} += in_z * u{sd} * shrink * data[lot_at + {2 + i}]" for i in range(size)),
    ]
    return [
        f"intercept = u{scale}",
        "at += 1",
        "for lot in range(int(data[at - 1])):",
        *loops.indented(each_lot),
    ]


@lru_cache(maxsize=64)
def compile_density(
    forward: Program,
    reverse: Program,
    blocks: tuple[RowLoop, ...],
    lots: tuple[int, int] | None = None,
) -> Any:
    """``run(size, x, gradient, logp, data)``. `data` is the priors' numbers, then each table.

    From x and those numbers, `forward` gives the coefficients u and then the log priors. With the
    likelihood's gradient in u as further columns, `reverse` gives the whole gradient in x.
    `lots` is the indices of the intercept and of the lots' sd.
    """
    size = len(forward.parameters)
    x = [f"x[{i}]" for i in range(size)]
    numbers = [f"data[{i}]" for i in range(len(forward.columns))]
    value, *gradient = (f"total{i}" for i in range(1 + size))
    sums = [line for block in blocks for line in block.source(size)]
    lines = [
        *assigned([*forward.parameters, *forward.columns], [*x, *numbers]),
        *forward.lines,
        *assigned((f"u{i}" for i in range(size)), forward.outputs[:size]),
        *(f"{total} = 0.0" for total in (value, *gradient)),
        f"at = {len(numbers)}",
        *(sums if lots is None else _over_lots(sums, size, *lots)),
        f"logp[0] = {' + '.join([value, *forward.outputs[size:]])}",
        *assigned([*reverse.parameters, *reverse.columns], [*x, *numbers, *gradient]),
        *reverse.lines,
        *assigned((f"gradient[{i}]" for i in range(size)), reverse.outputs),
        # To nutpie a positive status is a point to turn back from.
        f"return 0 if abs({' + '.join(['logp[0]', *reverse.outputs])}) < inf else 4",
    ]
    functions = {"log_exposures": log_exposures, "exp": simd.exp, "log": simd.log}
    for program in (forward, reverse, *(block.program for block in blocks)):
        functions |= native.versions_or_callbacks(program)
    source = ["def run(size, x, gradient, logp, data):", *loops.indented(lines)]
    signature = types.int64(types.uint64, DOUBLES, DOUBLES, DOUBLES, DOUBLES)
    return numba.cfunc(signature, **native.OPTIONS)(forward.define(source, **functions))
