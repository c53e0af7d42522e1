"""The chapter on resting recordings."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.chapters.resting_figures import (
    plot_spectra,
    plot_states,
    plot_traces,
)
from autonomic_analysis.report.phases import draw_each_phase, note_pooling
from autonomic_analysis.report.section import Part, ReportTable
from autonomic_analysis.report.tables import format_cell, format_interval

ALPHA = 0.05


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Each recording's traces and indexes, and each state's spectra."""
    if not results.tables:
        return ["No resting recording is among the selected trials."]
    details = results.details
    stretches = context.select(details.stretches)
    return [
        plot_traces(stretches, [details.traces[x] for x in stretches["trial"]], details.signals),
        ReportTable(
            _present_indexes(results.tables["resting_indexes"]),
            "Mean (SD) and trend of each recording. A trend is the change from its start to its "
            "end, in SDs: a straight rise has 3.46.",
        ),
        *plot_spectra(results.tables["resting_mean_spectra"]),
    ]


def _present_indexes(indexes: pd.DataFrame) -> pd.DataFrame:
    table = (
        indexes.drop_duplicates("trial")
        .filter(["trial", "trial_type", "tens"])
        .reset_index(drop=True)
    )
    for (name, units), rows in indexes.groupby(["signal", "units"], sort=False):
        table[f"{name} ({units})"] = [
            format_cell(mean) + (f" ({format_cell(sd)})" if pd.notna(sd) else "")
            for mean, sd in zip(rows["mean"], rows["sd"], strict=True)
        ]
        table[f"{str(name).split()[0]} trend"] = [
            format_cell(np.nan) if pd.isna(trend) else f"{trend:+.2f}" for trend in rows["trend"]
        ]
    return table.rename(columns={"trial_type": "state", "tens": "TENS"})


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """The paper's table 2, and each state's means and spectra."""
    return draw_each_phase(results, study, _draw_states)


def _draw_states(results: Results, study: StudyContext) -> list[Part]:
    tables = results.tables
    return [
        *note_pooling(study.table("resting_indexes"), "group"),
        plot_states(tables["resting_means"], study.unit),
        *(_present_tests(tables["resting_tests"], study.unit) if "resting_tests" in tables else []),
        *plot_spectra(tables["resting_mean_spectra"]),
    ]


def _present_tests(tests: pd.DataFrame, unit: str) -> list[Part]:
    body: list[Part] = [
        f"As in table 2 of Naranjo et al. (2021), each comparison lists the indexes with p < "
        f"{ALPHA:g}, pooling every matched pair of recordings. Pairs from one {unit} are not "
        f"independent, so the last column repeats the test with one pair for each {unit}, which "
        f"cannot reach {ALPHA:g} with fewer than 6. resting_tests.tsv has every index."
    ]
    keys = [name for name in ("factor", "first", "second", "level") if name in tests]
    for (factor, first, second, *within), rows in tests.groupby(keys, sort=False):
        title = f"{first} against {second}".replace("_", " ")
        title = {"tens": f"{title} TENS", "activity": f"{title}, in the dark"}.get(
            str(factor), title
        )
        title = title[0].upper() + title[1:] + "".join(f" ({level})" for level in within)
        found = rows[rows["p"] < ALPHA].sort_values("p")
        if found.empty:
            body.append(f"{title}: no index differs.")
            continue
        table = pd.DataFrame({"index": found["index"]})
        for side, level in (("first", first), ("second", second)):
            quartiles = found[[f"{side}_median", f"{side}_q1", f"{side}_q3"]].to_numpy()
            table[str(level).replace("_", " ")] = [format_interval(*row) for row in quartiles]
        table[["pairs", "p", "p (Holm)", f"p (by {unit})"]] = found[
            ["n", "p", "p_holm", "p_by_subject"]
        ]
        body.append(ReportTable(table, f"{title}: median [quartiles]."))
    return body
