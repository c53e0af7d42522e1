"""Cleaning one eye's trace at its own rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autonomic_analysis.measures.pupil.filters import smooth_stretches
from autonomic_analysis.measures.pupil.geometry import convert_area, correct_foreshortening
from autonomic_analysis.measures.pupil.losses import find_gaze_losses, find_rails, widen_losses
from autonomic_analysis.measures.pupil.masks import PIECE, count_within, fill_runs, take_some
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.signals.stretches import Mask, find_spans

_BLINK_S = (0.02, 0.75)  # the shortest and the longest loss that counts as a blink


@dataclass(frozen=True)
class CleanEye:
    """One eye at each step of cleaning, sample for sample as it was recorded.

    Attributes:
        raw: the diameter as recorded, with NaN where tracking was lost.
        clean: smoothed and bridged, with NaN in long gaps and pauses.
        bridged: the blink marker: True where `clean` is interpolated.
        paused: True where nothing was being recorded.
        blinks: `onset, duration` of each loss that is as long as a blink.
        has_zero: whether 0 means no pupil, so that percentages and roots make sense.
        corrected: whether foreshortening was corrected.
    """

    raw: Signal
    clean: Array
    bridged: Mask
    paused: Mask
    blinks: pd.DataFrame
    has_zero: bool
    corrected: bool


def clean_eye(
    pupil: Signal,
    gaze: Sequence[Signal] = (),
    marked: pd.DataFrame | None = None,
    *,
    smoothing_s: float = 0.201,
    longest_gap_s: float = 1.0,
    camera_cm: tuple[float, float, float] | None = None,
) -> CleanEye:
    """Convert to diameter, cut out losses with their edges, smooth, and bridge the short gaps.

    Args:
        gaze: the same eye's x and y; in degrees if foreshortening is to be corrected.
        marked: `onset, duration` of blinks that the tracker marked.
        camera_cm: the camera's place, as in `correct_foreshortening`.
    """
    rate_hz, length = pupil.rate_hz, len(pupil.values)
    paused = _mark_spans(pupil, np.array(pupil.pauses).reshape(-1, 2))
    diameter, has_zero = _read_diameter(pupil)
    lost = np.isnan(diameter) & ~paused
    positions = [_align(signal, pupil) for signal in gaze]
    lost |= find_gaze_losses(positions, lost, rate_hz)
    if marked is not None and len(marked):
        spans = np.column_stack((marked["onset"], marked["onset"] + marked["duration"]))
        lost |= _mark_spans(pupil, spans.astype(float))
    lost &= ~paused
    size = _measure_size(take_some(diameter, ~(lost | paused)), has_zero)
    discarded = widen_losses(diameter, lost, paused, rate_hz, size)
    units = _name_units(pupil) if has_zero else pupil.units
    raw = replace(
        pupil, values=diameter.astype(pupil.values.dtype), measure="diameter", units=units
    )
    kept = diameter  # from here on changed in place: a copy of ten hours takes 290 MB
    kept[discarded | paused] = np.nan
    corrected = False
    if camera_cm and has_zero and len(gaze) == 2 and all(g.units == "deg" for g in gaze):
        kept, corrected = correct_foreshortening(kept, positions[0], positions[1], camera_cm), True
    clean = smooth_stretches(kept, rate_hz, smoothing_s, in_place=True)

    starts, stops = find_spans(discarded | paused).T
    inside = (starts > 0) & (stops < length) & (count_within(paused, starts, stops) == 0)
    short = inside & (stops - starts <= longest_gap_s * rate_hz)
    bridged = fill_runs(starts[short], stops[short], length)
    if short.any():
        anchors = np.column_stack((starts[short] - 1, stops[short])).ravel()
        clean[bridged] = np.interp(np.flatnonzero(bridged), anchors, clean[anchors])
    blinks = _list_blinks(pupil, lost, discarded)
    return CleanEye(raw, clean, bridged, paused, blinks, has_zero, corrected)


def _read_diameter(pupil: Signal) -> tuple[Array, bool]:
    """The diameter with NaN for each way in which trackers signal a loss, and `has_zero`."""
    values = pupil.values.astype(float)
    values[~np.isfinite(values)] = np.nan
    if (pupil.name, pupil.units) != ("pupil_area", "px"):  # a video has no analog output's limits
        railed, floor = find_rails(values, pupil.rate_hz)
        values[railed] = np.nan
        if floor is not None and pupil.units in ("V", "mV"):
            values -= floor  # an analog output's lowest voltage stands for no pupil
    negative = values[values < 0]
    # One negative value, such as -1, is a code for a loss. Many are a trace with no true zero.
    has_zero = not len(negative) or bool(np.ptp(negative) == 0)
    if has_zero:
        values[values <= 0] = np.nan
    if has_zero and pupil.measure == "area":
        for start in range(0, len(values), PIECE):
            values[start : start + PIECE] = convert_area(values[start : start + PIECE])
    return values, has_zero


def _measure_size(some: Array, has_zero: bool) -> float:
    """The typical diameter. With no true zero, a guess from the trace's range stands in."""
    if not len(some):
        return 1.0
    return float(np.median(some) if has_zero else 4 * np.ptp(np.percentile(some, [5, 95]))) or 1.0


def _name_units(pupil: Signal) -> str:
    if pupil.measure != "area":
        return pupil.units or "a.u."
    for squared in ("^2", "²", "2"):
        if pupil.units.endswith(squared):
            return pupil.units.removesuffix(squared)
    return "px" if pupil.units in ("px", "pixels") else "a.u."


def _mark_spans(signal: Signal, spans_s: Array) -> Mask:
    places = np.rint((spans_s[np.isfinite(spans_s).all(axis=1)] - signal.start_s) * signal.rate_hz)
    starts, stops = places.astype(np.intp).T
    return fill_runs(starts, stops, len(signal.values))


def _align(signal: Signal, onto: Signal) -> Array:
    """A signal's values at another's sample times."""
    if (signal.start_s, signal.rate_hz, signal.stop_s) == (onto.start_s, onto.rate_hz, onto.stop_s):
        return signal.values
    return np.interp(onto.times(), signal.times(), signal.values)


def _list_blinks(pupil: Signal, lost: Mask, discarded: Mask) -> pd.DataFrame:
    """From the first to the last lost sample of each gap, where that is as long as a blink."""
    places = np.flatnonzero(lost)
    first, past = (np.searchsorted(places, edge) for edge in find_spans(discarded).T)
    enough = past - first >= max(1, _BLINK_S[0] * pupil.rate_hz - 0.5)
    starts, stops = places[first[enough]], places[past[enough] - 1] + 1
    blinks = pd.DataFrame(
        {
            "onset": pupil.start_s + starts / pupil.rate_hz,
            "duration": (stops - starts) / pupil.rate_hz,
        }
    )
    return blinks[blinks["duration"] <= _BLINK_S[1]].reset_index(drop=True)
