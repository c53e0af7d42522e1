"""The chapter that every measure gets in the study report."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.study import AVERAGED
from autonomic_analysis.report.phases import note_pooling
from autonomic_analysis.report.section import Part, ReportTable
from autonomic_analysis.report.study_figures import (
    plot_grand_averages,
    plot_learning,
    plot_measures,
)
from autonomic_analysis.report.tables import present_contrasts, show_tests
from autonomic_analysis.statistics import sort_levels

MOST_COLUMNS = 8
_QUESTIONS = {
    "response": "Is there a response? Each condition's mean against zero.",
    "condition": "Do the conditions differ?",
    "group": "Do the groups differ?",
    "phase": "Do the phases differ?",
}


def draw_comparisons(results: Results, study: StudyContext) -> list[Part]:
    """Grand averages, each subject's values, contrasts and ANOVAs of one measure."""
    count, tables, body = results.details.count, results.details.tables, list[Part]()
    if count > 1 and study.unit == "session":
        body.append(f"The unit is the session (n = {count}): {AVERAGED['session']}.")
    if "grand_averages" in tables:
        body.append(plot_grand_averages(tables["grand_averages"], study.unit))
    if "measures" not in tables:
        return body
    learning = [plot_learning(tables["learning"])] if "learning" in tables else []
    if count == 1:
        caption = f"One {study.unit} so far: its own report has the figures and the tests."
        return [
            *learning,
            *note_pooling(tables["measures"], "phase", "The means"),
            _show_means(tables["overall"], caption),
            *_show_cells(tables["means"]),
        ]
    return [
        *body,
        plot_measures(tables["measures"], study.unit),
        *learning,
        *_explain_pooling(tables["measures"]),
        _show_means(tables["overall"], f"Means across {study.unit}s."),
        *_show_cells(tables["means"]),
        *_show_tests(tables["contrasts"], tables["anova"]),
    ]


def _explain_pooling(measures: pd.DataFrame) -> list[str]:
    return [
        note
        for factor in ("group", "phase")
        for note in note_pooling(measures, factor, f"Means and tests that name no {factor}")
    ]


def _show_means(wide: pd.DataFrame, caption: str) -> ReportTable:
    if wide.shape[1] > MOST_COLUMNS:
        wide = wide.T.rename_axis("condition")
    else:
        wide = wide[sort_levels(wide.columns)]
    return ReportTable(wide.reset_index(allow_duplicates=True), caption)


def _show_cells(means: pd.DataFrame) -> list[ReportTable]:
    """The means behind the contrasts of groups and phases, if there are any."""
    factors = [factor for factor in ("group", "phase") if means[factor].nunique() > 1]
    if not factors:
        return []
    means = means.assign(cell=means[factors].astype(str).agg(", ".join, axis=1))
    wide = means.pivot_table("mean", ["measure", "condition"], "cell", sort=False)
    wide = wide[sort_levels(wide.columns)].reset_index(allow_duplicates=True)
    return [ReportTable(wide, f"The same means by {' and '.join(factors)}.")]


def _show_tests(contrasts: pd.DataFrame, anova: pd.DataFrame) -> list[ReportTable]:
    shown = []
    for question, caption in _QUESTIONS.items():
        rows = contrasts[contrasts["question"] == question] if len(contrasts) else contrasts
        if len(rows):
            lead = ["measure"] if rows["condition"].isna().all() else ["measure", "condition"]
            shown.append(show_tests(present_contrasts(rows, *lead), caption))
    # With one group and two conditions, the ANOVA would only repeat the contrast.
    if len(anova) and ((anova["df1"] > 1) | (anova["effect"] != "condition")).any():
        table = anova[["measure", "effect", "df1", "df2", "F", "epsilon", "partial_eta_squared"]]
        table = table.assign(**{"p": anova["p_corrected"], "p (Holm)": anova["p_holm"]})
        shown.append(show_tests(table, "Analyses of variance; p is corrected for sphericity."))
    return shown
