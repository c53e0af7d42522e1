"""What any section's measures and curves become in the study report."""

from __future__ import annotations

import re

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.report.phases import note_pooling
from autonomic_analysis.report.section import ReportTable, Section
from autonomic_analysis.report.study_figures import average_curves, plot_measures
from autonomic_analysis.report.tables import present_contrasts, show_strongest
from autonomic_analysis.statistics import sort_levels
from autonomic_analysis.statistics.contrasts import ALL
from autonomic_analysis.statistics.effects import (
    CELL,
    analyse_variance,
    average_runs,
    contrast_measures,
)

MOST_COLUMNS = 8
_QUESTIONS = {
    "response": "Is there a response? Each condition's mean against zero.",
    "condition": "Do the conditions differ?",
    "group": "Do the groups differ?",
    "phase": "Do the phases differ?",
}
_METHODS = (
    "The {unit} was the unit of analysis; {averaged}. Conditions and phases were compared by "
    "paired t tests (effect size: Cohen's dz) where the same {unit}s had both, and otherwise, like "
    "groups, by Welch's t test (Hedges' g). Split-plot ANOVAs used type III sums of squares and "
    "the Greenhouse-Geisser correction. Tests were two-sided; intervals are 95% and uncorrected. "
    "Holm's correction ran over the tests of one question within one family of measures."
)
_AVERAGED = {
    "participant": "a participant's repeated runs and sessions were averaged first",
    "session": "the results describe these individuals alone, and not their population",
}


def describe_results(study: StudyContext, title: str) -> Section | None:
    """Grand averages, each subject's values, contrasts and ANOVAs of one session section."""
    measures, curves = (_select(study.table(name), title) for name in ("measures", "curves"))
    measures = _add_unused_answers(_complete(measures, title))
    count = len({*measures.get("subject", []), *curves.get("subject", [])})
    section, tables = Section(title), {}
    if count > 1 and study.unit == "session":
        section.body.append(f"The unit is the session (n = {count}): {_AVERAGED['session']}.")
    if count > 1 and len(curves):
        plot, tables["grand_averages"] = average_curves(curves, study.unit)
        section.body.append(plot)
    if len(measures):
        tables["measures"] = average_runs(measures, "group", "phase")
        if count == 1:
            caption = f"One {study.unit} so far: its own report has the figures and the tests."
            section.body += [
                *note_pooling(measures, "phase", "The means"),
                _show_means(measures, caption),
                *_show_cells(_describe_means(tables["measures"])),
            ]
        else:
            tables["means"] = _describe_means(tables["measures"])
            tested = _drop_mirrors(measures)
            tables["contrasts"] = contrast_measures(tested)
            tables["anova"] = analyse_variance(tested)
            section.body += [
                plot_measures(measures, study.unit),
                *_explain_pooling(measures),
                _show_means(measures, f"Means across {study.unit}s."),
                *_show_cells(tables["means"]),
                *_show_tests(tables["contrasts"], tables["anova"]),
            ]
            section.methods = _METHODS.format(unit=study.unit, averaged=_AVERAGED[study.unit])
    stem = re.sub(r"\W+", "_", title.casefold()).strip("_")
    section.tables = {f"{stem}_{name}": table for name, table in tables.items() if len(table)}
    return section if section.body else None


def _select(table: pd.DataFrame, title: str) -> pd.DataFrame:
    if table.empty:
        return table
    rows = table[table["section"] == title].dropna(subset="value")
    return rows.fillna({"condition": ALL}).astype({"value": float})


def _complete(measures: pd.DataFrame, title: str) -> pd.DataFrame:
    """Fill in the optional columns."""
    optional = ["family", "test_zero", "share_of"]
    full = measures.reindex(columns=measures.columns.union(optional, sort=False))
    family = full["family"].astype(object)
    return full.assign(
        family=family.where(family.notna(), title),
        test_zero=full["test_zero"].astype(str).isin(["True", "1", "1.0"]),
    )


def _add_unused_answers(measures: pd.DataFrame) -> pd.DataFrame:
    """Someone who never gave an answer that others did has a share of 0, not a missing one."""
    shares = measures.dropna(subset="share_of")
    if shares.empty:
        return measures
    asked = shares.drop(columns=["measure", "value"]).drop_duplicates()
    every = asked.merge(shares[["share_of", "measure"]].drop_duplicates())
    filled = every.merge(shares, how="left").fillna({"value": 0.0})
    return pd.concat([measures.drop(shares.index), filled], ignore_index=True)


def _drop_mirrors(measures: pd.DataFrame) -> pd.DataFrame:
    """Of two possible answers only one is tested: the other's test would be the same."""
    answers = measures.groupby("share_of")["measure"].unique()
    return measures[~measures["measure"].isin([min(pair) for pair in answers if len(pair) == 2])]


def _describe_means(values: pd.DataFrame) -> pd.DataFrame:
    cells = values.groupby([*CELL, "group", "phase"], sort=False)["value"]
    return cells.agg(n="count", mean="mean", sd="std").reset_index()


def _explain_pooling(measures: pd.DataFrame) -> list[str]:
    return [
        note
        for factor in ("group", "phase")
        for note in note_pooling(measures, factor, f"Means and tests that name no {factor}")
    ]


def _show_means(measures: pd.DataFrame, caption: str) -> ReportTable:
    values = average_runs(measures)
    wide = values.pivot_table("value", "measure", "condition", sort=False)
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
            shown.append(show_strongest(present_contrasts(rows, *lead), caption))
    # With one group and two conditions, the ANOVA would only repeat the contrast.
    if len(anova) and ((anova["df1"] > 1) | (anova["effect"] != "condition")).any():
        table = anova[["measure", "effect", "df1", "df2", "F", "epsilon", "partial_eta_squared"]]
        table = table.assign(**{"p": anova["p_corrected"], "p (Holm)": anova["p_holm"]})
        shown.append(show_strongest(table, "Analyses of variance; p is corrected for sphericity."))
    return shown
