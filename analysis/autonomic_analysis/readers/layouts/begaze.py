"""BeGaze's raw data: rows of samples, each with its kind of eye movement, and rows of events."""

from __future__ import annotations

import re

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Message, Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import read_clock

NAME = "BeGaze text"
_TIME = r"recording ?time( ms)?"
_CATEGORY = r"category( group| left| right| binocular)?"
_GAZE = r"point of regard (left|right|binocular) ([xy])\b.*"
_NOT_SAMPLES = ("Information", "Annotation", "Separator", "User Event")


def recognise(text: Text) -> bool:
    """A column 'RecordingTime', and a category or a point of regard."""
    return text.has_column(_TIME) and text.has_column(f"{_CATEGORY}|{_GAZE}")


def read(text: Text) -> list[Table]:
    """Time is in milliseconds since the tracker started, and a lost eye reads 0."""
    whole = read_columns(text).drop_blank_rows()
    if (who := whole.find("participant")) and len(set(who.spell()) - {""}) > 1:
        raise UserError(f"{text.path} holds several participants. Export each on their own.")
    is_sample = np.ones(len(whole.lines), bool)
    for category in whole.find_all(_CATEGORY):
        is_sample &= ~np.isin(category.spell(), _NOT_SAMPLES)
    messages = _list_messages(whole)
    table = whole.take(is_sample)
    if len(table.lines) < 2:
        return [table]
    time, *_ = table.find_all(_TIME)
    table.clock = read_clock(time, 1e-3, from_first=True)
    table.drop(time)
    pupils = table.find_all("pupil diameter.*") or table.find_all("pupil size.*")
    for column in table.columns:
        gaze = re.fullmatch(_GAZE, column.words)
        is_marker = column.words in ("port status", "trigger")
        column.kind = f"gaze_{gaze[2]}" if gaze else "marker" if is_marker else "other"
    for column in pupils:
        column.kind, lost = "pupil", column.numbers <= 0
        eye = "|".join(re.findall("left|right|binocular", column.words))
        for each in [column, *table.find_all(f"point of regard ({eye}) .*")]:
            each.numbers[lost] = np.nan
    table.columns = [x for x in table.columns if x.kind == "pupil" or np.isfinite(x.numbers).any()]
    table.messages = messages
    return [table]


def _list_messages(table: Table) -> list[Message]:
    """Each stimulus, annotation and user's event. A fixation or a saccade is none of these."""
    times, messages = table.find_all(_TIME)[0].numbers, list[Message]()
    for column in table.find_all("stimulus|annotation name|content"):
        rows, texts = column.list_changes()
        messages += map(Message, times[rows], texts)
    return [message for message in messages if np.isfinite(message.at)]
