"""Laying an EyeLink file's samples on one even time axis, with its pauses left missing."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.readers.eyelink_lines import EYES, Block
from autonomic_analysis.readers.eyelink_scan import Scan
from autonomic_analysis.signals.recording import Array, Signal

# Within a block, a shorter hole in the stamps is a few dropped samples and not a pause.
_SHORTEST_PAUSE_MS = 50.0
_EARLIEST_SAMPLE_MS = 1000.0  # before the first START line
_LONGEST_RECORDING_H = 24
_NO_GAZE = 32768.0  # and beyond: the tracker's codes for a missing position
_KINDS = ("gaze_x", "gaze_y", "pupil")


@dataclass(frozen=True)
class _Stretch:
    """Samples of one block, as `fields[field, sample]`."""

    block: Block
    stamps_ms: Array
    fields: Array


def build_signals(
    path: Path, scan: Scan, blocks: list[Block], notes: list[str]
) -> tuple[list[Signal], float]:
    """Each eye's pupil and gaze from time 0, and the tracker's time of that first sample in ms."""
    stretches = _split_by_block(path, scan, blocks or [_guess_block(scan, notes)])
    if not stretches:
        raise UserError(
            f"{path}: every sample is stamped before the first START line, so samples and events "
            "come from different recordings. Convert the EDF file again."
        )
    zero_ms = min(float(stretch.stamps_ms.min()) for stretch in stretches)
    span_ms = max(float(stretch.stamps_ms.max()) for stretch in stretches) - zero_ms
    if span_ms > _LONGEST_RECORDING_H * 3.6e6:
        raise UserError(
            f"{path}: its samples are stamped from {zero_ms:.0f} to {zero_ms + span_ms:.0f} ms, "
            f"over {_LONGEST_RECORDING_H} hours apart. Mend the damaged line, or convert the EDF "
            "file again."
        )
    rates = {stretch.block.rate_hz or 0.0 for stretch in stretches}
    rate_hz = max(rates)
    if len(rates) > 1:
        notes.append(f"Blocks differ in rate; the slower were interpolated to {rate_hz:g} Hz.")
    measure = _choose_measure(stretches, notes)
    length = int(span_ms * rate_hz / 1000 + 0.5) + 1
    signals = []
    for eye in (*EYES, ""):
        if own := [stretch for stretch in stretches if eye in stretch.block.eyes]:
            values = np.full((3, length), np.nan, dtype=np.float32)
            for stretch in own:
                _place(values, stretch, eye, zero_ms, rate_hz, measure)
            signals += _name_signals(values, own, eye, zero_ms, rate_hz, measure)
    return signals, zero_ms


def _guess_block(scan: Scan, notes: list[str]) -> Block:
    """The layout of samples that come with no header."""
    flags = [word for word in scan.first_sample[4:] if len(word) > 1 and not word.strip(b".ICR")]
    both = len(flags[0]) == 5 if flags else len(scan.samples[0].fields) >= 6
    notes.append(
        "The samples have no header and no events file lies beside them. The rate and the number "
        "of eyes were taken from the samples; the pupil may be an area or a diameter."
    )
    return Block(0.0, EYES if both else ("",))


def _split_by_block(path: Path, scan: Scan, blocks: list[Block]) -> list[_Stretch]:
    starts = np.array([block.start_ms for block in blocks])
    if np.any(np.diff(starts) < 0):
        raise UserError(
            f"{path}: the block that starts at {starts[1:][np.diff(starts) < 0][0]:.0f} ms is "
            "stamped earlier than the one before it, as when two recordings are joined. Analyse "
            "each recording's own file."
        )
    edges = np.concatenate(([starts[0] - _EARLIEST_SAMPLE_MS], starts[1:], [np.inf]))
    stretches = []
    previous_ms = np.nan
    for piece in scan.samples:
        stamps, fields = piece.stamps_ms, piece.fields
        steps = np.diff(stamps, prepend=previous_ms)
        previous_ms = stamps[-1]
        if np.any(steps[1:] < 0):
            order = np.argsort(stamps, kind="stable")
            stamps, fields = stamps[order], fields[:, order]
            steps = np.diff(stamps, prepend=np.nan)
        cuts = np.searchsorted(stamps, edges)
        for index in np.flatnonzero(np.diff(cuts)):
            block, own = blocks[index], slice(cuts[index], cuts[index + 1])
            block.eyes = block.eyes or ("",)
            block.rate_hz = block.rate_hz or _measure_rate(path, stamps[own])
            own_ms = stamps[own]
            if block.rate_hz > 1000:  # whole-millisecond stamps come in pairs
                own_ms = own_ms + 0.5 * (steps[own] == 0)
            stretches.append(_Stretch(block, own_ms, fields[:, own]))
    return stretches


def _measure_rate(path: Path, stamps_ms: Array) -> float:
    steps = np.diff(stamps_ms)
    if not np.any(steps > 0):
        raise UserError(
            f"{path}: no line gives the sampling rate, and there are too few samples to measure "
            "it. Convert the EDF file again, with both samples and events."
        )
    paired = np.mean(steps == 0) > 0.4
    return float((2000 if paired else 1000) / np.median(steps[steps > 0]))


def _choose_measure(stretches: list[_Stretch], notes: list[str]) -> str:
    """Area or diameter, whichever most samples hold. The two never share a channel."""
    counts: Counter[str] = Counter()
    for stretch in stretches:
        counts[stretch.block.measure] += len(stretch.stamps_ms)
    known = [measure for measure, _ in counts.most_common() if measure]
    if len(known) > 1:
        notes.append(
            f"Some blocks record the pupil's {known[1]} and most its {known[0]}. The pupil of "
            f"those that record {known[1]} was left missing."
        )
    return known[0] if known else ""


def _place(
    values: Array, stretch: _Stretch, eye: str, zero_ms: float, rate_hz: float, measure: str
) -> None:
    """Write a stretch's x, y and pupil into `values`, each sample at its nearest place."""
    first = 3 * stretch.block.eyes.index(eye)
    fields = stretch.fields[first : first + 3].copy()
    if len(fields) < 3:
        return
    fields[:2][np.abs(fields[:2]) >= _NO_GAZE] = np.nan
    fields[2][fields[2] <= 0] = np.nan
    if stretch.block.measure not in (measure, ""):
        fields[2] = np.nan
    places = ((stretch.stamps_ms - zero_ms) * (rate_hz / 1000) + 0.5).astype(np.intp)
    ratio = rate_hz / (stretch.block.rate_hz or rate_hz)
    if ratio > 1:
        dense = np.arange(places[0], places[-1] + 1)
        after = np.searchsorted(places, dense)
        dense = dense[places[after] - places[np.maximum(after - 1, 0)] <= np.ceil(ratio)]
        values[:, dense] = [np.interp(dense, places, row) for row in fields]
    for row, field in zip(values, fields, strict=True):
        row[places] = field


