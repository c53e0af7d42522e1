"""The pupil in any recording: how it was cleaned, and its responses by condition."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.readers.eyelink_trials import find_trials
from autonomic_analysis.report.chapters.pupil_cleaning import describe_cleaning, find_pupil
from autonomic_analysis.report.chapters.pupil_options import Options
from autonomic_analysis.report.chapters.pupil_responses import add_responses, measure_responses
from autonomic_analysis.report.section import Section
from autonomic_analysis.signals.recording import Recording

__all__ = ["Options", "find_pupil", "name_events", "session_section"]


def name_events(recording: Recording, options: Mapping[str, Any]) -> Recording:
    """The recording with the events that the user picked from its messages, if they picked any."""
    chosen = Options.model_validate(options)
    if not (chosen.event_messages or chosen.trial_variable):
        return recording
    return find_trials(recording, chosen.event_messages, chosen.trial_variable)


def session_section(context: Context) -> Section | None:
    """Quality, the steps of cleaning, and event-related responses."""
    pupil = context.once(find_pupil)
    if pupil is None:
        return None
    options = Options.model_validate(context.options)
    section = describe_cleaning(context.recording, pupil, options)
    section.tables["pupil_blinks"] = pupil.blinks
    section.tables["pupil_trace"] = pd.DataFrame(
        {
            "time_s": pupil.diameter.times().round(4),
            "diameter": pupil.diameter.values,
            "interpolated": pupil.interpolated.values.astype(int),
        }
    )
    if found := context.once(measure_responses):
        add_responses(section, context, pupil, found)
    return section
