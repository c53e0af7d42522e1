"""SMI's samples, from IDF Converter or BeGaze: '##' lines, then rows of samples and messages."""

from __future__ import annotations

import re

import numpy as np

from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Message, Table
from autonomic_analysis.readers.text import Heading, Text, split_line
from autonomic_analysis.readers.timebase import read_clock

NAME = "SMI text"
_COLUMNS = r'Time"?[\t,; ]+"?Type\b'
_MESSAGE = rb'^"?\d+"?[\t,; ]+"?MSG\b.*'
_PUPILS = (r"[lr] (pupil|mapped) diameter.*", r"[lr] dia( x)?( px)?", r"[lr] area.*")


def recognise(text: Text) -> bool:
    """Columns that begin 'Time' and 'Type', over rows of the type SMP."""
    return None not in (text.find_line(_COLUMNS), text.find_line(r'\d+"?\W+SMP\b'))


def read(text: Text) -> list[Table]:
    """Time is in microseconds since the tracker started, and a lost eye reads 0."""
    line = text.find_line(_COLUMNS) or 0
    separator = next((x for x in "\t;," if x in text.lines[line]), "\t")
    names = split_line(text.lines[line], separator)
    heading = Heading(names, [], line + 1, separator, text.sniff_from(line).decimal)
    table = read_columns(text, heading, _MESSAGE).drop_blank_rows()
    if len(table.lines) < 2:
        return [table]
    table.clock = read_clock(table.columns.pop(0), 1e-6, from_first=True)
    pupils = next(filter(None, map(table.find_all, _PUPILS)), [])
    for column in table.columns:
        gaze = re.match(r"[lrb] por ([xy])\b", column.words)
        column.kind = (
            f"gaze_{gaze[1]}" if gaze else "marker" if column.words == "trigger" else "other"
        )
    for column in pupils:
        column.kind = "pupil"
        lost = column.numbers <= 0
        for each in [column, *table.find_all(rf"{column.words[0]} por [xy].*")]:
            each.numbers[lost] = np.nan
    table.messages = []
    for _, aside in table.asides:
        time, *rest = split_line(aside, separator)
        said = separator.join(rest[2 if "Trial" in names else 1 :])
        table.messages.append(Message(float(time), re.sub(r"^# *Message: *", "", said)))
    return [table]
