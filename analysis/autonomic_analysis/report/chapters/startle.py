"""Blinks to bursts of noise: sensitivity and responsivity by intensity (Bergen, 1999)."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.eyeblink.options import Options
from autonomic_analysis.measures.eyeblink.session import count_responses, score_startle
from autonomic_analysis.measures.eyeblink.stimuli import find_stimuli, label_size
from autonomic_analysis.report.chapters import blink_scoring
from autonomic_analysis.report.figures import INK, PALETTE, add_legend, new_figure
from autonomic_analysis.report.phases import describe_each_phase
from autonomic_analysis.report.section import Plot, ReportTable, Section
from autonomic_analysis.signals.recording import Signal
from autonomic_analysis.statistics import sort_levels

SENSITIVITY = "Sensitivity (% of valid bursts)"
GRID_CAPTION = (
    "Every burst, in order and on one scale, from 250 ms before it. The shading is the response "
    "window, the grey line the threshold and the orange tick the burst."
)
WINDOWS_TEXT = (
    "A burst with a blink in the 250 ms before it was invalid. Sensitivity is the share of valid "
    "bursts with a blink 20-150 ms after onset, and responsivity those blinks' mean peak "
    "(Bergen, 1999)."
)


def session_section(context: Context) -> Section | None:
    """Score a recording that has EMG and `noise` events."""
    emg = context.recording.first("emg")
    if emg is None:
        return None
    stimuli = context.once(find_stimuli)
    bursts = _list_bursts(stimuli.events)
    if bursts.empty:
        return None
    options = Options.model_validate(context.options)
    scored = score_startle(
        emg, bursts, method=options.emg_method, threshold=options.blink_threshold
    )
    trials = scored.table.filter(regex="^(?!cr|orienting)")
    section = Section(
        "Startle",
        body=[text for text in (stimuli.note, scored.calibration.problem) if text],
        quality=blink_scoring.check_quality("Startle", scored, emg),
        tables={"startle_trials": trials.rename(columns=_rename_response)},
        methods=f"{blink_scoring.describe_scoring(scored, emg)} {WINDOWS_TEXT}",
        settings=blink_scoring.list_settings(scored),
        unfit=blink_scoring.judge_fitness(scored),
    )
    section.body.append(blink_scoring.plot_grid(scored, "ur", GRID_CAPTION))
    if not scored.table["valid"].any():
        return section
    summary = count_responses(scored.table, ["intensity"], "ur").set_index("intensity")
    summary = summary.loc[sort_levels(summary.index)].reset_index()
    section.tables["startle_intensities"] = summary
    section.summary = f"Startle blinks: {blink_scoring.list_percents(summary, 'intensity')}"
    names = {"percent": SENSITIVITY, "amplitude": label_size("Responsivity", emg)}
    section.measures = summary.rename(columns={"intensity": "condition", **names}).melt(
        "condition", list(names.values()), "measure"
    )
    names |= {"onset_ms": "onset (ms)", "peak_ms": "peak (ms)"}
    section.body += [
        _plot_intensities(summary, scored.table, emg),
        ReportTable(
            summary.rename(columns=names), "Blinks by intensity, timed from the burst's onset."
        ),
    ]
    return section


def study_section(study: StudyContext) -> Section | None:
    """Both measures by group, and Bergen's ANOVAs of group by intensity."""
    return describe_each_phase(study, "startle_intensities", _describe_intensities)


def _describe_intensities(table: pd.DataFrame, study: StudyContext) -> Section:
    order = pd.Categorical(table["intensity"], sort_levels(table["intensity"]))
    figure, panels = new_figure(1, 2, height=3)
    caption = "The mean and standard error of each group. Both measures should rise with intensity."
    section = Section("Startle by group", [Plot(figure, caption)])
    anovas = []
    measures = {"percent": SENSITIVITY, "amplitude": "Responsivity (units of the EMG)"}
    for axes, (value, label) in zip(panels, measures.items(), strict=True):
        blink_scoring.plot_group_means(
            axes, table.assign(intensity=order), "intensity", value, "group"
        )
        axes.set_ylabel(label)
        name = label.split()[0]
        shown, anova = blink_scoring.show_anova(table, value, "intensity", name)
        section.body.append(shown)
        anovas.append(anova.assign(measure=name.lower()))
    add_legend(panels[-1])
    section.tables["startle_anova"] = pd.concat(anovas, ignore_index=True)
    return section


def _list_bursts(events: pd.DataFrame) -> pd.DataFrame:
    """`trial, onset, intensity` for each burst: its level if that is known, else its type."""
    bursts = events[events["event"] == "noise"].reindex(
        columns=["trial", "onset", "trial_type", "level_db"]
    )
    levels = pd.to_numeric(bursts["level_db"], errors="coerce")
    names = bursts["trial_type"].astype(object).fillna("noise")
    intensity = [
        str(name) if pd.isna(level) else f"{level:g} dB"
        for name, level in zip(names, levels, strict=True)
    ]
    return bursts[["trial", "onset"]].astype({"trial": "Int64"}).assign(intensity=intensity)


def _rename_response(column: str) -> str:
    return "blink" + column[2:] if column.split("_")[0] == "ur" else column


def _plot_intensities(summary: pd.DataFrame, trials: pd.DataFrame, emg: Signal) -> Plot:
    figure, (share, size) = new_figure(1, 2)
    share.bar(summary["intensity"], summary["percent"], color=PALETTE[0], width=0.55)
    share.set(ylabel=SENSITIVITY, ylim=(0, 100))
    size.bar(summary["intensity"], summary["amplitude"], color=PALETTE[0], width=0.55, alpha=0.45)
    answered = trials[trials["ur"] == 1]
    size.plot(answered["intensity"].to_list(), answered["ur_amplitude"], ".", color=INK)
    size.set_ylabel(label_size("Responsivity", emg))
    return Plot(figure, "How often a burst drew a blink, and how large; each dot is one blink.")
