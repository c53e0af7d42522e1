"""Choose the run, align the file to it, and keep both the file and the fit."""

from __future__ import annotations

import math
from datetime import datetime, time
from pathlib import Path

from autonomic.core.errors import UserError, warn
from autonomic.core.tables import parse_number
from autonomic_analysis.pipeline.attach.store import save_attachment
from autonomic_analysis.readers import Run, find_runs, read_recording
from autonomic_analysis.readers.channels import Kinds
from autonomic_analysis.readers.dataset import read_events, read_info
from autonomic_analysis.readers.markers import find_markers
from autonomic_analysis.signals.align import (
    LEAST_MARKERS,
    Alignment,
    AmbiguityError,
    MismatchError,
    align_markers,
)
from autonomic_analysis.signals.recording import Recording

TOLERANCE_S = 0.02  # beyond one sample of the marker channel; covers a frame, or software delay
_DAY_S = 86_400


def choose_run(
    dataset: Path, subject: str, session: str | None, paradigm: str | None, run: str | None
) -> Run:
    """The one run that fits what the user gave. "1", "01" and "sub-01" name the same subject."""
    runs = find_runs(dataset)
    if not runs:
        raise UserError(f"{dataset} holds no runs. Give the dataset's folder, which holds sub-*/.")
    wanted = {"subject": subject, "session": session, "paradigm": paradigm, "run": run}
    for field, label in wanted.items():
        if label is None:
            continue
        labels = sorted({getattr(each, field) for each in runs})
        same = [label] if label in labels else [x for x in labels if _plain(x) == _plain(label)]
        if not same:
            raise UserError(
                f"{dataset} has no run with --{field} {label}. Choose from: {', '.join(labels)}."
            )
        runs = [each for each in runs if getattr(each, field) in same]
    if len(runs) > 1:
        flags = [f"--{key}" for key in wanted if len({getattr(each, key) for each in runs}) > 1]
        raise UserError(
            f"{dataset} has {len(runs)} such runs: {', '.join(each.stem for each in runs)}. "
            f"Choose one with {' and '.join(flags)}."
        )
    return runs[0]


def _plain(label: str) -> str:
    return label.rpartition("-")[2].replace("_", "").casefold().lstrip("0")


def attach_recording(
    run: Run,
    path: Path,
    *,
    rate_hz: float | None = None,
    kinds: Kinds | None = None,
    start: str | None = None,
) -> tuple[Alignment, Path]:
    """Align a recording to a run and copy it there. Returns the fit and the copy's folder.

    Args:
        start: when the file's first sample was taken, in session seconds or as a clock time. It
            places a file that has no markers, and chooses among the fits of regular markers.
    """
    started_at = read_info(run)["Autonomic"].get("StartedAt")
    start_s = None if start is None else parse_start(start, started_at)
    recording = read_recording(path, rate_hz=rate_hz, kinds=kinds)
    if not recording.signals:
        raise UserError(f"{path} holds no signals, so there is nothing to attach.")
    if recording.first("intervals"):
        raise UserError(
            f"{path} lists beat intervals, which cannot be attached. Analyse it on its own: "
            "autonomic analyze FILE --events FILE --out DIR"
        )
    first_s = min(signal.start_s for signal in recording.signals)
    offset_s = None if start_s is None else start_s - first_s
    markers = _list_markers(recording)
    if markers is not None:
        fit = _align(run, recording, *markers, offset_s)
    elif offset_s is not None:
        fit = _place(run, recording, offset_s)
    else:
        raise UserError(
            f"{path} has no markers to align by. Name its marker or sync channel with --markers, "
            "or say when it began with --start, in session seconds or as a time like 14:03:22.5."
        )
    if fit.regular:
        warn(
            f"The markers of {path.name} are so regular that another run's would fit as well. "
            "Check that this is the right file."
        )
    named = ["pupil"] if recording.info.get("Format") == "video" else list(kinds or {})
    return fit, save_attachment(run, recording, fit, named)


