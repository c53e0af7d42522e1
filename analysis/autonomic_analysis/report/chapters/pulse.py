"""The pulse wave: how well its pulses were found, and the rate that they give."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.pulse.detect import (
    BAND_HZ,
    LEAST_RATE_HZ,
    detect_pulses,
    match_pulses,
)
from autonomic_analysis.measures.resting.indexes import interpolate_rate
from autonomic_analysis.report.chapters.beats import find_beats
from autonomic_analysis.report.figures import (
    ALERT,
    GREY,
    PALETTE,
    add_legend,
    new_figure,
    plot_conditions,
)
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Signal

EXCERPT_S = 12.0
RESPONSE_S = (-1.0, 10.0)
LEAST_USABLE = 0.5


def find_pulses(context: Context) -> Beats | None:
    """The pulses of the recording's PPG, or None if it has none that is finely enough sampled."""
    ppg = context.recording.first("ppg")
    if ppg is None or ppg.rate_hz < LEAST_RATE_HZ * get_species(context.species).speed:
        return None
    return detect_pulses(ppg.values, ppg.rate_hz, species=context.species, start_s=ppg.start_s)


def session_section(context: Context) -> Section | None:
    """Pulse detection, checked against the ECG where there is one."""
    ppg, pulses = context.recording.first("ppg"), context.once(find_pulses)
    if ppg is None:
        return None
    section = Section("Pulse")
    rate = interpolate_rate(pulses) if pulses else None
    if pulses is None or rate is None:
        section.unfit = f"no pulse was found in '{ppg.name}', sampled at {ppg.rate_hz:g} Hz"
        problem = "Check the sensor, and that the channel is the pulse wave and not a rate."
        section.quality.append(Quality("Pulses", "none", problem))
        section.body.append(f"There are no results: {section.unfit}.")
        return section
    intervals = pulses.intervals()
    usable_ms = intervals.loc[intervals["usable"], "interval_ms"]
    recorded_s = np.isfinite(ppg.values).sum() / ppg.rate_hz
    share, mean_bpm = min(1.0, usable_ms.sum() / 1000 / recorded_s), 60_000 / usable_ms.mean()
    problem = "The sensor may have moved or been loose." if share < 0.9 else ""
    problem = " ".join(pulses.warnings) or problem
    section.quality.append(
        Quality("Pulses", f"{len(pulses.times_s):,}; {share:.0%} of the time usable", problem)
    )
    if share < LEAST_USABLE:
        section.unfit = f"{share:.0%} of the pulse wave is usable; the limit is {LEAST_USABLE:.0%}"
    section.summary = f"{len(pulses.times_s):,} pulses, {mean_bpm:.1f} a minute"
    beats = context.once(find_beats)
    section.body += [
        f"'{ppg.name}' has {section.summary}. Intervals left out, as odd or as spanning an "
        f"unusable stretch: {(~intervals['usable']).sum()}.",
        _plot_pulses(ppg, pulses, rate, interpolate_rate(beats) if beats else None),
    ]
    if beats and len(beats.times_s) > 1:
        _add_agreement(section, ppg, beats, pulses)
    elif len(context.onsets):
        _add_responses(section, rate, context.onsets)
    section.tables["pulses"] = intervals
    section.measures = pd.DataFrame(
        [{"measure": "Pulse rate (bpm)", "condition": "all", "value": mean_bpm}]
    )
    low, high = (edge * get_species(context.species).speed for edge in BAND_HZ)
    section.methods = (
        f"Pulses were timed at the steepest upstroke of the photoplethysmogram ({ppg.rate_hz:.4g} "
        f"Hz, band-passed from {low:g} to {high:g} Hz with no phase shift)."
    )
    return section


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


def _add_agreement(section: Section, ppg: Signal, beats: Beats, pulses: Beats) -> None:
    recorded = np.interp(beats.times_s, ppg.times(), ppg.values, left=np.nan, right=np.nan)
    delays, usual_s = match_pulses(beats.times_s[np.isfinite(recorded)], pulses.times_s)
    found = int(np.isfinite(delays).sum())
    if not found:
        return
    share = found / len(delays)
    problem = "One of the two signals is poor, or they are out of step." if share < 0.9 else ""
    section.quality.append(Quality("ECG beats with a pulse", f"{share:.1%}", problem))
    row = {
        "ECG beats": len(delays),
        "with a pulse": found,
        "other pulses": max(0, len(pulses.times_s) - found),
        "median delay (ms)": 1000 * usual_s,
        "SD of the delay (ms)": 1000 * float(np.nanstd(delays)),
    }
    caption = "The pulse against the ECG. The delay from the R peak includes the sensor's own."
    section.body.append(ReportTable(pd.DataFrame([row]), caption))


def _add_responses(section: Section, rate: Signal, onsets: pd.DataFrame) -> None:
    """With no ECG, the pulse is all that shows how the heart responds."""
    times, epochs = cut_epochs(rate, onsets["onset"], *RESPONSE_S)
    changes = subtract_baseline(times, epochs, RESPONSE_S[0])
    figure, (axes,) = new_figure()
    label = "Pulse rate change (bpm)"
    section.curves = plot_conditions(axes, times, changes, onsets["trial_type"], label)
    section.body.append(
        Plot(figure, "Change from the second before onset: mean and standard error.")
    )
