"""XDF files, as LabRecorder writes them, read through pyxdf."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError, require
from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.stored import measure_rate, place_samples
from autonomic_analysis.signals.recording import Array, Recording, Signal

_SHORTEST_BREAK_S = 1.0  # a shorter step between stamps may be a late packet
# Samples a second, under which an irregular stream of single numbers is markers.
_SLOWEST_NAMED_SIGNAL_HZ, _SLOWEST_SIGNAL_HZ = 1.0, 20.0


def read_xdf(path: Path) -> Recording:
    """Read every stream on one clock that starts at the file's first sample.

    Markers keep their own timestamps. A signal's are evened out, and its rate is the one fitted to
    them; `info["StatedRates"]` has the rate that its stream declares.
    """
    pyxdf = require("pyxdf", "formats", "Reading XDF files")
    _check_chunks(path)
    logging.getLogger("pyxdf").setLevel(logging.ERROR)
    with path.open("rb") as file:
        streams = pyxdf.load_xdf(file, dejitter_timestamps=False)[0]
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    for stream in streams:
        stream["markers"], stream["even"] = _holds_markers(stream), False
        if not stream["markers"] and _keeps_its_rate(stream):
            stream["even"] = _remove_jitter(stream["time_stamps"], _state_rate(stream)) == 1
    origin_s = min((stream["time_stamps"].min() for stream in streams), default=0.0)
    signals: list[Signal] = []
    onsets, texts, notes, stated = [], [], [], {}
    for stream in streams:
        info, times_s = stream["info"], stream["time_stamps"] - origin_s
        rate_hz = _state_rate(stream)
        is_text = info["channel_format"][0] == "string"
        if stream["markers"]:
            onsets += list(times_s)
            texts += [
                " ".join(v if is_text else f"{v:.10g}" for v in row)
                for row in stream["time_series"]
            ]
        elif times_s[-1] > times_s[0]:
            if not rate_hz:
                notes.append(f"The irregular stream '{info['name'][0]}' was evenly resampled.")
            for signal in _read_stream(stream, times_s, rate_hz):
                if signal.name in stated:
                    signal = replace(signal, name=f"{info['name'][0]} {signal.name}")
                stated[signal.name] = rate_hz or signal.rate_hz
                signals.append(signal)
    messages = make_messages(onsets, texts)
    about = {"Format": "XDF", "StatedRates": stated}
    events = events_from_messages(messages)
    return Recording(path, signals, events, messages=messages, info=about, notes=notes)


def _state_rate(stream: dict[str, Any]) -> float:
    return float(stream["info"]["nominal_srate"][0])


def _is_sparse(stream: dict[str, Any]) -> bool:
    """Whether it states no rate, or has far fewer samples than the one that it states."""
    steps = np.diff(stream["time_stamps"]) * _state_rate(stream)
    return not steps.any() or bool(np.percentile(steps, 75) > 5)


def _holds_markers(stream: dict[str, Any]) -> bool:
    """Many programs state a rate for their markers, and some none for a signal."""
    info, times_s = stream["info"], stream["time_stamps"]
    if info["channel_format"][0] == "string":
        return True
    kinds = {guess_kind(_text(info, key)) for key in ("type", "name")}
    if not _is_sparse(stream) or "marker" in kinds:
        return _is_sparse(stream)
    slowest_hz = _SLOWEST_SIGNAL_HZ if kinds == {"other"} else _SLOWEST_NAMED_SIGNAL_HZ
    is_slow = len(times_s) - 1 <= slowest_hz * np.ptp(times_s)
    return bool(is_slow and stream["time_series"].shape[1] == 1)


def _keeps_its_rate(stream: dict[str, Any]) -> bool:
    """A camera's stream may say that it drops samples."""
    about = _children(_children(stream["info"], "desc")[0], "synchronization")[0]
    return bool(_state_rate(stream)) and _text(about, "can_drop_samples").lower() != "true"


def _remove_jitter(times_s: Array, rate_hz: float) -> int:
    """Put the stamps of each unbroken stretch on a straight line, and count the stretches."""
    breaks = np.flatnonzero(np.abs(np.diff(times_s)) > max(_SHORTEST_BREAK_S, 5 / rate_hz)) + 1
    for stretch in np.split(times_s, breaks):
        if len(stretch) > 2:
            index = np.arange(len(stretch))
            stretch[:] = np.polynomial.Polynomial.fit(index, stretch, 1)(index)
    return len(breaks) + 1


def _check_chunks(path: Path) -> None:
    """pyxdf skips a cut-off chunk in silence, so walk the chunks' lengths to the file's end."""
    size, place = path.stat().st_size, len(b"XDF:")
    with path.open("rb") as file:
        while place < size:
            file.seek(place)
            width = file.read(1)[0]
            if width not in (1, 4, 8):
                raise UserError(f"{path} is damaged at byte {place:,}. Copy it again.")
            place += 1 + width + int.from_bytes(file.read(width), "little")
    if place > size:
        raise UserError(
            f"{path} is truncated: its last chunk lacks {place - size:,} bytes. Copy it again."
        )


def _read_stream(stream: dict[str, Any], times_s: Array, rate_hz: float) -> list[Signal]:
    info, values = stream["info"], np.asarray(stream["time_series"], dtype=np.float32)
    if is_even := stream["even"]:
        rate_hz = (len(times_s) - 1) / float(times_s[-1] - times_s[0])
    elif _is_sparse(stream):
        rate_hz = measure_rate(times_s)
    stream_name, stream_kind = _text(info, "name"), guess_kind(_text(info, "type"))
    described = _children(_children(_children(info, "desc")[0], "channels")[0], "channel")
    signals = []
    for number, column in enumerate(values.T):
        about = described[number] if number < len(described) else {}
        name = _text(about, "label") or (
            f"{stream_name} {number}" if values.shape[1] > 1 else stream_name
        )
        guesses = [guess_kind(name, _text(about, "unit")), guess_kind(_text(about, "type"))]
        kind = next((guess for guess in guesses if guess != "other"), stream_kind)
        signal = Signal(name, column.copy(), rate_hz, kind, float(times_s[0]), _text(about, "unit"))
        signals.append(signal if is_even else place_samples(signal, np.maximum.accumulate(times_s)))
    return signals


def _children(node: dict[str, Any], name: str) -> list[Any]:
    """pyxdf holds each XML element as a list, with None for an empty one."""
    return [child or {} for child in node.get(name) or [None]]


def _text(node: dict[str, Any], name: str) -> str:
    return str(_children(node, name)[0] or "")
