"""A session's pupil: which events it is measured about, and its cleaned trace."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil.cleaning import CleanPupil, clean_pupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.readers.eyelink_trials import find_trials
from autonomic_analysis.signals.recording import Recording


def name_events(recording: Recording, options: Mapping[str, Any]) -> Recording:
    """The recording with the events that the user picked from its messages, if they picked any."""
    chosen = Options.model_validate(options)
    if not (chosen.event_messages or chosen.trial_variable):
        return recording
    return find_trials(recording, chosen.event_messages, chosen.trial_variable)


def find_pupil(context: Context) -> CleanPupil | None:
    """The recording's cleaned pupil, or None if it has no pupil channel."""
    recording, options = context.recording, Options.model_validate(context.options)
    if not any(len(signal.values) for signal in recording.of_kind("pupil")):
        return None
    signals = [
        replace(signal, measure=signal.measure or options.pupil_measure or "")
        if signal.kind == "pupil"
        else signal
        for signal in recording.signals
    ]
    rig_camera = recording.info.get("Autonomic", {}).get("CameraPositionCm")
    return clean_pupil(
        replace(recording, signals=signals),
        smoothing_s=options.pupil_smoothing_s,
        longest_gap_s=options.pupil_longest_gap_s,
        camera_cm=(options.camera_position_cm or rig_camera) if options.foreshortening else None,
    )
