"""Delimited text: from the columns that its layout finds to signals and events."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError, warn
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.grid import find_pauses, place_on_grid
from autonomic_analysis.readers.intervals import read_intervals
from autonomic_analysis.readers.layouts import find_layout
from autonomic_analysis.readers.table import Column, Message, Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import Timing, UnknownRateError, fit_times
from autonomic_analysis.signals.recording import Array, Recording, Signal

_MISSING_CODES = (-999, -9999, -99999, -999999)
_SAMPLED_KINDS = (
    "ecg",
    "ppg",
    "eda",
    "respiration",
    "emg",
    "eyelid",
    "pupil",
    "gaze_x",
    "gaze_y",
    "other",
)


def read_delimited(path: Path, rate_hz: float | None, intervals: str | None = None) -> Recording:
    """Read CSV, TSV or the like, plain or gzipped. The rate is given or read, never guessed.

    Args:
        intervals: the column that lists beat intervals, if its name does not say so.
    """
    text = Text(path)
    layout = find_layout(text)
    tables = layout.read(text)
    if not tables or any(len(table.lines) < 2 for table in tables):
        raise UserError(f"{path} holds fewer than two rows of numbers. Export it again.")
    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    if listed := read_intervals(tables[0], intervals, rate_hz):
        return listed
    timings = [_time_rows(table, rate_hz) for table in tables]
    for note in notes:
        warn(note)
    signals: list[Signal] = []
    messages: list[Message] = []
    info: dict[str, Any] = {"Format": layout.NAME, "Aliases": {}}
    info["Companions"] = [beside for table in tables for beside in table.companions]
    for table, timing in zip(tables, timings, strict=True):
        labels = []
        for number, column in enumerate(table.columns):
            if _is_text(column, table):
                labels.append(column)
            elif column.name or not column.empty.all():  # else a trailing separator made it
                name = column.name or column.alias or f"ch{number}"
                name += f" ({number})" if name in [signal.name for signal in signals] else ""
                signals.append(_make_signal(name, column, timing, notes))
                if column.alias not in ("", name):
                    info["Aliases"].setdefault(column.alias.casefold(), name)
        messages += _time_messages(table, labels, timing)
    if not signals:
        raise UserError(f"{path} has no column of samples, so it is not a recording.")
    if uneven := [timing.rate_hz for timing in timings if timing.times_s is not None]:
        notes.append(f"Its samples are unevenly spaced, and were put on a {uneven[0]:.6g} Hz grid.")
    if (clock := tables[0].clock) and timings[0].origin:
        info["ClockOriginS"] = timings[0].origin * timings[0].unit_s
        notes.append(f"Time 0 is where the column '{clock.name}' reads {timings[0].origin:.15g}.")
    every, events = (
        make_messages([each.at for each in chosen], [each.text for each in chosen])
        for chosen in (messages, [each for each in messages if each.is_event])
    )
    return Recording(
        path, signals, events_from_messages(events), messages=every, info=info, notes=notes
    )


def _time_rows(table: Table, rate_hz: float | None) -> Timing:
    """The rate from the header, the clock or the user, who must agree with the file."""
    if table.rate_hz is not None and not 0 < table.rate_hz < math.inf:
        raise UserError(f"{table.path}: its header's sampling rate is not one. Export it again.")
    if rate_hz and table.rate_hz and not math.isclose(rate_hz, table.rate_hz, rel_tol=0.01):
        raise UserError(
            f"{table.path} states its own sampling rate, {table.rate_hz:g} Hz, which is not "
            f"{rate_hz:g} Hz. Leave out --rate."
        )
    if table.clock:
        timing = fit_times(table.path, table.clock, rate_hz, table.lines)
        if timing.times_s is not None:
            _refuse_long_pause(table.path, timing.times_s, timing.rate_hz, table.lines)
        return timing
    rate_hz = table.rate_hz or rate_hz
    if rate_hz is None:
        is_list = len(table.columns) == 1 and not np.any(table.columns[0].numbers <= 0)
        raise UnknownRateError(
            f"{table.path} has no time column, so its sampling rate is unknown. "
            "Give it in samples a second, such as --rate 1000."
            + " If it lists beat intervals, give --intervals 0."
            * is_list
        )
    return Timing(rate_hz, table.start_s, None, -table.start_s * rate_hz, 1 / rate_hz)


def _make_signal(name: str, column: Column, timing: Timing, notes: list[str]) -> Signal:
    values, kind = column.numbers.astype("f4"), column.find_kind()
    values[_find_missing(column, notes)] = np.nan
    signal = Signal(
        name, values, timing.rate_hz, kind, timing.start_s, column.find_units(), eye=column.eye
    )
    if kind in _SAMPLED_KINDS and (every := _find_stride(values)) > 1:
        times_s = signal.times() if timing.times_s is None else timing.times_s
        filled = np.isfinite(values)
        slower = replace(signal, values=values[filled], rate_hz=timing.rate_hz / every)
        pauses = find_pauses(times_s, timing.rate_hz)  # its own gaps are lost samples
        return replace(place_on_grid(slower, times_s[filled]), pauses=pauses)
    return signal if timing.times_s is None else place_on_grid(signal, timing.times_s)


def _find_stride(values: Array) -> int:
    """How many rows apart a channel's samples are, if it is slower than the table."""
    filled = np.isfinite(values)
    if not 20 <= filled.sum() <= (len(values) + 1) / 2:
        return 1
    steps = np.diff(np.flatnonzero(filled))
    every = int(np.median(steps))
    return every if np.mean(steps == every) > 0.8 else 1


