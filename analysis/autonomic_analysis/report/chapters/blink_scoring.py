"""How blinks were scored, in words and figures, for the eyeblink and startle chapters."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from autonomic_analysis.measures.eyeblink import traces
from autonomic_analysis.measures.eyeblink.session import Scored
from autonomic_analysis.measures.eyeblink.stimuli import format_size
from autonomic_analysis.report.figures import ALERT, GREY, INK, PALETTE, new_figure
from autonomic_analysis.report.section import Plot, Quality, ReportTable
from autonomic_analysis.signals.recording import Signal
from autonomic_analysis.statistics import split_plot_anova
from autonomic_analysis.statistics.contrasts import UNASSIGNED

MOST_INVALID = 0.5
MANY_INVALID = 0.25
GRID_COLUMNS = 10
GRID_POINTS = 100
OUTCOMES = {"response": PALETTE[0], "no response": INK, "invalid": ALERT, "not scored": GREY}
REASONS = {
    "baseline_blink": "blink in the baseline",
    "orienting_blink": "blink in the orienting window",
    "no_signal": "signal missing or flat",
    "no_threshold": "no threshold",
}


def list_percents(counts: pd.DataFrame, by: str) -> str:
    """Rows of `count_responses` in one line, as in "paired 71%, cs_alone 55%"."""
    percents = counts.set_index(by)["percent"].dropna()
    return ", ".join(f"{name} {percent:.0f}%" for name, percent in percents.items())


def check_quality(label: str, scored: Scored, emg: Signal) -> list[Quality]:
    """The threshold and the share of valid trials, as lines of the quality table."""
    calibration, table = scored.calibration, scored.table
    if not calibration.usable:
        return [Quality(f"{label} threshold", "none", calibration.problem)]
    threshold = f"{format_size(calibration.threshold, emg)}: {calibration.source}"
    reasons = table["reason"].value_counts()
    causes = "; ".join(f"{REASONS[str(reason)]}: {count}" for reason, count in reasons.items())
    valid = f"{table['valid'].sum()} of {len(table)}" + (f" ({causes})" if causes else "")
    many = 1 - table["valid"].mean() > MANY_INVALID
    return [
        Quality(f"{label} threshold", threshold, calibration.problem),
        Quality(f"{label} trials valid", valid, "Over a quarter are invalid." if many else ""),
    ]


def judge_fitness(scored: Scored) -> str:
    """Why the session should stay out of the study's statistics, if it should."""
    if not scored.calibration.usable:
        return "no blinks to set a threshold from"
    invalid = 1 - scored.table["valid"].mean()
    if invalid > MOST_INVALID:
        return f"{invalid:.0%} of trials invalid; the limit is {MOST_INVALID:.0%}"
    return ""


def describe_scoring(scored: Scored, emg: Signal) -> str:
    """The methods' sentences on smoothing and the threshold."""
    calibration = scored.calibration
    span = f"lowess over {2000 * traces.HALF_WIDTH_S:g} ms"
    steps = f"smoothed by {span} with {traces.ROBUST_ITERATIONS} robust iterations"
    if calibration.method == "envelope":
        low, high = traces.MUSCLE_BAND_HZ
        steps = f"band-passed at {low:g}-{min(high, emg.rate_hz / 2):.0f} Hz, rectified, "
        steps += f"smoothed by {span}"
    sign = {1: "", -1: ", inverted", 0: ", rectified"}[calibration.polarity]
    text = f"The EMG was freed of mains hum, {steps}{sign} and measured from its resting level."
    if not calibration.usable:
        return text
    threshold = format_size(calibration.threshold, emg)
    return f"{text} The blink threshold was {threshold} ({calibration.source})."


def list_settings(scored: Scored) -> dict[str, str]:
    """What should be the same in every run. The threshold is each run's own, by design."""
    return {"EMG smoothing": scored.calibration.method}


