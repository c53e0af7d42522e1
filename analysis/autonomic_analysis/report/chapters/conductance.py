"""Skin conductance over the recording, and after each type of trial."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.conductance.measure import Traces
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import (
    PALETTE,
    add_legend,
    new_figure,
    plot_trace,
    plot_trial_curves,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Level and responses over the recording, then event-related responses."""
    body: list[Part] = [
        f"Over the whole recording: {results.summary}.",
        _plot_course(results.details, results.tables["conductance_responses"]),
    ]
    if results.trial_curves is None or trials.empty:
        return body
    figure, (axes,) = new_figure()
    plot_trial_curves(axes, results.trial_curves, trials)
    units = results.details.clean.units
    headings = {
        "trial_type": "trial type",
        "responded_percent": "with a response (%)",
        "magnitude_us": f"magnitude ({units})",
        "amplitude_us": f"amplitude ({units})",
        "latency_s": "latency (s)",
    }
    return [
        *body,
        Plot(figure, "Change from the second before onset: mean and standard error."),
        ReportTable(
            results.tables["conductance_conditions"].rename(columns=headings),
            "Magnitude averages all trials, counting 0 for no response. Amplitude (mean) and "
            "latency (median) are of the trials with one.",
        ),
    ]


def _plot_course(traces: Traces, responses: pd.DataFrame) -> Plot:
    figure, (axes,) = new_figure()
    clean = traces.clean
    plot_trace(axes, clean, label="conductance")
    plot_trace(axes, traces.level, PALETTE[0], linewidth=1.2, label="level")
    peaks = np.interp(responses["peak_s"], clean.times(), clean.values)
    axes.plot(responses["peak_s"], peaks, ".", color=PALETTE[1], label="response")
    axes.set(xlabel="Time (s)", ylabel=f"Conductance ({clean.units})")
    axes.margins(x=0)
    add_legend(axes)
    return Plot(
        figure,
        "Responses rise within seconds and fall slowly. A sudden step is an electrode that moved.",
    )
