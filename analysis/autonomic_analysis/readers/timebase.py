"""The sampling rate of a delimited export, from its time column or from the user."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic.core.tables import tidy_name
from autonomic_analysis.readers.cells import Column
from autonomic_analysis.signals.recording import Array

_UNIT_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisec", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
}
_TIME_NAME = re.compile(r"(elapsed_?|date_?|unix_)?(t|times?|time_?stamps?|zeit|temps|tiempo)?")
_CLOCK = re.compile(r"\d:\d\d")
_EPOCH_S = 1e6  # a first time beyond this is a date or a computer's uptime, and becomes 0


def find_time(columns: list[Column]) -> tuple[Column, Array, float | None] | None:
    """The time column, its numbers, and the seconds in their unit if the file says."""
    for column in columns:
        words = tidy_name(column.name).split("_")
        unit = _UNIT_S.get(words[-1])
        stem = "_".join(word for word in words[: -1 if unit else None] if word != "in")
        if column.name and _TIME_NAME.fullmatch(stem) and (stem or column is columns[0]):
            if column.texts is not None and _CLOCK.search(column.texts[0]):
                return column, _parse_clock(column.texts), 1.0
            return column, column.numbers, unit or _UNIT_S.get(column.units.lower())
    return None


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


def fit_times(
    path: Path, name: str, times: Array, unit_s: float | None, rate_hz: float | None, lines: Array
) -> tuple[float, float, Array | None]:
    """The rate, the first sample's time, and every sample's time if they are not evenly spaced."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) > 1:  # a row with no time lies between its neighbours
        times = np.interp(np.arange(len(times)), known, times[known], left=np.nan, right=np.nan)
    steps = np.diff(times)
    wrong = np.flatnonzero(np.isnan(times) | (np.r_[0, steps] < 0))
    if len(wrong) or not steps.sum() > 0:
        line = lines[wrong[0] if len(wrong) else 0]
        raise UserError(
            f"{path}, line {line}: the column '{name}' is not a time, goes back in time or never "
            "advances. Mend it, or split the file there; or remove that column and give --rate."
        )
    # Times that were rounded, or stamped a packet at a time, advance in ticks of several samples.
    tick = float(np.median(steps[steps > 0]))
    pauses = steps > (1.6 if np.percentile(steps, 5) > 0.8 * tick else 3.5) * tick
    step = float(steps[~pauses].mean())
    unit_s = _settle_unit(path, name, step, unit_s, rate_hz)
    found_hz, span_s = 1 / (step * unit_s), float(steps[~pauses].sum()) * unit_s
    error_hz = found_hz * (np.ptp(steps[~pauses]) * unit_s / span_s + 1e-9)
    if abs(found_hz - round(found_hz)) <= error_hz:
        found_hz = float(round(found_hz))
    start_s = float(times[0] * unit_s) if abs(times[0] * unit_s) < _EPOCH_S else 0.0
    times_s = start_s + (times - times[0]) * unit_s
    lag_s = np.abs(times_s - start_s - np.arange(len(times)) / found_hz).max()
    if not pauses.any() and lag_s <= 2 * tick * unit_s:
        return found_hz, start_s, None
    distinct = np.flatnonzero(np.r_[True, steps > 0])
    spread = np.interp(np.arange(len(times)), distinct, times_s[distinct])
    return found_hz, start_s, np.minimum(spread, times_s + tick * unit_s)


def _settle_unit(
    path: Path, name: str, step: float, unit_s: float | None, rate_hz: float | None
) -> float:
    """The time column's unit: as stated, or the one that agrees with --rate, or seconds."""
    if rate_hz:
        for unit in [unit_s] if unit_s else [*_UNIT_S.values(), 1 / rate_hz]:
            if math.isclose(step * unit * rate_hz, 1, rel_tol=0.02):
                return unit
        raise UserError(
            f"{path}: --rate {rate_hz:g} disagrees with the column '{name}', which advances by "
            f"{step:.6g} a row. Leave out --rate, or correct it."
        )
    if unit_s is None and step > 0.45:
        raise UserError(
            f"{path}: the column '{name}' advances by {step:.6g} a row, which could be seconds, "
            "milliseconds or samples. Give --rate HZ, or rename it to time_s or time_ms."
        )
    return unit_s or 1.0
