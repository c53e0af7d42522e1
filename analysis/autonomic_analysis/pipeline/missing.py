"""What a recording lacked, when no measure found anything in it."""

from __future__ import annotations

from collections.abc import Mapping

from autonomic_analysis.measures.channels import BODILY
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.eyeblink.stimuli import find_blink_channel
from autonomic_analysis.measures.results import Results

MOST_NAMED = 8
_FLAGS = "--ecg, --pupil, --emg, --eyelid, --ppg or --eda"


def explain_nothing(context: Context, results: Mapping[str, Results]) -> str:
    """One line for the terminal: that no signal was analysed, why, and what to do."""
    recording = context.recording
    causes = [f"{x.title}: {x.unfit}." for x in results.values() if x.unfit]
    causes += [x.failed for x in results.values() if x.failed]
    blinks = find_blink_channel(recording)
    if blinks and not any(x in results and results[x].details for x in ("eyeblink", "startle")):
        names = _list(recording.events["trial_type"].dropna().astype(str).unique().tolist())
        causes.append(
            f"'{blinks.name}' is scored about events named cs and us up to 3 s apart, or probe or "
            + (
                f"noise, and the events are {names}. Name the probes with --set startle_events=A,B."
                if names
                else "noise, and there are no events. Give them with --markers or --events."
            )
        )
    if not recording.signals:
        causes.append("The recording has events, but no channel.")
    elif not any(x.kind in (*BODILY, "intervals") for x in recording.signals):
        names = _list([x.name for x in recording.signals])
        causes.append(f"No channel's name says what it is: {names}. Name one with {_FLAGS}.")
    elif not causes:
        names = _list([f"{x.name} ({x.kind})" for x in recording.signals])
        causes.append(
            f"Its channels are {names}, and its trials number {len(context.onsets)}. A pupil needs "
            f"trials, and breathing an ECG. Name events with --markers or --events, and other "
            f"channels with {_FLAGS}."
        )
    return " ".join(["No signal was analysed.", *causes])


def _list(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:MOST_NAMED]) + ", ..." * (
        len(names) > MOST_NAMED
    )
