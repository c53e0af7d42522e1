"""The pupil in any recording: how it was cleaned, and its responses by condition."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil.measure import find_pupil, name_events
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.report.chapters.pupil_cleaning import describe_cleaning
from autonomic_analysis.report.chapters.pupil_responses import add_responses, measure_responses
from autonomic_analysis.report.section import Section

__all__ = ["Options", "find_pupil", "name_events", "session_section"]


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
