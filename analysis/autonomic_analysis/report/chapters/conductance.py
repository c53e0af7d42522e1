"""Skin conductance over the recording, and after each type of trial."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.conductance.measure import Traces
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import (
    ALERT,
    PALETTE,
    add_legend,
    new_figure,
    plot_trace,
    plot_trial_curves,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.report.tables import present_contrasts

_FROM_CHANCE = {"chance_percent": "responded_percent", "chance_magnitude_us": "magnitude_us"}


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
        "sqrt": "square root",
        "log": "ln(1 + x)",
        "range_corrected": "range-corrected",
    }
    types = results.tables["conductance_conditions"]
    chance = types.filter(like="chance_").head(1).rename(columns=_FROM_CHANCE)
    shown = [types.filter(regex="^(?!chance_)"), chance.assign(trial_type="arbitrary onsets")]
    body += [
        Plot(figure, "Change from the second before onset: mean and standard error."),
        ReportTable(
            pd.concat(shown).astype({"trials": "Int64"}).rename(columns=headings),
            "Magnitude and its three transforms average all trials, counting 0 for no response. "
            "Amplitude (mean) and latency (median) are of the trials with one. Events that do no "
            "better than arbitrary onsets give no sign of having caused their responses.",
        ),
    ]
    if "conductance_contrasts" in results.tables:
        contrasts = present_contrasts(results.tables["conductance_contrasts"])
        caption = "Magnitude compared between trial types, over this session's trials (Welch)."
        body.append(ReportTable(contrasts, caption))
    return body


def _plot_course(traces: Traces, responses: pd.DataFrame) -> Plot:
    figure, (axes,) = new_figure()
    clean = traces.clean
    plot_trace(axes, clean, label="conductance")
    plot_trace(axes, traces.level, PALETTE[0], linewidth=1.2, label="level")
    peaks = np.interp(responses["peak_s"], clean.times(), clean.values)
    axes.plot(responses["peak_s"], peaks, ".", color=PALETTE[1], label="response")
    for number, span in enumerate(traces.artefacts):
        axes.axvspan(*span, color=ALERT, alpha=0.25, lw=0.5, label=None if number else "artefact")
    axes.set(xlabel="Time (s)", ylabel=f"Conductance ({clean.units})")
    axes.margins(x=0)
    add_legend(axes)
    return Plot(
        figure,
        "Responses rise within seconds and fall slowly. Spikes and steps come from movement.",
    )
