"""What the package raises and warns with, and the checks on arguments that every layer needs."""

import inspect
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from pathlib import Path
from typing import Any

MAX_REPLICATIONS = 10_000_000


class DataError(ValueError):
    """The data cannot be read, or do not suit the model. It is a ValueError.

    The message names the row, the column or the option to give.

    Examples
    --------
    >>> try:
    ...     palt.LifeData([310, -470], [1, 1])
    ... except palt.DataError as error:
    ...     print(str(error).partition(",")[0])
    Row 2 (index 1)
    """


class NoFiniteMLE(ValueError):
    """The likelihood has no maximum: it keeps rising, or stays level, along a ridge.

    It is a ValueError. The message says why, and what to try: a simpler family, ``fixed=``, or
    priors with `sample`.

    Examples
    --------
    >>> none_after_tau = palt.LifeData([10, 30, 50, 90], [1, 1, 1, 0])
    >>> try:
    ...     palt.fit(palt.StepStressPALT("weibull", tau=60), none_after_tau)
    ... except palt.NoFiniteMLE as error:
    ...     print("no unit failed after tau" in str(error))
    True
    """


class StepNotReached(DataError, NoFiniteMLE):
    """Usually a slip in the change time, but a test that stops at a failure can end early too."""


class PaltWarning(UserWarning):
    """There is an answer, but it needs care. Each result also keeps its own, in ``warnings``.

    Examples
    --------
    To stop a script at any such doubt:

    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=palt.PaltWarning):
    ...     data = palt.read_data(palt.EXAMPLE)
    """


_held: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


@contextmanager
def quietly() -> Iterator[list[str]]:
    """Collect this package's warnings instead of issuing them."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(messages: Iterable[str]) -> None:
    """Issue each message, pointing at the first line outside this package."""
    if (held := _held.get()) is not None:
        held.extend(messages)
        return
    for message in messages:
        frame, level = inspect.currentframe(), 1
        while frame and Path(__file__).parent in Path(frame.f_code.co_filename).parents:
            frame, level = frame.f_back, level + 1
        warnings.warn(message, PaltWarning, stacklevel=level)


def option(name: str) -> str:
    """An argument of the reader, as it is spelt in Python and on the command line."""
    return f"{name}= (--{name.replace('_', '-')})"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, str) else str(value)


def positive(name: str, value: Any) -> float:
    if not _is_number(value) or value <= 0:
        raise ValueError(f"{name} must be a positive, finite number, not {_shown(value)}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1:
        raise ValueError(f"{name} must be a fraction between 0 and 1, not {_shown(value)}.")
    return float(value)


def whole(name: str, value: Any, least: int = 1, most: int = 10**12) -> int:
    if not _is_number(value) or value != int(value) or not least <= value <= most:
        raise ValueError(
            f"{name} must be a whole number from {least} to {most:,}, not {_shown(value)}."
        )
    return int(value)


def one_of(name: str, value: Any, choices: Iterable[str]) -> str:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"Unknown {name} {value!r}. Choose from: {', '.join(known)}.")
    return value
