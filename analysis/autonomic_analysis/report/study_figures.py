"""Grand averages, and every subject's values."""

from __future__ import annotations

import itertools
import math
import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from autonomic_analysis.measures.study import list_cells
from autonomic_analysis.report import figures
from autonomic_analysis.report.section import Plot
from autonomic_analysis.statistics import sort_levels
from autonomic_analysis.statistics.contrasts import ALL

MOST_PANELS = 8
MOST_LEARNING_MEASURES = 3
_CELL_COLOURS = (figures.INK, *figures.PALETTE[2:-1])


def plot_grand_averages(curves: pd.DataFrame, unit: str) -> Plot:
    """For each signal, a panel per group and phase, with a line per condition."""
    cells, signals = list_cells(curves), curves["signal"].unique()
    columns = len(cells) if len(cells) <= 3 else 2
    rows = math.ceil(len(cells) / columns)
    figure, axes = figures.new_figure(rows * len(signals), columns, 2.7 * rows * len(signals))
    for index, signal in enumerate(signals):
        own = axes[index * rows * columns : (index + 1) * rows * columns]
        of_signal = curves[curves["signal"] == signal]
        colours = figures.condition_colours(of_signal["condition"])
        for panel in own[1 : len(cells)]:
            panel.sharey(own[0])
        for panel, (group, phase) in zip(own, cells, strict=False):
            cell = of_signal[(of_signal["group"] == group) & (of_signal["phase"] == phase)]
            _plot_cell(panel, cell, colours)
            panel.set_title(f"{_name_cell(group, phase)} (n = {max(cell['n'], default=0)})".strip())
        for panel in own[::columns]:
            panel.set_ylabel(signal)
        figures.add_legend(own[columns - 1])
        for panel in own[len(cells) :]:
            panel.set_visible(False)
    caption = f"Grand averages, with one standard error across {unit}s."
    return Plot(figure, caption)


def _plot_cell(axes: Axes, averages: pd.DataFrame, colours: dict[str, str]) -> None:
    for condition, rows in averages.groupby("condition", sort=False):
        times, mean, error = rows[["time_s", "mean", "standard_error"]].to_numpy(float).T
        figures.plot_band(axes, times, mean, error, str(condition), colours[str(condition)])
    axes.set_xlabel("Time from onset (s)")
    axes.margins(x=0)
    figures.mark_origin(axes)


def _name_cell(group: str, phase: str) -> str:
    return ", ".join(level for level in (group, phase) if level != ALL)


def plot_measures(measures: pd.DataFrame, unit: str) -> Plot:
    """The leading measures, a dot per subject, by condition, group and phase."""
    values = measures.assign(cell=list(map(_name_cell, measures["group"], measures["phase"])))
    names = values["measure"].unique()[:MOST_PANELS]
    columns = min(len(names), 4 if values["condition"].nunique() <= 4 else 2)
    rows = math.ceil(len(names) / columns)
    figure, axes = figures.new_figure(rows, columns, 2.3 * rows)
    cells = [_name_cell(*cell) for cell in list_cells(measures)]
    # Other colours than the curves have, so that a group is not mistaken for a condition.
    colours = dict(zip(cells, itertools.cycle(_CELL_COLOURS), strict=False))
    for panel, name in zip(axes, names, strict=False):
        _plot_dots(panel, values[values["measure"] == name], colours)
        panel.set_title(textwrap.fill(name, 104 // columns))
    for panel in axes[len(names) :]:
        panel.set_visible(False)
    if len(colours) > 1:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=6)
    return Plot(figure, f"A dot for each {unit}; the bar is the mean.")


def plot_learning(sessions: pd.DataFrame) -> Plot:
    """The leading measures over sessions: a row of panels for each group, a line per condition."""
    names = sessions["measure"].unique()[:MOST_LEARNING_MEASURES]
    groups, several = sort_levels(sessions["group"]), sessions["subject"].nunique() > 1
    conditions = sessions["condition"]
    colours = figures.condition_colours(conditions[conditions != ALL]) | {ALL: figures.INK}
    figure, axes = figures.new_figure(
        len(groups), len(names), 2.6 * len(groups), sharex=True, sharey="col"
    )
    for panel, (group, name) in zip(axes, itertools.product(groups, names), strict=True):
        cell = sessions[(sessions["group"] == group) & (sessions["measure"] == name)]
        for condition, colour in colours.items():
            rows = cell[cell["condition"] == condition]
            if rows.empty:
                continue
            wide = rows.pivot_table("value", "number", "subject")
            if several:
                panel.plot(wide.index, wide.to_numpy(), color=colour, alpha=0.25, linewidth=0.7)
            label = None if condition == ALL else f"\u200b{condition}"
            panel.plot(wide.index, wide.mean(axis=1), "o-", color=colour, lw=1.8, label=label)
        title = name if group == ALL else f"{group}: {name}"
        panel.set(title=textwrap.fill(title, 96 // len(names)), xlabel="Session")
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    keys = {
        line.get_label(): line for panel in axes for line in panel.get_legend_handles_labels()[0]
    }
    if keys:
        figure.legend(handles=list(keys.values()), loc="outside upper right", ncols=6)
    caption = "Learning curves: each session's value."
    caption += " Faint lines are individuals; the mean is of those who had the session." * several
    return Plot(figure, caption)


def _plot_dots(axes: Axes, values: pd.DataFrame, colours: dict[str, str]) -> None:
    conditions = sort_levels(values["condition"])
    width = 0.7 / len(colours)
    for index, (level, colour) in enumerate(colours.items()):
        rows = values[values["cell"] == level]
        places = (
            rows["condition"].map(conditions.index).astype(float) - 0.35 + (index + 0.5) * width
        )
        spread = (rows.groupby("condition").cumcount() % 5 - 2) * width / 10
        axes.plot(
            places + spread,
            rows["value"],
            ".",
            color=colour,
            alpha=0.45,
            markeredgewidth=0,
            markersize=6,
        )
        means = rows["value"].groupby(places).mean()
        axes.hlines(
            means, means.index - width / 2.4, means.index + width / 2.4, colour, label=level
        )
    slanted = sum(map(len, conditions)) > 16
    axes.set_xticks(
        range(len(conditions)),
        conditions,
        rotation=30 * slanted,
        ha="right" if slanted else "center",
    )
    axes.set_xlim(-0.6, len(conditions) - 0.4)
