"""Events from a recording's marker channels: one channel, or several digital lines."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError, warn
from autonomic_analysis.readers.events import number_events
from autonomic_analysis.readers.markers import find_markers
from autonomic_analysis.signals.recording import Recording, Signal

MOST_LINES = 32
SKEW_SAMPLES = 2  # lines that switch together may be sampled this far apart


def add_marker_events(recording: Recording, named: list[tuple[str, Signal]]) -> Recording:
    """Take the events from the named channels, or else from the first that seems to hold any.

    Args:
        named: each channel with its condition, which is "" if it was given none.
    """
    if named:
        events, note = _read_named(recording, named)
        if events.empty:
            names = ", ".join(f"'{signal.name}'" for _, signal in named)
            raise UserError(
                f"{recording.path}: the channel {names} holds no markers: it never steps "
                "clear of its resting level. Name another channel with --markers, or list the "
                "events in a file with --events."
            )
        return replace(recording, events=number_events(events), notes=[*recording.notes, note])
    channels = recording.of_kind("marker")
    port = _find_port(channels)
    found = [_read_code(port)] if port else []
    found += [_read_one(x) for x in channels if not any(x is line for line in port.values())]
    found = [each for each in found if len(each[0])]
    if len(found) > 1:
        found[0] = (found[0][0], f"{found[0][1]} Other channels hold markers too: see --markers.")
        warn(f"{recording.path}: {found[0][1]}")
    for events, note in found or map(_read_one, recording.of_kind("photodiode")):
        if len(events):
            return replace(recording, events=number_events(events), notes=[*recording.notes, note])
    return recording


def _read_one(signal: Signal) -> tuple[pd.DataFrame, str]:
    markers, how = find_markers(signal)
    note = f"The events were read from the channel '{signal.name}'. {how}".strip()
    return markers.assign(trial_type=markers["value"].astype(str)), note


def _read_named(recording: Recording, named: list[tuple[str, Signal]]) -> tuple[pd.DataFrame, str]:
    signals, has_conditions = [signal for _, signal in named], any(name for name, _ in named)
    if len(named) > MOST_LINES:
        raise UserError(f"{recording.path}: --markers may be given {MOST_LINES} times at most.")
    if len(named) == 1 and not has_conditions:
        return _read_one(signals[0])
    are_lines = len(named) > 1 and _are_lines(signals)
    if are_lines and not has_conditions:
        return _read_code(dict(enumerate(signals)))
    code, note = _combine(dict(enumerate(signals))) if are_lines else (None, "")
    parts = []
    for bit, (condition, signal) in enumerate(named):
        markers = find_markers(signal)[0] if code is None else _list_pulses(code >> bit & 1, signal)
        types = pd.Series(condition or signal.name, markers.index, dtype=str)
        if markers["value"].nunique() > 1:
            types += " " + markers["value"].astype(str)
        parts.append(
            markers.assign(
                trial_type=types, value=markers["value"] * (1 if code is None else 2**bit)
            )
        )
    events = pd.concat(parts, ignore_index=True).sort_values("onset", kind="stable")
    if code is not None and len(named) > 2:  # a port that is reset raises all its lines at once
        apart = events["onset"].diff() > (SKEW_SAMPLES + 0.5) / signals[0].rate_hz
        together = events.groupby(apart.cumsum())["onset"].transform("size") >= len(named)
        if together.any():
            events, note = events[~together], " Where all lines rise together, there is no event."
    listed = ", ".join(f"{name or x.name} from '{x.name}'" for name, x in named)
    return events, f"The events were read a condition from each channel: {listed}.{note}"


def _find_port(channels: list[Signal]) -> dict[int, Signal]:
    """By bit, the digital lines whose names are the same or differ only in a number."""
    for name in dict.fromkeys(signal.name for signal in channels):
        # The text reader tells columns of one name apart by a number in brackets.
        same = [x for x in channels if re.fullmatch(rf"{re.escape(name)}( \(\d+\))?", x.name)]
        if 1 < len(same) <= MOST_LINES and _are_lines(same):
            return dict(enumerate(same))
    families: dict[str, dict[int, Signal]] = {}
    for signal in channels:
        if numbered := re.fullmatch(r"(.*?)(\d{1,3})(\D*)", signal.name):
            families.setdefault(numbered[1] + numbered[3], {})[int(numbered[2])] = signal
    for stem, lines in families.items():
        if (
            len(lines) > 1
            and max(lines) - min(lines) < MOST_LINES - 8
            and _are_lines([*lines.values()])
        ):
            # Biopac numbers a port's lines from 0 or 8, whichever of them were recorded.
            lowest = min(lines) // 8 * 8 if "STP" in stem else min(lines)
            return {number - lowest: lines[number] for number in sorted(lines)}
    return {}


def _are_lines(signals: list[Signal]) -> bool:
    """Whether channels were sampled together, and each is either on or off."""
    if len({(len(x.values), x.rate_hz, x.start_s) for x in signals}) > 1:
        return False
    for signal, (low, high) in zip(signals, _find_ranges(signals), strict=True):
        quarter = (high - low) / 4
        between = np.count_nonzero(
            (signal.values > low + quarter) & (signal.values < high - quarter)
        )
        on = np.count_nonzero(signal.values >= high - quarter)
        stepped = np.nan_to_num(signal.values)
        is_whole = bool(np.all(stepped == np.round(stepped)))
        if high > low and (between > 0.2 * on or (is_whole and 2 < len(np.unique(stepped)) < 6)):
            return False
    return True


def _find_ranges(signals: list[Signal]) -> list[tuple[float, float]]:
    """Each line's lowest and highest level; the same for a line that carries only noise."""
    ranges = []
    for signal in signals:
        known = signal.values[np.isfinite(signal.values)]
        if len(known) < len(signal.values) / 2:  # filled in only at events
            known = np.r_[known, 0]
        ranges.append((float(known.min()), float(known.max())))
    widest = max(high - low for low, high in ranges)
    return [(low, high) if high - low > widest / 8 else (high, high) for low, high in ranges]


