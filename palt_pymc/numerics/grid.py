"""The global minimum of a cheap, batched function on a small unit cube."""

from collections.abc import Callable
from itertools import product

import numpy as np

from palt_pymc.numerics.types import Array

#: The search runs on the logit scale, to this far from the centre: 1e-5 from a face.
_REACH = 11.5


def minimise_on_cube(
    function: Callable[[Array], Array], dimension: int, tolerance: float = 1e-5
) -> Array:
    """Scan a grid, then close in on its best point by a shrinking pattern search.

    `function` maps (point, dimension) to values. A minimum on a face is returned just inside it.
    """
    count = {1: 61, 2: 19, 3: 9}.get(dimension, 5)
    axis = np.sinh(np.linspace(-1, 1, count) * np.arcsinh(_REACH))
    pattern = np.array(list(product([0, -1, 1], repeat=dimension)))
    logits, step = np.array(list(product(axis, repeat=dimension))), 1.0
    for turn in range(300):
        values = function(1 / (1 + np.exp(-logits)))
        # The centre comes first in the pattern, and keeps its place against rounding error.
        best = int(np.argmin(values))
        if turn and not values[best] < values[0] - 1e-13:
            best, step = 0, step / 3
        if step < tolerance:
            break
        logits = np.clip(logits[best] + step * pattern, -_REACH, _REACH)
        best = 0
    return 1 / (1 + np.exp(-logits[best]))
