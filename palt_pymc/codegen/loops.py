"""The generator of compiled loops: it puts a program's straight lines inside a sum over rows."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from palt_pymc.codegen import native, simd
from palt_pymc.codegen.lowering import ZERO, Line, Program, Uses


def indented(lines: Iterable[object]) -> list[str]:
    return [f"  {line}" for line in lines]


def assigned(names: Iterable[str], values: Iterable[str]) -> list[str]:
    return [f"{name} = {value}" for name, value in zip(names, values, strict=True)]


def weighted_sum(
    program: Program, columns: Sequence[str], weight: str, totals: Sequence[str]
) -> list[str]:
    """Lines that add Σ weight · output over `n_rows` rows to each of the `totals`.

    The parameters must be assigned already. `columns` and `weight` are spelt in terms of ``row``.
    """
    outputs = {n: name for n, name in enumerate(program.outputs) if name != ZERO}
    each_row = [
        *assigned(program.columns, columns),
        *program.lines_using_data,
        *(f"sum{n} += {weight} * {name}" for n, name in outputs.items()),
    ]
    return [
        *map(str, program.lines_without_data),
        *(f"sum{n} = 0.0" for n in outputs),
        "for row in range(n_rows):",
        *indented(each_row),
        *(f"{totals[n]} += sum{n}" for n in outputs),
    ]


def weighted_sum_of_log_integrals(
    program: Program, columns: Sequence[str], weight: str, node_weight: str, totals: Sequence[str]
) -> list[str]:
    """The same for log Σ node weight · exp(value), over each row's `n_nodes`, and its gradient.

    `columns` and `node_weight` are spelt in terms of ``node``.
    """
    value, *gradient = program.outputs
    # The sums are kept relative to the highest value so far, so that none overflows.
    include = [
        f"old = exp(min(highest - {value}, 0.0))",
        f"new = exp(min({value} - highest, 0.0)) * {node_weight}",
        f"highest = max(highest, {value})",
        "mass = old * mass + new",
        *(f"moment{i} = old * moment{i} + new * {name}" for i, name in enumerate(gradient)),
    ]
    each_node = [
        *assigned(program.columns, columns),
        *program.lines_using_data,
        f"if {node_weight} != 0 and abs({' + '.join(program.outputs)}) < inf:",
        *indented(include),
    ]
    each_row = [
        "highest, mass = -1e300, 0.0",
        *(f"moment{i} = 0.0" for i in range(len(gradient))),
        "for node in range(row * n_nodes, (row + 1) * n_nodes):",
        *indented(each_node),
        f"{totals[0]} += {weight} * (highest + log(mass))",
        *(f"{total} += {weight} * moment{i} / mass" for i, total in enumerate(totals[1:])),
    ]
    return [*map(str, program.lines_without_data), "for row in range(n_rows):", *indented(each_row)]


@cache
def over_data_sets(program: Program, size: int) -> Callable[..., Any] | None:
    """``run(sums, points, which, constants, table, weight)``: one point for each data set.

    It adds to ``sums[i]`` the outputs of data set ``which[i]`` at ``points[i]``, which has `size`
    coordinates. `table` is (column, data set, row).
    """
    parameters = [f"points[i, {n}]" for n in range(size)]
    parameters += [f"constants[{n}]" for n in range(len(program.parameters) - size)]
    columns = [f"table[{n}, data_set, row]" for n in range(len(program.columns))]
    totals = [f"sums[i, {n}]" for n in range(len(program.outputs))]
    each_point = [
        "data_set = which[i]",
        *assigned(program.parameters, parameters),
        *weighted_sum(program, columns, "weight[data_set, row]", totals),
    ]
    return _compiled(program, ["for i in range(len(which)):", *indented(each_point)], {})


@cache
def over_points(program: Program, size: int) -> Callable[..., Any] | None:
    """The same for values alone, at the many points of importance sampling.

    `sums` is (data set, point), and `points` is (coordinate, data set, point). The inner loops run
    over the points, so they vectorise however few the rows are. Eight digits are plenty for a
    weight, and are all that its exp and log give.
    """
    stages = _stages(program)
    parameters = [f"points[{n}, i, point]" for n in range(size)]
    made = [[line.target for line in stage] for stage in stages]
    made[0] += program.parameters[:size]
    used = [{name for line in stage for name in line.arguments} for stage in stages]
    used[-1].add(program.outputs[0])
    # A value that a later stage needs is kept in an array, with an entry for each point.
    kept = [x for n, names in enumerate(made) for x in names if any(x in y for y in used[n + 1 :])]

    def stage(n: int) -> list[str]:
        loads = [f"{x} = all_{x}[point]" for x in kept if x in used[n] and x not in made[n]]
        stores = [f"all_{x}[point] = {x}" for x in kept if x in made[n]]
        return indented([*loads, *stages[n], *stores])

    each_row = ["units = weight[which[i], row]"]
    each_row += [f"{name} = table[{n}, which[i], row]" for n, name in enumerate(program.columns)]
    each_row += [str(line) for line in program.lines if line.uses == Uses.DATA]
    for n in range(1, len(stages)):
        each_row += ["for point in range(n_points if units else 0):", *stage(n)]
    each_row += indented([f"sums[i, point] += units * {program.outputs[0]}"])

    each_data_set = [
        "for point in range(n_points):",
        *indented(assigned(program.parameters[:size], parameters)),
        *stage(0),
        "for row in range(n_rows):",
        *indented(each_row),
    ]
    body = [
        "n_points = sums.shape[1]",
        *(f"all_{name} = empty(n_points)" for name in kept),
        *(f"{name} = constants[{n}]" for n, name in enumerate(program.parameters[size:])),
        *(str(line) for line in program.lines if line.uses == Uses.NOTHING),
        "for i in range(len(which)):",
        *indented(each_data_set),
    ]
    return _compiled(program, body, simd.ROUGH | {"empty": np.empty})


def _stages(program: Program) -> list[list[Line]]:
    """First what depends on the point alone, and then the rest, with one exp or log in each stage.

    In one long chain, each of those calls would wait for the one before.
    """
    stages = [[line for line in program.lines if line.uses == Uses.PARAMETERS], []]
    has_call = False
    for line in program.lines:
        if line.uses != Uses.BOTH:
            continue
        is_call = "exp" in line.template or "log" in line.template
        if is_call and has_call:
            stages.append([])
        stages[-1].append(line)
        has_call |= is_call
    return stages


def _compiled(
    program: Program, body: list[str], replacements: dict[str, Any]
) -> Callable[..., Any] | None:
    """None where the program needs a function that compiled code cannot call."""
    if (functions := native.versions(program.functions)) is None:
        return None
    heading = "def run(sums, points, which, constants, table, weight):"
    source = [heading, *indented(["n_rows = weight.shape[1]", *body])]
    return native.compile_loop(program.define(source, **functions | replacements))
