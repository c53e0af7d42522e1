"""Skin conductance: its level, its responses, and those that follow each type of trial."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from autonomic_analysis.measures.conductance import scoring as conductance
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.other_events import list_trial_onsets
from autonomic_analysis.report.figures import (
    PALETTE,
    add_legend,
    new_figure,
    plot_conditions,
    plot_trace,
)
from autonomic_analysis.report.section import WELL_SCORED, Plot, Quality, ReportTable, Section
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Signal
from autonomic_analysis.statistics import sort_levels

RESPONSE_S = (-1.0, 10.0)
PLAUSIBLE_US = (0.3, 100.0)


class Options(BaseModel):
    """How skin conductance responses are scored."""

    scr_threshold_us: float = Field(
        conductance.THRESHOLD_US,
        gt=0,
        allow_inf_nan=False,
        description="The least rise in skin conductance that counts as a response",
    )


def find_conductance(context: Context) -> Signal | None:
    """The recording's skin conductance, low-passed, or None if it has none."""
    raw = context.recording.first("eda")
    if raw is None or np.isfinite(raw.values).sum() < 2:
        return None
    return conductance.clean_conductance(raw)


def session_section(context: Context) -> Section | None:
    """Level and responses over the recording, then event-related responses."""
    clean = context.once(find_conductance)
    if clean is None:
        return None
    threshold_us = Options.model_validate(context.options).scr_threshold_us
    level, responses = (
        conductance.find_level(clean),
        conductance.find_responses(clean, threshold_us),
    )
    units, mean_level = clean.units, float(np.nanmean(level.values))
    per_minute = len(responses) / (np.isfinite(clean.values).sum() / clean.rate_hz / 60)
    section = Section("Skin conductance", tables={"conductance_responses": responses})
    section.summary = f"level {mean_level:.3g} {units}, {per_minute:.1f} responses a minute"
    section.settings["skin conductance unit"] = units or "none"
    section.unfit = _find_fault(clean, mean_level)
    problem = section.unfit and f"Check the electrodes and the channel's scale: {section.unfit}."
    section.quality.append(Quality("Skin conductance level", f"{mean_level:.3g} {units}", problem))
    section.body += [
        f"Over the whole recording: {section.summary}.",
        _plot_course(clean, level, responses),
    ]
    measures = [
        (f"Conductance level ({units})", "all", mean_level),
        ("Conductance responses (per min)", "all", per_minute),
    ]
    section.methods = (
        f"Skin conductance was low-passed at {conductance.CUTOFF_HZ:g} Hz (order-2 Butterworth, no "
        f"phase shift). A response was a rise from trough to peak of at least {threshold_us:g} "
        f"{units} and clear of the noise, after smoothing at {conductance.RESPONSE_CUTOFF_HZ:g} Hz."
    )
    if len(context.onsets):
        means = _add_events(section, clean, responses, context)
        measures += [
            (f"Conductance response magnitude ({units})", str(name), mean)
            for name, mean in means.items()
        ]
    section.measures = pd.DataFrame(measures, columns=["measure", "condition", "value"])
    return section


def _find_fault(clean: Signal, mean_level: float) -> str:
    if np.nanstd(clean.values) < 1e-5 * abs(mean_level):
        return "the signal is flat"
    low, high = PLAUSIBLE_US
    if clean.units == conductance.MICROSIEMENS and not low <= mean_level <= high:
        return f"the level lies outside {low:g} to {high:g} {clean.units}"
    return ""


def _plot_course(clean: Signal, level: Signal, responses: pd.DataFrame) -> Plot:
    figure, (axes,) = new_figure()
    plot_trace(axes, clean, label="conductance")
    plot_trace(axes, level, PALETTE[0], linewidth=1.2, label="level")
    peaks = np.interp(responses["peak_s"], clean.times(), clean.values)
    axes.plot(responses["peak_s"], peaks, ".", color=PALETTE[1], label="response")
    axes.set(xlabel="Time (s)", ylabel=f"Conductance ({clean.units})")
    axes.margins(x=0)
    add_legend(axes)
    return Plot(
        figure,
        "Responses rise within seconds and fall slowly. A sudden step is an electrode that moved.",
    )


def _add_events(
    section: Section, clean: Signal, responses: pd.DataFrame, context: Context
) -> pd.Series:
    """Add the event-related results, and return the mean magnitude of each trial type."""
    onsets = context.onsets
    # The trials that are left out must still claim their own responses.
    every_onset = list_trial_onsets(onsets, context.other_events)
    scores = conductance.score_events(clean, responses, every_onset).head(len(onsets))
    trials = onsets[["trial", "trial_type", "onset"]].reset_index(drop=True).join(scores)
    section.tables["conductance_trials"] = trials
    scored = int(trials["magnitude_us"].count())
    problem = "The rest have gaps in the signal." * (scored < WELL_SCORED * len(trials))
    section.quality.append(
        Quality("Trials with conductance", f"{scored} of {len(trials)}", problem)
    )
    times, epochs = cut_epochs(clean, onsets["onset"], *RESPONSE_S)
    changes = subtract_baseline(times, epochs, RESPONSE_S[0])
    figure, (axes,) = new_figure()
    label = f"Conductance change ({clean.units})"
    section.curves = plot_conditions(axes, times, changes, onsets["trial_type"], label)
    by_type = trials.groupby("trial_type")
    magnitudes = by_type["magnitude_us"].mean()
    answered = trials[trials["responded"] == 1].groupby("trial_type")
    table = pd.DataFrame(
        {
            "trials": by_type["magnitude_us"].count(),
            "with a response (%)": 100 * by_type["responded"].mean(),
            f"magnitude ({clean.units})": magnitudes,
            f"amplitude ({clean.units})": answered["magnitude_us"].mean(),
            "latency (s)": answered["latency_s"].median(),
        }
    ).loc[sort_levels(magnitudes.index)]
    section.body += [
        Plot(figure, "Change from the second before onset: mean and standard error."),
        ReportTable(
            table.rename_axis("trial type").reset_index(),
            "Magnitude averages all trials, counting 0 for no response. Amplitude (mean) and "
            "latency (median) are of the trials with one.",
        ),
    ]
    early, late = conductance.LATENCY_S
    section.methods += (
        f" Each trial was scored by the largest response to begin {early:g} to {late:g} s after "
        "its onset, or 0."
    )
    return magnitudes
