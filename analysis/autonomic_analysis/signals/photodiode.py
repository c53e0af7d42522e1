"""Pictures' onsets as a photodiode on the screen saw them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from autonomic.core.errors import UserError
from autonomic_analysis.signals.recording import Array, Recording, Signal

LAG_S = (-0.005, 0.12)
"""How long after its logged flip a picture may light the screen."""
_SAME_FLASH_S = 0.008  # a dimmed backlight flickers within one flash
_ABOVE_NOISE = 10.0  # standard deviations


def find_flashes(signal: Signal) -> Array:
    """When each brief flash passed half its height, in seconds. Either polarity will do."""
    values = signal.values.astype(float)
    if not np.isfinite(values).any():
        return np.empty(0)
    values -= np.nanmedian(values)
    floor = _ABOVE_NOISE * 1.4826 * float(np.nanmedian(abs(values)))
    outside = values[abs(values) > floor]
    if not len(outside):
        return np.empty(0)
    values *= np.sign(outside.sum())
    half = max(float(np.percentile(abs(outside), 90)) / 2, floor)
    lit = np.flatnonzero(values > half)
    firsts = lit[np.diff(lit, prepend=-np.inf) > max(_SAME_FLASH_S * signal.rate_hz, 1)]
    firsts = firsts[(firsts > 0) & np.isfinite(values[firsts - 1])]
    past = (values[firsts] - half) / (values[firsts] - values[firsts - 1])
    return np.asarray(signal.start_s + (firsts - past) / signal.rate_hz)


def time_by_photodiode(recording: Recording) -> Recording:
    """Move each picture's onset to its flash. One with no flash moves by the median lag."""
    events = recording.events.reset_index(drop=True).astype({"onset": float})
    pictures = events["onset"].notna()
    if "event_kind" in events:
        pictures &= events["event_kind"] == "visual"
    if not pictures.any():
        return recording
    channels = recording.of_kind("photodiode")
    if not channels:
        raise UserError(
            f'{recording.path.name}: onsets_from is "photodiode", but there is no channel of that '
            "kind. Wire one (see docs/frames.md), or leave the option out."
        )
    logged = events.loc[pictures, "onset"].to_numpy()
    lags_s = _find_lags(logged, find_flashes(channels[0]))
    seen = np.isfinite(lags_s)
    if seen.sum() < len(seen) / 2:
        raise UserError(
            f"{recording.path.name}: the photodiode '{channels[0].name}' saw only {seen.sum()} of "
            f"{len(seen)} pictures. Check that it sits on the patch, or leave onsets_from out."
        )
    usual_s = float(np.median(lags_s[seen]))
    events.loc[pictures, "onset"] = logged + np.where(seen, lags_s, usual_s)
    if "planned_onset" in events:  # the screen's steady lag makes no picture late
        events["planned_onset"] = events["planned_onset"].astype(float) + pictures * usual_s
    if "event_timing" in events:
        events.loc[events.index[pictures][seen], "event_timing"] = "photodiode"
    note = (
        f"Pictures are timed by the photodiode, which saw {seen.sum()} of {len(seen)}, a median of "
        f"{usual_s * 1000:.1f} ms after the log (SD {np.std(lags_s[seen]) * 1000:.1f} ms)."
    )
    note += " The others were moved by that median." * (not seen.all())
    events = events.sort_values("onset", kind="stable", ignore_index=True)
    return replace(recording, events=events, notes=[*recording.notes, note])


def _find_lags(logged: Array, flashes: Array) -> Array:
    """The lag of each picture's flash, or NaN. Of several, it is the one nearest the usual lag."""
    edges = zip(*(np.searchsorted(flashes, logged + lag_s) for lag_s in LAG_S), strict=True)
    lags = [flashes[first:stop] - onset for onset, (first, stop) in zip(logged, edges, strict=True)]
    if not any(len(own) for own in lags):
        return np.full(len(logged), np.nan)
    usual_s = np.median([own[0] for own in lags if len(own)])
    # A flash that is nearer to another picture's usual time is that picture's.
    times = np.unique(logged)
    gaps_s = np.diff(times, prepend=-np.inf, append=np.inf)
    reach_s = np.minimum(gaps_s[:-1], gaps_s[1:])[np.searchsorted(times, logged)] / 2
    best = np.array([own[np.argmin(abs(own - usual_s))] if len(own) else np.nan for own in lags])
    return np.where(abs(best - usual_s) < reach_s, best, np.nan)
