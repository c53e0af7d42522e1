"""Pupil Labs' Neon: 3d_eye_states.csv, with its events in events.csv beside it."""

from __future__ import annotations

from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.events import read_events_file
from autonomic_analysis.readers.table import Message, Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import read_clock

NAME = "Neon"
_TIME = "timestamp ns"


def recognise(text: Text) -> bool:
    """A column 'timestamp [ns]', and 'pupil diameter left [mm]' or the like."""
    return text.has_column(_TIME) and text.has_column("pupil diameter.* mm")


def read(text: Text) -> list[Table]:
    """Time is in nanoseconds since 1970."""
    table = read_columns(text).drop_blank_rows()
    if len(table.lines) < 2:
        return [table]
    time, *_ = table.find_all(_TIME)
    table.clock, table.messages = read_clock(time), []
    table.drop(time)
    beside = text.path.with_name("events.csv")
    if beside.is_file() and "timestamp [ns]" in Text(beside).lines[0]:
        table.companions.append(beside)
        events = read_events_file(beside)
        table.messages = [
            Message(onset_s * 1e9, name, name not in ("recording.begin", "recording.end"))
            for onset_s, name in zip(events["onset"], events["trial_type"], strict=True)
        ]
    return [table]
