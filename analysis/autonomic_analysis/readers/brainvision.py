"""BrainVision recordings: a header, a file of markers and a file of samples, read through MNE."""

from __future__ import annotations

import math
import re
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError, require
from autonomic.core.tables import decode_text
from autonomic_analysis.readers.blocks import open_pauses
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.stored import make_signal
from autonomic_analysis.signals.recording import Recording

_NO_MARKERS = "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
_SEGMENT = re.compile(r"^Mk\d+=New Segment,[^,]*,(\d+)(?:,[^,\n]*,[^,\n]*,(\d{20}))?", re.MULTILINE)
_UNITS = re.compile(r"^Ch(\d+)=(?:[^,\n]*,){3}([^,\n]*)", re.MULTILINE)


def recognise(text: bytes) -> bool:
    """The first line of a header, however it spaces the maker's name."""
    return bool(re.match(rb"Brain ?Vision [\w -]{0,20}Header ?File", text))


def read_brainvision(path: Path) -> Recording:
    """Read from the `.vhdr`. Voltages are in microvolts, and a new segment follows a pause."""
    mne = require("mne", "formats", "Reading BrainVision files")
    header, notes = _read_text(path), list[str]()
    data, markers = (_find_part(path, header, key, notes) for key in ("DataFile", "MarkerFile"))
    if data is None:
        raise UserError(
            f"{path}: its data file, '{_look_up(header, 'DataFile')}', is missing. Put it in the "
            f"same folder, under that name or as {path.stem}.eeg."
        )
    if markers is None and _look_up(header, "MarkerFile"):
        notes.append(f"Its marker file, '{_look_up(header, 'MarkerFile')}', is missing.")
    marker_text = _read_text(markers) if markers else _NO_MARKERS
    raw = _read_raw(mne, header, data, marker_text)
    is_binary = _look_up(header, "DataFormat").lower() == "binary"
    if is_binary and data.stat().st_size % (2 * len(raw.ch_names)):
        raise UserError(f"{data} is truncated: it ends in the middle of a sample. Copy it again.")
    stated = {int(number) - 1: units.strip() for number, units in _UNITS.findall(header)}
    signals = []
    for number, channel in enumerate(raw.info["chs"]):
        # MNE turns every unit that it knows into volts or siemens; `range` is its factor.
        is_voltage = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V
        values = raw.get_data([number])[0] * (1e6 if is_voltage else 1 / channel["range"])
        units = "uV" if is_voltage else stated.get(number, "")
        signals.append(make_signal(channel["ch_name"], values, float(raw.info["sfreq"]), units))
    dates_s = {int(first) - 1: _read_date(date) for first, date in _SEGMENT.findall(marker_text)}
    signals, onsets_s = open_pauses(signals, np.array(raw.annotations.onset), dates_s, notes)
    messages = make_messages(onsets_s, list(map(str, raw.annotations.description)))
    timed = messages.assign(duration=raw.annotations.duration)
    events = events_from_messages(timed.loc[~timed["text"].str.startswith("New Segment")])
    info = {"Format": "BrainVision", "Companions": [data, markers] if markers else [data]}
    return Recording(path, signals, events, messages=messages, info=info, notes=notes)


def _read_text(path: Path) -> str:
    text = re.sub("\r\n?", "\n", decode_text(path.read_bytes(), path))
    return _replace(text, "Codepage", "UTF-8")


def _look_up(header: str, key: str) -> str:
    match = re.search(rf"^{key}\s*=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return match[1].strip() if match else ""


def _replace(text: str, key: str, value: object) -> str:
    """The text with this value in its common section."""
    text = re.sub(rf"^{key}\s*=.*\n", "", text, flags=re.MULTILINE | re.IGNORECASE)
    return re.sub(r"(?im)^\[Common Infos\].*", lambda line: f"{line[0]}\n{key}={value}", text)


def _find_part(path: Path, header: str, key: str, notes: list[str]) -> Path | None:
    """Renaming the three files leaves the old names in the header, so its own name comes first."""
    named = re.split(r"[\\/]", _look_up(header, key))[-1].replace("$b", path.stem)
    if not named:
        return None
    own = path.with_suffix(Path(named).suffix)
    if own.is_file() and own.name != named:
        notes.append(f"The header names '{named}'; '{own.name}', beside it, was read instead.")
    return next((file for file in (own, path.parent / named) if file.is_file()), None)


def _read_raw(mne: Any, header: str, data: Path, marker_text: str) -> Any:
    """MNE follows the names in a header, so it is given a copy with the right ones."""
    header = _replace(_replace(header, "DataFile", data.absolute()), "MarkerFile", "copy.vmrk")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "copy.vmrk").write_bytes(marker_text.encode())
        Path(folder, "copy.vhdr").write_bytes(header.encode())
        return mne.io.read_raw_brainvision(Path(folder, "copy.vhdr"), preload=True, verbose="error")


def _read_date(date: str) -> float:
    try:
        return (datetime.strptime(date, "%Y%m%d%H%M%S%f") - datetime(2000, 1, 1)).total_seconds()
    except ValueError:  # none, or all zeros
        return math.nan
