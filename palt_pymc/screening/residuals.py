"""A regression of a fit's residuals, and the test of further columns in it.

If the fitted model is right, each unit's cumulative hazard H at failure is a unit exponential (a
Cox–Snell residual), censored and truncated as its life is. So for any family and stress history,

    z = γ log H − xᵀβ

has the smallest extreme value distribution, with γ = 1 and β = 0. The model's own columns stay in
x and γ is free, which allows for the estimated parameters. Under a Weibull model at constant
stress this is that model itself, and β is a shift of log life.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from palt_pymc.numerics.types import Array

_PROMISING = 0.1  # a score test's p-value above this settles it
_MOST_STEPS = 30


class _Expansion(NamedTuple):
    """In (γ, β). `dispersion` is the variance of the units' scores, over what the model expects."""

    value: float
    gradient: Array
    information: Array
    dispersion: float


@dataclass(frozen=True)
class Residuals:
    """The cumulative hazard at each row's entry and at both ends of its life, and its units."""

    entry: Array
    lower: Array
    upper: Array
    weight: Array

    def take(self, rows: Array) -> Self:
        return type(self)(self.entry[rows], self.lower[rows], self.upper[rows], self.weight[rows])

    @property
    def n_failures(self) -> float:
        return float(self.weight[np.isfinite(self.upper)].sum())

    @np.errstate(all="ignore")
    def expand(self, columns: Array, point: Array) -> _Expansion:
        """ℓ = h(entry) − h(lower) + log γ + z if exact, or + log(1 − e⁻ᵈ) in an interval.

        Here h = exp(z) and d = h(upper) − h(lower).
        """
        weight = self.weight
        is_exact = self.lower == self.upper
        is_interval = np.isfinite(self.upper) & ~is_exact
        n_exact = weight[is_exact].sum()

        def at(hazards: Array, rows: Array) -> tuple[Array, Array]:
            """h, and the gradient of z."""
            is_started = hazards[rows] > 0
            slopes = np.column_stack(
                [np.log(np.where(is_started, hazards[rows], 1)), -columns[rows]]
            )
            return np.where(is_started, np.exp(slopes @ point), 0), slopes

        h, slopes = at(self.lower, np.arange(len(weight)))
        of_exact = weight[is_exact] @ slopes[is_exact]
        value = n_exact * np.log(point[0]) + of_exact @ point - weight @ h
        gradient = of_exact - (weight * h) @ slopes
        gradient[0] += n_exact / point[0]
        information = _gram(slopes, weight * h)
        information[0, 0] += n_exact / point[0] ** 2
        # Each unit's first and minus second derivative in a shift of z.
        score = np.where(is_exact, 1 - h, -h)
        curvature = h.copy()

        late = np.flatnonzero(self.entry > 0)
        h_entry, entry_slopes = at(self.entry, late)
        value += weight[late] @ h_entry
        gradient += (weight[late] * h_entry) @ entry_slopes
        information -= _gram(entry_slopes, weight[late] * h_entry)
        score[late] += h_entry
        curvature[late] -= h_entry

        rows = np.flatnonzero(is_interval)
        h_upper, upper_slopes = at(self.upper, rows)
        h_upper = np.minimum(h_upper, h[rows] + 100)  # beyond that, failure is as good as certain
        d = h_upper - h[rows]
        first = 1 / np.expm1(d)  # of log(1 − e⁻ᵈ), whose second derivative is −first (1 + first)
        d_slopes = h_upper[:, None] * upper_slopes - h[rows, None] * slopes[rows]
        value += weight[rows] @ np.log(-np.expm1(-d))
        gradient += (weight[rows] * first) @ d_slopes
        information += _gram(d_slopes, weight[rows] * first * (1 + first))
        information -= _gram(upper_slopes, weight[rows] * first * h_upper)
        information += _gram(slopes[rows], weight[rows] * first * h[rows])
        score[rows] += first * d
        curvature[rows] += first * d * ((1 + first) * d - 1)
        return _Expansion(value, gradient, information, weight @ score**2 / (weight @ curvature))

    def maximum(self, columns: Array, start: Array, free: slice) -> tuple[Array, _Expansion]:
        """By Newton's method in the `free` coordinates. On a ridge it stops near the supremum."""
        point = start
        here = self.expand(columns, point)
        for _ in range(_MOST_STEPS):
            step = _newton_step(here, free)
            if not here.gradient @ step > 1e-3:
                break
            for length in 0.5 ** np.arange(20):
                there = self.expand(columns, point + length * step)
                if there.value > here.value:
                    break
            else:
                break
            point = point + length * step
            here = there
        return point, here


