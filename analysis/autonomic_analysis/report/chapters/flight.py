"""The chapter on flights and their decoder."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.flight.feedback import CELL, find_labels, select_closed_loop
from autonomic_analysis.measures.flight.measure import PUPIL_RING, PUPIL_TEXT
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.chapters import flight_figures as figures
from autonomic_analysis.report.phases import draw_each_phase, note_pooling
from autonomic_analysis.report.section import Part, ReportTable
from autonomic_analysis.report.tables import present_contrasts


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The flights by stage, by course and feedback and one by one; then the decoder."""
    tables = results.tables
    body: list[Part] = ["No flight is among the selected trials."]
    if "flights" in tables:
        stages = tables["flight_stages"].rename(columns=lambda name: name.removesuffix("_s"))
        body = [ReportTable(stages, "Flights by stage, with their lengths in seconds.")]
        if len(compared := select_closed_loop(tables["flights"])):
            body += _draw_cells(compared, tables["flight_cells"], context)
        body += figures.plot_traces(
            context.recording, compared if len(compared) else tables["flights"]
        )
    if decoder := results.details.decoder:
        caption = (
            "The decoder, tested on flights that it was not trained on. Chance is an AUC of 0.5."
        )
        if decoder.unused:
            caption += f" Flat or missing, and so unused: {', '.join(decoder.unused)}."
        shown = tables["decoder"].rename(
            columns=lambda x: x.replace("_", ", ").replace("auc", "AUC")
        )
        body += [ReportTable(shown, caption), figures.plot_patterns(decoder)]
    return body


def _draw_cells(flights: pd.DataFrame, cells: pd.DataFrame, context: Context) -> list[Part]:
    labels, pupil = find_labels(flights), context.once(find_pupil)
    if pupil and "pupil" in labels:
        labels["pupil"] += f" ({pupil.diameter.units or 'arbitrary units'})"
    body: list[Part] = [
        figures.plot_cells(flights, labels, "Each dot is a flight and each bar the median."),
        ReportTable(
            cells[[*CELL, "flights", *labels]].rename(columns=labels),
            "Closed-loop flights: the median flight time, and the heart and pupil on the "
            "flight of that length (the mean of two, when the count is even).",
        ),
    ]
    if pupil:
        body.append(
            f"The pupil is its mean {PUPIL_TEXT}. {flights['pupil'].count()} of the "
            f"{len(flights)} closed-loop flights have one; a flight that passed no "
            f"{PUPIL_RING} ring, or lost the eye there, has none."
        )
    return body


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """The paper's ANOVA of flight time, then its six paired tests of each measure."""
    return draw_each_phase(results, study, _draw_feedback)


def _draw_feedback(results: Results, study: StudyContext) -> list[Part]:
    tables, unit = results.tables, study.unit
    cells = tables["flight_cells"]
    flights = select_closed_loop(study.table("flights"))
    labels = {name: label.split(" (")[0] for name, label in find_labels(flights).items()}
    note = f"Each dot is a {unit} and each bar the median."
    body: list[Part] = [
        *note_pooling(flights, "group"),
        figures.plot_cells(cells, {name: f"{text} (z)" for name, text in labels.items()}, note),
        _present_anova(tables["flight_anova"], unit)
        if "flight_anova" in tables
        else "There are too few flights for an ANOVA of feedback by course.",
    ]
    if "flight_tests" not in tables:
        return [*body, f"Paired tests need two {unit}s and two kinds of feedback."]
    for name, tests in tables["flight_tests"].groupby("measure", sort=False):
        caption = f"{labels[str(name)]}, in z scores: paired t tests."
        body.append(ReportTable(present_contrasts(tests, "course"), caption))
    return body


def _present_anova(table: pd.DataFrame, unit: str) -> ReportTable:
    shown = table[["unit", "effect", "n", "df1", "df2", "F", "partial_eta_squared"]]
    caption = (
        "Flight time, in z scores: ANOVA of feedback by course. The paper's takes every flight as "
        f"independent, so its p is too small if {unit}s differ in how feedback affects them. The "
        f"one by {unit} allows for that, and is corrected for sphericity. The paper's finding is "
        "the interaction."
    )
    return ReportTable(shown.assign(p=table["p_corrected"]), caption)
