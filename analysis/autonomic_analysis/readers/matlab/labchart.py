"""ADInstruments' LabChart, exported as MATLAB in its standard or its simple format.

The standard format has all samples in the vector `data`, and matrices of `[channel, block]` that
say where. The simple one has `data_block1`, `titles_block1` and so on.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from autonomic_analysis.readers.blocks import join_blocks, time_blocks
from autonomic_analysis.readers.events import events_from_messages, make_messages
from autonomic_analysis.readers.matlab.variables import Variables, list_texts
from autonomic_analysis.readers.stored import make_signal
from autonomic_analysis.signals.recording import Recording, Signal

_DATE_SLACK_S = 0.001


@dataclass(frozen=True)
class _Block:
    channels: dict[int, Signal]  # by number, less those that were off
    comments: list[tuple[float, str]]  # from the block's start
    date_s: float = math.nan


def recognise(names: set[str]) -> bool:
    """The variables that place the samples in either format."""
    standard = {"data", "datastart", "dataend", "samplerate"}
    return standard <= names or {"data_block1", "ticktimes_block1"} <= names


def read(path: Path, variables: Variables) -> Recording:
    """Each channel at its own rate. The time between blocks is a pause, and comments are events."""
    read_blocks = _read_standard if "datastart" in variables else _read_simple
    blocks = [block for block in read_blocks(variables) if block.channels]
    lengths_s = [max(signal.stop_s for signal in block.channels.values()) for block in blocks]
    notes: list[str] = []
    starts_s = time_blocks(lengths_s, [block.date_s for block in blocks], notes, _DATE_SLACK_S)
    timed = list(zip(starts_s.tolist(), blocks, strict=False))
    signals = [
        _join(
            [(s, block.channels[number]) for s, block in timed if number in block.channels], notes
        )
        for number in sorted({number for block in blocks for number in block.channels})
    ]
    comments = [(start_s + s, text) for start_s, block in timed for s, text in block.comments]
    messages = make_messages([s for s, _ in comments], [text for _, text in comments])
    events, info = events_from_messages(messages), {"Format": "LabChart MAT"}
    return Recording(path, signals, events, messages=messages, info=info, notes=notes)


def _read_standard(variables: Variables) -> Iterator[_Block]:
    data, firsts = variables["data"].ravel(), variables["datastart"].astype(np.int64)
    lasts, rates = variables["dataend"].astype(np.int64), variables["samplerate"]
    if lasts.max() > len(data):
        raise EOFError(f"`data` has {len(data):,} of its {lasts.max():,} samples")
    rates = np.broadcast_to(rates, firsts.shape)
    titles = list_texts(variables, "titles") + [""] * len(firsts)
    units, texts = list_texts(variables, "unittext"), list_texts(variables, "comtext")
    ticks_hz = np.resize(variables.get("tickrate", rates.max(axis=0)), firsts.shape[1])
    days = np.ravel(variables.get("blocktimes", []))
    # A row of `com` is a comment's channel, block, tick, kind and row of `comtext`.
    com = variables.get("com", np.empty(0)).reshape(-1, 5)
    for block in range(firsts.shape[1]):
        channels = {}
        for number in np.flatnonzero(firsts[:, block] > 0).tolist():  # -1 if it was off
            at = (number, block)
            values = data[firsts[at] - 1 : lasts[at]]
            if "scaleunits" in variables:  # exported as 16-bit integers
                values = (values + float(variables["scaleoffset"][at])) * variables["scaleunits"][
                    at
                ]
            row = int(variables["unittextmap"][at]) if "unittextmap" in variables else 0
            unit = units[row - 1] if 0 < row <= len(units) else ""
            name = titles[number] or f"ch{number}"
            channels[number] = make_signal(name, values, float(rates[at]), unit)
        own = com[com[:, 1] == block + 1]
        comments = [(tick / ticks_hz[block], texts[int(row) - 1]) for tick, row in own[:, [2, 4]]]
        yield _Block(channels, comments, days[block] * 86_400 if block < len(days) else math.nan)


def _read_simple(variables: Variables) -> Iterator[_Block]:
    for block in takewhile(lambda number: f"data_block{number}" in variables, count(1)):
        data, times_s = (
            variables[f"data_block{block}"],
            variables[f"ticktimes_block{block}"].ravel(),
        )
        if len(times_s) < 2:
            continue
        rate_hz = float(f"{(len(times_s) - 1) / (times_s[-1] - times_s[0]):.7g}")
        titles, units, texts = (
            list_texts(variables, f"{name}_block{block}") + [""] * len(data)
            for name in ("titles", "units", "comtext")
        )
        channels = {
            number: make_signal(titles[number] or f"ch{number}", row, rate_hz, units[number])
            for number, row in enumerate(data)
            if not np.isnan(row).all()
        }
        ticks = np.ravel(variables.get(f"comtick_block{block}", [])).astype(float)
        yield _Block(channels, list(zip((ticks - 1) / rate_hz, texts, strict=False)))


def _join(parts: list[tuple[float, Signal]], notes: list[str]) -> Signal:
    """One channel's blocks, at the highest of their rates and in the units of the longest."""
    units = max(parts, key=lambda part: part[1].stop_s)[1].units
    alike = [(start_s, signal) for start_s, signal in parts if signal.units == units]
    fastest = max((signal for _, signal in alike), key=lambda signal: signal.rate_hz)
    if len(alike) < len(parts):
        notes.append(f"The blocks of '{fastest.name}' that are not in {units} were left missing.")
    if any(signal.rate_hz != fastest.rate_hz for _, signal in alike):
        notes.append(f"Slower blocks of '{fastest.name}' were put at {fastest.rate_hz:g} Hz.")
    blocks = []
    for start_s, signal in alike:
        values = signal.values
        if signal.rate_hz != fastest.rate_hz:
            times_s = np.arange(round(signal.stop_s * fastest.rate_hz)) / fastest.rate_hz
            values = np.interp(times_s, signal.times(), values)
        blocks.append((start_s, values))
    return join_blocks(fastest, blocks)
