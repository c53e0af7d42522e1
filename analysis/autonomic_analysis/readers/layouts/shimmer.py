"""Shimmer's Consensys: names such as S1_Timestamp_Unix_CAL, over a row of units."""

from __future__ import annotations

import re

from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import read_clock

NAME = "Shimmer text"
_TIME = r".*time ?stamp.* (un)?cal"


def recognise(text: Text) -> bool:
    """A timestamp whose name ends in CAL or UNCAL."""
    return text.has_column(_TIME)


def read(text: Text) -> list[Table]:
    """Time is in milliseconds, or is a date. Packets that the radio lost leave gaps in it."""
    table = read_columns(text).drop_blank_rows()
    if len(table.lines) < 2:
        return [table]
    times = sorted(table.find_all(_TIME), key=lambda column: column.words.endswith("uncal"))
    unit_s = 1 / 32_768 if times[0].words.endswith("uncal") else 1e-3  # its crystal's ticks
    table.clock = read_clock(times[0], unit_s, from_first=True)
    for column in times:
        table.drop(column)
    calibrated = {column.words for column in table.columns}
    for column in table.columns:
        column.units = "" if column.units == "no_units" else column.units
        twin = re.sub(r"(uncal|raw)$", "cal", column.words)
        if "status" in column.words or (twin != column.words and twin in calibrated):
            column.kind = "other"
    return [table]
