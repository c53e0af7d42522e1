"""The HDF5 file in which PsychoPy's ioHub keeps an eye tracker's samples and the messages."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.tables.packed import check_unpacked_size
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.eyelink_trials import find_trials
from autonomic_analysis.readers.matlab.variables import open_hdf5
from autonomic_analysis.readers.stored import measure_rate, place_samples
from autonomic_analysis.signals.recording import Recording, Signal

_EVENTS = "/data_collection/events"
_SAMPLES = ("BinocularEyeSampleEvent", "MonocularEyeSampleEvent", "GazepointSampleEvent")
# ioHub's EyeTrackerConstants. Every measure but the area is a length.
_AREA, _LENGTHS, _LENGTHS_MM = 70, range(71, 83), range(77, 83)
_EYES = {21: "left", 22: "right"}
_UNDEFINED = 9_999_999
_LOST = {"left_": (20, 22), "right_": (2, 22), "": (2, 20, 22)}  # values of `status`


def recognise(head: bytes) -> bool:
    """Any HDF5 file: one of another program is refused by name."""
    return head.startswith(b"\x89HDF\r\n\x1a\n")


def read_iohub(path: Path) -> Recording:
    """Read pupil, gaze and messages on ioHub's own clock, which is that of PsychoPy's logs."""
    with open_hdf5(path) as file:
        if _EVENTS not in file:
            raise UserError(
                f"{path} is an HDF5 file, but not ioHub's: it has no {_EVENTS}. Export the "
                "signals from their recorder as text or EDF."
            )
        tables = {table.name: table for table in file.walk_nodes(_EVENTS, "Table") if table.nrows}
        check_unpacked_size(path, sum(int(table.size_in_memory) for table in tables.values()))
        kept = [tables[name] for name in _SAMPLES if name in tables]
        samples: Any = max(kept, key=len).read() if kept else np.empty(0)
        sent: Any = tables["MessageEvent"].read() if "MessageEvent" in tables else np.empty(0)
    if len(samples) < 2:
        raise UserError(
            f"{path} holds no eye samples. In Builder, record with an Eyetracker Record component "
            "and tick 'Save hdf5 file'; or give the tracker's own file."
        )
    if len(sessions := np.unique(_take(samples, "session_id"))) > 1:
        raise UserError(
            f"{path} holds {len(sessions)} sessions, whose clocks overlap. Save each one's samples "
            "as text with psychopy.iohub.datastore.util.saveEventReport, and give that."
        )
    samples = samples[np.argsort(samples["time"], kind="stable")]
    sides = ["left_", "right_"] if "left_pupil_measure1" in _list_fields(samples) else [""]
    signals = [signal for side in sides for signal in _read_eye(samples, side)]
    texts = [text.decode(errors="replace") for text in sent["text"]] if len(sent) else []
    messages = make_messages(_take(sent, "time") + _take(sent, "msg_offset"), texts)
    recording = find_trials(Recording(path, signals, messages=messages, info={"Format": "ioHub"}))
    if recording.events.empty:
        return replace(recording, events=events_from_messages(messages))
    return recording


def _read_eye(samples: Any, side: str) -> list[Signal]:
    """Of a tracker's two measures of the pupil, one in millimetres is preferred."""
    times_s = samples["time"].astype(float)
    rate_hz, lost = measure_rate(times_s), np.isin(_take(samples, "status"), _LOST[side])
    eye = side.rstrip("_") or _EYES.get(int(np.median(_take(samples, "eye"))), "")
    measures = {
        field: int(np.median(_take(samples, f"{field}_type")[filled]))
        for field in (f"{side}pupil_measure1", f"{side}pupil_measure2")
        if (filled := (_take(samples, field) > 0) & (_take(samples, field) < _UNDEFINED)).any()
    }
    first = next(iter(measures), f"{side}pupil_measure1")
    pupil = next((field for field, code in measures.items() if code in _LENGTHS_MM), first)
    signals = []
    for kind, field in (("pupil", pupil), ("gaze_x", f"{side}gaze_x"), ("gaze_y", f"{side}gaze_y")):
        if field not in _list_fields(samples):
            continue
        values = np.where(lost | (samples[field] >= _UNDEFINED), np.nan, samples[field])
        name = f"{kind}_{eye}" if eye else kind
        signal = Signal(name, values.astype(np.float32), rate_hz, kind, eye=eye)
        if kind == "pupil":
            code = measures.get(field, 0)
            signal.values[signal.values <= 0] = np.nan
            measure = "area" if code == _AREA else "diameter" if code in _LENGTHS else ""
            signal = replace(signal, measure=measure, units="mm" if code in _LENGTHS_MM else "a.u.")
        signals.append(place_samples(signal, times_s))
    return signals


def _list_fields(rows: Any) -> tuple[str, ...]:
    return rows.dtype.names or ()


def _take(rows: Any, field: str) -> Any:
    """A column, or zeros for one that this version of ioHub does not write."""
    return rows[field] if field in _list_fields(rows) else np.zeros(len(rows))
