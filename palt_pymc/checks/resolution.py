"""How coarsely a test's times were recorded, so that simulated ones can be recorded alike."""

from collections.abc import Callable

import numpy as np

from palt_pymc.data.lifedata import LifeData
from palt_pymc.likelihood.batch import Batch, Block
from palt_pymc.numerics.types import Array

_FINEST = 1e-4  # of the longest time: a finer grid changes no test


def as_recorded(data: LifeData) -> Callable[[Batch], Batch]:
    """Rounds to the grid, and to the significant digits, that all the failure times share."""
    times = np.unique(data.lower[(data.lower == data.upper) & (data.count > 0)])
    if len(times) < 3:
        return lambda batch: batch
    step = _grid(times)
    digits = next((d for d in (1, 2, 3) if np.allclose(_to_digits(times, d), times, 1e-9, 0)), None)

    def rounded(t: Array) -> Array:
        t = np.maximum(np.round(t / step), 1) * step if step else t
        return _to_digits(t, digits) if digits else t

    # A survivor's time is rounded only if that is a failure's time, as under Type-II.
    survivors = np.unique(data.lower[~data.failed & (data.lower > 0)])
    are_rounded = np.allclose(rounded(survivors), survivors, 1e-9, 0)
    kinds = ["exact", "right"] if are_rounded else ["exact"]

    def record(block: Block) -> Block:
        if block.kind not in kinds:
            return block
        time = rounded(block.time)
        return block._replace(time=time, upper=time)

    return lambda batch: Batch(tuple(map(record, batch.blocks)))


def _grid(times: Array) -> float | None:
    gap = np.diff(times, prepend=0).min()
    for parts in range(1, min(int(gap / (_FINEST * times[-1])), 100) + 1):
        counts = times * parts / gap
        if np.abs(counts - np.round(counts)).max() < 1e-6:
            return float(f"{gap / parts:.12g}")
    return None


def _to_digits(t: Array, digits: int) -> Array:
    unit = 10.0 ** (np.floor(np.log10(t)) + 1 - digits)
    return np.round(t / unit) * unit
