"""The recording itself: each channel's faults, the clocks, the timing, and what happened."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from autonomic.core.events import LATE_S
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.signals import quality as faults
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.signals.stretches import merge

# Signals from a body. The others, such as markers, may rightly be flat or sit at an extreme.
BODILY = ("ecg", "emg", "eyelid", "respiration", "ppg", "eda", "pupil", "eeg")
_OPTICAL = ("pupil", "eyelid")
MOST_NAMED = 8
MOST_CHANNEL_CHECKS = 12
# Per cent beyond which a fault is a problem, and what to do about it.
LIMITS = {
    "missing": (5.0, "Check the connection."),
    "flat": (5.0, "An electrode or sensor may have come off."),
    "clipped": (0.5, "Lower the gain."),
    "mains": (25.0, "Check the ground and the electrodes' contact."),
}
PUPIL_MISSING_PERCENT = 30.0  # blinks alone take up to about a tenth
MOST_DRIFT_PPM = 500.0
_HAPPENINGS = ("warning", "note", "pause", "resumed", "cancelled", "stopped", "dropped_frames")


class Channels(Measure):
    """What was recorded and how well. Faults of the rig count whichever trials are selected."""

    name, title = "signals", "Recording"

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Check the whole recording, and count each trial's late stimuli. `details` is the log."""
        results = Results()
        if lacking := recording.info.get("Lacking"):
            advice = "Unless that is meant, the dataset is half-copied: copy it again."
            results.quality.append(Quality("Incomplete files", "; ".join(lacking), advice))
        selected = trials[trials["selected"]]
        if recording.signals:
            channels = pd.DataFrame(_measure_channel(x, recording.info) for x in recording.signals)
            results.tables["channels"] = channels
            results.quality += [
                *_check_channels(channels),
                *_check_gaps(recording),
                *_check_clocks(recording),
                *_check_coverage(recording, selected),
            ]
            if not channels["kind"].isin([*BODILY, "intervals"]).any() and not recording.from_rig:
                advice = "Say which channel is which, with --ecg, --pupil, --emg, --eda and so on."
                results.quality.append(
                    Quality("Channels", "none was recognised by its name", advice)
                )
        if "event_kind" in recording.events:
            if selected.empty:
                advice = "No response can be timed. " + " ".join(recording.notes)
                results.quality.append(Quality("Trials analysed", "none", advice.strip()))
            _add_timing(results, recording.events)
            _add_log(results, recording.events)
        return results


def _measure_channel(signal: Signal, info: dict[str, Any]) -> dict[str, Any]:
    mains_hz = info.get("Autonomic", {}).get("MainsHz")
    bodily, wired = signal.kind in BODILY, signal.kind in BODILY and signal.kind not in _OPTICAL
    limits = info.get("Ranges", {}).get(signal.name)
    shares = {
        "missing": faults.measure_missing(signal),
        "flat": faults.measure_flat(signal) if bodily else math.nan,
        "clipped": faults.measure_clipped(signal, limits) if wired else math.nan,
        "mains": faults.measure_hum(signal, [mains_hz] if mains_hz else (50, 60))
        if wired
        else math.nan,
    }
    facts = {
        "channel": name_channel(signal),
        "kind": signal.kind,
        "units": signal.units or None,
        "rate_hz": signal.rate_hz,
    }
    return facts | {f"{fault}_percent": 100 * share for fault, share in shares.items()}


def name_channel(signal: Signal) -> str:
    """The signal's name, with its eye if that does not say."""
    return signal.name if signal.eye in signal.name else f"{signal.name} ({signal.eye})"


def _check_channels(channels: pd.DataFrame) -> list[Quality]:
    checks = []
    for row in channels[channels["kind"].isin(BODILY)].to_dict("records"):
        limits = dict(LIMITS)
        if row["kind"] == "pupil":
            limits["missing"] = (PUPIL_MISSING_PERCENT, "Check the tracker's view of the eye.")
        if row["kind"] in ("eda", "eyelid"):  # on a coarse converter, these rest for seconds
            limits["flat"] = (50.0, LIMITS["flat"][1])
        found = {fault: row[f"{fault}_percent"] for fault in limits}
        problems = [
            f"Over {limit:g}% {fault}. {advice}"
            for fault, (limit, advice) in limits.items()
            if found[fault] > limit
        ]
        value = ", ".join(f"{x:.1f}% {fault}" for fault, x in found.items() if not math.isnan(x))
        checks.append(Quality(f"Channel {row['channel']}", value, " ".join(problems)))
    if len(checks) <= MOST_CHANNEL_CHECKS:
        return checks
    poor = [check for check in checks if check.problem]
    return [*poor, Quality("Channels with no fault", f"{len(checks) - len(poor)} of {len(checks)}")]


