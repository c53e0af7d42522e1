"""Boundary avoidance: flight time, pNN35 and pupil by course and feedback (Faller et al., 2019)."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.decoder import load_decoder
from autonomic_analysis.measures.heart import measure_window
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.report.chapters import flight_figures as figures
from autonomic_analysis.report.chapters.beats import find_beats
from autonomic_analysis.report.phases import describe_each_phase, note_pooling
from autonomic_analysis.report.section import Quality, ReportTable, Section
from autonomic_analysis.report.tables import present_contrasts
from autonomic_analysis.signals.epochs import average_epochs, cut_epochs
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.statistics import contrast_levels, holm, two_way_anova

PNN_MS = 35
# Rings shrink and the pupil widens with them, so its mean over a flight would measure its length.
PUPIL_RING, PUPIL_WINDOW_S = "medium", (1.0, 2.0)
FRAME_SLACK_S = 0.1  # rings and crashes are timed to a frame
PUPIL_TEXT = f"from {PUPIL_WINDOW_S[0]:g} to {PUPIL_WINDOW_S[1]:g} s after each {PUPIL_RING} ring"
CELL = ["course", "feedback"]
LABELS = {"flight_s": "Flight time (s)", "pnn35_percent": "pNN35 (%)", "pupil": "Pupil diameter"}
DEFAULTS = {"stage": "closed_loop", "course": "course", "feedback": "silence"}


def session_section(context: Context) -> Section | None:
    """Sum up a recording that has `flight` events."""
    recording = context.recording
    flights = _list_flights(recording)
    if flights.empty:
        return None
    flights = _add_physiology(flights, context)
    compared = flights[flights["stage"] == "closed_loop"]
    section = Section("Flights", tables={"flights": flights})
    section.summary = f"{len(flights)} flights, median {flights['flight_s'].median():.0f} s"
    stages = flights.groupby("stage", sort=False)["flight_s"]
    counts = stages.agg(flights="size", median="median", longest="max").reset_index()
    section.body.append(ReportTable(counts, "Flights by stage, with their lengths in seconds."))
    if len(compared):
        labels = _find_labels(compared)
        if (pupil := context.once(find_pupil)) and "pupil" in labels:
            labels["pupil"] += f" ({pupil.diameter.units or 'arbitrary units'})"
        cells = collapse_flights(compared, CELL)
        section.body += [
            figures.plot_cells(compared, labels, "Each dot is a flight and each bar the median."),
            ReportTable(
                cells[[*CELL, "flights", *labels]].rename(columns=labels),
                "Closed-loop flights: the median flight time, and the heart and pupil on the "
                "flight of that length (the mean of two, when the count is even).",
            ),
        ]
        if pupil:
            section.body.append(
                f"The pupil is its mean {PUPIL_TEXT}. {compared['pupil'].count()} of the "
                f"{len(compared)} closed-loop flights have one; a flight that passed no "
                f"{PUPIL_RING} ring, or lost the eye there, has none."
            )
        section.methods = (
            f"pNN35, the share of successive heart periods that differ by over {PNN_MS} ms, was "
            f"measured over each flight, and mean pupil diameter {PUPIL_TEXT} (Faller et al., "
            "2019). "
        )
    section.body += figures.plot_traces(recording, compared if len(compared) else flights)
    _add_decoder(section, _locate_decoder(recording))
    return section


def study_section(study: StudyContext) -> Section | None:
    """The paper's ANOVA of flight time, then its six paired tests of each measure."""
    return describe_each_phase(study, "flights", _describe_feedback)


