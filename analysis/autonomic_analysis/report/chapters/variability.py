"""The chapter on heart rate, its variability and breathing."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.variability.measure import FEWEST_TRIALS, label_values
from autonomic_analysis.measures.variability.study import find_owners
from autonomic_analysis.report.chapters import heart_figures as plots
from autonomic_analysis.report.phases import draw_each_phase, note_pooling
from autonomic_analysis.report.section import Part, ReportTable
from autonomic_analysis.report.tables import present_contrasts


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Variability over the recording, the rate over time, and SDNN-10s by quartile."""
    tables = results.tables
    values = label_values(tables["variability"]).reset_index(drop=True)
    body: list[Part] = [ReportTable(values, "Over the whole recording."), *results.details]
    if "variability_spectrum" in tables:
        caption = (
            "Breathing drives the HF peak. Where it is slower than the HF band, LF power holds it."
        )
        spectra = {"": tables["variability_spectrum"]}
        body.append(plots.plot_spectra(spectra, get_species(context.species), caption))
    if tables["variability"].iloc[0].get("breathing_source") == "none":
        body.append(
            "The ECG shows no clear breathing rate. A study's report fills it in from the same "
            "subject's other sessions."
        )
    if tables["rates_2min"].iloc[:, 2:].notna().any(axis=1).sum() > 1:
        body.append(plots.plot_rates(tables["rates_2min"]))
    if "sdnn_10s" in tables and (scored := trials["sdnn_10s_ms"].count()) < FEWEST_TRIALS:
        body.append(
            f"The session is too short for SDNN-10s by quartile: it needs {FEWEST_TRIALS} trials "
            f"with 10 s of usable beats, and has {scored}."
        )
    return body + _draw_quartiles(tables, "trial", "Welch's test over trials")


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """Rates and spectra by phase, and SDNN-10s over subjects."""
    runs, body = results.tables["variability"], list[Part]()
    if runs["phase"].nunique() > 1:
        body.append(plots.plot_subject_rates(runs.assign(subject=find_owners(runs, study))))
    if "rates_2min_groups" in results.tables:
        body.append(plots.plot_group_rates(results.tables["rates_2min_groups"], study.unit))
    if "variability_spectra" in results.tables:
        body += _draw_spectra(runs, results.tables["variability_spectra"])
    if results.details:
        body += draw_each_phase(results.details, study, _draw_phase)
    return body


def _draw_phase(results: Results, study: StudyContext) -> list[Part]:
    return [
        *note_pooling(study.table("sdnn_10s"), "group", "The results for SDNN-10s"),
        *_draw_quartiles(results.tables, study.unit, f"paired by {study.unit}"),
    ]


def _draw_quartiles(tables: dict[str, pd.DataFrame], unit: str, test: str) -> list[Part]:
    body = list[Part]()
    if "sdnn_10s_quartiles" in tables:
        body.append(plots.plot_quartiles(tables["sdnn_10s_quartiles"], unit))
    if "sdnn_10s_contrasts" in tables:
        tests = tables["sdnn_10s_contrasts"].rename(columns={"trial_type": "trial type"})
        caption = f"SDNN-10s (ms) in the last quartile against the first ({test})."
        body.append(ReportTable(present_contrasts(tests, "trial type"), caption))
    return body


def _draw_spectra(runs: pd.DataFrame, spectra: pd.DataFrame) -> list[Part]:
    sources = runs["breathing_source"].value_counts()
    filled, lacking = sources.get("template", 0), sources.get("none", 0)
    body: list[Part] = [
        f"The ECG showed breathing in {len(runs) - filled - lacking} of {len(runs)} runs."
        + f" {filled} took the template: the breathing of the subject's other runs." * bool(filled)
    ]
    for species, means in spectra.groupby("species"):
        curves = {
            ", ".join(str(name) for name in cell if name != "all"): part
            for cell, part in means.groupby(["group", "phase"])
        }
        caption = (
            f"Mean spectra ({species}). Peaks that stay put make phases and groups comparable."
        )
        body.append(plots.plot_spectra(curves, get_species(str(species)), caption))
    return body