def _name_signals(
    values: Array, own: list[_Stretch], eye: str, zero_ms: float, rate_hz: float, measure: str
) -> list[Signal]:
    pauses = _find_pauses(own, zero_ms, values.shape[1] / rate_hz)
    gaze_units = "px" if own[0].block.coordinates == "GAZE" else "a.u."
    x, y, pupil = (
        Signal(
            name=f"{kind}_{eye}" if eye else kind,
            values=row,
            rate_hz=rate_hz,
            kind=kind,
            units="a.u." if kind == "pupil" else gaze_units,
            pauses=pauses,
            eye=eye,
            measure=measure if kind == "pupil" else "",
            recorded_samples=sum(len(stretch.stamps_ms) for stretch in own),
        )
        for kind, row in zip(_KINDS, values, strict=True)
    )
    return [pupil, x, y]


def _find_pauses(
    stretches: list[_Stretch], zero_ms: float, stop_s: float
) -> tuple[tuple[float, float], ...]:
    """Every hole between blocks, however short, and the long holes within one."""
    pauses = []
    block, due_ms = None, zero_ms
    for stretch in stretches:
        stamps, step_ms = stretch.stamps_ms, 1000 / (stretch.block.rate_hz or 1000)
        if stamps[0] - due_ms > (_SHORTEST_PAUSE_MS if stretch.block is block else 0):
            pauses.append((due_ms, stamps[0]))
        holes = np.flatnonzero(np.diff(stamps) > _SHORTEST_PAUSE_MS + step_ms)
        pauses += zip(stamps[holes] + step_ms, stamps[holes + 1], strict=True)
        block, due_ms = stretch.block, stamps[-1] + step_ms
    if zero_ms + stop_s * 1000 - due_ms > _SHORTEST_PAUSE_MS:
        pauses.append((due_ms, zero_ms + stop_s * 1000))
    return tuple((float(a - zero_ms) / 1000, float(b - zero_ms) / 1000) for a, b in pauses)
