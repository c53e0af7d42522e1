"""ADInstruments' LabChart: 'Name=' lines over each block, and comments after the samples."""

from __future__ import annotations

import math
import re
from itertools import pairwise

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.tables import parse_number
from autonomic_analysis.readers.blocks import UNDATED_PAUSE_S
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Clock, Message, Table
from autonomic_analysis.readers.text import Heading, Text, split_line
from autonomic_analysis.readers.timebase import UNIT_S
from autonomic_analysis.signals.recording import Array

NAME = "LabChart text"
_ASIDE = rb'^"?[A-Za-z]+=.*|[\t ,;]"?#(?:\*|\d+) .*'
_COMMENT = re.compile(r'[\t ,;]"?#(?:\*|\d+) ')

Header = dict[str, list[str]]


def recognise(text: Text) -> bool:
    """'Interval=' and 'ChannelTitle=' lines."""
    return None not in (text.find_line("Interval="), text.find_line("ChannelTitle="))


def read(text: Text) -> list[Table]:
    """Columns of time and date are optional. The time between blocks is a pause."""
    top = text.find_line("Interval=") or 0
    first = text.find_samples(top)
    separator = next((x for x in "\t;," if x in text.lines[top]), "\t")
    header = _read_header(text.lines[top:first], separator)
    titles = header.get("ChannelTitle", [])
    rows = [_COMMENT.split(line)[0] for line in text.lines[first:]]
    data_separator = separator if separator in rows[0] or " " not in rows[0].strip() else " "
    extra = max(0, len(split_line(rows[0], data_separator)) - len(titles))
    has_commas = "," in header["Interval"][0] or (separator != "," and "," in rows[0])
    names, units = ["Time"] * extra + titles, [""] * extra + _find_units(header, len(titles))
    heading = Heading(names, units, first, data_separator, "," if has_commas else ".")
    table = read_columns(text, heading, _ASIDE).drop_blank_rows()
    if len(table.lines) < 2:
        return [table]
    times = next((x.numbers for x in table.columns[:extra] if x.texts is None), None)
    table.columns, interval_s = table.columns[extra:], _read_interval(header)
    table.rate_hz = round(1 / interval_s, 6) if interval_s else 0
    table.start_s = 0.0 if times is None else float(np.nan_to_num(times[0]))
    blocks = {0: header} | _find_later_blocks(table, header, separator)
    if interval_s and (len(blocks) > 1 or _skips_rows(times, interval_s)):
        table.clock = Clock("Time", _time_blocks(table, blocks, times, interval_s), 1.0, 0.0)
    table.messages = []
    for line, aside in table.asides:
        row = min(int(np.searchsorted(table.lines, line)), len(table.lines) - 1)
        at = table.clock.ticks[row] if table.clock else row
        if _COMMENT.match(aside):
            table.messages += [Message(at, x.strip('\t ",;')) for x in _COMMENT.split(aside)[1:]]
    return [table]


def _read_header(lines: list[str], separator: str) -> Header:
    rows = [split_line(re.sub("= +", f"={separator}", line, count=1), separator) for line in lines]
    return {row[0].rstrip("="): row[1:] or [""] for row in rows if row}


def _read_interval(header: Header) -> float:
    number, _, unit = header.get("Interval", [""])[0].replace(",", ".").partition(" ")
    return (parse_number(number) or 0) * UNIT_S.get(unit.strip().lower() or "s", 0)


def _find_units(header: Header, count: int) -> list[str]:
    """A channel that was not converted has '*' for its unit, and is in its range's."""
    named, ranges = ((header.get(key, []) + [""] * count)[:count] for key in ("UnitName", "Range"))
    return [
        name if name not in ("", "*") else span.partition(" ")[2]
        for name, span in zip(named, ranges, strict=True)
    ]


def _find_later_blocks(table: Table, first: Header, separator: str) -> dict[int, Header]:
    """Each block's header, by its first row."""
    lines: dict[int, list[str]] = {}
    for line, aside in table.asides:
        row = int(np.searchsorted(table.lines, line))
        if not _COMMENT.match(aside) and row < len(table.lines):
            lines.setdefault(row, []).append(aside)
    blocks = {row: _read_header(each, separator) for row, each in lines.items()}
    for number, (row, header) in enumerate(blocks.items(), 2):
        count = len(table.columns)
        if any(header.get(key) != first[key] for key in ("Interval", "ChannelTitle")) or (
            _find_units(header, count) != _find_units(first, count)
        ):
            raise UserError(
                f"{table.path}, line {table.lines[row]}: block {number} has another sampling rate, "
                "other channels or other units than block 1. Export each block on its own."
            )
    return blocks


def _skips_rows(times: Array | None, interval_s: float) -> bool:
    if times is None:
        return False
    span_s = (len(times) - 1) * interval_s
    return bool(abs(times[-1] - times[0] - span_s) > interval_s / 2 + 1e-6 * abs(times[-1]))


def _time_blocks(
    table: Table, blocks: dict[int, Header], times: Array | None, interval_s: float
) -> Array:
    """Each row's time. A block starts at its own date, to the nearest sample."""
    days = [
        parse_number(header.get("ExcelDateTime", [""])[0].replace(",", ".")) or math.nan
        for header in blocks.values()
    ]
    parts: list[Array] = []
    for day, (start, stop) in zip(days, pairwise([*blocks, len(table.lines)]), strict=True):
        own = None if times is None else times[start:stop]
        part = np.arange(stop - start) * interval_s
        if own is not None and _skips_rows(own, interval_s):
            part = own - own[0]
        start_s = table.start_s + np.round((day - days[0]) * 86_400 / interval_s) * interval_s
        if not parts:
            start_s = table.start_s
        elif not start_s > parts[-1][-1]:
            start_s = parts[-1][-1] + interval_s + UNDATED_PAUSE_S
            table.notes.append(
                f"Block {len(parts) + 1} does not say when it began, and was put "
                f"{UNDATED_PAUSE_S:g} s after the one before."
            )
        parts.append(start_s + part)
    return np.concatenate(parts)
