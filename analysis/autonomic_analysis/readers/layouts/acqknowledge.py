"""Biopac's AcqKnowledge: the interval, then two lines for each channel, then the table."""

from __future__ import annotations

import re

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.tables import parse_number
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Table
from autonomic_analysis.readers.text import Heading, Text, split_line
from autonomic_analysis.readers.timebase import UNIT_S, read_clock

NAME = "AcqKnowledge text"
_INTERVAL = r"(\d[\d.,]*(?:e[-+]?\d+)?) *(\w+)/sample"


def recognise(text: Text) -> bool:
    """A line such as '5 msec/sample', and under it '2 channels'."""
    line = text.find_line(_INTERVAL)
    return line is not None and text.find_line(r"\d+ channels?\b", line) is not None


def read(text: Text) -> list[Table]:
    """The column of times, the row of labels and the row of counts are each optional."""
    [(number, unit), *_] = re.findall(_INTERVAL, text.head, re.IGNORECASE)
    interval_s = (parse_number(number.replace(",", ".")) or 0) * UNIT_S.get(unit.lower(), 0)
    top = text.find_line(r"\d+ channels?\b", text.find_line(_INTERVAL) or 0) or 0
    count = int(re.findall(r"\d+", text.lines[top])[0])
    below = top + 1 + 2 * count
    described = [line.strip(' \t",;') for line in text.lines[top + 1 : below]]
    labelled = text.find_line(r'(\w+"?\W+)?CH\d', below)
    first = text.find_samples(below if labelled is None else labelled + 1)
    layout = text.sniff_from(first + 1 if labelled is None else labelled)
    labels = [] if labelled is None else split_line(text.lines[labelled], layout.separator)
    if labels and _holds_counts(split_line(text.lines[first], layout.separator), labels, count):
        first = text.find_samples(first + 1)
    elif not labels:
        labels = [""] * len(split_line(text.lines[first], layout.separator))
    if (extra := len(labels) - count) not in (0, 1):
        raise UserError(
            f"{text.path}, line {first + 1}: the header lists {count} channels, and the table has "
            f"{len(labels)} columns. Export it again."
        )
    names, units = labels[:extra] + described[::2], [""] * extra + described[1::2]
    heading = Heading(names, units, first, layout.separator, text.sniff_from(first).decimal)
    table = read_columns(text, heading).drop_blank_rows()
    table.rate_hz = round(1 / interval_s, 6) if interval_s else 0
    for column, label in zip(table.columns, labels, strict=True):
        column.alias = label
    if extra and len(table.lines):
        clock = read_clock(table.columns.pop(0))
        # Its times have six digits, so they serve only to show where rows were cut out.
        first_s, last_s = clock.ticks[[0, -1]] * (clock.unit_s or np.nan)
        table.start_s = float(np.nan_to_num(first_s))
        if (
            abs(last_s - first_s - (len(table.lines) - 1) * interval_s)
            > interval_s / 2 + 1e-5 * last_s
        ):
            table.clock = clock
    return [table]


def _holds_counts(cells: list[str], labels: list[str], count: int) -> bool:
    """The row under the labels gives each channel's number of samples, and no time."""
    counts = all(re.fullmatch(r"[1-9]\d+( samples)?", cell) for cell in cells[-count:])
    return counts and (len(labels) == count or len(cells) == count or not cells[0])
