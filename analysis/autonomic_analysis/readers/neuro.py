"""Plexon, Spike2, Axon and the other electrophysiology formats that Neo reads."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from autonomic.core.errors import require
from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.signals.recording import Recording, Signal

# Neo's reader by extension. Left out: pickles, which run code, and .pl2, whose reader downloads.
READERS = {
    ".plx": "PlexonIO",
    ".nex": "NeuroExplorerIO",
    ".smr": "Spike2IO",
    ".abf": "AxonIO",
    ".axgd": "AxographIO",
    ".axgx": "AxographIO",
    ".rhd": "IntanIO",
    ".rhs": "IntanIO",
    ".trc": "MicromedIO",
    ".wcp": "WinWcpIO",
    ".edr": "WinEdrIO",
    ".tsq": "TdtIO",
    ".mat": "NeoMatlabIO",
    **{f".ns{number}": "BlackrockIO" for number in range(1, 7)},
}


def read_neo(path: Path) -> Recording:
    """Read the analog signals and events of a file's first segment."""
    neo = require("neo", "neo", f"Reading {path.suffix} files")
    segments = getattr(neo.io, READERS[path.suffix.lower()])(str(path)).read_block().segments
    signals = []
    for group in segments[0].analogsignals:
        names = group.array_annotations.get("channel_names")
        rate_hz = float(group.sampling_rate.rescale("Hz"))
        start_s, units = float(group.t_start.rescale("s")), group.dimensionality.string
        for number, column in enumerate(group.magnitude.T):
            name = str(group.name if names is None else names[number]).strip()
            if names is None and group.shape[1] > 1:
                name = f"{name} {number}"
            kind = guess_kind(name, units)
            signals.append(Signal(name, column.astype(np.float32), rate_hz, kind, start_s, units))
    onsets, texts = [], []
    for event in segments[0].events:
        labels = list(event.labels) or [""] * len(event)
        onsets += list(event.times.rescale("s").magnitude)
        texts += [f"{event.name or ''} {label}".strip() for label in labels]
    messages = make_messages(onsets, texts)
    notes = [f"Only the first of {len(segments)} segments was read."] if segments[1:] else []
    events = events_from_messages(messages)
    return Recording(path, signals, events, messages=messages, info={"Format": "Neo"}, notes=notes)
