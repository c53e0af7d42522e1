"""EDF and BDF files, read through MNE."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError, require
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.physionet import check_size
from autonomic_analysis.readers.stored import make_signal
from autonomic_analysis.signals.recording import Recording, Signal

# MNE returns volts; these give back the file's own units.
_PER_VOLT = {"uV": 1e6, "µV": 1e6, "μV": 1e6, "mV": 1e3}


def read_edf(path: Path) -> Recording:
    """Read EDF, EDF+ or BDF, with each channel at the rate and in the units it was recorded in."""
    mne = require("mne", "formats", "Reading EDF and BDF files")
    is_bdf, channels = _read_edf_header(path)
    read = mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf
    names = [name for name, _, _ in channels]
    signals: dict[str, Signal] = {}
    # MNE resamples all that it reads to the fastest rate, so each rate is read on its own.
    for rate in dict.fromkeys(rate for _, _, rate in channels) or [0]:
        others = [name for name, _, other in channels if other != rate]
        with path.open("rb") as file:  # given a path, MNE would insist on its extension
            raw = read(file, exclude=others, preload=True, verbose="error")
        mine = [channel for channel in channels if channel[2] == rate]
        for name, (_, units, _) in zip(raw.ch_names, mine, strict=False):
            signals[name] = _take_signal(raw, name, units, is_bdf)
    ordered = sorted(signals.values(), key=lambda s: (*names, s.name).index(s.name))
    return _with_annotations(path, ordered, raw, "BDF" if is_bdf else "EDF")


def _read_edf_header(path: Path) -> tuple[bool, list[tuple[str, str, int]]]:
    """Whether it is BDF, and each signal's name, units and samples a record. Checks the size."""
    check_size(path, 256)
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(fixed[252:256])
        check_size(path, 256 * (count + 1))
        block = file.read(256 * count).decode("latin-1")

    def column(offset: int, width: int) -> list[str]:
        return [block[offset * count + i * width :][:width].strip() for i in range(count)]

    is_bdf, samples = fixed[0] == 0xFF, [int(cell) for cell in column(216, 8)]
    check_size(path, 256 * (count + 1) + int(fixed[236:244]) * sum(samples) * (3 if is_bdf else 2))
    if fixed[193:197] == b"DF+D":
        raise UserError(
            f"{path} is discontinuous (EDF+D), and would be read with its pauses closed up. "
            "Export it as continuous EDF+C, or as one file for each stretch."
        )
    channels = zip(column(0, 16), column(96, 8), samples, strict=True)
    return is_bdf, [channel for channel in channels if not channel[0].endswith("DF Annotations")]


def _take_signal(raw: Any, name: str, units: str, is_bdf: bool) -> Signal:
    index = raw.ch_names.index(name)
    values = raw.get_data([index])[0]
    if raw.get_channel_types([index]) == ["stim"]:
        values = values.astype(np.int64) & 0xFFFF  # BioSemi's higher bits report on the amplifier
        if is_bdf:  # its inputs 9 to 16 rest high where nothing is plugged into them
            values &= ~(np.bitwise_and.reduce(values) & 0xFF00)
    else:
        values = values * _PER_VOLT.get(units, 1.0)
    return make_signal(name, values, float(raw.info["sfreq"]), units)


def _with_annotations(path: Path, signals: list[Signal], raw: Any, format_name: str) -> Recording:
    messages = make_messages(raw.annotations.onset, list(map(str, raw.annotations.description)))
    events = events_from_messages(messages.assign(duration=raw.annotations.duration))
    return Recording(path, signals, events, messages=messages, info={"Format": format_name})