def plot_grid(scored: Scored, window: str, caption: str) -> Plot:
    """Every trial in a cell of its own, coloured by its outcome in one window."""
    table = scored.table
    apart = (
        table["calibration"].to_numpy() if "calibration" in table else np.zeros(len(table), bool)
    )
    # Calibration has rows of its own, so that each later row is a block of ten.
    skipped = GRID_COLUMNS * math.ceil(apart.sum() / GRID_COLUMNS)
    cells = np.where(apart, np.cumsum(apart), skipped + np.cumsum(~apart)) - 1
    rows = int(cells.max()) // GRID_COLUMNS + 1
    figure, (axes,) = new_figure(height=min(0.7 + 0.5 * rows, 16))
    outcomes = np.select(
        [table["reason"] == "no_threshold", table["valid"] == 0, table[window] == 1],
        ["not scored", "invalid", "response"],
        np.where(table[window] == 0, "no response", "not scored"),
    )
    _draw_cells(axes, scored, cells, [OUTCOMES[outcome] for outcome in outcomes], window)
    firsts = table["trial"].groupby(cells // GRID_COLUMNS).first()
    axes.set_yticks(0.2 - firsts.index.to_numpy(), [str(trial) for trial in firsts])
    axes.set(xlim=(-0.05, GRID_COLUMNS), ylim=(0.9 - rows, 1), xticks=[], ylabel="From trial")
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.tick_params(length=0)
    keys = [Line2D([], [], color=c, label=name) for name, c in OUTCOMES.items() if name in outcomes]
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys))
    return Plot(figure, caption)


def _draw_cells(
    axes: Axes, scored: Scored, cells: np.ndarray, colours: Sequence[str], window: str
) -> None:
    """Draw all cells in one axes, since an axes for each would take seconds."""
    start_s = scored.timings[0].epoch_s[0]
    length_s = max(timing.epoch_s[1] for timing in scored.timings) - start_s
    peaks = [score.trace.values.max() for score in scored.scores if score.trace]
    threshold = scored.calibration.threshold
    top = np.fmax(np.percentile(peaks, 90) if peaks else 1.0, 2 * threshold)
    puffs = scored.table.get("puff", np.ones(len(cells), dtype=bool))
    lines, limits, boxes, ticks = [], [], [], []
    for cell, timing, score, puff in zip(cells, scored.timings, scored.scores, puffs, strict=True):
        scale = np.array([0.92 / length_s, 0.7 / top])
        origin = np.array([cell % GRID_COLUMNS - start_s * scale[0], 0.1 - cell // GRID_COLUMNS])
        points = np.transpose([timing.epoch_s, (0, 0)])
        if trace := score.trace:
            step = max(round(length_s * trace.rate_hz / GRID_POINTS), 1)
            shown = slice(trace.index(start_s), trace.index(timing.epoch_s[1]), step)
            values = np.clip(trace.values[shown], -0.15 * top, 1.2 * top)
            points = np.column_stack([trace.times()[shown], values])
        lines.append(origin + scale * points)
        limits.append(origin + scale * [(time_s, threshold) for time_s in timing.epoch_s])
        if span := timing.windows_s().get(window):
            corners = [(span[0], 0), (span[0], top), (span[1], top), (span[1], 0)]
            boxes.append(origin + scale * corners)
        if puff:
            ticks.append(origin + scale * [(timing.reflex_s[0], y) for y in (-0.2 * top, 0)])
    axes.add_collection(PolyCollection(boxes, color="#e9eff4", linewidth=0))
    axes.add_collection(LineCollection(limits, color=GREY, linewidth=0.4))
    axes.add_collection(LineCollection(ticks, color=PALETTE[4], linewidth=1.4))
    axes.add_collection(LineCollection(lines, colors=colours, linewidth=0.8))


def plot_group_means(axes: Axes, table: pd.DataFrame, across: str, value: str, by: str) -> None:
    """For each level of `by`, the mean and standard error over subjects at each of `across`."""
    own = table.groupby([by, across, "subject"], observed=True)[value].mean()
    for name, values in own.groupby(by, observed=True):
        means = values.groupby(across, observed=True).agg(["mean", "sem"])
        label = f"{name} (n = {values.index.get_level_values('subject').nunique()})"
        places = means.index.to_list()
        axes.errorbar(places, means["mean"], means["sem"], marker="o", capsize=2, label=label)


def show_anova(
    table: pd.DataFrame, value: str, within: str, title: str
) -> tuple[ReportTable | str, pd.DataFrame]:
    """A split-plot ANOVA of group by `within`, as the report shows it and as it is saved."""
    anova = split_plot_anova(table[table["group"] != UNASSIGNED], value=value, within=within)
    if anova.empty:
        return f"{title}: too few participants have a value at every {within} for an ANOVA.", anova
    names = {"p_corrected": "p (corrected)", "partial_eta_squared": "partial eta squared"}
    caption = (
        f"{title}: split-plot ANOVA of group by {within}, with Greenhouse and Geisser's "
        f"correction. Participants who lack a value at any {within} are left out."
    )
    return ReportTable(anova.rename(columns=names), caption), anova
