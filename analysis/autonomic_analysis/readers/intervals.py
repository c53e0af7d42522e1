"""Lists of beat intervals, as chest straps and wristbands save them."""

from __future__ import annotations

import re

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.readers.channels import find_channel, split_words
from autonomic_analysis.readers.table import Column, Table
from autonomic_analysis.signals.recording import Array, Recording, Signal

PICTURE_HZ = 4.0
LONGEST_S = 30 * 86_400
INTERVAL_NAME = re.compile(r"\b(rri?|r r|ibis?|nni?|ppi|pp interval|inter ?beat|heart period)\b")
_USUAL_S = (0.07, 3.0)  # from a mouse's interval to a sleeping athlete's


def read_intervals(table: Table, named: str | None, rate_hz: float | None) -> Recording | None:
    """The table as heartbeats, if it has a row for each interval or the user says that it has."""
    column = _find_list(table, rate_hz) if named is None else _find_named(table, named)
    if column is None:
        return None
    unit_s = _find_unit(column)
    if unit_s is None or column.texts is not None or np.any(column.numbers < 0):
        worded = column.texts != "" if column.texts is not None else column.numbers < 0
        place = f", line {table.lines[np.argmax(worded)]}" if worded.any() else ""
        raise UserError(
            f"{table.path}{place}: the column '{column.name or named}' does not hold beat "
            "intervals in seconds or milliseconds. Correct it, or name another with --intervals."
        )
    known = column.numbers > 0
    intervals_s, stamps_s = column.numbers[known] * unit_s, _find_stamps(table, column, unit_s)
    if stamps_s is None and not known.all():
        raise UserError(
            f"{table.path}, line {table.lines[np.argmin(known)]}: an interval is missing, and "
            "with no time column the beats after it cannot be timed. Split the file there."
        )
    gaps_s: Array = np.zeros(len(intervals_s))
    if stamps_s is not None:
        gaps_s = _find_gaps(intervals_s, stamps_s[known])
    closes_s = np.cumsum(intervals_s + gaps_s)
    if not closes_s[-1] < LONGEST_S:
        raise UserError(f"{table.path} spans over 30 days. Correct its times, or split it.")
    after_gap = np.flatnonzero(np.r_[True, gaps_s[1:] > 0])
    opens_s = (closes_s - intervals_s)[after_gap]
    pauses = tuple(zip(closes_s[after_gap[1:] - 1].tolist(), opens_s[1:].tolist(), strict=True))
    grid_s = np.arange(opens_s[0], closes_s[-1], 1 / PICTURE_HZ)
    which = np.searchsorted(closes_s, grid_s)
    inside = grid_s >= (closes_s - intervals_s)[which] - 1e-9
    signal = Signal(
        column.name or "intervals",
        np.where(inside, 1000 * intervals_s[which], np.nan).astype("f4"),
        PICTURE_HZ,
        "intervals",
        float(opens_s[0]),
        "ms",
        pauses,
        recorded_samples=len(intervals_s),
        beats_s=np.sort(np.r_[opens_s, closes_s]),
    )
    note = (
        f"It lists {len(intervals_s):,} beat intervals. With no ECG, the beats cannot be checked."
    )
    info = {"Format": "beat intervals"}
    return Recording(table.path, [signal], info=info, notes=[*table.notes, note])


def _find_named(table: Table, named: str) -> Column:
    signals = [
        Signal(column.name or f"ch{number}", column.numbers, 1.0)
        for number, column in enumerate(table.columns)
    ]
    chosen = find_channel(Recording(table.path, signals), named)
    return next(x for x, signal in zip(table.columns, signals, strict=True) if signal is chosen)


def _find_list(table: Table, rate_hz: float | None) -> Column | None:
    """A column named for intervals, unless it is a trace that a recorder sampled evenly."""
    if rate_hz or table.rate_hz or any(x.find_kind() in ("ecg", "ppg") for x in table.columns):
        return None
    for column in table.columns:
        name = column.name or (table.path.stem if len(table.columns) == 1 else "")
        if not INTERVAL_NAME.search(split_words(name)) or (unit_s := _find_unit(column)) is None:
            continue
        if table.clock:
            if _find_stamps(table, column, unit_s) is not None:
                return column
        elif np.mean(np.diff(column.numbers) == 0) < 0.5:
            return column
    return None


def _find_unit(column: Column) -> float | None:
    positive = column.numbers[column.numbers > 0]
    usual = np.median(positive) if len(positive) > 1 else 0
    return next((unit for unit in (1.0, 1e-3) if _USUAL_S[0] < usual * unit < _USUAL_S[1]), None)


def _find_stamps(table: Table, column: Column, unit_s: float) -> Array | None:
    """The time column in seconds, if it advances by about one interval a row."""
    if table.clock is None or not np.isfinite(table.clock.ticks).all():
        return None
    steps, usual_s = np.diff(table.clock.ticks), np.nanmedian(column.numbers) * unit_s
    if not np.any(steps > 0):
        return None
    tick = np.median(steps[steps > 0])
    step = steps[steps < 3 * tick].mean()  # several intervals may arrive in one packet
    for unit in [table.clock.unit_s] if table.clock.unit_s else [1.0, 1e-3, 1e-6, 1e-9]:
        if 0.7 < step * unit / usual_s < 1.4:
            return (table.clock.ticks - (table.clock.origin or 0)) * unit
    return None


def _find_gaps(intervals_s: Array, stamps_s: Array) -> Array:
    """The time lost before each interval. A stamp may come late, but never early."""
    behind_s = np.minimum.accumulate((stamps_s - np.cumsum(intervals_s))[::-1])[::-1]
    jitter_s = np.percentile(np.abs(np.diff(stamps_s) - intervals_s[1:]), 75)
    gaps_s = np.diff(behind_s, prepend=behind_s[0])
    gaps_s[gaps_s < max(np.median(intervals_s) / 4, 3 * jitter_s)] = 0
    if 0 < stamps_s[0] - intervals_s[0] < 1e6:  # the column counts from the recording's start
        gaps_s[0] = stamps_s[0] - intervals_s[0]
    return np.asarray(gaps_s)
