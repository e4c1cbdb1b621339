"""The validated outcome of a life test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from palt_pymc.errors import DataError
from palt_pymc.numerics.types import Array

MAX_COUNT = 10**9
COLUMNS = ("lower", "upper", "count", "accelerated", "stress", "entry")


class RowError(DataError):
    """A fault in one row, which a reader can restate in the terms of its file."""

    def __init__(self, row: int, column: str, reason: str) -> None:
        super().__init__(row, column, reason)
        self.row, self.column, self.reason = row, column, reason

    def __str__(self) -> str:
        return f"Row {self.row + 1} (index {self.row}), {self.column}: {self.reason}"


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
        For an ALT, the stress of each row; two columns for two stresses.
    entry
        The time on test at which the unit came under observation (left truncation).

    Each life lies between `lower` and `upper`: they are equal for a failure seen as it happened,
    and `upper` is infinite for a survivor. `reading` says how `read_data` understood a file.
    """

    lower: Array
    upper: Array
    count: Array
    accelerated: Array | None
    stress: Array | None
    entry: Array | None
    reading: tuple[str, ...]
    _headings: Mapping[str, Sequence[str]]

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike,
        count: ArrayLike | None = None,
        accelerated: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> None:
        times = _numbers("time", time)
        upper = np.where(_flags("failed", failed, len(times)), times, np.inf)
        self._validate("time", times, upper, count, accelerated, stress, entry)

    @classmethod
    def from_intervals(
        cls,
        lower: ArrayLike,
        upper: ArrayLike,
        count: ArrayLike | None = None,
        accelerated: ArrayLike | None = None,
        stress: ArrayLike | None = None,
        entry: ArrayLike | None = None,
    ) -> Self:
        """Lives known to lie in (lower, upper].

        `lower` is 0 for a unit that failed before the first inspection. `upper` is infinite or
        missing for a survivor, and equals `lower` for an exact failure time.
        """
        lowers = _numbers("lower", lower)
        uppers = _numbers("upper", upper, len(lowers))
        data = cls.__new__(cls)
        uppers[np.isnan(uppers)] = np.inf
        data._validate("lower", lowers, uppers, count, accelerated, stress, entry)
        return data

    def _validate(
        self, name: str, lower: Array, upper: Array, count: Any, group: Any, stress: Any, entry: Any
    ) -> None:
        rows = len(lower)
        _require(np.isfinite(lower), name, lower, "is missing or infinite. Give a time.")
        _require(lower >= 0, name, lower, "is negative. Times count from the start of the test.")
        _require(upper >= lower, "upper", upper, "is below the lower time. Are the two swapped?")
        _require(
            upper > 0,
            name,
            upper,
            "cannot be a failure time. For a unit found dead at the first look, give the "
            "interval from 0 to that time.",
        )
        count = np.ones(rows) if count is None else _numbers("count", count, rows)
        is_whole = (count >= 0) & (count <= MAX_COUNT) & (count == np.floor(count))
        _require(is_whole, "count", count, f"is not a whole number from 0 to {MAX_COUNT:,}.")
        if group is not None:
            group = _flags("accelerated", group, rows)
        if stress is not None:
            stress = _numbers("stress", stress, rows, table=True)
            for column in stress.reshape(rows, -1).T if rows else ():
                _require(np.isfinite(column), "stress", column, "is missing or infinite.")
        if entry is not None:
            entry = _numbers("entry", entry, rows)
            _require(entry >= 0, "entry", entry, "is missing or negative. Use 0 for no delay.")
            lower = np.where((lower == 0) & np.isfinite(upper), entry, lower)
            in_time = (entry <= lower) & (entry < upper)
            _require(in_time, "entry", entry, "is not before the unit's failure or last sighting.")
        if not count[np.isfinite(upper)].any():
            raise DataError(
                "The data have no failures, so no life can be estimated. Check the status "
                "column: 1 or True means failed."
            )
        _fill(self, lower, upper, count.astype(np.int64), group, stress, entry, (), {})

    @property
    def failed(self) -> Array:
        return np.isfinite(self.upper)

    @property
    def time(self) -> Array:
        """When each failure was found, or each survivor last seen."""
        return np.where(self.failed, self.upper, self.lower)

    @property
    def n_units(self) -> int:
        return int(self.count.sum())

    @property
    def n_failures(self) -> int:
        return int(self.count[self.failed].sum())

    def __len__(self) -> int:
        return len(self.lower)

    def to_frame(self) -> pd.DataFrame:
        """The tidy table that `read_data` reads."""
        columns: dict[str, Any]
        if has_intervals(self):
            columns = {"lower": self.lower, "upper": np.where(self.failed, self.upper, np.nan)}
        else:
            columns = {"time": self.lower, "status": self.failed.astype(int)}
        columns["count"] = self.count
        if self.accelerated is not None:
            columns["group"] = np.where(self.accelerated, "accelerated", "use")
        if self.stress is not None:
            for i, column in enumerate(self.stress.reshape(len(self), -1).T):
                columns[f"stress{i + 1}" if i else "stress"] = column
        if self.entry is not None:
            columns["entry"] = self.entry
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return "\n".join([f"LifeData: {census(self)}", *self.reading])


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
        text += f"; {len(levels):,} stress levels ({', '.join(names)}{', …' * (len(levels) > 12)})"
    return text


def stress_is_step(data: LifeData) -> bool:
    """Whether the stress only rises with time, as when a step test records the level at exit."""
    if data.stress is None or data.stress.ndim > 1:
        return False
    return bool((np.diff(data.stress[np.lexsort([data.stress, data.time])]) >= 0).all())


def trusted(
    *columns: Array | None,
    reading: tuple[str, ...] = (),
    headings: Mapping[str, Sequence[str]] | None = None,
) -> LifeData:
    """Data from sound `columns`, in the order of `COLUMNS`. They may hold no failure."""
    data = LifeData.__new__(LifeData)
    _fill(data, *columns, reading, headings or {})
    return data


def columns_of(data: LifeData) -> dict[str, Array | None]:
    return {name: getattr(data, name) for name in COLUMNS}


def _fill(data: LifeData, *values: Any) -> None:
    for name, value in zip(LifeData.__dataclass_fields__, values, strict=True):
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(data, name, value)


def _numbers(name: str, values: Any, rows: int | None = None, table: bool = False) -> Array:
    if getattr(getattr(values, "dtype", None), "kind", "") in ("m", "M", "c"):
        raise DataError(f"{name} must be plain numbers. Convert it to hours, cycles or the like.")
    try:
        if isinstance(values, pd.Series):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"{name} must be numbers ({error}). read_data reads text.") from None
    if table and array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1 and not (table and array.ndim == 2):
        raise DataError(f"{name} must have one value per row, not the shape {array.shape}.")
    if rows is not None and len(array) != rows:
        raise DataError(f"Unequal lengths: {name} has {len(array)} rows and the times have {rows}.")
    return array


def _flags(name: str, values: Any, rows: int) -> Array:
    array = _numbers(name, values, rows)
    _require((array == 0) | (array == 1), name, array, "is neither 1 (True) nor 0 (False).")
    return array == 1


def _require(sound: Array, column: str, values: Array, reason: str) -> None:
    if not sound.all():
        row = int(np.argmin(sound))
        raise RowError(row, column, f"{values[row]:g} {reason}")
