"""Tobii Pro Lab and Studio: rows for the tracker, the mouse and each event, mixed together."""

from __future__ import annotations

import re

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.tables import match_key
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Message, Table
from autonomic_analysis.readers.text import Text
from autonomic_analysis.readers.timebase import read_clock
from autonomic_analysis.readers.validity import apply_validity

NAME = "Tobii text"
_TIME = r"recording ?timestamp( \w+)?"
_STAMPS = r".*timestamp(?! s$).*"  # whole milliseconds or microseconds
_PUPIL = r"pupil ?(diameter )?(left|right)( mm)?"
_GAZE = re.compile(r"gaze point ([xy])\b(?!.* (norm|mm)\b)")
# These are kept as messages, but are not what a response is locked to.
_NOT_STIMULI = re.compile(r"End(ed)?$|^Recording|Calibration|Validation|Mouse|Key|Sync", re.I)
_LONGEST_STEP_MS = 200
_LARGEST_PUPIL_MM = 100


def recognise(text: Text) -> bool:
    """A column 'Recording timestamp', and a pupil or a point of gaze."""
    return text.has_column(_TIME) and text.has_column(r"(pupil|gaze) .*")


def read(text: Text) -> list[Table]:
    """Time is in microseconds or milliseconds, which older versions do not say."""
    whole = read_columns(text, whole=_STAMPS).drop_blank_rows()
    if (recordings := whole.find("recording name")) and len(set(recordings.spell()) - {""}) > 1:
        raise UserError(f"{text.path} holds several recordings. Export each to a file of its own.")
    table = whole.take(_find_samples(whole))
    if len(table.lines) < 2:
        return [table]
    messages = _list_messages(whole)
    time, *_ = table.find_all(_TIME)
    step = np.nanmedian(np.diff(time.numbers))
    table.clock = read_clock(time, 1e-6 if step > _LONGEST_STEP_MS else 1e-3)
    table.drop(time)
    has_eyes = bool(table.find(_PUPIL))
    for column in table.columns:
        if re.fullmatch(_PUPIL if has_eyes else "pupil diameter.*", column.words):
            column.kind, column.units = "pupil", "mm"
            column.numbers[column.numbers <= 0] = np.nan
            if np.fmin.reduce(column.numbers) > _LARGEST_PUPIL_MM:
                raise UserError(
                    f"{text.path}: '{column.name}' is not in millimetres. A spreadsheet may have "
                    "taken its decimal commas for thousands. Use the file as it was exported."
                )
        elif gaze := _GAZE.match(column.words):
            column.kind, column.units = f"gaze_{gaze[1]}", "px"
        elif column.words.startswith("galvanic skin response"):
            column.kind, column.units = "eda", "µS"
        else:
            column.kind = "other"
    apply_validity(table)
    table.columns = [x for x in table.columns if x.kind == "pupil" or not x.empty.all()]
    table.messages = messages
    return [table]


def _find_samples(table: Table) -> np.ndarray:
    """The rows that the eye tracker wrote."""
    if (sensor := table.find("sensor")) and sensor.texts is not None:
        tracker = [name for name in set(sensor.texts) if match_key(name) == "eyetracker"]
        if tracker:
            return np.isin(sensor.texts, tracker)
    if stamps := table.find(r"eye ?tracker ?timestamp.*") or table.find("validity ?(left|right)"):
        return ~stamps.empty
    events = table.find_all("(studio |external |mouse |key press )?event")
    return np.all([np.ones(len(table.lines), bool), *(column.empty for column in events)], axis=0)


def _list_messages(table: Table) -> list[Message]:
    """A stimulus is named by its value, and any other event by its name and value."""
    times, messages = table.find_all(_TIME)[0].numbers, []
    for event in table.find_all("(studio |external )?event"):
        value = table.find(f"{event.words} (value|data)")
        names = event.spell()
        values = value.spell() if value else np.full(len(names), "")
        for row in np.flatnonzero((names != "") & np.isfinite(times)):
            name, detail = names[row], values[row]
            is_stimulus = re.search(r"(Stimulus|Image|Movie)Start$", name) and detail
            said = detail if is_stimulus else f"{name} {detail}".strip()
            is_event = not _NOT_STIMULI.search(name) and "calibration" not in said.lower()
            messages.append(Message(times[row], said, is_event))
    return messages
