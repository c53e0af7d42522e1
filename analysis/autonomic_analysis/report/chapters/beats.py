"""The chapter on heartbeats."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.chapters.heart_figures import plot_beats, plot_clusters
from autonomic_analysis.report.section import Part


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The beats on the ECG, their intervals and their shapes."""
    findings = results.details
    body: list[Part] = [plot_beats(findings.ecg, findings.beats)]
    if "beat_clusters" in results.tables:
        body.append(plot_clusters(findings.clusters))
    return body
