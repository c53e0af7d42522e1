"""Recordings that were attached to a run, moved onto its clock."""

from __future__ import annotations

import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic.core.layout import ATTACHED_FOLDER
from autonomic.core.tables.packed import check_zip_size
from autonomic_analysis.readers.bids import check_version, read_json
from autonomic_analysis.readers.grid import place_on_grid
from autonomic_analysis.readers.runs import Run
from autonomic_analysis.signals.recording import Recording, Signal

FORMAT_VERSION = 1
FIT_FILE = "alignment.json"
SIGNALS_FILE = "signals.npz"


def add_attachments(recording: Recording, run: Run, *, eeg: bool = False) -> Recording:
    """Add the attached EEG, or else all the other attached signals, to a run's recording.

    Where the run has a kind of signal already, its own is analysed, unless the user named the
    attached one; the other becomes of kind "other".
    """
    signals: list[Signal] = []
    blinks, notes, named = [recording.blinks], list(recording.notes), set()
    for path in sorted(run.source.glob(f"{ATTACHED_FOLDER}/*/{FIT_FILE}")):
        fit = read_json(path)
        check_version(path, fit.get("FormatVersion"), FORMAT_VERSION)
        offset_s, scale = fit["OffsetS"], 1 + fit["DriftPpm"] / 1e6
        signals += [_move(each, offset_s, scale) for each in _load_signals(path, fit, eeg)]
        marked = pd.DataFrame(fit["Blinks"])
        blinks.append(marked.assign(onset=offset_s + scale * marked["onset"]))
        named |= set(fit["NamedKinds"]) - {"marker"}
        notes.append(_describe_fit(fit))
    merged = [
        replace(each, kind="other") if each.kind in named else each for each in recording.signals
    ]
    own_kinds = {each.kind for each in merged} - {"other", "marker"}
    for signal in _join_parts(signals):
        while signal.name in [each.name for each in merged]:
            signal = replace(signal, name=f"{signal.name} (attached)")
        if signal.kind in own_kinds:
            notes.append(f"The run's own {signal.kind} is analysed, not '{signal.name}'.")
            signal = replace(signal, kind="other")
        merged.append(signal)
    filled = [table for table in blinks if len(table)] or blinks[:1]
    return replace(
        recording,
        signals=merged,
        blinks=pd.concat(filled, ignore_index=True),
        notes=notes,
    )


def _load_signals(path: Path, fit: dict[str, Any], eeg: bool) -> list[Signal]:
    try:
        check_zip_size(path.with_name(SIGNALS_FILE))
        with np.load(path.with_name(SIGNALS_FILE)) as arrays:
            return [
                Signal(values=arrays[str(number)], **about)
                for number, about in enumerate(fit["Signals"])
                if (about["kind"] == "eeg") == eeg
            ]
    except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
        raise UserError(
            f"{path.with_name(SIGNALS_FILE)} is missing or damaged. Attach the file again, from "
            f"{path.parent / 'original' / fit['File']}."
        ) from error


def _move(signal: Signal, offset_s: float, scale: float) -> Signal:
    pauses = tuple((offset_s + scale * a, offset_s + scale * b) for a, b in signal.pauses)
    start_s = offset_s + scale * signal.start_s
    return replace(signal, start_s=start_s, rate_hz=signal.rate_hz / scale, pauses=pauses)


def _join_parts(signals: list[Signal]) -> list[Signal]:
    """Make one signal of a channel that was recorded in several files, one after another."""
    groups: list[list[Signal]] = []
    for signal in sorted(signals, key=lambda each: each.start_s):
        for group in groups:
            last = group[-1]
            same = (last.name, last.kind, last.units) == (signal.name, signal.kind, signal.units)
            follows = last.stop_s <= signal.start_s + 0.5 / signal.rate_hz
            if same and follows and math.isclose(last.rate_hz, signal.rate_hz, rel_tol=0.01):
                group.append(signal)
                break
        else:
            groups.append([signal])
    return [group[0] if len(group) == 1 else _concatenate(group) for group in groups]


def _concatenate(parts: list[Signal]) -> Signal:
    whole = replace(parts[0], values=np.concatenate([part.values for part in parts]))
    joined = place_on_grid(whole, np.concatenate([part.times() for part in parts]))
    pauses = [pause for signal in (joined, *parts) for pause in signal.pauses]
    return replace(joined, pauses=tuple(sorted(pauses)))


def _describe_fit(fit: dict[str, Any]) -> str:
    if not fit["Matched"]:
        return f"{fit['File']} is attached by its start time, with no correction for drift."
    doubt = " Markers this regular cannot show that it is the right file." if fit["Regular"] else ""
    return (
        f"{fit['File']} is attached by {fit['Matched']} markers, which agree within "
        f"{fit['LargestResidualMs']:.1f} ms after a drift of {fit['DriftPpm']:+.0f} ppm.{doubt}"
    )