def _check_gaps(recording: Recording) -> list[Quality]:
    gaps = merge(pause for signal in recording.signals for pause in signal.pauses)
    if recording.from_rig:  # before time 0, a tracker stops to be calibrated
        gaps = tuple(gap for gap in gaps if gap[1] > 0)
    if not gaps:
        return [Quality("Gaps in recording", "none")]
    total_s = sum(stop - start for start, stop in gaps)
    found = f"{len(gaps)}, {total_s:.2f} s in all; the first at {gaps[0][0]:.1f} s"
    # Other recorders are often paused between trials on purpose; ours never is.
    problem = "Samples were lost; analyses leave these out." if recording.from_rig else ""
    return [Quality("Gaps in recording", found, problem)]


def _check_clocks(recording: Recording) -> list[Quality]:
    checks = []
    streams = recording.info.get("Streams") if recording.from_rig else None
    for name, sidecar in (streams or {}).items():
        fit = sidecar.get("ClockFit") or {}
        if (drift := fit.get("DriftPpm")) is not None:
            problem = "That is more than a clock drifts. Check its rate in the rig file."
            found = f"drift of {drift:+.1f} ppm corrected ({fit.get('Method', 'fitted')})"
            checks.append(
                Quality(f"Clock of {name}", found, problem * (abs(drift) > MOST_DRIFT_PPM))
            )
    return checks


def _check_coverage(recording: Recording, onsets: pd.DataFrame) -> list[Quality]:
    """Name the channels that began after the first event or ended before the last."""
    short = {
        name_channel(signal): outside
        for signal in recording.signals
        if signal.kind in BODILY
        and (outside := (~onsets["onset"].between(signal.start_s - 0.01, signal.stop_s)).sum())
    }
    if not short:
        return []
    found = f"{max(short.values())} of {len(onsets)}, for {', '.join(list(short)[:MOST_NAMED])}"
    return [Quality("Events outside the signals", found, "They have no response to measure.")]


def _add_timing(results: Results, events: pd.DataFrame) -> None:
    stimuli = events[events["event_kind"].isin(list(LATE_S))].dropna(subset="planned_onset")
    if stimuli.empty:
        return
    error_ms = 1000 * (stimuli["onset"] - stimuli["planned_onset"].astype(float))
    late = error_ms.abs() > 1000 * stimuli["event_kind"].map(LATE_S)
    if "event_late_frames" in stimuli:  # on a screen with vertical sync, a frame is the measure
        frames = stimuli["event_late_frames"].astype(float)
        late = late.where(frames.isna(), frames > 0)
    rows = stimuli.assign(error=error_ms, late=late).fillna({"event_timing": "unknown"})
    timing = rows.groupby(["event", "event_timing"], as_index=False).agg(
        count=("error", "size"),
        median_error_ms=("error", "median"),
        worst_error_ms=("error", lambda errors: errors.iloc[errors.abs().argmax()]),
        late=("late", "sum"),
    )
    found = f"{late.sum()} of {len(stimuli)}; the worst was {error_ms.abs().max():.1f} ms off plan"
    problem = "Analyses use the measured times. Test the rig: autonomic check --timing"
    results.quality.append(Quality("Late stimuli", found, problem if late.any() else ""))
    results.tables["timing"] = timing
    results.trials = rows.groupby("trial")["late"].sum().rename("late_stimuli").reset_index()


def _add_log(results: Results, events: pd.DataFrame) -> None:
    log = events[(events["event_kind"] == "session") & events["event"].isin(_HAPPENINGS)]
    counts = log["event"].value_counts()
    for event, label, problem in (
        (
            "dropped_frames",
            "Reports of dropped frames",
            "The screen missed refreshes; see the log.",
        ),
        ("warning", "Warnings during the run", "See the log, under Recording."),
        ("cancelled", "Cancelled stimuli", "They were not delivered; see the log."),
        ("resumed", "Resumed after an interruption", "Nothing was recorded meanwhile."),
        ("pause", "Pauses", ""),
        ("note", "Experimenter's notes", ""),
    ):
        count = int(counts.get(event, 0))
        if count or event in ("dropped_frames", "warning"):
            results.quality.append(Quality(label, str(count or "none"), problem if count else ""))
    results.details = log