def parse_start(text: str, started_at: str | None) -> float:
    """Session seconds from a number, a time of day or an ISO date and time."""
    seconds = None if ":" in text else parse_number(text)
    if seconds is not None and math.isfinite(seconds):
        return seconds
    day, _, clock = text.strip().replace("T", " ").rpartition(" ")
    try:
        hours, minutes, rest = clock.replace(",", ".").split(":")
        of_day = time(int(hours), int(minutes), int(float(rest)), int(float(rest) % 1 * 1e6))
        date = datetime.fromisoformat(day).date() if day else None
    except (ValueError, OverflowError):
        raise UserError(
            f"--start '{text}' is not a time. Give session seconds (-12.5), a local time of day "
            "(14:03:22.5), or a date and time (2026-03-01T14:03:22.5)."
        ) from None
    if not started_at:
        raise UserError("The run does not say when it began. Give --start in session seconds.")
    origin = datetime.fromisoformat(started_at).replace(tzinfo=None)
    seconds = (datetime.combine(date or origin.date(), of_day) - origin).total_seconds()
    return seconds if date else (seconds + _DAY_S / 2) % _DAY_S - _DAY_S / 2  # across midnight


def _list_markers(recording: Recording) -> tuple[list[float], list[str]] | None:
    """The times and labels of a file's events, or else of its sync pulses or messages."""
    events = recording.events
    if sync := (recording.first("sync") if events.empty else None):
        events = find_markers(sync)[0].rename(columns={"value": "trial_type"})
    if len(events) >= LEAST_MARKERS:
        return list(events["onset"]), list(events["trial_type"])
    return None


def _align(
    run: Run, recording: Recording, times_s: list[float], labels: list[str], near_s: float | None
) -> Alignment:
    events = read_events(run)
    if "event_kind" not in events:  # an imported run, whose every event may have been marked
        events = events.assign(event_kind="mark", value=events.get("value", events["trial_type"]))
    sent = events[events["value"].notna() | (events["event_kind"] == "sync")]
    channels = [each for each in recording.signals if each.kind in ("marker", "sync", "photodiode")]
    tolerance_s = TOLERANCE_S + max((1 / each.rate_hz for each in channels), default=0.0)
    try:
        return align_markers(
            sent["onset"],
            sent["value"],
            times_s,
            labels,
            tolerance_s=tolerance_s,
            near_offset_s=near_s,
            # A response is marked when it is noticed, up to a frame after it was made.
            prompt=~sent["event_kind"].isin(["response", "key", "gaze"]),
        )
    except MismatchError as error:
        # Annotations may be the operator's notes, and a run may have sent no markers at all.
        if near_s is not None and (not channels or len(sent) < LEAST_MARKERS):
            warn(f"{recording.path.name} is placed by --start alone: {error}.")
            return _place(run, recording, near_s)
        raise UserError(
            f"{recording.path} was not recorded during {run.stem}: {error}. Nothing was attached. "
            "Check the file, the run, --markers and --rate."
        ) from None
    except AmbiguityError as error:
        raise UserError(
            f"{recording.path} cannot be placed in {run.stem}: {error}. Nothing was attached. "
            "Say roughly when the file began with --start."
        ) from None


def _place(run: Run, recording: Recording, offset_s: float) -> Alignment:
    """Place a file by its start time, if that puts some of it inside the run."""
    events = read_events(run)
    end_s = float((events["onset"] + events["duration"].fillna(0)).max())
    first_s = offset_s + min(signal.start_s for signal in recording.signals)
    last_s = offset_s + max(signal.stop_s for signal in recording.signals)
    if last_s < 0 or first_s > end_s:
        raise UserError(
            f"{recording.path} would span {first_s:.1f} to {last_s:.1f} s, but {run.stem} spans 0 "
            f"to {end_s:.1f} s. Nothing was attached. Check the file, the run and --start."
        )
    return Alignment(offset_s)
