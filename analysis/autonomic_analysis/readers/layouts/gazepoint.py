"""Gazepoint: the fields of its API as columns, most with a flag that says when they are valid."""

from __future__ import annotations

import re

import numpy as np

from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Message, Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import read_clock

NAME = "Gazepoint text"
# Of the pupils' three measures, the first that the file has is analysed.
_PUPILS = (("LPMM", "RPMM", "mm"), ("LPUPILD", "RPUPILD", "m"), ("LPD", "RPD", "px"))
_OTHERS = {
    "BPOGX": ("gaze_x", "screen"),
    "BPOGY": ("gaze_y", "screen"),
    "GSR": ("eda", "ohm"),
    "GSR_US": ("eda", "µS"),
    "HRP": ("ppg", ""),
}
_FLAGS = {"LPD": "LPV", "RPD": "RPV", "LPUPILD": "LPUPILV", "RPUPILD": "RPUPILV", "GSR_US": "GSRV"}
_FLAGS |= {"BPOGX": "BPOGV", "BPOGY": "BPOGV"}


def recognise(text: Text) -> bool:
    """One of its flags of validity, and a time."""
    return text.has_column("[lr]p(mm|upil)?v|[bf]pogv") and text.has_column(r"time(tick)?\b.*")


def read(text: Text) -> list[Table]:
    """TIME starts again with each stimulus, and TIMETICK does not. Messages are in USER."""
    table = read_columns(text).drop_blank_rows()
    if len(table.lines) < 2:
        return [table]
    time, tick = table.find(r"time\b.*"), table.find(r"timetick\b.*")
    if tick and (time is None or np.any(np.diff(time.numbers) < 0)):
        tick_hz = float(next(iter(re.findall(r"f=([1-9]\d*)", tick.name)), 1e7))
        table.clock = read_clock(tick, 1 / tick_hz, from_first=True)
    elif time:
        table.clock = read_clock(time, 1.0)
    assert table.clock
    for column in filter(None, (time, tick, table.find("cnt"))):
        table.drop(column)
    named = {column.name.upper(): column for column in table.columns}
    for name, column in named.items():
        column.kind, column.units = _OTHERS.get(name, ("other", ""))
        if flag := named.get(_FLAGS.get(name, f"{name}V")):
            column.numbers[flag.numbers == 0] = np.nan
    for left, right, units in [x for x in _PUPILS if x[0] in named or x[1] in named][:1]:
        for name, eye in ((left, "left"), (right, "right")):
            if pupil := named.get(name):
                pupil.kind, pupil.units, pupil.eye = "pupil", units, eye
    table.messages = []
    for column in filter(None, map(named.get, ("USER", "USER_DATA", "MEDIA_NAME"))):
        rows, texts = column.list_changes()
        if not table.messages and rows.any():
            table.messages += map(Message, table.clock.ticks[rows], texts)
        table.drop(column)
    return [table]
