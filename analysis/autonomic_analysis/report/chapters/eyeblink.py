"""Eyeblink conditioning: every trial, acquisition, discrimination and latencies (Bergen, 1999)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.eyeblink.options import Options
from autonomic_analysis.measures.eyeblink.session import (
    Scored,
    compare_online,
    count_responses,
    score_conditioning,
)
from autonomic_analysis.measures.eyeblink.stimuli import find_stimuli, format_size, label_size
from autonomic_analysis.measures.eyeblink.trials import list_trials
from autonomic_analysis.report.chapters import blink_scoring
from autonomic_analysis.report.figures import (
    ALERT,
    add_legend,
    condition_colours,
    mark_origin,
    new_figure,
    plot_conditions,
)
from autonomic_analysis.report.phases import describe_each_phase
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.signals.recording import Signal

TITLE = "Eyeblink conditioning"
CR_LABEL = "CRs (% of valid trials)"
CURVE_STEP_S = 0.005
GRID_CAPTION = (
    "Every trial, in order and on one scale, from 250 ms before its first stimulus. The shading "
    "is the CR window, the grey line the threshold and the orange tick the puff. A response is a "
    "CR; a puff alone has no CR window and is not scored for one."
)
WINDOWS_TEXT = (
    "Following Bergen (1999), a trial with a blink in the 250 ms before the CS or in its first "
    "50 ms was invalid. A blink in the 350 ms before the US was due was a conditioned response "
    "(CR), and one in the 100 ms after the US ended an unconditioned response (UR)."
)


def session_section(context: Context) -> Section | None:
    """Score a recording that has EMG and `cs` or `us` events."""
    recording = context.recording
    emg = recording.first("emg")
    if emg is None:
        return None
    stimuli = context.once(find_stimuli)
    if stimuli.problem:
        quality = Quality("Eyeblink stimuli", "not found", stimuli.problem)
        return Section(TITLE, [f"No blinks were scored. {stimuli.problem}"], [quality])
    events = stimuli.events[stimuli.events["event"].isin(["cs", "us"])]
    # A cue that is paired with a reward is not eyeblink conditioning.
    if events.empty or ("event_kind" in events and (events["event_kind"] == "reward").any()):
        return None
    trials = list_trials(events, recording.trials)
    if trials.empty:
        return None
    options = Options.model_validate(context.options)
    scored = score_conditioning(
        emg, trials, method=options.emg_method, threshold=options.blink_threshold
    )
    section = Section(
        TITLE,
        body=[text for text in (stimuli.note, scored.calibration.problem) if text],
        quality=blink_scoring.check_quality("Eyeblink", scored, emg)
        + _check_online(scored, context),
        tables={"eyeblink_trials": scored.table},
        methods=f"{blink_scoring.describe_scoring(scored, emg)} {WINDOWS_TEXT}",
        settings=blink_scoring.list_settings(scored),
        unfit=blink_scoring.judge_fitness(scored),
    )
    if assumed := int(trials["isi_assumed"].sum()):
        section.body.append(
            f"On {assumed} CS-alone trials nothing said when the US was due. It was taken from "
            "paired trials with a tone of the same length or, with none, to end with the tone."
        )
    section.body.append(blink_scoring.plot_grid(scored, "cr", GRID_CAPTION))
    if scored.calibration.blinks:
        section.body.append(_plot_calibration(scored, emg))
    if scored.table["cr"].notna().any():
        _add_learning(section, scored, emg)
    return section


def study_section(study: StudyContext) -> Section | None:
    """Acquisition curves by group, and Bergen's ANOVA of group by block."""
    return describe_each_phase(study, "eyeblink_blocks", _describe_acquisition)


def _describe_acquisition(blocks: pd.DataFrame, study: StudyContext) -> Section:
    types = list(condition_colours(blocks["trial_type"]))
    # One CS-alone probe a block is too few for a curve of its own.
    types = [t for t in types if blocks["trials"][blocks["trial_type"] == t].mean() > 1] or types
    figure, panels = new_figure(1, len(types), height=3, sharey=True)
    caption = "Acquisition: the mean and standard error of each group, block by block."
    section = Section("Eyeblink acquisition", [Plot(figure, caption)])
    anovas = []
    for axes, name in zip(panels, types, strict=True):
        rows = blocks[blocks["trial_type"] == name]
        blink_scoring.plot_group_means(axes, rows, "block", "percent", "group")
        _label_acquisition(axes, name)
        shown, anova = blink_scoring.show_anova(rows, "percent", "block", f"CRs on {name} trials")
        section.body.append(shown)
        anovas.append(anova.assign(trial_type=name))
    panels[0].set_ylabel(CR_LABEL)
    add_legend(panels[-1])
    section.tables["eyeblink_anova"] = pd.concat(anovas, ignore_index=True)
    return section


def _check_online(scored: Scored, context: Context) -> list[Quality]:
    compared, differing = compare_online(scored.table, context.recording.trials)
    if not compared:
        return []
    listed = ", ".join(map(str, differing[:10])) + ", ..." * (len(differing) > 10)
    problem = f"They differ on trials {listed}; this report uses its own." if differing else ""
    agreed = f"{compared - len(differing)} of {compared} agree with this analysis"
    return [Quality("Eyeblink scores made during the session", agreed, problem)]


