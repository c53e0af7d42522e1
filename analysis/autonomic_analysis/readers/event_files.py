"""A table of events, put on its recording's clock."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError, warn
from autonomic.core.tables.writing import FIRST_ESCAPED_FORMAT
from autonomic_analysis.readers import bids
from autonomic_analysis.readers.events import read_events_file
from autonomic_analysis.signals.align import AmbiguityError, MismatchError, align_markers
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.signals.stretches import find_nearest

TOLERANCE_S = 0.025  # beyond one sample: PsychoPy may log an onset a frame from its marker


class EventColumns(NamedTuple):
    """What the user said about a table of events; see `read_recording`."""

    onset: str | None = None
    trial_type: str | None = None
    marker: str | None = None


def add_file_events(
    recording: Recording, path: Path, choice: EventColumns, with_markers: Callable[[], Recording]
) -> Recording:
    """Replace a recording's events. `with_markers` gives its own, if there is aligning to do."""
    events = read_events_file(
        path,
        escaped=not 0 < bids.find_format(path) < FIRST_ESCAPED_FORMAT,
        onset_column=choice.onset,
        type_column=choice.trial_type,
    )
    notes = [note for note in recording.notes if not note.startswith("Events ")]  # replaced here
    notes.append(f"Events were read from {path.name}.")
    if (column := events.attrs.pop("psychopy_column", None)) or choice.marker:
        events, note = _align(with_markers(), path, events, column or "onset", choice.marker)
        notes.append(note)
    start_s = min((signal.start_s for signal in recording.signals), default=-math.inf)
    stop_s = max((signal.stop_s for signal in recording.signals), default=math.inf)
    moved_s = events["onset"] - recording.info.get("ClockOriginS", 0)
    if moved_s.between(start_s, stop_s).sum() > events["onset"].between(start_s, stop_s).sum():
        events = events.assign(onset=moved_s)
        notes.append("Their onsets are on the recorder's own clock.")
    if (late := int((events["onset"] > stop_s).sum())) > len(events) / 2:
        raise UserError(
            f"{path}: {late} of its {len(events)} events fall after {recording.path.name} ends, at "
            f"{stop_s:.1f} s. Give onsets in seconds from the start of the recording, not in "
            "samples or milliseconds, and check --rate."
        )
    if (early := int((events["onset"] < start_s).sum())) > len(events) / 2:
        raise UserError(
            f"{path}: {early} of its {len(events)} events fall before {recording.path.name} "
            f"begins, at {start_s:g} s by its own clock. Add {start_s:g} to each onset."
        )
    if late:
        notes.append(f"{late} of them fall after the end of the recording.")
    trials = events.drop_duplicates("trial")
    if len(trials) and (distinct := trials["onset"].nunique()) <= len(trials) / 2:
        notes.append(f"{len(trials)} events share {distinct} onsets. Check --onset-column.")
        warn(f"{path}: {notes[-1]}")
    return replace(recording, events=events, notes=notes)


def _align(
    recording: Recording, path: Path, events: pd.DataFrame, column: str, marker: str | None
) -> tuple[pd.DataFrame, str]:
    """Move each onset to its marker, or where it has none, by the fit of the two clocks."""
    markers = recording.events
    types = ", ".join(map(str, markers["trial_type"].unique()[:12])) or "none"
    if marker is not None:
        markers = markers[markers["trial_type"] == str(marker)]
        if markers.empty:
            raise UserError(f"{recording.path} has no marker '{marker}'. Its markers are: {types}.")
    if markers.empty:
        note = (
            f"{recording.path.name} has no markers to align '{column}' by, so the onsets are right "
            "only if PsychoPy's clock started with the recording. See --markers."
        )
        warn(note)
        return events, note
    times_s, onsets_s = markers["onset"].to_numpy(float), events["onset"].to_numpy(float)
    tolerance_s = TOLERANCE_S + 1 / max((x.rate_hz for x in recording.signals), default=math.inf)
    try:
        fit = align_markers(
            times_s,
            np.ones(len(times_s)),
            onsets_s,
            np.ones(len(onsets_s)),
            tolerance_s=tolerance_s,
        )
    except (MismatchError, AmbiguityError) as error:
        cause = (
            "fit them in several ways" if isinstance(error, AmbiguityError) else "do not fit them"
        )
        raise UserError(
            f"{path} cannot be aligned to the markers of {recording.path.name}: the times in "
            f"'{column}' {cause}. Check that the files belong together, and --onset-column. "
            f"Say which marker was sent at those times with --onset-marker: {types}."
        ) from error
    if fit.regular:
        warn(f"The times in {path.name} are so regular that another session's would fit as well.")
    fitted_s = fit.offset_s + fit.scale * onsets_s
    nearest = find_nearest(times_s, fitted_s, tolerance_s)
    note = (
        f"'{column}' was aligned to the recording's markers: {np.sum(nearest >= 0)} of "
        f"{len(events)} onsets have one, at an offset of {fit.offset_s:.3f} s."
    )
    return events.assign(onset=np.where(nearest >= 0, times_s[nearest], fitted_s)), note
