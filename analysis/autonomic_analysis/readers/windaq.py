"""DATAQ's WinDaq files (.wdq, .wdh), in the CODAS format.

A header with a table of channels comes first, then interleaved 16-bit samples, then a trailer of
event markers, the channels' names and the markers' comments.
"""

from __future__ import annotations

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.readers.blocks import open_pauses
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.physionet import check_size
from autonomic_analysis.readers.stored import make_signal
from autonomic_analysis.signals.recording import Recording

_TABLE_AT, _ENTRY_BYTES = 110, 36
_SHORT_HEADER_BYTES = 1156  # with room for 29 channels, whose count takes 5 bits
_SIZES = struct.Struct("<B5xHIIH10xd")
_CHANNEL = struct.Struct("<8xdd6sxB")
_HIGH_RESOLUTION, _PACKED = 1 << 1, 1 << 14
_DATE_SLACK_S = 2.0  # the stamps are whole seconds


class _Marker(NamedTuple):
    sample: int
    date_s: float | None
    comment: str


def recognise(head: bytes) -> bool:
    """The header says where its table of channels lies, and is as long as that table makes it."""
    table_bytes = int.from_bytes(head[6:8], "little") - _TABLE_AT - 2
    placed = head[4:6] == bytes([_TABLE_AT, _ENTRY_BYTES]) and b"\0" in head[:20]
    return placed and table_bytes > 0 and table_bytes % _ENTRY_BYTES == 0


def read_windaq(path: Path) -> Recording:
    """Read each channel in its calibrated units. Where storing was suspended is a pause."""
    data = path.read_bytes()
    count, data_at, data_bytes, marker_bytes, name_bytes, step_s = _SIZES.unpack_from(data)
    count &= 31 if data_at <= _SHORT_HEADER_BYTES else 255
    check_size(path, data_at + data_bytes + marker_bytes + name_bytes)
    flags, notes = int.from_bytes(data[100:102], "little"), []
    table = [_CHANNEL.unpack_from(data, _TABLE_AT + _ENTRY_BYTES * i) for i in range(count)]
    if flags & _PACKED and any(divisor > 1 for *_, divisor in table):
        raise UserError(
            f"{path} is a packed WinDaq file, with channels at different rates, which is not read. "
            "Open it in the WinDaq Waveform Browser, and save it as a spreadsheet (CSV)."
        )
    if not data_bytes and len(data) > data_at + marker_bytes + name_bytes:
        data_bytes, marker_bytes, name_bytes = len(data) - data_at, 0, 0
        notes.append("WinDaq did not close this file, so it lacks its channels' names and markers.")
    length = data_bytes // (2 * count)
    words = np.frombuffer(data, "<i2", length * count, data_at).reshape(length, count)
    texts = data[data_at + data_bytes + marker_bytes :]
    names = [*map(_decode, texts[:name_bytes].split(b"\0")), *[""] * count]
    signals = []
    for number, (slope, intercept, units, _) in enumerate(table):
        # In a 14-bit file, the two lowest bits are flags.
        steps = words[:, number] / 4 if flags & _HIGH_RESOLUTION else words[:, number] >> 2
        name, rate_hz = names[number] or f"ch{number}", round(1 / step_s, 6)
        signals.append(make_signal(name, steps * slope + intercept, rate_hz, _decode(units)))
    pointers = np.frombuffer(data, "<i4", marker_bytes // 4, data_at + data_bytes).tolist()
    markers = _read_markers(pointers, texts, length, count if flags & _HIGH_RESOLUTION else 1)
    dates_s = {marker.sample: marker.date_s for marker in markers if marker.date_s is not None}
    marked = [marker for marker in markers if marker.comment or marker.date_s is None]
    onsets_s = np.array([marker.sample * step_s for marker in marked])
    signals, onsets_s = open_pauses(signals, onsets_s, dates_s, notes, _DATE_SLACK_S)
    messages = make_messages(onsets_s, [marker.comment or "marker" for marker in marked])
    events, info = events_from_messages(messages), {"Format": "WinDaq"}
    return Recording(path, signals, events, messages=messages, info=info, notes=notes)


def _read_markers(pointers: list[int], texts: bytes, length: int, per_sample: int) -> list[_Marker]:
    """Each marker is its place, then a date unless that was negative, then perhaps a comment.

    A comment's pointer is told from the next place by being more negative than any place.
    """
    markers, rest = [], pointers[::-1]
    while rest:
        place, comment = rest.pop(), ""
        date_s = float(rest.pop()) if place >= 0 and rest else None
        if rest and rest[-1] <= -length * per_sample:
            comment = _decode(texts[rest.pop() & 0x7FFFFFFF :])
        markers.append(_Marker(abs(place) // per_sample, date_s, comment))
    return markers


def _decode(text: bytes) -> str:
    return text.partition(b"\0")[0].decode("cp1252", errors="replace").strip()
