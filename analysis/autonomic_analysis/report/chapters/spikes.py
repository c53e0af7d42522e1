"""Spike rasters and densities beside the pupil (Mitz et al., 2017, figure 4)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.spikes.measure import EPOCH_S, AlignedSpikes
from autonomic_analysis.measures.spikes.rates import align_spikes
from autonomic_analysis.report.chapters.choice import colour_rewards
from autonomic_analysis.report.figures import (
    GREY,
    add_legend,
    condition_colours,
    new_figure,
    plot_mean,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.signals.recording import Array

_MOST_DRAWN = 6


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """A raster and a density for each unit, sorted by reward chosen or else by trial type."""
    aligned: AlignedSpikes | None = results.details
    if aligned is None:
        return ["There are no events to align the spikes to."]
    rates, units = results.tables["spike_rates"], list(aligned.units)
    conditions = rates.loc[rates["unit"] == units[0], "condition"]
    colours = (colour_rewards if aligned.origin == "choice" else condition_colours)(conditions)
    body: list[Part] = [_plot_unit(x, aligned, conditions, colours) for x in units[:_MOST_DRAWN]]
    if len(units) > _MOST_DRAWN:
        body.append(f"The first {_MOST_DRAWN} of {len(units)} units are drawn.")
    means = results.tables["spike_conditions"].set_index(["unit", "condition"])["rate_hz"].unstack()
    shown = means.loc[units, list(colours)].rename_axis(columns=None).reset_index()
    caption = f"Spikes per second from the {aligned.origin} to {aligned.window_s[1]:g} s after it."
    return [*body, ReportTable(shown, caption)]


def _plot_unit(
    unit: str, aligned: AlignedSpikes, conditions: pd.Series, colours: dict[str, Any]
) -> Plot:
    density, pupil = aligned.estimate_density(unit), aligned.pupil
    rows = 3 if pupil else 2
    figure, axes = new_figure(rows, 1, height=1.7 * rows + 0.4, sharex=True)
    row = 0
    for condition, colour in colours.items():
        own = conditions.index[conditions == condition]
        raster = align_spikes(aligned.units[unit], aligned.events["onset"][own], *EPOCH_S)
        row = _plot_raster(axes[0], raster, row, colour)
        label = f"{condition} (n = {len(own)})"
        plot_mean(axes[1], density.times_s, density.values[own], label, colour)
        if pupil:
            plot_mean(axes[2], pupil.times_s, pupil.values[own], colour=colour)
            axes[2].set(ylabel=pupil.label)
    axes[0].set(title=f"Unit {unit}", ylabel="Trials, sorted", ylim=(0, row + 1), xlim=EPOCH_S)
    axes[1].set(ylabel=density.label)
    axes[-1].set(xlabel=f"Time from {aligned.origin} (s)")
    for panel in axes:
        panel.axvspan(*aligned.window_s, color=GREY, alpha=0.15, linewidth=0, zorder=0)
    add_legend(axes[1])
    beside = ", and the pupil in the same trials" if aligned.pupil else ""
    return Plot(
        figure,
        f"Raster and spike density{beside}, as in figure 4 of Mitz et al. (2017): means with "
        "their standard errors. Rates are counted in the shaded window.",
    )


def _plot_raster(axes: Axes, trials: list[Array], row: int, colour: Any) -> int:
    """Draw trials above `row`, and return the last row used."""
    heights = np.repeat(row + 1 + np.arange(len(trials)), [len(trial) for trial in trials])
    dots = {"color": colour, "markersize": 1.2, "markeredgewidth": 0, "rasterized": True}
    axes.plot(np.concatenate(trials), heights, "s", **dots)
    return row + len(trials)
