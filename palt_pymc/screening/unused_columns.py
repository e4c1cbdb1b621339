"""The warning that a column which the model leaves out explains the lives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from palt_pymc.data.lifedata import LifeData, amended, columns_of, trusted
from palt_pymc.errors import option
from palt_pymc.likelihood.batch import distinct_rows
from palt_pymc.likelihood.distribution import LifeDistribution
from palt_pymc.likelihood.parameterization import Parameterization
from palt_pymc.models.conditions import conditions_of
from palt_pymc.models.specification import Specification
from palt_pymc.numerics.backend import coordinates
from palt_pymc.numerics.types import Array
from palt_pymc.reading.headings import role_of
from palt_pymc.screening.outcomes import Lives, records_outcome
from palt_pymc.screening.residuals import Residuals, p_value

#: The chance of a false alarm in a file. Its columns share it equally.
_LEVEL = 0.01
_MOST_LEVELS = 60
_FEWEST_LOTS = 5
_MOST_FAILURES = 3000
_MOST_SURVIVORS = 20_000


class _Term(NamedTuple):
    """One way for a column to enter a formula. `columns` are for the `rows` that have a value."""

    text: str
    rows: Array
    columns: Array


def unscreened(data: LifeData) -> LifeData:
    """For a refit inside another analysis, which should not test the columns again."""
    return amended(data, _headings={**data._headings, "ignored": tuple(data._covariates)})


def unused_column_warnings(
    parameterization: Parameterization, data: LifeData, point: Array
) -> list[str]:
    """`point` is the estimate, in working coordinates."""
    specification = parameterization.specification
    names = _unused(specification, data)
    lots = specification.lots
    if not names or not data.n_failures or (lots and len(lots.covariate.levels) > _MOST_LEVELS):
        return []
    rows, weight = _fair_sample(data)
    sample = trusted(
        **{name: column[rows] for name, column in columns_of(data).items()},
        _covariates={name: column[rows] for name, column in data._covariates.items()},
        _headings=data._headings,
    )
    conditions = conditions_of(specification, sample)
    life = parameterization.on_test(conditions)
    residuals = _residuals(life, point, sample, weight)
    in_model = _model_columns(life, point, sample)
    if lots:  # units are independent only within a lot, so the columns are tested there
        is_in_lot = conditions[:, [lots.place]] == np.arange(len(lots.covariate.levels))
        in_model = np.hstack([in_model, is_in_lot])
    lives = Lives(
        sample.time,
        sample.failed,
        sample.lower == sample.upper,
        np.broadcast_to(distinct_rows(conditions)[1], len(rows)),
        data.n_units,
        specification.history.varies_in_time,
    )

    warnings = []
    candidates = {}
    has_named_laws = bool(specification.law and specification.law.headings)
    for name in names:
        values = _with_blanks_read(_plain(sample._covariates[name]), sample.failed)
        if pd.Series(values).nunique() < 2 or _restates(values, conditions, lives.group):
            continue
        if records_outcome(name, values, lives):
            continue
        if has_named_laws and role_of(name) == "stress":
            warnings.append(
                f"Column {name!r} seems to be a stress, but it has no law, so the fit pools its "
                f"levels. Give it one too (--law COLUMN=LAW). {_to_silence(data)}"
            )
        elif terms := list(_terms(name, values)):
            candidates[name] = terms
    for name, terms in candidates.items():
        p_values = [p_value(residuals.take(x.rows), in_model[x.rows], x.columns) for x in terms]
        if min(p_values) * len(terms) * len(candidates) < _LEVEL:
            # A trend comes first, and is the better advice unless a category is far ahead.
            term = terms[0] if p_values[0] <= p_values[-1] ** 0.5 else terms[-1]
            warnings.append(_advice(name, term, data))
    return warnings


def _unused(specification: Specification, data: LifeData) -> list[str]:
    """A column that the reader gave a part has its own warning, if the model pools it."""
    used = {covariate.name for covariate in specification.covariates}
    for cause in specification.causes:
        used.update(cause.law.headings if cause.law else ())
    for role, headings in data._headings.items():
        if role not in ("kept", "covariates"):
            used.update(headings)
    return [name for name in data._covariates if name not in used]


def _fair_sample(data: LifeData) -> tuple[Array, Array]:
    """The rows to test and their weights. A long table is thinned, failures and survivors apart.

    The weights keep the two in proportion, and add up to no more failures than were drawn.
    """
    count = data.count.astype(float)
    if len(data) <= _MOST_FAILURES:
        return np.flatnonzero(count), count[count > 0]
    failed = data.failed
    n_failures = count[failed].sum()
    share_of_failures = min(1.0, _MOST_FAILURES / n_failures)
    share_of_survivors = _MOST_SURVIVORS / max(1.0, count.sum() - n_failures)
    chance = np.minimum(1, count * np.where(failed, share_of_failures, share_of_survivors))
    # A fixed seed, so that one file always gets the same warnings.
    rows = np.flatnonzero(np.random.default_rng(0).random(len(data)) < chance)
    return rows, count[rows] / chance[rows] * share_of_failures


def _residuals(life: LifeDistribution, point: Array, data: LifeData, weight: Array) -> Residuals:
    def hazard(time: Array) -> Array:
        hazards = np.clip(life.cumulative_hazard(point, time), 1e-100, 1e100)
        return np.where((time == 0) | np.isinf(time), time, hazards)

    entry = np.zeros(len(data)) if data.entry is None else hazard(data.entry)
    return Residuals(entry, hazard(data.lower), hazard(data.upper), weight)


@np.errstate(all="ignore")
def _model_columns(life: LifeDistribution, point: Array, data: LifeData) -> Array:
    """How each coefficient moves each row's log rate of ageing, at one time for them all."""
    columns = [np.ones(len(data))]
    time = np.full(len(data), np.median(data.time[data.failed]))
    for cause in life.causes:
        inputs = cause.inputs(time, with_rate=True)
        predictor = inputs.log_rate if cause.tampering else inputs.log_exposure
        assert predictor is not None
        columns += predictor.expand(coordinates(point), order=1).gradient.values()
    return np.nan_to_num(np.column_stack(np.broadcast_arrays(*columns)), posinf=0, neginf=0)


