"""The validated outcome of a life test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from palt_pymc.data.columns import flags, labels, named_columns, numbers, require
from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array

MAX_COUNT = 10**9
COLUMNS = ("lower", "upper", "count", "accelerated", "stress", "entry", "cause", "profile")
NOTES = ("time_unit", "stress_units", "reading", "warnings", "_headings", "_covariates")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LifeData:
    """Failure and running times, one row per unit or per `count` like units.

    Parameters
    ----------
    time
        Time on test at failure, or when the unit was last seen running.
    failed
        True or 1 for a failure; False or 0 for a unit still running.
    count
        How many units the row stands for.
    accelerated
        For a constant-stress PALT, whether the row is in the accelerated group.
    stress
        For an ALT, the stress of each row; a column for each stress.
    entry
        The time on test at which the unit came under observation (left truncation).
    cause
        The cause of each failure. It is None for a survivor, and for a masked failure.
    profile
        The name of the stress profile that each row ran on.
    covariates
        A DataFrame, or a dict of columns, for formulas and laws to name. Rows go by position.
    time_unit, stress_unit
        Text for tables and axes, such as ``"h"`` and ``"°C"``. Nothing is converted.

    Attributes
    ----------
    lower, upper
        Each life lies between them. They are equal for a failure seen as it happened, and `upper`
        is infinite for a survivor.
    reading, warnings
        How `read_data` understood a file, and what it doubted.

    Raises
    ------
    DataError
        If a value is impossible. The message names its row.

    Examples
    --------
    >>> palt.LifeData([310, 470, 600], [1, 1, 0], count=[1, 1, 8], time_unit="h")
    LifeData: 10 units, 2 failed, 8 still running
    """

    lower: Array
    upper: Array
    count: Array
    accelerated: Array | None = None
    stress: Array | None = None
    entry: Array | None = None
    cause: Array | None = None
    profile: Array | None = None
    time_unit: str | None = None
    stress_units: tuple[str | None, ...] = ()
    reading: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _headings: Mapping[str, Sequence[str]] = field(default_factory=dict)
    _covariates: Mapping[str, Any] = field(default_factory=dict)

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike,
        count: ArrayLike | None = None,
        accelerated: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | Sequence[str | None] | None = None,
        profile: ArrayLike | None = None,
        *,
        covariates: Any = None,
        time_unit: str | None = None,
        stress_unit: str | Sequence[str] | None = None,
    ) -> None:
        times = numbers("time", time)
        upper = np.where(flags("failed", failed, len(times)), times, np.inf)
        columns = _checked("time", times, upper, count, accelerated, stress, entry, cause, profile)
        columns["_covariates"] = named_columns(covariates, len(times))
        _fill(self, columns | _units(time_unit, stress_unit))

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        accelerated: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        cause: ArrayLike | Sequence[str | None] | None = None,
        profile: ArrayLike | None = None,
        *,
        covariates: Any = None,
        time_unit: str | None = None,
        stress_unit: str | Sequence[str] | None = None,
    ) -> Self:
        """Lives known to lie in (lower, upper]. The other arguments are those of `LifeData`.

        `lower` is 0 for a unit that failed before the first inspection. `upper` is infinite or
        missing for a survivor, and equals `lower` for an exact failure time.
        """
        lowers = numbers("lower", lower)
        uppers = numbers("upper", upper, len(lowers))
        uppers[np.isnan(uppers)] = np.inf
        columns = _checked(
            "lower", lowers, uppers, count, accelerated, stress, entry, cause, profile
        )
        columns["_covariates"] = named_columns(covariates, len(lowers))
        data = cls.__new__(cls)
        _fill(data, columns | _units(time_unit, stress_unit))
        return data

    @property
    def failed(self) -> Array:
        """Whether each row is a failure."""
        return np.isfinite(self.upper)

    @property
    def time(self) -> Array:
        """When each failure was found, or each survivor last seen."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def n_units(self) -> int:
        """The number of units, failed or not."""
        return int(self.count.sum())

    @property
    def n_failures(self) -> int:
        """The number of units that failed."""
        return int(self.count[self.failed].sum())

    @property
    def causes(self) -> tuple[str, ...]:
        """The known causes of failure, in the order in which they first appear."""
        return () if self.cause is None else tuple(pd.factorize(self.cause[self.count > 0])[1])

    @property
    def covariates(self) -> pd.DataFrame | None:
        """A copy of the columns that a formula may name, if there are any."""
        return pd.DataFrame(self._covariates, copy=True) if self._covariates else None

    def __len__(self) -> int:
        return len(self.lower)

    def to_frame(self, *, all_columns: bool = False) -> pd.DataFrame:
        """The tidy table that `read_data` reads.

        Columns of a file that the reader gave no part are left out, unless you ask for all.
        """
        columns: dict[str, Any]
        if has_intervals(self):
            columns = {"lower": self.lower, "upper": np.where(self.failed, self.upper, np.nan)}
        else:
            columns = {"time": self.lower, "status": self.failed.astype(int)}
        columns["count"] = self.count
        if self.accelerated is not None:
            columns["group"] = np.where(self.accelerated, "accelerated", "use")
        if self.stress is not None:
            stresses = self.stress.reshape(len(self), -1).T
            columns |= dict(zip(tidy_names(self, "stress"), stresses, strict=True))
        rest = {name: getattr(self, name) for name in ("entry", "cause", "profile")}
        columns |= {name: x for name, x in rest.items() if x is not None}
        shown = ("covariates", "kept", "ignored") if all_columns else ("covariates",)
        hidden = {x for role, names in self._headings.items() if role not in shown for x in names}
        for name, values in self._covariates.items():
            if name not in hidden and not np.array_equal(columns.get(name, ()), values):
                columns[f"{name} (covariate)" if name in columns else name] = values
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return "\n".join([f"LifeData: {census(self)}", *self.reading])


