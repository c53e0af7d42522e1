"""Biopac AcqKnowledge files, read through bioread."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from autonomic.core.errors import UserError, require
from autonomic.core.tables.packed import check_unpacked_size
from autonomic_analysis.readers.blocks import open_pauses
from autonomic_analysis.readers.channels import guess_kind
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.signals.recording import Recording, Signal

_SEGMENT = r"Segment \d+"
_DATE_SLACK_S = 1.0


def read_acq(path: Path) -> Recording:
    """Read each channel at its own rate. Every marker but a segment's start is an event."""
    bioread = require("bioread", "formats", "Reading Biopac files")
    with path.open("rb") as file:
        header = bioread.reader.Reader.read_headers(file).datafile
        if header is not None and header.graph_header.compressed:
            check_unpacked_size(path, sum(each.data_length for each in header.channels))
        file.seek(0)
        reader = bioread.reader.Reader.read(file)
    data = reader.datafile
    if reader.read_errors or data is None or any(each.data is None for each in data.channels):
        raise UserError(
            f"{path} is truncated or damaged: it does not hold the data that its header lists. "
            "Copy it again, or open it in AcqKnowledge and save it anew."
        )
    signals = [
        Signal(
            channel.name,
            np.asarray(channel.data, dtype=np.float32),
            float(channel.samples_per_second),
            guess_kind(channel.name, channel.units),
            units=channel.units,
        )
        for channel in data.channels
    ]
    markers = data.event_markers or []
    samples = np.array([marker.sample_index for marker in markers], dtype=np.int64)
    # Compressed files can count from a negative origin, stored unsigned; the first marker is it.
    if len(samples) and samples[0] >= 2**31:
        samples = (samples - samples[0]) % 2**32
    onsets_s, notes = samples / data.samples_per_second, list[str]()
    rate_hz = max(signal.rate_hz for signal in signals)
    dates_s = {
        round(onset_s * rate_hz): date.timestamp() if (date := each.date_created_utc) else math.nan
        for each, onset_s in zip(markers, onsets_s, strict=True)
        if each.type_code == "apnd" or re.fullmatch(_SEGMENT, each.text)
    }
    signals, onsets_s = open_pauses(signals, onsets_s, dates_s, notes, _DATE_SLACK_S)
    messages = make_messages(onsets_s, [each.text for each in markers])
    events = events_from_messages(messages[~messages["text"].str.fullmatch(_SEGMENT)])
    info = {"Format": "Biopac"}
    return Recording(path, signals, events, messages=messages, info=info, notes=notes)