def _plain(column: Any) -> Array:
    """Floats with NaN, or else text with None, where a value is missing."""
    series = pd.Series(column).infer_objects()
    if series.dtype.kind == "m":
        series = series.dt.total_seconds()
    if series.dtype.kind in "iuf":
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return np.where(np.isfinite(values), values, np.nan)
    return np.where(series.isna(), np.array(None), np.array(list(map(str, series)), dtype=object))


def _with_blanks_read(values: Array, failed: Array) -> Array:
    """A label may stand once for a block, as in merged cells; or a blank may be a level."""
    is_blank = pd.isna(values)
    if values.dtype != object or not is_blank[failed].any() or is_blank[failed].all():
        return values
    labels = values[~is_blank]
    if not is_blank[0] and 1 < len(set(labels)) == len(labels) <= len(values) / 3:
        return pd.Series(values, dtype=object).ffill().to_numpy()
    is_level = len(labels) >= max(3 * len(set(labels)), len(values) / 5)  # and not a remark
    return np.where(is_blank, "(blank)", values) if is_level else values


def _restates(values: Array, conditions: Array, group: Array) -> bool:
    """Whether it is the model's own condition under another name, or in another unit."""
    codes = pd.factorize(values, sort=True)[0]
    n_levels = len(np.unique(codes))
    n_groups = group.max() + 1
    if n_levels == n_groups <= len(codes) / 2:
        return len(np.unique(codes * n_groups + group)) == n_levels
    for column in conditions.T if len(conditions) > 1 else ():
        ranks = np.unique(column, return_inverse=True)[1]
        if (ranks == codes).all() or (ranks == codes.max() - codes).all():
            return True
    return False


def _terms(name: str, values: Array) -> Iterator[_Term]:
    """Numbers as a trend, and labels or a few repeated numbers as a category."""
    quoted = _quoted(name)
    rows = np.flatnonzero(pd.notna(values))
    values = values[rows]
    codes, levels = pd.factorize(values)
    is_text = values.dtype == object
    if not is_text:
        trends = {quoted: _standardised(values)}
        if values.min() > 0 and len(levels) > 2:
            trends[f"log({quoted})"] = _standardised(np.log(values))
        # The less skewed of the two, so that a few units do not decide.
        text = min(trends, key=lambda text: abs((trends[text] ** 3).mean()))
        yield _Term(text, rows, trends[text][:, None])
    are_codes = not is_text and len(levels) > 2 and (len(levels) <= 6 or not (values % 1).any())
    if (is_text and len(levels) <= len(rows) / 2) or (are_codes and len(levels) <= len(rows) / 3):
        commonest = np.argsort(-np.bincount(codes), kind="stable")[:_MOST_LEVELS]
        indicators = (codes[:, None] == commonest).astype(float)
        yield _Term(quoted if is_text else f"C({quoted})", rows, indicators)


def _quoted(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _standardised(values: Array) -> Array:
    scaled = values / np.abs(values).max()
    return (scaled - scaled.mean()) / (scaled.std() + 1e-300)


def _advice(name: str, term: _Term, data: LifeData) -> str:
    advice = (
        f"Column {name!r} is not in the model, but life seems to depend on it, so the fit pools "
        f"units that differ. Add {term.text} to {option('formula')}, with its value in "
        f"{option('use')}."
    )
    if term.columns.shape[1] >= _FEWEST_LOTS:
        advice += f" If its values are lots, add (1 | {_quoted(name)}) instead."
    if "kept" in data._headings:
        advice += (
            f" Or name it in {option('stress')}, with any other stress, or in {option('group')} if "
            "it tells use from accelerated."
        )
    return f"{advice} {_to_silence(data)}"


def _to_silence(data: LifeData) -> str:
    if "kept" in data._headings:
        return f"To pool them on purpose, give it as {option('ignore')}."
    return "To pool them on purpose, leave it out of the data's covariates."
