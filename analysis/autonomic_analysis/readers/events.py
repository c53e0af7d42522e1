"""The events of a recording made elsewhere: from a table or from annotations."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.tables import match_key, parse_number, read_table, tidy_name
from autonomic_analysis.signals.recording import EVENT_COLUMNS

# Names that an events file may give its onset column, with the seconds in one unit.
_ONSET_COLUMNS = {
    **dict.fromkeys(["onset", "onset_s", "onsets", "time", "time_s", "seconds"], 1.0),
    **dict.fromkeys(["onset_ms", "time_ms"], 0.001),
    "timestamp": 1.0,
    "timestamp_ns": 1e-9,
}
_TYPE_COLUMNS = ["trial_type", "condition", "type", "label", "event", "value", "code", "marker"]
_EMPTY = ("", "n/a", "na", "nan")
_PSYCHOPY = re.compile(r"\.(started|thisN|thisTrialN)$|^psychopyVersion$")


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


def read_events_file(
    path: Path,
    *,
    escaped: bool = True,
    onset_column: str | None = None,
    type_column: str | None = None,
) -> pd.DataFrame:
    """Read a table of events: `onset` in seconds, and optionally `trial_type` and any others.

    `attrs["psychopy_column"]` names the column, if the onsets are on PsychoPy's own clock.
    """
    known = {match_key(name): name for name in [*_ONSET_COLUMNS, *_TYPE_COLUMNS, *EVENT_COLUMNS]}
    numeric = {*map(match_key, [*_ONSET_COLUMNS, "duration", "trial", onset_column or "onset"])}
    table = read_table(
        path,
        [*known.values(), *filter(None, [onset_column, type_column])],
        is_text=lambda heading: match_key(heading) not in numeric and not _PSYCHOPY.search(heading),
        escaped=escaped,
    )
    names = [known.get(match_key(name), tidy_name(name)) for name in table.header]
    headings = dict(zip(names[::-1], table.header[::-1], strict=True))
    cells = pd.DataFrame([list(row) for row in table.rows], columns=names, dtype=object)
    cells = cells.loc[:, ~cells.columns.duplicated() & (cells.columns != "")]
    is_psychopy = any(map(_PSYCHOPY.search, table.header))
    onset = _find_column(path, headings, "--onset-column", onset_column)
    onset = onset or _choose_onset(path, cells, headings, is_psychopy=is_psychopy)
    kind = _find_column(path, headings, "--type-column", type_column)
    usual = [*_TYPE_COLUMNS, *["name"] * (onset == "timestamp_ns")]  # Neon's events.csv
    usual.sort(key=lambda name: name != "name")
    kind = kind or next((name for name in usual if name in cells), None)
    if is_psychopy:
        cells[onset] = cells[onset].mask(cells[onset] == "None", "")  # it never started
    for row, cell in zip(table.row_numbers, cells[onset], strict=True):
        if parse_number(cell) is None and cell.lower() not in _EMPTY:
            raise UserError(
                f"{path}, row {row}, column '{onset}': '{cell}' is not a number. "
                "Write the time from the start of the recording, such as 12.5."
            )
    own_clock = is_psychopy and (onset_column is not None or onset not in _ONSET_COLUMNS)
    untimed = cells[onset].str.lower().isin(_EMPTY)
    if untimed.any() and not own_clock:  # PsychoPy has a row for instructions and breaks too
        rows = [str(table.row_numbers[i]) for i in np.flatnonzero(untimed)[:10]]
        warn(f"{path}: row {', '.join(rows)} has no onset, and was left out.")
    cells = cells[~untimed] if own_clock else cells
    events = cells.apply(_parse_column, numeric=(onset, "duration")) if len(cells) else cells.copy()
    unit_s = _ONSET_COLUMNS.get(onset, 0.001 if onset.endswith("_ms") else 1.0)
    onsets_s = events.pop(onset).astype(float) * unit_s
    if own_clock:  # an experiment's `trial` or `event` need not mean what ours does
        ours = ["onset", "duration", "trial", "event", "status"]
        events = events.rename(columns={name: f"psychopy_{name}" for name in ours})
    events["onset"] = onsets_s
    events["trial_type"] = cells[kind].map(_text_or_none) if kind else "event"
    if "event" in events:
        events["event"] = cells["event"]
    if "trial" not in events:
        events["trial_type"] = events["trial_type"].fillna("event")
    events = number_events(events[events["onset"].notna()])
    if own_clock:
        events.attrs["psychopy_column"] = headings[onset]
    return events


def _find_column(path: Path, headings: dict[str, str], flag: str, wanted: str | None) -> str | None:
    if wanted is None:
        return None
    for name, heading in headings.items():
        if match_key(heading) == match_key(wanted):
            return name
    listed = [heading for heading in reversed(headings.values()) if heading]
    raise UserError(
        f"{path} has no column '{wanted}'.{suggest(wanted, listed)} "
        f"Give {flag} one of: {', '.join(listed)}."
    )


def _choose_onset(
    path: Path, cells: pd.DataFrame, headings: dict[str, str], *, is_psychopy: bool
) -> str:
    usual = [name for name in _ONSET_COLUMNS if name in cells]
    started = [name for name in cells if headings[name].endswith(".started")]
    if is_psychopy and started:  # its `time` is as likely to be a condition as an onset
        usual = [name for name in usual if "onset" in name or _rises(cells[name])]
        if not usual and len(started) > 1:
            raise UserError(
                f"{path} is PsychoPy's, and times several things in each trial. Choose one with "
                f"--onset-column: {', '.join(headings[name] for name in started)}."
            )
    if not usual + started:
        raise UserError(
            f"{path}: no column gives the events' times; it has "
            f"{', '.join(reversed(headings.values()))}. Head one 'onset' (seconds from the start "
            "of the recording) and another 'trial_type', or name one with --onset-column."
        )
    return (usual + started)[0]


def _rises(cells: pd.Series) -> bool:
    return bool((cells.map(parse_number).dropna().astype(float).diff().dropna() > 0).all())


def _text_or_none(cell: str) -> str | None:
    return None if cell.lower() in ("", "n/a") else cell


def _parse_column(cells: pd.Series, numeric: tuple[str, ...]) -> pd.Series:
    """Numbers if every filled cell is one, else the text.

    A file's decimal commas are points by now, so a '1,2' that is left is a list.
    """
    filled = ~cells.str.lower().isin(_EMPTY)
    numbers = cells.where(filled, "").map(parse_number).astype(float)
    has_list = cells.name not in numeric and cells.str.fullmatch(r"[^.]*,[^.]*").any()
    if has_list or numbers[filled].isna().any():
        return cells.map(_text_or_none)
    return numbers.astype(int) if filled.all() and (numbers % 1 == 0).all() else numbers
