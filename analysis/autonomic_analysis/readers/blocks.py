"""Recordings that were stopped and started again, laid on one clock with their pauses open."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from autonomic_analysis.signals.arguments import check_sample_count
from autonomic_analysis.signals.recording import Array, Signal

UNDATED_PAUSE_S = 10.0
LONGEST_PAUSE_S = 3600.0  # blocks of different days would fill the memory with missing samples


def time_blocks(
    lengths_s: Sequence[float], dates_s: Sequence[float], notes: list[str], slack_s: float
) -> Array:
    """When each block starts, counted from the first.

    Args:
        dates_s: when each began, on any clock; NaN where the file does not say.
        slack_s: how far off a date may be. A shorter pause is none.
    """
    starts_s, guessed = [0.0], []
    for index, (before_s, date_s) in enumerate(pairwise(dates_s)):
        pause_s = date_s - before_s - lengths_s[index]
        if abs(pause_s) <= slack_s:
            pause_s = 0.0
        elif not 0 < pause_s <= LONGEST_PAUSE_S:
            pause_s = UNDATED_PAUSE_S
            guessed.append(str(index + 2))
        starts_s.append(starts_s[-1] + lengths_s[index] + pause_s)
    if guessed:
        listed = ", ".join(guessed[:10]) + ", ..." * (len(guessed) > 10)
        notes.append(
            f"Block {listed} has no date within an hour after the one before, and was put "
            f"{UNDATED_PAUSE_S:g} s after it."
        )
    if (paused_s := starts_s[-1] - sum(lengths_s[:-1])) > slack_s:
        notes.append(
            f"The file has {len(starts_s)} blocks. Times count the {paused_s:.1f} s of pause "
            "between them."
        )
    return np.array(starts_s)


def join_blocks(signal: Signal, blocks: Sequence[tuple[float, Array]]) -> Signal:
    """`signal` with the values of each `(start_s, values)`, and missing between them."""
    places = [round(start_s * signal.rate_hz) for start_s, _ in blocks]
    length = max(place + len(values) for place, (_, values) in zip(places, blocks, strict=True))
    check_sample_count(f"With its pauses, '{signal.name}'", length, "Export each block on its own.")
    joined, pauses, due = np.full(length, math.nan, dtype=np.float32), [], 0
    for place, (_, values) in zip(places, blocks, strict=True):
        joined[place : place + len(values)] = values
        if place > due:
            pauses.append((due / signal.rate_hz, place / signal.rate_hz))
        due = place + len(values)
    recorded = sum(len(values) for _, values in blocks)
    return replace(signal, values=joined, pauses=tuple(pauses), recorded_samples=recorded)


def open_pauses(
    signals: list[Signal],
    onsets_s: Array,
    dates_s: dict[int, float],
    notes: list[str],
    slack_s: float = 0.0,
) -> tuple[list[Signal], Array]:
    """Part signals whose blocks were stored end to end, and move onsets with them.

    Args:
        dates_s: when each block began, by its first sample at the fastest signal's rate.
    """
    fastest = max(signals, key=lambda signal: signal.rate_hz)
    rate_hz, length = fastest.rate_hz, len(fastest.values)
    firsts = sorted({0, *(first for first in dates_s if 0 < first < length)})
    if len(firsts) == 1:
        return signals, onsets_s
    lengths_s = list(np.diff([*firsts, length]) / rate_hz)
    dates = [dates_s.get(first, math.nan) for first in firsts]
    starts_s = time_blocks(lengths_s, dates, notes, max(slack_s, 1.5 / rate_hz))
    starts_s = np.round(starts_s * rate_hz) / rate_hz
    parted = []
    for signal in signals:
        cuts = [round(first * signal.rate_hz / rate_hz) for first in firsts[1:]]
        blocks = zip(starts_s, np.split(signal.values, cuts), strict=True)
        parted.append(join_blocks(signal, list(blocks)))
    block = np.searchsorted(firsts[1:], onsets_s * rate_hz + 0.5)
    return parted, onsets_s + (starts_s - np.array(firsts) / rate_hz)[block]
