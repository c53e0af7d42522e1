"""The figures and tables that the eyeblink and startle chapters share."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.eyeblink.session import Scored
from autonomic_analysis.measures.eyeblink.stimuli import find_stimuli
from autonomic_analysis.report.figures import ALERT, GREY, INK, PALETTE, new_figure
from autonomic_analysis.report.section import Part, Plot, ReportTable

GRID_COLUMNS = 10
GRID_POINTS = 100
OUTCOMES = {"response": PALETTE[0], "no response": INK, "invalid": ALERT, "not scored": GREY}


def show_scoring(context: Context, scored: Scored, window: str, caption: str) -> list[Part]:
    """How the stimuli and the threshold were found, if that needs saying, then every trial."""
    notes = filter(None, (context.once(find_stimuli).note, scored.calibration.problem))
    if scored.table.empty:
        return [*notes, "The options select none of its trials."]
    return [*notes, _plot_grid(scored, window, caption)]


def _plot_grid(scored: Scored, window: str, caption: str) -> Plot:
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
        if span := timing.windows_s(scored.calibration.is_eyelid).get(window):
            corners = [(span[0], 0), (span[0], top), (span[1], top), (span[1], 0)]
            boxes.append(origin + scale * corners)
        if puff:
            ticks.append(origin + scale * [(timing.reflex_s[0], y) for y in (-0.2 * top, 0)])
    axes.add_collection(PolyCollection(boxes, color="#e9eff4", linewidth=0))
    axes.add_collection(LineCollection(limits, color=GREY, linewidth=0.4))
    axes.add_collection(LineCollection(ticks, color=PALETTE[4], linewidth=1.4))
    axes.add_collection(LineCollection(lines, colors=colours, linewidth=0.8))


def plot_group_means(axes: Axes, means: pd.DataFrame, within: str) -> None:
    """Draw the rows of `average_groups`: a line for each group, across `within`."""
    for (name, count), own in means.groupby(["group", "n"]):
        label = f"{name} (n = {count})"
        axes.errorbar(
            own[within].to_list(), own["mean"], own["sem"], marker="o", capsize=2, label=label
        )


def show_anova(anova: pd.DataFrame, within: str, title: str) -> Part:
    """Show the rows of `compare_groups`, or say why there are none."""
    if anova.empty:
        return f"{title}: too few participants have a value at every {within} for an ANOVA."
    names = {"p_corrected": "p (corrected)", "partial_eta_squared": "partial eta squared"}
    caption = (
        f"{title}: split-plot ANOVA of group by {within}, with Greenhouse and Geisser's "
        f"correction. Participants who lack a value at any {within} are left out."
    )
    return ReportTable(anova.rename(columns=names), caption)