def _combine(lines: dict[int, Signal]) -> tuple[np.ndarray, str]:
    """The lines as one code that rests at 0, and a note if part of it was discarded."""
    signals = list(lines.values())
    code, every = np.zeros(len(signals[0].values), np.int64), 0
    for (bit, signal), (low, high) in zip(lines.items(), _find_ranges(signals), strict=True):
        if high > low:
            code[signal.values > (low + high) / 2] |= 1 << bit
            every |= 1 << bit
    if not every:
        return code, ""
    visited = code[np.flatnonzero(np.diff(code, prepend=-1))]
    if np.mean(code == every) > 0.5 and np.sum(visited == every) > np.sum(visited == 0):
        return code ^ every, " They rest high."
    # A port floats high before the task opens it and after the task has closed it.
    driven = np.flatnonzero(code != every)
    if every.bit_count() < 2 or (driven[0] == 0 and driven[-1] == len(code) - 1):
        return code, ""
    if driven[0]:
        code[: driven[0] + SKEW_SAMPLES] = 0
    if driven[-1] < len(code) - 1:
        code[max(0, driven[-1] + 1 - SKEW_SAMPLES) :] = 0
    return code, " All lines are high at the start or the end, which is no event."


def _read_code(lines: dict[int, Signal]) -> tuple[pd.DataFrame, str]:
    code, note = _combine(lines)
    markers = _list_pulses(code, next(iter(lines.values())))
    weights = ", ".join(f"'{signal.name}' = {1 << bit}" for bit, signal in lines.items())
    note = f"The events were read from {len(lines)} lines as one code: {weights}.{note}"
    return markers.assign(trial_type=markers["value"].astype(str)), note


def _list_pulses(code: np.ndarray, like: Signal) -> pd.DataFrame:
    return find_markers(replace(like, values=code.astype(float)), idle=0)[0]