def _add_learning(section: Section, scored: Scored, emg: Signal) -> None:
    with_cs = scored.table[scored.table["cs_onset"].notna()]
    blocks = count_responses(with_cs, ["trial_type", "block"])
    summary = count_responses(with_cs, ["trial_type"])
    section.tables["eyeblink_blocks"] = blocks
    section.summary = f"CRs: {blink_scoring.list_percents(summary, 'trial_type')}"
    names = {"percent": CR_LABEL, "onset_ms": "CR onset (ms)", "peak_ms": "CR peak (ms)"}
    section.measures = summary.rename(columns={"trial_type": "condition", **names}).melt(
        "condition", list(names.values()), "measure"
    )
    names |= {"responses": "CRs", "amplitude": label_size("CR amplitude", emg)}
    means, section.curves = _plot_means(scored, emg)
    section.body += [
        _plot_acquisition(blocks),
        ReportTable(
            summary.rename(columns={"trial_type": "trial type", **names}),
            "Conditioned responses. Latencies are from CS onset; they and the amplitude are "
            "means over the trials with a CR.",
        ),
        means,
        _plot_latencies(scored),
    ]


def _label_acquisition(axes: Axes, title: str = "") -> None:
    axes.set(xlabel="Block", ylim=(-4, 104), title=title)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _plot_acquisition(blocks: pd.DataFrame) -> Plot:
    figure, (axes,) = new_figure()
    for name, colour in condition_colours(blocks["trial_type"]).items():
        rows = blocks[blocks["trial_type"] == name].sort_values("block")
        (line,) = axes.plot(rows["block"], rows["percent"], marker="o", color=colour, label=name)
        if rows["trials"].max() == 1:
            line.set(linestyle="none", markerfacecolor="none", markersize=7)
    _label_acquisition(axes)
    axes.set_ylabel(CR_LABEL)
    add_legend(axes)
    return Plot(
        figure,
        "Acquisition. Learning shows as a rise over blocks, and discrimination as a gap between "
        "CS+ and CS-. Open circles stand for a single trial each.",
    )


def _plot_calibration(scored: Scored, emg: Signal) -> Plot:
    figure, (axes,) = new_figure(height=2.2)
    for trial, timing, score in zip(
        scored.table["trial"], scored.timings, scored.scores, strict=True
    ):
        if score.trace and timing in scored.calibration.blinks:
            times = score.trace.times() - timing.reflex_s[0]
            axes.plot(times, score.trace.values, label=f"trial {trial}")
    axes.axhline(scored.calibration.threshold, color=ALERT, linestyle="--", label="threshold")
    mark_origin(axes)
    axes.set(xlim=(-0.25, 0.5), xlabel="Time from puff onset (s)")
    axes.set_ylabel(label_size("Smoothed EMG", emg))
    add_legend(axes)
    return Plot(figure, "The calibration blinks. The threshold should clear the resting noise.")


def _plot_means(scored: Scored, emg: Signal) -> tuple[Plot, pd.DataFrame]:
    """The mean trace of each trial type. In thresholds, participants can be averaged."""
    table = scored.table
    rows = np.flatnonzero((table["valid"] == 1) & ~table["calibration"])
    start_s, stop_s = max((timing.epoch_s for timing in scored.timings), key=lambda span: span[1])
    times = np.arange(round(start_s / CURVE_STEP_S), round(stop_s / CURVE_STEP_S)) * CURVE_STEP_S
    traces = [trace for row in rows if (trace := scored.scores[row].trace)]
    epochs = np.array([np.interp(times, t.times(), t.values, right=np.nan) for t in traces])
    figure, (axes,) = new_figure()
    threshold = scored.calibration.threshold
    types = table["trial_type"].iloc[rows]
    curves = plot_conditions(axes, times, epochs / threshold, types, "Eyeblink EMG (thresholds)")
    caption = (
        "The mean and standard error of valid trials, from the first stimulus, in multiples of "
        f"the threshold ({format_size(threshold, emg)})."
    )
    return Plot(figure, caption), curves


def _plot_latencies(scored: Scored) -> Plot:
    table = scored.table
    figure, (conditioned, reflex) = new_figure(1, 2, sharex=True)
    for axes, window, origin in ((conditioned, "cr", "CS"), (reflex, "ur", "puff")):
        rows = table[(table[window] == 1) & (table["puff"] | (window == "cr"))]
        for part in ("onset", "peak"):
            axes.plot(rows["trial"], rows[f"{window}_{part}_ms"], "o", markersize=3, label=part)
        axes.set(xlabel="Trial", ylabel=f"Time from {origin} onset (ms)", title=window.upper())
        axes.set_ylim(bottom=0)
        if rows.empty:
            axes.set(yticks=[], title=f"{window.upper()}: none")
    add_legend(reflex)
    return Plot(
        figure,
        "Latencies. A peak is the highest point within its window. A UR has no onset if a CR was "
        "still under way when the puff came.",
    )
