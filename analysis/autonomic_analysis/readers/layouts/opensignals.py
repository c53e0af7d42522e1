"""PLUX's OpenSignals, for BITalino and biosignalsplux: a line of JSON describes each device."""

from __future__ import annotations

import json
import math
import re
from typing import Any

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.readers.cells import read_columns
from autonomic_analysis.readers.table import Clock, Column, Table
from autonomic_analysis.readers.text import Heading, Text
from autonomic_analysis.signals.recording import Array

NAME = "OpenSignals text"
EDA_RANGE_US = 25.0  # of both makes' sensors, over the converter's whole range
_SENSORS = {"ECG": "ecg", "EDA": "eda", "EMG": "emg", "BVP": "ppg", "EEG": "eeg"}
_SENSORS |= dict.fromkeys(["RESP", "PZT", "RIP"], "respiration")


def recognise(text: Text) -> bool:
    """Its first line names the format."""
    return text.find_line("# *OpenSignals Text File Format") is not None


def read(text: Text) -> list[Table]:
    """Several devices' columns stand side by side. `nSeq` counts the samples."""
    line = text.find_line(r"# *\{") or 0
    try:
        described = json.loads(text.lines[line].strip("# \t"))
        devices = sorted(described.values(), key=lambda device: device.get("position", 0))
        names = [str(name) for device in devices for name in device["column"]]
        rate_hz = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        raise UserError(
            f"{text.path}, line {line + 1}: the header does not give the columns and the sampling "
            "rate as OpenSignals writes them. Use the file as it was saved."
        ) from error
    first = (text.find_line("# *EndOfHeader") or text.find_samples(line) - 1) + 1
    layout = text.sniff_from(first)
    table = read_columns(text, Heading(names, [], first, layout.separator, layout.decimal))
    table = table.drop_blank_rows()
    table.rate_hz, columns = rate_hz, iter(table.columns)
    for device in devices:
        _describe([next(columns) for _ in device["column"]], device)
    for number, column in enumerate(table.columns):
        column.alias = f"ch{number}"
    if names[:1] == ["nSeq"] and rate_hz > 0:
        table.clock = _find_losses(table.columns[0].numbers, rate_hz)
    return [table]


def _describe(columns: list[Column], device: dict[str, Any]) -> None:
    """The sensors' channels come last, after the counter and the digital lines."""
    for column in columns:
        is_input = re.fullmatch(r"DI|I\d", column.name)
        column.kind = "clock" if column.name == "nSeq" else "marker" if is_input else "other"
    sensors = [str(sensor).upper() for sensor in device.get("sensor", [])]
    bits = [*device.get("resolution", [])[::-1], *[0] * len(sensors)]
    for column, sensor, resolution in zip(columns[::-1], sensors[::-1], bits, strict=False):
        column.kind = next((kind for x, kind in _SENSORS.items() if sensor.startswith(x)), "other")
        is_first_board = device.get("device") == "bitalino" and not sensor.endswith("REV")
        if device.get("convertedValues"):
            column.units = "µS" if column.kind == "eda" else ""
        elif column.kind == "eda" and resolution and not is_first_board:
            column.numbers, column.units = column.numbers * EDA_RANGE_US / 2**resolution, "µS"
        else:
            column.units = "counts"


def _find_losses(counter: Array, rate_hz: float) -> Clock | None:
    """A clock, if the counter skips. It wraps round, so a whole turn that is lost cannot show."""
    if len(counter) < 2 or not np.isfinite(counter).all():
        return None
    steps = np.diff(counter) % 2 ** math.ceil(math.log2(max(counter.max(), 1) + 1))
    if np.all(steps == 1) or np.mean(steps == 1) < 0.9:
        return None
    return Clock("nSeq", np.r_[0, np.cumsum(np.maximum(steps, 1))], 1 / rate_hz)
