"""Delimited text: a column for each channel and a row for each sample."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from autonomic.core.errors import UserError, warn
from autonomic.core.tables import match_key
from autonomic_analysis.readers.cells import Column, read_columns
from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.grid import place_on_grid
from autonomic_analysis.readers.timebase import find_time, fit_times
from autonomic_analysis.signals.recording import Recording, Signal

_COUNTERS = ("", "index", "sample", "samples", "unnamed0", "n", "nseq", "row", "#")
_MISSING_CODES = (-999, -9999, -99999, -999999)
_UNITS_IN_NAME = re.compile(r"[(\[]([^()\[\]]{1,16})[)\]]$")


class UnknownRateError(UserError):
    """Neither the file nor the user gave a sampling rate."""


def read_delimited(path: Path, rate_hz: float | None) -> Recording:
    """Read CSV, TSV or the like, plain or gzipped. The rate is given or read, never guessed."""
    columns, first_line, notes = read_columns(path)
    columns, lines = _keep_samples(columns, first_line, notes)
    if len(lines) < 2:
        raise UserError(f"{path} holds fewer than two rows of numbers. Export it again.")
    start_s, times_s = 0.0, None
    if time := find_time(columns):
        rate_hz, start_s, times_s = fit_times(path, time[0].name, *time[1:], rate_hz, lines)
        columns = [column for column in columns if column is not time[0]]
    elif rate_hz is None:
        raise UnknownRateError(
            f"{path} has no time column, so its sampling rate is unknown. "
            "Give it in samples a second, such as --rate 1000."
        )
    for note in notes:
        warn(note)
    signals: list[Signal] = []
    labels = []
    for number, column in enumerate(columns):
        name = column.name or f"ch{number}"
        if _is_text(column, path, lines):
            labels.append(column)
        elif not _is_filler(column, columns):
            name += f" ({number})" if name in [signal.name for signal in signals] else ""
            units = column.units or "".join(_UNITS_IN_NAME.findall(name))
            values = np.where(_find_missing(column, notes), np.nan, column.numbers).astype("f4")
            signals.append(Signal(name, values, rate_hz, guess_kind(name, units), start_s, units))
    if not signals:
        raise UserError(f"{path} has no column of samples, so it is not a recording.")
    if times_s is None:
        times_s = signals[0].times()
    else:
        _refuse_long_pause(path, times_s, rate_hz, lines)
        signals = [place_on_grid(signal, times_s) for signal in signals]
        notes.append(f"Its samples are unevenly spaced, and were put on a {rate_hz:.6g} Hz grid.")
    rows, texts = _list_labels(labels)
    messages = make_messages(times_s[rows], texts)
    events = events_from_messages(messages)
    return Recording(path, signals, events, messages=messages, info={"Format": "text"}, notes=notes)


def _keep_samples(
    columns: list[Column], first_line: int, notes: list[str]
) -> tuple[list[Column], np.ndarray]:
    """Drop the rows that are layout, not samples. Returns the rest, and their line numbers.

    A blank row is a missing sample if others adjoin it or there is just one column, unless the
    file is double-spaced or has a time column to place the samples by.
    """
    blank = np.all([column.empty for column in columns], axis=0)
    numberless = np.all([np.isnan(column.numbers) for column in columns], axis=0)
    worded = [column.texts != "" for column in columns if column.texts is not None]
    remark = numberless & np.any(worded, axis=0) if worded else np.zeros_like(blank)
    lone = blank & ~np.r_[False, blank[:-1]] & ~np.r_[blank[1:], False]
    is_spaced = lone.mean() > 0.3
    time = find_time(columns)
    skipped = blank if time else lone & (len(columns) > 1 or is_spaced)
    keep = ~(skipped | remark)
    if time and len(keep) and time[0].empty[0]:  # AcqKnowledge puts the counts of samples here
        keep[0] = False
        notes.append(f"Line {first_line} has no time, and was skipped.")
    last = np.flatnonzero(~(blank | remark)).max(initial=-1)
    keep[last + 1 :] = False
    for rows, what in (
        (skipped & ~is_spaced, "blank rows were skipped"),
        (blank & keep, "blank rows were read as missing samples"),
        (remark, "rows with no number were skipped"),
    ):
        if len(where := np.flatnonzero(rows[: max(last, 0)])):
            notes.append(f"{len(where)} {what}, the first at line {first_line + where[0]}.")
    if not keep.all():
        columns = [_take_rows(column, keep) for column in columns]
    return columns, first_line + np.flatnonzero(keep)


def _take_rows(column: Column, keep: np.ndarray) -> Column:
    texts = None if column.texts is None or not column.texts[keep].any() else column.texts[keep]
    return replace(column, numbers=column.numbers[keep], empty=column.empty[keep], texts=texts)


def _is_text(column: Column, path: Path, lines: np.ndarray) -> bool:
    """Whether a column holds labels. A stray word among a signal's numbers is an error."""
    if column.texts is None:
        return False
    worded = np.flatnonzero(column.texts != "")
    kind, mostly_words = guess_kind(column.name), len(worded) >= np.isfinite(column.numbers).sum()
    with_units = kind != "other" and len(worded) and re.match(r"-?\d", column.texts[worded[0]])
    if kind == "marker" or (mostly_words and not with_units):
        return True
    raise UserError(
        f"{path}, line {lines[worded[0]]}, column '{column.name}': '{column.texts[worded[0]]}' is "
        "not a number. Correct it, or leave the cell empty for a missing sample."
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


def _is_filler(column: Column, columns: list[Column]) -> bool:
    """A trailing separator's empty column, or row numbers in a file whose columns have names."""
    if not column.name and column.empty.all():
        return True
    is_counter = match_key(column.name) in _COUNTERS and any(other.name for other in columns)
    return is_counter and len(columns) > 1 and bool(np.all(np.diff(column.numbers) == 1))


def _refuse_long_pause(path: Path, times_s: np.ndarray, rate_hz: float, lines: np.ndarray) -> None:
    """A mistyped time would otherwise ask for more memory than there is."""
    if (times_s[-1] - times_s[0]) * rate_hz > 10 * len(times_s) + 1e7:
        jump = int(np.argmax(np.diff(times_s)))
        raise UserError(
            f"{path}, line {lines[jump + 1]}: time jumps by {np.diff(times_s)[jump]:.0f} s. "
            "Correct that time, or split the file there."
        )


def _list_labels(columns: list[Column]) -> tuple[list[int], list[str]]:
    """The rows where a label begins, and the labels. A subject's name or a date is not one."""
    rows, labels = [], []
    for column in columns:
        assert column.texts is not None
        texts = column.texts.copy()
        coded = np.flatnonzero(np.nan_to_num(column.numbers))
        texts[coded] = [f"{code:.10g}" for code in column.numbers[coded]]
        begins = np.flatnonzero((texts != np.r_[[""], texts[:-1]]) & (texts != ""))
        if len(begins) <= len(texts) / 2 and not np.all(texts == texts[0]):
            rows += begins.tolist()
            labels += list(texts[begins])
    return rows, labels
