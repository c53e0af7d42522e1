"""Flights by course and feedback: the paper's ANOVA and paired tests."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.statistics import contrast_levels, holm, two_way_anova

CELL = ["course", "feedback"]
LABELS = {"flight_s": "Flight time (s)", "pnn35_percent": "pNN35 (%)", "pupil": "Pupil diameter"}


def select_closed_loop(flights: pd.DataFrame) -> pd.DataFrame:
    """The flights that are compared, without those of screening and calibration."""
    return flights[flights["stage"] == "closed_loop"]


def find_labels(flights: pd.DataFrame) -> dict[str, str]:
    """The label of each measure that some flight has."""
    return {name: label for name, label in LABELS.items() if flights[name].notna().any()}


def collapse_flights(flights: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Each group's measures on its flight of median length; the mean of two, for an even count.

    Flights as long as those share in the mean, since many may last the whole course.
    """
    lengths = flights.groupby(by)["flight_s"]
    low, high = (lengths.transform("quantile", 0.5, interpolation=i) for i in ("lower", "higher"))
    cells = flights[flights["flight_s"].between(low, high)].groupby(by)[list(LABELS)].mean()
    return cells.assign(flight_s=lengths.median(), flights=lengths.size()).reset_index()


def summarise_feedback(flights: pd.DataFrame, study: StudyContext) -> Results | None:
    """The ANOVA of flight time, then the paired tests of each measure, in z scores."""
    flights = select_closed_loop(flights)
    if flights.empty:
        return None
    scores = _standardise(flights)
    cells = collapse_flights(scores, ["subject", *CELL])
    results = Results(title="Flights by feedback", tables={"flight_cells": cells})
    results.methods = (
        f"Flight time was z-scored within each {study.unit}, and pNN35 and pupil within each "
        f"{study.unit} and course. Each course and feedback was represented by its flight of "
        "median length. Feedback conditions were compared within each course by two-sided paired "
        "t tests, with Holm's correction over each measure's tests (Faller et al., 2019)."
    )
    factors = ("feedback", "course")
    anovas = [
        anova.assign(unit=name)
        for name, rows, subject in (("flight", scores, None), (study.unit, cells, "subject"))
        if len(anova := two_way_anova(rows, value="flight_s", factors=factors, subject=subject))
    ]
    if anovas:
        results.tables["flight_anova"] = pd.concat(anovas, ignore_index=True)
        results.methods += (
            " Before those tests, flight time went into an ANOVA of feedback by course, both over "
            f"all flights (type III sums of squares, no covariates) and over each {study.unit}'s "
            "medians (repeated measures, with the Greenhouse-Geisser correction)."
        )
    if cells["subject"].nunique() > 1 and cells.groupby("course")["feedback"].nunique().max() > 1:
        tests = [_compare_feedback(cells, name) for name in find_labels(flights)]
        results.tables["flight_tests"] = pd.concat(tests, ignore_index=True)
    return results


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