def _gram(slopes: Array, weight: Array) -> Array:
    return (slopes.T * weight) @ slopes


def _newton_step(here: _Expansion, free: slice) -> Array:
    """Late entry can bend the likelihood upward, so the curvatures are taken by their size."""
    step = np.zeros(len(here.gradient))
    if np.isfinite(here.information).all():
        curvatures, axes = np.linalg.eigh(here.information[free, free])
        step[free] = axes @ (here.gradient[free] @ axes / (np.abs(curvatures) + 1e-8))
    return step


def basis_of(columns: Array) -> Array:
    """Orthogonal columns with a mean square of 1 that span these, which are of about that size."""
    squares, axes = np.linalg.eigh(columns.T @ columns / len(columns))
    is_spanned = squares > 1e-9
    return columns @ (axes[:, is_spanned] / np.sqrt(squares[is_spanned]))


def p_value(residuals: Residuals, in_model: Array, further: Array) -> float:
    """Of the `further` columns, after those `in_model`.

    The score test costs one pass over the rows, and clears most columns. Its far tail is wrong in
    small samples, so a column that it does not clear is judged by the likelihood ratio.
    """
    known = basis_of(in_model)
    added = basis_of(further - known @ (known.T @ further / len(known)))
    n_known = known.shape[1]
    df = added.shape[1]
    failures = residuals.n_failures
    if not df or not failures:
        return 1.0
    # With too few failures to spare, the columns could pass through them all as γ grows.
    spare = failures - n_known - df
    frees_shape = spare >= max(3, df)
    free = slice(0 if frees_shape else 1, None)

    point, without = residuals.maximum(known, np.append(1.0, np.zeros(n_known)), free)
    columns = np.hstack([known, added])
    start = np.append(point, np.zeros(df))
    at_start = residuals.expand(columns, start)
    score = at_start.gradient @ _newton_step(at_start, free)
    if not scipy.special.chdtrc(df, score) < _PROMISING:
        return 1.0

    with_them = residuals.maximum(columns, start, free)[1]
    ratio = 2 * (with_them.value - without.value)
    # Under a wrong family the scores vary more than it says, and so does the ratio.
    ratio /= max(1.0, with_them.dispersion)
    # Bartlett's factor for exponential groups. It levels off where most groups have no failure.
    ratio /= 1 + min(0.25, (df + 2) / (6 * failures))
    if frees_shape:  # as in normal regression, where the ratio is n log(1 + df F / spare)
        f_ratio = np.expm1(min(ratio / failures, 100)) * spare / df
        by_ratio = float(scipy.special.fdtrc(df, spare, f_ratio))
    else:
        by_ratio = float(scipy.special.chdtrc(df, ratio))
    if df < 3:
        return by_ratio
    # Many small levels can absorb a wrong family's outliers, so ranks must nearly agree.
    return max(by_ratio, _p_value_by_ranks(residuals, known, columns) / 2)


def _p_value_by_ranks(residuals: Residuals, known: Array, columns: Array) -> float:
    """The F test of Peto and Peto's scores, S(lower) + S(upper), here given survival to entry."""
    scores = np.exp(residuals.entry - residuals.lower) + np.exp(residuals.entry - residuals.upper)
    root_weight = np.sqrt(residuals.weight)

    def sum_of_squares(matrix: Array) -> float:
        weighted = matrix * root_weight[:, None]
        slopes = np.linalg.lstsq(weighted, scores * root_weight)[0]
        return float(residuals.weight @ (scores - matrix @ slopes) ** 2)

    df = columns.shape[1] - known.shape[1]
    spare = max(1.0, residuals.weight.sum() - columns.shape[1])
    left = sum_of_squares(columns)
    explained = max(0.0, sum_of_squares(known) - left)
    return float(scipy.special.fdtrc(df, spare, explained / df / (left / spare + 1e-300)))