def _describe_feedback(flights: pd.DataFrame, study: StudyContext) -> Section | None:
    flights = flights[flights["stage"] == "closed_loop"]
    if flights.empty:
        return None
    labels = {name: label.split(" (")[0] for name, label in _find_labels(flights).items()}
    scores = _standardise(flights)
    cells = collapse_flights(scores, ["subject", *CELL])
    note = f"Each dot is a {study.unit} and each bar the median."
    plot = figures.plot_cells(cells, {name: f"{text} (z)" for name, text in labels.items()}, note)
    section = Section("Flights by feedback", tables={"flight_cells": cells})
    section.body += [*note_pooling(flights, "group"), plot]
    section.methods = (
        f"Flight time was z-scored within each {study.unit}, and pNN35 and pupil within each "
        f"{study.unit} and course. Each course and feedback was represented by its flight of "
        "median length. Feedback conditions were compared within each course by two-sided paired "
        "t tests, with Holm's correction over each measure's tests (Faller et al., 2019)."
    )
    _add_anova(section, scores, cells, study.unit)
    if cells["subject"].nunique() < 2 or cells["feedback"].nunique() < 2:
        section.body.append(f"Paired tests need two {study.unit}s and two kinds of feedback.")
        return section
    tests = [_compare_feedback(cells, name) for name in labels]
    section.tables["flight_tests"] = pd.concat(tests, ignore_index=True)
    section.body += [
        ReportTable(present_contrasts(test, "course"), f"{label}, in z scores: paired t tests.")
        for test, label in zip(tests, labels.values(), strict=True)
    ]
    return section


def _add_anova(section: Section, flights: pd.DataFrame, cells: pd.DataFrame, unit: str) -> None:
    """Feedback by course: over all flights as in the paper, and over each subject's medians."""
    factors = ("feedback", "course")
    anovas = [
        anova.assign(unit=name)
        for name, rows, subject in (("flight", flights, None), (unit, cells, "subject"))
        if len(anova := two_way_anova(rows, value="flight_s", factors=factors, subject=subject))
    ]
    if not anovas:
        section.body.append("There are too few flights for an ANOVA of feedback by course.")
        return
    section.tables["flight_anova"] = table = pd.concat(anovas, ignore_index=True)
    shown = table[["unit", "effect", "n", "df1", "df2", "F", "partial_eta_squared"]]
    caption = (
        "Flight time, in z scores: ANOVA of feedback by course. The paper's takes every flight as "
        f"independent, so its p is too small if {unit}s differ in how feedback affects them. The "
        f"one by {unit} allows for that, and is corrected for sphericity. The paper's finding is "
        "the interaction."
    )
    section.body.append(ReportTable(shown.assign(p=table["p_corrected"]), caption))
    section.methods += (
        " Before those tests, flight time went into an ANOVA of feedback by course, both over all "
        f"flights (type III sums of squares, no covariates) and over each {unit}'s medians "
        "(repeated measures, with the Greenhouse-Geisser correction)."
    )


