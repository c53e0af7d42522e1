"""Grand averages, and every subject's values."""

from __future__ import annotations

import itertools
import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autonomic_analysis.report import figures
from autonomic_analysis.report.section import Plot
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics import sort_levels
from autonomic_analysis.statistics.contrasts import ALL
from autonomic_analysis.statistics.effects import average_runs

MOST_PANELS = 8
MOST_CURVE_POINTS = 2000
_CELL_COLOURS = (figures.INK, *figures.PALETTE[2:-1])


def average_curves(curves: pd.DataFrame, unit: str) -> tuple[Plot, pd.DataFrame]:
    """For each signal, a panel per group and phase, with a line per condition."""
    cells, signals = _list_cells(curves), curves["signal"].unique()
    columns = len(cells) if len(cells) <= 3 else 2
    rows = math.ceil(len(cells) / columns)
    figure, axes = figures.new_figure(rows * len(signals), columns, 2.7 * rows * len(signals))
    averages = []
    for index, signal in enumerate(signals):
        own = axes[index * rows * columns : (index + 1) * rows * columns]
        of_signal = curves[curves["signal"] == signal]
        colours = figures.condition_colours(of_signal["condition"])
        for panel in own[1 : len(cells)]:
            panel.sharey(own[0])
        for panel, (group, phase) in zip(own, cells, strict=False):
            cell = of_signal[(of_signal["group"] == group) & (of_signal["phase"] == phase)]
            keys = {"signal": signal, "group": group, "phase": phase}
            averages += [pd.DataFrame(keys | mean) for mean in _plot_cell(panel, cell, colours)]
            panel.set_title(f"{_name_cell(group, phase)} (n = {cell['subject'].nunique()})".strip())
        for panel in own[::columns]:
            panel.set_ylabel(signal)
        figures.add_legend(own[columns - 1])
        for panel in own[len(cells) :]:
            panel.set_visible(False)
    caption = f"Grand averages, with one standard error across {unit}s."
    return Plot(figure, caption), pd.concat(averages)


def _plot_cell(axes: Axes, curves: pd.DataFrame, colours: dict[str, str]) -> list[dict[str, Any]]:
    means = []
    for condition in sort_levels(curves["condition"]):
        times, values = _align(curves[curves["condition"] == condition])
        mean = figures.plot_mean(axes, times, values, condition, colours[condition])
        means.append({"condition": condition, "time_s": times, "mean": mean, "n": len(values)})
    axes.set_xlabel("Time from onset (s)")
    axes.margins(x=0)
    figures.mark_origin(axes)
    return means


def _list_cells(table: pd.DataFrame) -> list[tuple[str, str]]:
    """Each (group, phase) that has data, with phases in the order they were recorded."""
    present = set(zip(table["group"], table["phase"], strict=True))
    cells = itertools.product(sort_levels(table["group"]), table["phase"].unique())
    return [cell for cell in cells if cell in present]


def _name_cell(group: str, phase: str) -> str:
    return ", ".join(level for level in (group, phase) if level != ALL)


def _align(curves: pd.DataFrame) -> tuple[Array, Array]:
    """Each subject's mean curve, over the times that all share: sampling rates differ a little."""
    runs = [
        (subject, session, rows.sort_values("time_s"))
        for (subject, session, _), rows in curves.groupby(["subject", "session", "run"])
    ]
    times = min((rows["time_s"].to_numpy() for *_, rows in runs), key=np.ptp)
    times = times[:: 1 + len(times) // MOST_CURVE_POINTS]
    values = pd.DataFrame(
        [np.interp(times, rows["time_s"], rows["value"]) for *_, rows in runs],
        index=pd.MultiIndex.from_tuples([run[:2] for run in runs]),
    )
    return times, values.groupby(level=[0, 1]).mean().groupby(level=0).mean().to_numpy()


def plot_measures(measures: pd.DataFrame, unit: str) -> Plot:
    """The leading measures, a dot per subject, by condition, group and phase."""
    values = average_runs(measures, "group", "phase")
    values["cell"] = list(map(_name_cell, values["group"], values["phase"]))
    names = values["measure"].unique()[:MOST_PANELS]
    columns = min(len(names), 4 if values["condition"].nunique() <= 4 else 2)
    rows = math.ceil(len(names) / columns)
    figure, axes = figures.new_figure(rows, columns, 2.3 * rows)
    cells = [_name_cell(*cell) for cell in _list_cells(measures)]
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
