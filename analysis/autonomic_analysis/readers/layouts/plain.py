"""Any table with a column for each channel and a row for each sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autonomic.core.tables import match_key
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.epochs import join_epochs
from autonomic_analysis.readers.table import Column, Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import (
    find_likely_time,
    find_named_time,
    is_counter,
    mentions_time,
    read_clock,
)
from autonomic_analysis.readers.validity import apply_validity

NAME = "text"
_ROW_NUMBERS = ("", "index", "sample", "samples", "unnamed0", "n", "nseq", "row", "#")


def recognise(text: Text) -> bool:
    """It is what remains when no vendor's layout fits."""
    return bool(text.head)


def read(text: Text) -> list[Table]:
    """Find the time by a column's name or else by its content."""
    table = _keep_samples(read_columns(text))
    if len(table.lines) < 2:
        return [table]
    if time := find_named_time(table.columns):
        table.clock = read_clock(time)
        table.drop(time)
        join_epochs(table)
    elif time := find_likely_time(table.columns):
        # It stays among the channels, so that their numbers are those of the file's columns.
        time.kind = "clock"
        clock = read_clock(time, from_first=True)
        if mentions_time(time) or not np.all(np.diff(time.numbers) == 1):
            table.clock = replace(clock, name=time.name or "ch0")
    for number, column in enumerate(table.columns):
        column.alias = column.name or f"ch{number}"
        if mentions_time(column) or (column.find_kind() == "other" and is_counter(column)):
            column.kind = "clock"
        if mentions_time(replace(column, kind="")) and not table.clock and _restarts(column):
            table.notes.append(
                f"The column '{column.name}' goes back in time, so the rows were read as "
                "consecutive samples. If the recording paused there, split the file."
            )
    apply_validity(table)
    named = any(column.name for column in table.columns) and len(table.columns) > 1
    table.columns = [x for x in table.columns if not (named and _numbers_rows(x))]
    return [table]


def _restarts(column: Column) -> bool:
    return bool(np.mean(column.numbers[1:] > column.numbers[:-1]) > 0.9)


def _numbers_rows(column: Column) -> bool:
    return match_key(column.name) in _ROW_NUMBERS and bool(np.all(np.diff(column.numbers) == 1))


def _keep_samples(table: Table) -> Table:
    """Drop the rows that are layout, not samples.

    A blank row is a missing sample if others adjoin it or there is just one column, unless the
    file is double-spaced or has a time column to place the samples by.
    """
    columns, lines, notes = table.columns, table.lines, table.notes
    blank = np.all([column.empty for column in columns], axis=0)
    numberless = np.all([np.isnan(column.numbers) for column in columns], axis=0)
    worded = [column.texts != "" for column in columns if column.texts is not None]
    remark = numberless & np.any(worded, axis=0) if worded else np.zeros_like(blank)
    lone = blank & ~np.r_[False, blank[:-1]] & ~np.r_[blank[1:], False]
    is_spaced = lone.mean() > 0.3
    time = find_named_time(columns)
    skipped = blank if time else lone & (len(columns) > 1 or is_spaced)
    keep = ~(skipped | remark)
    if time and len(keep) and time.empty[0]:  # such as a row of counts
        keep[0] = False
        notes.append(f"Line {lines[0]} has no time, and was skipped.")
    filled = ~(blank | remark)
    last = len(filled) - 1 - int(np.argmax(filled[::-1])) if filled.any() else -1
    keep[last + 1 :] = False
    for rows, what in (
        (skipped & ~is_spaced, "blank rows were skipped"),
        (blank & keep, "blank rows were read as missing samples"),
        (remark, "rows with no number were skipped"),
    ):
        if len(where := np.flatnonzero(rows[: max(last, 0)])):
            notes.append(f"{len(where)} {what}, the first at line {lines[where[0]]}.")
    return table.take(keep)
