"""The chapter on the pulse wave."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.pulse.measure import find_pulses
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.figures import (
    ALERT,
    GREY,
    PALETTE,
    add_legend,
    new_figure,
    plot_trial_curves,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.signals.recording import Signal

EXCERPT_S = 12.0
_AGREEMENT = {
    "beats": "ECG beats",
    "beats_with_pulse": "with a pulse",
    "other_pulses": "other pulses",
    "median_delay_ms": "median delay (ms)",
    "sd_delay_ms": "SD of the delay (ms)",
}


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The pulses and their rate; then the ECG's check of them, or else the responses."""
    ppg, pulses, rates = context.recording.first("ppg"), context.once(find_pulses), results.details
    if not (ppg and pulses and rates):
        return [f"There are no results: {results.unfit}."]
    body: list[Part] = [
        f"'{ppg.name}' has {results.summary}. Intervals left out, as odd or as spanning an "
        f"unusable stretch: {(~results.tables['pulses']['usable']).sum()}.",
        _plot_pulses(ppg, pulses, rates["pulse"], rates.get("ECG")),
    ]
    if "pulse_agreement" in results.tables:
        caption = "The pulse against the ECG. The delay from the R peak includes the sensor's own."
        body.append(
            ReportTable(results.tables["pulse_agreement"].rename(columns=_AGREEMENT), caption)
        )
    if results.curves is not None and results.trial_curves:
        figure, (axes,) = new_figure()
        plot_trial_curves(axes, results.trial_curves, trials)
        body.append(Plot(figure, "Change from the second before onset: mean and standard error."))
    return body


def _plot_pulses(ppg: Signal, pulses: Beats, rate: Signal, ecg_rate: Signal | None) -> Plot:
    figure, (wave, course) = new_figure(2, 1, 4.2)
    start_s = pulses.times_s[len(pulses.times_s) // 2] - 0.3
    stop_s = start_s + EXCERPT_S / get_species(pulses.species).speed
    times = ppg.times()
    shown = (times >= start_s) & (times < stop_s)
    marked = pulses.times_s[(pulses.times_s >= start_s) & (pulses.times_s < stop_s)]
    wave.plot(times[shown], ppg.values[shown], color=GREY, label="wave")
    wave.plot(marked, np.interp(marked, times[shown], ppg.values[shown]), "o", label="pulse")
    wave.set(ylabel=f"PPG ({ppg.units or 'a.u.'})", title="The middle of the recording")
    if ecg_rate:
        course.plot(ecg_rate.times(), ecg_rate.values, color=GREY, linewidth=2, label="ECG")
    course.plot(rate.times(), rate.values, color=PALETTE[0], linewidth=0.7, label="pulse")
    if pulses.unusable:
        spans = [(start, stop - start) for start, stop in pulses.unusable]
        course.broken_barh(
            spans,
            (0, 1),
            transform=course.get_xaxis_transform(),
            color=ALERT,
            alpha=0.2,
            linewidth=0,
            label="unusable",
        )
    course.set(xlabel="Time (s)", ylabel="Rate (bpm)", title="The whole recording")
    for axes in (wave, course):
        axes.margins(x=0)
        add_legend(axes)
    return Plot(figure, "Each upstroke should carry one dot, and the rate should have no spikes.")
