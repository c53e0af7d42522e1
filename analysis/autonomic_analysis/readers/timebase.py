"""The time column of a delimited export, and the sampling rate that it implies."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.readers.table import Clock, Column
from autonomic_analysis.signals.recording import Array

UNIT_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisec", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "microsec", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["hrs", "hours"], 3600.0),
}
_TIME_NAME = re.compile(
    r"(elapsed ?|date ?|unix ?)?(t|times?|time ?stamps?|zeit|temps|tiempo|tijd)?"
)
_TIME_WORD = re.compile(r"time ?stamp|zeit|\b(time|ts|clock|temps|tiempo|tijd|elapsed)\b")
_CLOCK = re.compile(r"\d:\d\d")
_EPOCH_S = 1e6  # a first time beyond this is a date or a computer's uptime, and becomes 0
_UNIX_S = (9e8, 4e9)  # from 1998 to 2096
_FEWEST_EVEN_ROWS = 20  # fewer might rise evenly by chance
_JUDGED_ROWS = 200_000


class UnknownRateError(UserError):
    """Neither the file nor the user gave a sampling rate. `stand_in_hz` would be accepted."""

    stand_in_hz = 1000.0


class Timing(NamedTuple):
    """When the rows were sampled. `times_s` is None if they are evenly spaced.

    A reading of the clock is `(reading - origin) * unit_s` seconds into the recording.
    """

    rate_hz: float
    start_s: float
    times_s: Array | None
    origin: float
    unit_s: float


def find_named_time(columns: list[Column]) -> Column | None:
    """The column whose whole name says that it is the time."""
    for column in columns:
        words = [word for word in _list_words(column) if word != "in"]
        stem = " ".join(words[:-1] if words and words[-1] in UNIT_S else words)
        if words and _TIME_NAME.fullmatch(stem) and (stem or column is columns[0]):
            return column
    return None


def _list_words(column: Column) -> list[str]:
    return re.sub(r"\b(milli|micro|nano) ", r"\1", column.words).split()  # 'milliSec' is one


def mentions_time(column: Column) -> bool:
    """Whether a column is named like a time, as `device_timestamp` is."""
    return bool(_TIME_WORD.search(column.words)) and column.find_kind() == "other"


def find_likely_time(columns: list[Column]) -> Column | None:
    """A column that behaves as a time or a sample counter does, whatever its exact name.

    One that mentions time must never go back. Any other must be the first, and rise evenly.
    """
    shares = {
        i: _share_rising(read_clock(x).ticks) for i, x in enumerate(columns) if mentions_time(x)
    }
    if shares and max(shares.values()) > 0.04:  # a packet of samples may share one stamp
        return columns[max(shares, key=lambda i: round(shares[i], 1))]
    first = columns[0]
    if len(columns) < 2 or len(first.numbers) < _FEWEST_EVEN_ROWS or first.find_kind() != "other":
        return None
    ticks = read_clock(first).ticks
    if _share_rising(ticks) < 0.9:
        return None
    steps = np.diff(ticks[:_JUDGED_ROWS])
    tick = np.nanmedian(steps)
    return (
        first if first.texts is not None or np.mean(np.abs(steps - tick) < tick / 2) > 0.9 else None
    )


def _share_rising(ticks: Array) -> float:
    """The share of the rows in which a column advances; 0 if it ever goes back."""
    if len(ticks) < 2 or np.any(ticks[1:] < ticks[:-1]):
        return 0.0
    return float(np.mean(ticks[1:] > ticks[:-1]))


def is_counter(column: Column) -> bool:
    """Whether a column counts the rows, perhaps starting again when it overflows."""
    steps = np.diff(column.numbers[:_JUDGED_ROWS])
    return len(steps) >= _FEWEST_EVEN_ROWS and bool(np.mean(steps == 1) > 0.85)


def read_clock(column: Column, unit_s: float | None = None, *, from_first: bool = False) -> Clock:
    """A column as a clock. `unit_s` holds if the column names no unit of its own."""
    if column.texts is not None and _CLOCK.search(column.texts[0]):
        return Clock(column.name, _parse_clock(column.texts), 1.0)
    last_word = ["", *_list_words(column)][-1]
    unit_s = UNIT_S.get(last_word) or UNIT_S.get(column.units.lower()) or unit_s
    origin = float(np.fmin.reduce(column.numbers, initial=np.inf)) if from_first else None
    return Clock(column.name, column.numbers, unit_s, origin)


def _parse_clock(texts: np.ndarray) -> Array:
    """Seconds since the first of some dates with times, or times of day."""
    cells = pd.Series(texts, dtype=str).str.replace(",", ".").str.strip("'[]")
    if cells.iloc[0].count(":") == 1:
        cells = "0:" + cells
    if re.fullmatch(r"[\d:.]+", cells.iloc[0]):
        seconds = pd.to_timedelta(cells, errors="coerce").dt.total_seconds().to_numpy()
        seconds = seconds + 86_400 * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -43_200)
        return np.asarray(seconds - seconds[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # day or month first makes no odds within one day
        style = "ISO8601" if re.match(r"\d{4}-", cells.iloc[0]) else "mixed"
        stamps = pd.to_datetime(cells, errors="coerce", format=style, utc=True)
    return np.asarray((stamps - stamps.iloc[0]).dt.total_seconds())


def fit_times(path: Path, clock: Clock, rate_hz: float | None, lines: np.ndarray) -> Timing:
    """Find the rate from a clock, and check it against the one that was given."""
    times = clock.ticks
    if not (is_known := np.isfinite(times)).all() and is_known.sum() > 1:
        known = np.flatnonzero(is_known)  # a row with no time lies between its neighbours
        times = np.interp(np.arange(len(times)), known, times[known], left=np.nan, right=np.nan)
    wrong = np.flatnonzero(~np.isfinite(times) | np.r_[False, times[1:] < times[:-1]])
    if len(wrong) or not times[-1] > times[0]:
        line = lines[wrong[0] if len(wrong) else 0]
        raise UserError(
            f"{path}, line {line}: the column '{clock.name}' is not a time, goes back in time or "
            "never advances. Mend it, or split the file there; or remove that column and give "
            "--rate."
        )
    tick, step, error, has_pauses = _measure_steps(times)
    unit_s = _settle_unit(path, clock, step, rate_hz)
    found_hz = 1 / (step * unit_s)
    if abs(found_hz - round(found_hz)) <= found_hz * error and round(found_hz):
        found_hz = float(round(found_hz))
    origin = clock.origin
    if origin is None:
        origin = 0.0 if abs(times[0] * unit_s) < _EPOCH_S else float(times[0])
    start_s = float(times[0] - origin) * unit_s
    if not has_pauses and _measure_lag(times, 1 / (found_hz * unit_s)) <= 2 * tick:
        return Timing(found_hz, start_s, None, origin, unit_s)
    times_s = (times - origin) * unit_s
    if not (advances := np.r_[True, times[1:] > times[:-1]]).all():
        distinct = np.flatnonzero(advances)
        spread = np.interp(np.arange(len(times)), distinct, times_s[distinct])
        times_s = np.minimum(spread, times_s + tick * unit_s)
    return Timing(found_hz, start_s, times_s, origin, unit_s)


def _measure_steps(times: Array) -> tuple[float, float, float, bool]:
    """The clock's usual advance, its mean step, that mean's relative error, and if it pauses."""
    steps = np.diff(times)
    # A fixed stride could fall in step with the packets, and a day's steps are too many to sort.
    some = (
        steps
        if len(steps) <= _JUDGED_ROWS
        else np.random.default_rng(0).choice(steps, _JUDGED_ROWS)
    )
    # Times that were rounded, or stamped a packet at a time, advance in ticks of several samples.
    tick = float(np.median(some[some > 0])) if some.any() else float(steps.max())
    running = steps <= (1.6 if np.percentile(some, 5) > 0.8 * tick else 3.5) * tick
    span = float(steps.sum(where=running))
    spread = steps.max(where=running, initial=0) - steps.min()
    return tick, span / int(running.sum()), float(spread / span) + 1e-9, not running.all()


def _measure_lag(times: Array, step: float) -> float:
    """The furthest that any time lies from an even grid."""
    lags = np.arange(len(times), dtype=float)
    lags *= step
    lags += times[0]
    lags -= times
    return float(max(lags.max(), -lags.min()))


def _settle_unit(path: Path, clock: Clock, step: float, rate_hz: float | None) -> float:
    """The time column's unit: as stated, or the one that agrees with --rate, or seconds."""
    if rate_hz:
        units = [clock.unit_s] if clock.unit_s else [*UNIT_S.values(), 1e-7, 1 / rate_hz]
        for unit in units:
            if math.isclose(step * unit * rate_hz, 1, rel_tol=0.02):
                return unit
        implied = f", or {1 / (step * clock.unit_s):.6g} Hz" if clock.unit_s else ""
        raise UserError(
            f"{path}: --rate {rate_hz:g} disagrees with the column '{clock.name}', which advances "
            f"by {step:.6g} a row{implied}. Leave out --rate, or correct it."
        )
    if clock.unit_s:
        return clock.unit_s
    for unit in (1.0, 1e-3, 1e-6, 1e-9):  # a Unix time's size gives its unit away
        if _UNIX_S[0] < clock.ticks[0] * unit < _UNIX_S[1] and 1e-5 < step * unit < 10:
            return unit
    if step > 0.45:
        error = UnknownRateError(
            f"{path}: the column '{clock.name}' advances by {step:.6g} a row, which could be "
            "seconds, milliseconds or samples. Give --rate HZ, or rename it to time_s or time_ms."
        )
        error.stand_in_hz = 1000 / step
        raise error
    return 1.0
