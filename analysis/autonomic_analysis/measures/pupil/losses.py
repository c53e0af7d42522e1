"""Finding where tracking was lost, and how far the eyelid's artefact reaches on either side.

Follows Mitz et al. (2017, section 3.5): losses are found from pupil and gaze, close ones are
joined, and each is widened by walking outwards past the steep slope until the trace is calm.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from autonomic_analysis.measures.pupil.masks import (
    PIECE,
    count_within,
    fill_runs,
    join_runs,
    take_some,
)
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.signals.stretches import Mask, find_spans

JOIN_S = 0.05
_LONGEST_BLINK_S = 1.0
_SLOPE_S = 0.02  # slopes are measured over this time, which averages out the tracker's noise
_CALM_S = 0.03  # a calm stretch this long ends the walk
_SHORTEST_WALK_S = 0.05  # lashes swell the measured pupil too gently for its slope to show
_LONGEST_WALK_S = (0.2, 0.3)  # before and after a loss: the lid opens more slowly than it closes
# Slopes in pupil sizes per second. The light reflex reaches about 1.5; a lid is much faster.
_STEEP, _STEEP_SDS = 0.25, 3.0
_IMPOSSIBLE, _IMPOSSIBLE_SDS = 3.0, 8.0


def find_rails(values: Array, rate_hz: float) -> tuple[Mask, float | None]:
    """Where an analog output sits at the limit by which its tracker signals a loss.

    A limit is an extreme value that the trace jumps to, rests at briefly and never lingers near.
    Returns the mask, and the lower limit if there is one.
    """
    railed, floor = np.zeros(len(values), dtype=bool), None
    if not np.isfinite(values).any():
        return railed, floor
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    for limit in (low, high) if high > low else ():
        near, close = (_lie_within(values, limit, share * (high - low)) for share in (0.02, 0.04))
        lingering = np.count_nonzero(_lie_within(values, limit, 0.15 * (high - low)) & ~close)
        if np.count_nonzero(near) <= max(2, 2 * int(lingering)):
            continue
        starts, stops = find_spans(near).T
        before = values[np.maximum(starts - max(1, round(0.06 * rate_hz)), 0)]
        jumps = np.mean(np.abs(before - limit) > 0.25 * (high - low)) > 0.3
        if jumps and np.median(stops - starts) < _LONGEST_BLINK_S * rate_hz:
            railed |= close
            floor = float(np.median(values[near])) if limit == low else floor
    return railed, floor


def _lie_within(values: Array, centre: float, reach: float) -> Mask:
    return (values > centre - reach) & (values < centre + reach)


def find_gaze_losses(gaze: Sequence[Array], pupil_lost: Mask, rate_hz: float) -> Mask:
    """Where gaze is briefly missing, or stays at the extreme that it takes when the pupil is lost.

    Gaze that is missing for long, as before a calibration, says nothing about the pupil.
    """
    lost = np.zeros(len(pupil_lost), dtype=bool)
    for values in gaze:
        starts, stops = find_spans(np.isnan(values)).T
        brief = stops - starts < _LONGEST_BLINK_S * rate_hz
        lost |= fill_runs(starts[brief], stops[brief], len(lost))
        during = values[pupil_lost]
        if len(during) and np.isfinite(during).mean() > 0.5:
            limit = float(np.nanmedian(during))
            low, high = float(np.nanmin(values)), float(np.nanmax(values))
            margin = 0.01 * (high - low)
            if min(limit - low, high - limit) < margin:
                starts, stops = find_spans(_lie_within(values, limit, margin)).T
                shared = count_within(pupil_lost, starts, stops)
                linked = (shared > 0) & (stops - starts - shared < 4 * JOIN_S * rate_hz)
                lost |= fill_runs(starts[linked], stops[linked], len(lost))
    return lost


def widen_losses(diameter: Array, lost: Mask, paused: Mask, rate_hz: float, size: float) -> Mask:
    """Every sample to discard: the losses, their steep edges, and jumps that no pupil can make.

    `size` is the pupil's typical diameter, against which slopes are judged.
    """
    lost = join_runs(lost, JOIN_S * rate_hz) & ~paused
    slope = _measure_slope(diameter, lost | paused, rate_hz, size)
    known = take_some(slope, np.isfinite(slope))
    if not len(known):
        return lost
    noise = 1.4826 * float(np.median(known))
    seeds = lost | (slope > max(_IMPOSSIBLE, _IMPOSSIBLE_SDS * noise))
    # Slopes next to a loss are unknown, and so not calm.
    restless = seeds | ~(slope <= max(_STEEP, _STEEP_SDS * noise))
    del slope
    reach_starts, reach_stops = find_spans(join_runs(restless & ~paused, _CALM_S * rate_hz)).T
    starts, stops = find_spans(seeds).T
    reach = np.searchsorted(reach_starts, starts, side="right") - 1
    before, after = (round(walk_s * rate_hz) for walk_s in _LONGEST_WALK_S)
    least = np.where(count_within(lost, starts, stops), round(_SHORTEST_WALK_S * rate_hz), 0)
    starts = np.clip(reach_starts[reach], starts - before, starts - least)
    stops = np.clip(reach_stops[reach], stops + least, stops + after)
    return join_runs(fill_runs(starts, stops, len(lost)), JOIN_S * rate_hz) & ~paused


def _measure_slope(values: Array, unknown: Mask, rate_hz: float, size: float) -> Array:
    """The absolute change, in sizes a second, between the means on either side of each sample."""
    half = max(1, round(_SLOPE_S * rate_hz / 2))
    kernel = np.concatenate((-np.ones(half), [0.0], np.ones(half))) / (half * (half + 1))
    slope = np.empty(len(values), dtype=np.float32)
    for start in range(0, len(values), PIECE):
        wide = slice(max(0, start - half), start + PIECE + half)
        piece = np.where(unknown[wide], np.nan, values[wide])
        change = ndimage.correlate1d(piece, kernel * rate_hz / size, mode="nearest")
        slope[start : start + PIECE] = np.abs(change[start - wide.start :][:PIECE])
    return slope