def collapse_flights(flights: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Each group's measures on its flight of median length; the mean of two, for an even count.

    Flights as long as those share in the mean, since many may last the whole course.
    """
    lengths = flights.groupby(by)["flight_s"]
    low, high = (lengths.transform("quantile", 0.5, interpolation=i) for i in ("lower", "higher"))
    cells = flights[flights["flight_s"].between(low, high)].groupby(by)[list(LABELS)].mean()
    return cells.assign(flight_s=lengths.median(), flights=lengths.size()).reset_index()


def _list_flights(recording: Recording) -> pd.DataFrame:
    """`trial, stage, course, feedback, onset, flight_s` for each flight that ran to its end."""
    events, saved = recording.events, recording.trials
    starts = events.loc[events["event"] == "flight", ["trial", "onset"]].drop_duplicates("trial")
    if starts.empty or "flight_s" not in saved:
        return pd.DataFrame()
    if "status" in saved:
        saved = saved[saved["status"] == "completed"]
    saved = saved.reindex(columns=["trial", *DEFAULTS, "flight_s"]).dropna(subset="flight_s")
    saved = saved.astype(dict.fromkeys(DEFAULTS, object)).fillna(DEFAULTS)
    return saved.merge(starts, on="trial")


def _add_physiology(flights: pd.DataFrame, context: Context) -> pd.DataFrame:
    windows = list(zip(flights["onset"], flights["onset"] + flights["flight_s"], strict=True))
    flights = flights.assign(pnn35_percent=np.nan, heart_rate_bpm=np.nan, pupil=np.nan)
    if beats := context.once(find_beats):
        intervals = beats.intervals()
        heart = pd.DataFrame([measure_window(intervals, *w, pnn_ms=PNN_MS) for w in windows])
        flights["pnn35_percent"] = heart["pnn_percent"].to_numpy()
        flights["heart_rate_bpm"] = heart["mean_rate_bpm"].to_numpy()
    if pupil := context.once(find_pupil):
        flights["pupil"] = _measure_pupil(pupil.diameter, flights, context.recording.events)
    return flights


def _measure_pupil(diameter: Signal, flights: pd.DataFrame, events: pd.DataFrame) -> pd.Series:
    """Each flight's mean over the windows after its medium rings; missing if it has none."""
    rings = events[events["event"] == "ring"].reindex(columns=["trial", "onset", "event_detail"])
    ends = (flights["onset"] + flights["flight_s"]).groupby(flights["trial"]).last()
    # What follows a flight's end is the response to the crash and to the score.
    in_flight = rings["onset"] + PUPIL_WINDOW_S[1] <= rings["trial"].map(ends) + FRAME_SLACK_S
    rings = rings[in_flight & (rings["event_detail"] == PUPIL_RING)]
    if rings.empty:
        return pd.Series(np.nan, flights.index)
    sizes = average_epochs(cut_epochs(diameter, rings["onset"], *PUPIL_WINDOW_S)[1].T)[0]
    return flights["trial"].map(pd.Series(sizes, rings.index).groupby(rings["trial"]).mean())


def _find_labels(flights: pd.DataFrame) -> dict[str, str]:
    return {name: label for name, label in LABELS.items() if flights[name].notna().any()}


def _standardise(flights: pd.DataFrame) -> pd.DataFrame:
    """z scores. Flight time keeps its difference between courses, as in the paper."""
    scores = {}
    for name in LABELS:
        groups = flights.groupby(["subject"] if name == "flight_s" else ["subject", "course"])[name]
        spread = groups.transform("std").where(lambda sd: sd > 0, 1.0)
        scores[name] = (flights[name] - groups.transform("mean")) / spread
    return flights.assign(**scores)


def _compare_feedback(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    tests = pd.concat(
        contrast_levels(rows, value=name, factor="feedback", subject="subject").assign(
            measure=name, course=course
        )
        for course, rows in cells.groupby("course")
    )
    return tests.assign(p_holm=holm(tests["p"]))


def _locate_decoder(recording: Recording) -> Path:
    """From DATASET/sub-*/ses-*/beh/<stem>_events.tsv to the run's folder in sourcedata."""
    session = recording.path.parent.parent
    stem = recording.path.name.removesuffix("_events.tsv")
    source = session.parent.parent / "sourcedata" / session.parent.name / session.name / stem
    return source / "decoder.npz"


def _add_decoder(section: Section, path: Path) -> None:
    if not path.is_file():
        return
    try:
        decoder = load_decoder(path)
    except UserError as error:
        section.quality.append(Quality("EEG decoder", "unreadable", str(error)))
        return
    result = f"AUC {decoder.auc:.2f} on held-out flights, p = {decoder.p_value:.3f}"
    section.quality.append(Quality("EEG decoder", result, decoder.problem))
    summary = {
        "auc": decoder.auc,
        "p": decoder.p_value,
        "relabellings": len(decoder.chance_aucs),
        "flights": decoder.flights,
        "epochs_large": decoder.epochs[0],
        "epochs_smaller": decoder.epochs[1],
        "channels": len(decoder.channels) - len(decoder.unused),
    }
    section.tables["decoder"] = table = pd.DataFrame([summary])
    caption = "The decoder, tested on flights that it was not trained on. Chance is an AUC of 0.5."
    if decoder.unused:
        caption += f" Flat or missing, and so unused: {', '.join(decoder.unused)}."
    shown = table.rename(columns=lambda name: name.replace("_", ", ").replace("auc", "AUC"))
    section.body += [ReportTable(shown, caption), figures.plot_patterns(decoder)]
    section.methods += (
        "The decoder told 2 s epochs of EEG at large rings from those at smaller ones, by "
        "regularised common spatial patterns in five bands and shrinkage LDA. Its AUC was "
        "cross-validated by whole flights and tested by relabelling whole stretches of flight."
    )
