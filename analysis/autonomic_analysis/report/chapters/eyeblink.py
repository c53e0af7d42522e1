"""Eyeblink conditioning: every trial, acquisition, discrimination and latencies (Bergen, 1999)."""

from __future__ import annotations

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.eyeblink.blinks import (
    Blinks,
)
from autonomic_analysis.measures.eyeblink.measure import CR_LABEL, HEADINGS, select_averaged
from autonomic_analysis.measures.eyeblink.session import (
    Scored,
)
from autonomic_analysis.measures.eyeblink.stimuli import find_stimuli, format_size, label_size
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.chapters.blink_scoring import (
    plot_group_means,
    show_anova,
    show_scoring,
)
from autonomic_analysis.report.figures import (
    ALERT,
    add_legend,
    condition_colours,
    mark_origin,
    new_figure,
    plot_trial_curves,
)
from autonomic_analysis.report.phases import draw_each_phase
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.signals.recording import Signal

GRID_CAPTION = (
    "Every trial, in order and on one scale, from 250 ms before its first stimulus. The shading "
    "is the CR window, the grey line the threshold and the orange tick the puff. A response is a "
    "CR; a puff alone has no CR window and is not scored for one."
)


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Every trial, the calibration, then acquisition, mean traces and latencies."""
    blinks: Blinks | None = results.details
    if blinks is None:
        return [f"No blinks were scored. {context.once(find_stimuli).problem}"]
    body = show_scoring(context, blinks.selected, "cr", GRID_CAPTION)
    if assumed := int(blinks.selected.table["isi_assumed"].sum()):
        body.insert(
            -1,
            f"On {assumed} CS-alone trials nothing said when the US was due. It was taken from "
            "paired trials with a tone of the same length or, with none, to end with the tone.",
        )
    if blinks.scored.calibration.blinks:
        body.append(_plot_calibration(blinks.scored, blinks.emg))
    if "eyeblink_blocks" not in results.tables:
        return body
    names = {"trial_type": "trial type", "responses": "CRs", **HEADINGS}
    names["amplitude"] = label_size("CR amplitude", blinks.emg)
    return [
        *body,
        _plot_acquisition(results.tables["eyeblink_blocks"]),
        ReportTable(
            results.tables["eyeblink_conditions"].rename(columns=names),
            "Conditioned responses. Latencies are from CS onset; they and the amplitude are "
            "means over the trials with a CR.",
        ),
        _plot_means(blinks),
        _plot_latencies(blinks.selected),
    ]


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """Acquisition curves by group, and Bergen's ANOVA of group by block."""
    return draw_each_phase(results, study, _draw_groups)


def _draw_groups(results: Results, study: StudyContext) -> list[Part]:
    means, anovas = results.tables["eyeblink_groups"], results.tables["eyeblink_anova"]
    types = means["trial_type"].unique()
    figure, panels = new_figure(1, len(types), height=3, sharey=True)
    caption = "Acquisition: the mean and standard error of each group, block by block."
    body: list[Part] = [Plot(figure, caption)]
    for axes, name in zip(panels, types, strict=True):
        plot_group_means(axes, means[means["trial_type"] == name], "block")
        _label_acquisition(axes, name)
        anova = anovas[anovas["trial_type"] == name].drop(columns="trial_type")
        body.append(show_anova(anova, "block", f"CRs on {name} trials"))
    panels[0].set_ylabel(CR_LABEL)
    add_legend(panels[-1])
    return body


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
    axes.set_ylabel(label_size("Lid closure" if emg.kind == "eyelid" else "Smoothed EMG", emg))
    add_legend(axes)
    return Plot(figure, "The calibration blinks. The threshold should clear the resting noise.")


def _plot_means(blinks: Blinks) -> Plot:
    figure, (axes,) = new_figure()
    plot_trial_curves(axes, blinks.curves, select_averaged(blinks.selected.table))
    threshold = format_size(blinks.scored.calibration.threshold, blinks.emg)
    caption = (
        "The mean and standard error of valid trials, from the first stimulus, in multiples of "
        f"the threshold ({threshold})."
    )
    return Plot(figure, caption)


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
