"""Biopac's AcqKnowledge, saved as MATLAB: `data` has a column for each channel."""

from __future__ import annotations

from pathlib import Path

from autonomic.core.errors import UserError
from autonomic_analysis.readers.matlab.variables import Variables, list_texts
from autonomic_analysis.readers.stored import make_signal
from autonomic_analysis.readers.timebase import UNIT_S
from autonomic_analysis.signals.recording import Recording


def recognise(names: set[str]) -> bool:
    """`data`, and `isi` with its units, which is the time between samples."""
    return {"data", "isi", "isi_units"} <= names


def read(path: Path, variables: Variables) -> Recording:
    """Time 0 is the first sample, also of a selection. The export holds no event marks."""
    unit = "".join(list_texts(variables, "isi_units"))
    if unit.lower() not in UNIT_S:
        raise UserError(
            f"{path}: its horizontal axis is in '{unit}', which is no time. Export the recorded "
            "graph, not a spectrum or a histogram."
        )
    unit_s, data = UNIT_S[unit.lower()], variables["data"]
    rate_hz = round(1 / (float(variables["isi"].flat[0]) * unit_s), 6)
    labels, units = list_texts(variables, "labels"), list_texts(variables, "units")
    if data.shape[1] != len(labels) == len(data):
        data = data.T
    labels, units = (texts + [""] * data.shape[1] for texts in (labels, units))
    signals = [
        make_signal(labels[number] or f"ch{number}", column, rate_hz, units[number])
        for number, column in enumerate(data.T)
    ]
    origin_s = float(variables["start_sample"].sum()) * unit_s if "start_sample" in variables else 0
    return Recording(path, signals, info={"Format": "AcqKnowledge MAT", "ClockOriginS": origin_s})
