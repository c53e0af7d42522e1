"""Blinks to startle probes: by trial type, and by intensity as Bergen (1999) counted them."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.eyeblink.blinks import (
    Blinks,
)
from autonomic_analysis.measures.eyeblink.stimuli import label_size
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.startle.measure import SENSITIVITY, name_means, name_measures
from autonomic_analysis.report.chapters.blink_scoring import (
    plot_group_means,
    show_anova,
    show_scoring,
)
from autonomic_analysis.report.figures import (
    INK,
    PALETTE,
    add_legend,
    new_figure,
    plot_trial_curves,
)
from autonomic_analysis.report.phases import draw_each_phase
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.report.tables import present_contrasts
from autonomic_analysis.signals.recording import Signal

GRID_CAPTION = (
    "Every probe, in order and on one scale, from 250 ms before it. The shading is the response "
    "window, the grey line the threshold and the orange tick the probe."
)


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Every probe, then the means by trial type and by intensity."""
    blinks: Blinks = results.details
    body = show_scoring(context, blinks.selected, "ur", GRID_CAPTION)
    if "startle_conditions" in results.tables:
        body += _show_types(results, blinks)
    if "startle_intensities" not in results.tables:
        return body
    summary = results.tables["startle_intensities"]
    names = name_measures(blinks.emg) | {"onset_ms": "onset (ms)", "peak_ms": "peak (ms)"}
    return [
        *body,
        _plot_intensities(summary, blinks.selected.table, blinks.emg),
        ReportTable(
            summary.rename(columns=names), "Blinks by intensity, timed from the burst's onset."
        ),
    ]


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """Both measures by group, and Bergen's ANOVAs of group by intensity."""
    return draw_each_phase(results, study, _draw_groups)


def _show_types(results: Results, blinks: Blinks) -> list[Part]:
    figure, (axes,) = new_figure()
    plot_trial_curves(axes, blinks.curves, blinks.selected.table.query("valid == 1"))
    axes.set(xlim=(-0.1, 0.4), xlabel="Time from the probe (s)")
    names = {"trial_type": "trial type", **name_means(blinks.emg)}
    body: list[Part] = [
        Plot(figure, "The mean and standard error of valid probes."),
        ReportTable(
            results.tables["startle_conditions"].rename(columns=names),
            "Magnitude averages all valid probes, counting 0 for no response. Amplitude (mean) "
            "and latency (median) are of those with one. T-scores have mean 50 and SD 10 over the "
            "session.",
        ),
    ]
    if "startle_contrasts" in results.tables:
        caption = "Magnitude compared between trial types, over this session's probes (Welch)."
        body.append(ReportTable(present_contrasts(results.tables["startle_contrasts"]), caption))
    return body


def _draw_groups(results: Results, study: StudyContext) -> list[Part]:
    means, anovas = results.tables["startle_groups"], results.tables["startle_anova"]
    figure, panels = new_figure(1, 2, height=3)
    caption = "The mean and standard error of each group. Both measures should rise with intensity."
    body: list[Part] = [Plot(figure, caption)]
    labels = {"sensitivity": SENSITIVITY, "responsivity": "Responsivity (units of the channel)"}
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        plot_group_means(axes, means[means["measure"] == name], "intensity")
        axes.set_ylabel(label)
        anova = anovas[anovas["measure"] == name].drop(columns="measure")
        body.append(show_anova(anova, "intensity", name.capitalize()))
    add_legend(panels[-1])
    return body


def _plot_intensities(summary: pd.DataFrame, trials: pd.DataFrame, emg: Signal) -> Plot:
    figure, (share, size) = new_figure(1, 2)
    share.bar(summary["intensity"], summary["percent"], color=PALETTE[0], width=0.55)
    share.set(ylabel=SENSITIVITY, ylim=(0, 100))
    size.bar(summary["intensity"], summary["amplitude"], color=PALETTE[0], width=0.55, alpha=0.45)
    answered = trials[trials["ur"] == 1]
    size.plot(answered["intensity"].to_list(), answered["ur_amplitude"], ".", color=INK)
    size.set_ylabel(label_size("Responsivity", emg))
    return Plot(figure, "How often a burst drew a blink, and how large; each dot is one blink.")
