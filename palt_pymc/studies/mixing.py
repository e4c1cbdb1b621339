"""A check on a study's chains, quick enough for every replication.

Split R-hat (Gelman et al., Bayesian Data Analysis, 11.4): over the half-chains, each of n draws,
R² = (n − 1) / n + Var(their means) / mean(their variances).
"""

import numpy as np

from palt_pymc.numerics.types import Array


@np.errstate(all="ignore")
def largest_r_hat(points: Array) -> float:
    """Over the location and the spread of each coordinate of (chain, draw, p). NaN if stuck."""
    size = points.shape[1] // 2
    halves = np.concatenate([points[:, :size], points[:, -size:]])
    distances = np.abs(halves - halves.mean(axis=(0, 1)))
    series = np.concatenate([halves, distances], axis=-1)
    between = series.mean(axis=1).var(axis=0, ddof=1)
    within = series.var(axis=1, ddof=1).mean(axis=0)
    return float(np.sqrt((size - 1) / size + between / within).max())
