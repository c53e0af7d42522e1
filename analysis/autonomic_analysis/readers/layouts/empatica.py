"""Empatica's E4: a file for each signal, whose first rows are its start and its rate."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from autonomic.core.tables import parse_number
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.channels import split_words
from autonomic_analysis.readers.table import Clock, Message, Table
from autonomic_analysis.readers.text import Heading, Text

NAME = "Empatica E4"
_UNITS = {"BVP": "", "EDA": "µS", "TEMP": "°C", "HR": "bpm", "ACC": "g/64"}
_ONLY_SIGNAL_AT = {64: "BVP", 32: "ACC", 1: "HR"}  # EDA and TEMP share 4 Hz


def recognise(text: Text) -> bool:
    """A date, and then one of the wristband's rates or the word IBI."""
    rows = [cells for _, cells in _read_top(text)]
    if len(rows) < 2 or _parse_date_s(rows[0][0]) is None:
        return False
    is_rate = len(set(rows[1])) == 1 and parse_number(rows[1][0]) in (1, 4, 32, 64)
    return rows[0][1:] == ["IBI"] or (is_rate and len(set(rows[0])) == 1 and len(rows[1]) in (1, 3))


def _read_top(text: Text) -> list[tuple[int, list[str]]]:
    """The numbers and cells of the first two lines that begin with a digit."""
    lines = [(i, x.strip()) for i, x in enumerate(text.lines[:8]) if re.match(r'\s*"?\d', x)]
    # A comma before nothing but zeros is a decimal mark.
    cells = [(i, re.split(r"[;\t]|,(?!0+\b)", line)) for i, line in lines[:2]]
    return [(i, [x.strip(' "') for x in row if x.strip(' "')]) for i, row in cells]


def read(text: Text) -> list[Table]:
    """The signal is named by the file's name. Presses of the button are in `tags.csv`."""
    (top, starts), (below, rates) = _read_top(text)
    layout = text.sniff_from(below + 1)
    if starts[1:] == ["IBI"]:
        heading = Heading(["time", "IBI"], [], top + 1, layout.separator, layout.decimal)
        table = read_columns(text, heading).drop_blank_rows()
        table.clock = Clock("time", table.columns.pop(0).numbers, 1.0)
        return [table]
    rate_hz = parse_number(rates[0]) or 0
    words = split_words(text.path.name).upper().split()
    name = next((x for x in words if x in _UNITS), _ONLY_SIGNAL_AT.get(int(rate_hz), ""))
    names = [name] if len(rates) == 1 else [f"{name} {axis}" for axis in "xyz"]
    separator, decimal = layout.separator, layout.decimal
    if len(rates) == 1 and re.search(r"\d,\d", "\n".join(text.lines[below:])):
        separator, decimal = ";", ","
    heading = Heading(names, [_UNITS.get(name, "")] * len(names), below + 1, separator, decimal)
    table = read_columns(text, heading)
    filled = np.flatnonzero(~table.columns[0].empty)
    table = table.take(np.arange(len(table.lines)) <= filled.max(initial=-1))
    for number, column in enumerate(table.columns):
        column.alias = f"ch{number}"
    table.rate_hz = rate_hz
    tags = text.path.with_name(re.sub(f"(?i){name or 'EDA'}", "tags", text.path.name))
    if tags != text.path and tags.is_file():
        table.companions.append(tags)
        start_s = _parse_date_s(starts[0]) or 0
        pressed_s = map(_parse_date_s, tags.read_text("utf-8-sig", errors="replace").splitlines())
        table.messages = [Message((x - start_s) * rate_hz, "tag") for x in pressed_s if x]
    return [table]


def _parse_date_s(cell: str) -> float | None:
    """Seconds since 1970, from those seconds or from a date with a time."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:.]+", cell.strip()):
        date = pd.to_datetime(cell, errors="coerce")
        return None if pd.isna(date) else float(date.timestamp())
    number = parse_number(cell)
    return number if number and 1e9 < number < 4e9 else None