def _checked(
    name: str,
    lower: Array,
    upper: Array,
    count: Any,
    group: Any,
    stress: Any,
    entry: Any,
    cause: Any,
    profile: Any,
) -> dict[str, Any]:
    rows = len(lower)
    require(np.isfinite(lower), name, lower, "is missing or infinite. Give a time.")
    require(lower >= 0, name, lower, "is negative. Times count from the start of the test.")
    require(upper >= lower, "upper", upper, "is below the lower time. Are the two swapped?")
    require(
        upper > 0,
        name,
        upper,
        "cannot be a failure time. For a unit found dead at the first look, give the "
        "interval from 0 to that time.",
    )
    count = np.ones(rows) if count is None else numbers("count", count, rows)
    is_whole = (count >= 0) & (count <= MAX_COUNT) & (count == np.floor(count))
    require(is_whole, "count", count, f"is not a whole number from 0 to {MAX_COUNT:,}.")
    if group is not None:
        group = flags("accelerated", group, rows)
    if stress is not None:
        stress = numbers("stress", stress, rows, table=True)
        for column in stress.reshape(rows, -1).T if rows else ():
            require(np.isfinite(column), "stress", column, "is missing or infinite.")
    if entry is not None:
        entry = numbers("entry", entry, rows)
        require(entry >= 0, "entry", entry, "is missing or negative. Use 0 for no delay.")
        lower = np.where((lower == 0) & np.isfinite(upper), entry, lower)
        in_time = (entry <= lower) & (entry < upper)
        require(in_time, "entry", entry, "is not before the unit's failure or last sighting.")
    if cause is not None:
        cause = labels("cause", cause, rows)
        reason = "is the cause of a unit that did not fail. Leave a survivor's cause empty (None)."
        require(np.isfinite(upper) | pd.isna(cause), "cause", cause, reason)
    if profile is not None:
        profile = labels("profile", profile, rows)
        require(pd.notna(profile), "profile", profile, "is not the name of a profile.")
    has_time_on_test = np.isfinite(upper) | (lower > 0)
    if not count[has_time_on_test].any():
        raise DataError("The data have no units with any time on test. Check times and counts.")
    values = (lower, upper, count.astype(np.int64), group, stress, entry, cause, profile)
    return dict(zip(COLUMNS, values, strict=True))


def _units(time: str | None, stress: str | Sequence[str] | None) -> dict[str, Any]:
    if stress is None:
        stress = ()
    stresses = [stress] if isinstance(stress, str) else stress
    return {"time_unit": time and str(time), "stress_units": tuple(map(str, stresses))}


def tidy_names(data: LifeData, column: str) -> list[str]:
    if column != "stress" or data.stress is None:
        return ["group" if column == "accelerated" else column]
    return ["stress", *(f"stress{i}" for i in range(2, data.stress[0].size + 1))]


def column_named(data: LifeData, name: str) -> Any:
    """A covariate; or else a stress, the group or the profile, under its name in the tidy table."""
    if name in data._covariates:
        return data._covariates[name]
    tidy = data.to_frame().filter(regex=r"^(stress\d*|group|profile)$")
    if name in tidy:
        return tidy[name].to_numpy()
    known = ", ".join(map(repr, list(data._covariates or tidy)[:40]))
    raise DataError(
        f"There is no column {name!r}. "
        + (f"These can be named: {known}." if known else "Give it in covariates=, or in the file.")
    )


def has_intervals(data: LifeData) -> bool:
    return bool((data.failed & (data.lower < data.upper)).any())


def census(data: LifeData) -> str:
    """Units, failures, survivors and levels, in one line."""
    running = data.n_units - data.n_failures
    text = f"{data.n_units:,} units, {data.n_failures:,} failed, {running:,} still running"
    if data.accelerated is not None:
        accelerated = int(data.count[data.accelerated].sum())
        text += f"; {data.n_units - accelerated:,} at use and {accelerated:,} accelerated"
    if data.stress is not None:
        levels = pd.DataFrame(data.stress).drop_duplicates().to_numpy()
        names = [" / ".join(f"{x:g}" for x in level) for level in sorted(levels[:12].tolist())]
        if len(levels) > 12:
            names.append("…")
        noun = "stress levels" if len(levels) > 1 else "stress level"
        text += f"; {len(levels):,} {noun} ({', '.join(names)})"
    return text


def stress_is_step(data: LifeData) -> bool:
    """Whether the stress only rises with time, as when a step test records the level at exit."""
    if data.stress is None:
        return False
    return all(
        (np.diff(stress[np.lexsort([stress, data.time])]) >= 0).all()
        for stress in data.stress.reshape(len(data), -1).T
    )


def trusted(**fields: Any) -> LifeData:
    """Data from `COLUMNS` and `NOTES` that are known to be sound."""
    data = LifeData.__new__(LifeData)
    _fill(data, fields)
    return data


def amended(data: LifeData, **fields: Any) -> LifeData:
    return trusted(**columns_of(data) | {name: getattr(data, name) for name in NOTES} | fields)


def columns_of(data: LifeData) -> dict[str, Array]:
    columns = {name: getattr(data, name) for name in COLUMNS}
    return {name: column for name, column in columns.items() if column is not None}


def _fill(data: LifeData, fields: Mapping[str, Any]) -> None:
    for value in fields.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    vars(data).update({"_headings": {}, "_covariates": {}, **fields})
