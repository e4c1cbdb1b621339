"""A compiled sum over rows for importance sampling, which wants one value at many points.

The inner loops run over the points, so that they vectorise however few the rows are. Each call of
exp or log has its own loop: in one long chain, each would wait for the one before. Eight digits are
plenty for a weight, and are all that these calls give.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from palt_pymc.codegen import native, simd
from palt_pymc.codegen.kernel import Kernel
from palt_pymc.codegen.lowering import Line, Uses


@cache
def across_points(kernel: Kernel) -> Callable[..., Any] | None:
    """``run(sums, points, which, prepared, weight)``, or None if the term cannot be compiled.

    `sums` is (data set, point), and `points` is (p, data set, point).
    """
    program, value = kernel.program, kernel.program.outputs[0]
    if (functions := native.versions(program.functions)) is None:
        return None
    stages = _stages(kernel.lines)
    made = [[line.target for line in stage] for stage in stages]
    made[0] += program.parameters
    used = [{name for line in stage for name in line.arguments} for stage in stages]
    used[-1].add(value)
    kept = [x for n, own in enumerate(made) for x in own if any(x in u for u in used[n + 1 :])]

    def steps(n: int) -> list[str]:
        return [
            *(f"{x} = all_{x}[i]" for x in kept if x in used[n] and x not in made[n]),
            *map(str, stages[n]),
            *(f"all_{x}[i] = {x}" for x in kept if x in made[n]),
        ]

    body = [
        "def run(sums, points, which, prepared, weight):",
        "  size = sums.shape[1]",
        *(f"  all_{name} = empty(size)" for name in kept),
        *(f"  {line}" for line in kernel.lines if line.uses == Uses.NOTHING),
        "  for k in range(len(which)):",
        "    for i in range(size):",
        *(f"      {name} = points[{n}, k, i]" for n, name in enumerate(program.parameters)),
        *(f"      {line}" for line in steps(0)),
        "    for row in range(weight.shape[1]):",
        "      units = weight[which[k], row]",
        *(f"      {x} = prepared[{n}, which[k], row]" for n, x in enumerate(kernel.prepared)),
    ]
    for n in range(1, len(stages)):
        body += [
            "      for i in range(size if units else 0):",
            *(f"        {line}" for line in steps(n)),
        ]
    body += [f"        sums[k, i] += units * {value}"]
    return native.compile_loop(program.define(body, **functions | simd.ROUGH, empty=np.empty))


def _stages(lines: list[Line]) -> list[list[Line]]:
    """First what depends on the point alone, and then the rest, with one call in each stage."""
    stages, has_call = [[line for line in lines if line.uses == Uses.PARAMETERS], []], False
    for line in (line for line in lines if line.uses == Uses.BOTH):
        if is_call := any(name in line.template for name in ("exp", "log")):
            stages += [[]] * has_call
        stages[-1].append(line)
        has_call |= is_call
    return stages