def _time_messages(table: Table, labels: list[Column], timing: Timing) -> list[Message]:
    """The layout's messages, or else the changes in the columns of words, timed in seconds."""
    if table.messages is not None:
        return [x._replace(at=(x.at - timing.origin) * timing.unit_s) for x in table.messages]
    messages: list[Message] = []
    for column in labels:
        rows, texts = column.list_changes()
        is_constant = len(rows) == 1 and column.spell().all()  # a subject's name, or a date
        if len(rows) <= len(table.lines) / 2 and not is_constant and column.kind != "clock":
            even_s = timing.start_s + rows / timing.rate_hz
            messages += map(
                Message, even_s if timing.times_s is None else timing.times_s[rows], texts
            )
    return messages


def _is_text(column: Column, table: Table) -> bool:
    """Whether a column holds labels. A stray word among a signal's numbers is an error."""
    if column.texts is None:
        return False
    worded = np.flatnonzero(column.texts != "")
    kind, mostly_words = column.find_kind(), len(worded) >= np.isfinite(column.numbers).sum()
    with_units = (
        kind in _SAMPLED_KINDS[:-1] and len(worded) and re.match(r"-?\d", column.texts[worded[0]])
    )
    unused = kind == "other" and table.messages is not None  # a vendor's bookkeeping
    if kind in ("marker", "clock") or unused or (mostly_words and not with_units):
        return True
    raise UserError(
        f"{table.path}, line {table.lines[worded[0]]}, column '{column.name}': "
        f"'{column.texts[worded[0]]}' is not a number. Correct it, or leave the cell empty for a "
        "missing sample."
    )


def _find_missing(column: Column, notes: list[str]) -> np.ndarray:
    """Infinities, and a code such as -9999 if it lies far below every real sample."""
    missing = np.isinf(column.numbers)
    if (lowest := np.fmin.reduce(column.numbers)) in _MISSING_CODES:
        coded = column.numbers == lowest
        if np.fmin.reduce(column.numbers[~coded], initial=0) > lowest / 2:
            notes.append(
                f"{coded.sum()} samples of {lowest:g} in '{column.name}' count as missing."
            )
            missing |= coded
    return missing


def _refuse_long_pause(path: Path, times_s: np.ndarray, rate_hz: float, lines: np.ndarray) -> None:
    """A mistyped time would otherwise ask for more memory than there is."""
    if (times_s[-1] - times_s[0]) * rate_hz > 10 * len(times_s) + 1e7:
        jump = int(np.argmax(np.diff(times_s)))
        raise UserError(
            f"{path}, line {lines[jump + 1]}: time jumps by {np.diff(times_s)[jump]:.0f} s. "
            "Correct that time, or split the file there."
        )
