"""The events of a recording made elsewhere: from a file, a marker channel or annotations."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autonomic.core.errors import UserError, warn
from autonomic.core.tables import match_key, parse_number, read_table, tidy_name
from autonomic_analysis.readers.markers import find_markers
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording

# Names that an events file may give its onset column, with the seconds in one unit.
_ONSET_COLUMNS = {
    **dict.fromkeys(["onset", "onset_s", "onsets", "time", "time_s", "seconds"], 1.0),
    **dict.fromkeys(["onset_ms", "time_ms"], 0.001),
}
_TYPE_COLUMNS = ["trial_type", "condition", "type", "label", "event", "value", "code", "marker"]
_EMPTY = ("", "n/a", "na", "nan")


def make_messages(onsets_s: ArrayLike, texts: list[str]) -> pd.DataFrame:
    """A recorder's annotations as `onset, text`, in order of time."""
    messages = pd.DataFrame(
        {"onset": np.asarray(onsets_s, dtype=float), "text": pd.Series(texts, dtype=str)}
    )
    return messages.sort_values("onset", kind="stable", ignore_index=True)


def number_events(events: pd.DataFrame) -> pd.DataFrame:
    """Complete rows of `onset, trial_type`: each is a trial unless they are numbered already."""
    events = events.sort_values("onset", kind="stable", ignore_index=True)
    defaults = {"duration": 0.0, "trial": np.arange(1, len(events) + 1), "event": "stimulus"}
    events = events.assign(**{key: value for key, value in defaults.items() if key not in events})
    return events[[*EVENT_COLUMNS, *events.columns.drop(EVENT_COLUMNS)]]


def events_from_messages(messages: pd.DataFrame) -> pd.DataFrame:
    """Each annotation as an event whose type is its text; one repeated on channels counts once."""
    events = messages.drop_duplicates().rename(columns={"text": "trial_type"})
    return number_events(events[events["trial_type"].str.strip() != ""])


def add_marker_events(recording: Recording, *, asked: bool) -> Recording:
    """Take the events from the first marker channel, or else photodiode, that has any."""
    for signal in recording.of_kind("marker") + ([] if asked else recording.of_kind("photodiode")):
        markers, how = find_markers(signal)
        if len(markers):
            events = number_events(markers.assign(trial_type=markers["value"].astype(str)))
            note = f"The events were read from the channel '{signal.name}'. {how}"
            return replace(recording, events=events, notes=[*recording.notes, note.strip()])
        if asked:
            raise UserError(
                f"{recording.path}: the channel '{signal.name}' holds no markers: it never steps "
                "clear of its resting level. Name another channel with --markers, or list the "
                "events in a file with --events."
            )
    return recording


def read_events_file(path: Path, *, escaped: bool = True) -> pd.DataFrame:
    """Read a table of events: `onset` in seconds, and optionally `trial_type` and any others."""
    known = {match_key(name): name for name in [*_ONSET_COLUMNS, *_TYPE_COLUMNS, *EVENT_COLUMNS]}
    table = read_table(
        path,
        list(known.values()),
        is_text=lambda heading: known.get(match_key(heading)) in _TYPE_COLUMNS,
        escaped=escaped,
    )
    names = [known.get(match_key(name), tidy_name(name)) for name in table.header]
    cells = pd.DataFrame([list(row) for row in table.rows], columns=names, dtype=object)
    cells = cells.loc[:, ~cells.columns.duplicated() & (cells.columns != "")]
    onset = next((name for name in _ONSET_COLUMNS if name in cells), None)
    if onset is None:
        raise UserError(
            f"{path}: no column gives the events' times; it has {', '.join(table.header)}. Head "
            "one 'onset' (seconds from the start of the recording) and another 'trial_type'."
        )
    for row, cell in zip(table.row_numbers, cells[onset], strict=True):
        if parse_number(cell) is None and cell.lower() not in _EMPTY:
            raise UserError(
                f"{path}, row {row}, column '{onset}': '{cell}' is not a number. "
                "Write the time from the start of the recording, such as 12.5."
            )
    kind = next((name for name in _TYPE_COLUMNS if name in cells), None)
    events = cells.apply(_parse_column) if len(cells) else cells
    events["onset"] = events.pop(onset).astype(float) * _ONSET_COLUMNS[onset]
    events["trial_type"] = cells[kind].map(_text_or_none) if kind else "event"
    if "event" in cells:
        events["event"] = cells["event"]
    if "trial" not in events:
        events["trial_type"] = events["trial_type"].fillna("event")
    if untimed := [str(table.row_numbers[i]) for i in np.flatnonzero(events["onset"].isna())]:
        warn(f"{path}: row {', '.join(untimed[:10])} has no onset, and was left out.")
    return number_events(events[events["onset"].notna()])


def _text_or_none(cell: str) -> str | None:
    return None if cell.lower() in ("", "n/a") else cell


def _parse_column(cells: pd.Series) -> pd.Series:
    """Numbers if every filled cell is one, else the text."""
    filled = ~cells.str.lower().isin(_EMPTY)
    numbers = cells.where(filled, "").map(parse_number).astype(float)
    if numbers[filled].isna().any():
        return cells.map(_text_or_none)
    return numbers.astype(int) if filled.all() and (numbers % 1 == 0).all() else numbers
