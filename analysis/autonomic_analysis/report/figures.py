"""The look that every figure shares, and the few plots that most sections need."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from autonomic_analysis.measures.results import TrialCurves
from autonomic_analysis.signals.epochs import average_epochs
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.statistics import sort_levels

# Okabe and Ito's colours first, which readers with colour blindness can tell apart.
PALETTE = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#6a51a3", "#8c564b", "#999933", "#444444"),
)
INK = "#26323c"
GREY = "#9aa5ad"
ALERT = "#c0392b"
WIDTH_INCHES = 9.0
TRACE_BINS = 1200

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "text.color": INK,
    "text.parse_math": False,  # a condition may be called "$5 or $10"
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares measuring every axis at each draw
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "autonomic",
}


def house_style() -> AbstractContextManager[None]:
    """Draw in the reports' style without changing the caller's Matplotlib settings."""
    return matplotlib.rc_context(_STYLE)


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 2.8, **subplots: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure, `height` inches tall, and a flat list of its axes, row by row.

    Other keywords (`sharex`, `sharey`, `width_ratios`, ...) go to `Figure.subplots`.
    """
    with house_style():
        figure = Figure(figsize=(WIDTH_INCHES, height), layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False, **subplots)
    return figure, list(axes.flat)


def condition_colours(conditions: Iterable[Any]) -> dict[Any, str]:
    """A colour for each distinct condition, in sorted order, so that all figures agree."""
    levels = sort_levels(conditions)
    return {level: PALETTE[index % len(PALETTE)] for index, level in enumerate(levels)}


def plot_mean(
    axes: Axes, times: Array, epochs: Array, label: str | None = None, colour: str = INK
) -> Array:
    """Draw the mean of `epochs[trial, time]` in a band of one standard error; return the mean."""
    mean, error = average_epochs(epochs)
    plot_band(axes, times, mean, error, label, colour)
    return mean


def plot_band(
    axes: Axes, times: Array, mean: Array, error: Array, label: str | None, colour: str
) -> None:
    """Draw a mean in a band of its error."""
    axes.fill_between(times, mean - error, mean + error, color=colour, alpha=0.18, linewidth=0)
    # Matplotlib hides a label that starts with an underscore, unless a zero-width space leads.
    axes.plot(times, mean, color=colour, label=label and re.sub("^_", "\u200b_", str(label)))


def plot_conditions(
    axes: Axes, times: Array, epochs: Array, conditions: Iterable[Any], signal: str
) -> None:
    """Draw each condition's mean response, given the condition of each row of `epochs`.

    `signal` labels the vertical axis, as in "Heart period change (ms)".
    """
    labels = np.array(list(conditions), dtype=object)
    for condition, colour in condition_colours(labels).items():
        chosen = epochs[labels == condition]
        count = np.isfinite(chosen).any(axis=1).sum()
        plot_mean(axes, times, chosen, f"{condition} (n = {count})", colour)
    mark_origin(axes)
    axes.set(xlabel="Time from onset (s)", ylabel=signal)
    axes.margins(x=0)
    add_legend(axes)


def plot_trial_curves(axes: Axes, curves: TrialCurves, trials: pd.DataFrame) -> None:
    """Draw the mean response of each trial type among these rows of the trial table."""
    values = curves.values[trials.index]
    plot_conditions(axes, curves.times_s, values, trials["trial_type"], curves.label)


def mark_origin(axes: Axes) -> None:
    """Rule faint lines at the onset and at no change."""
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    axes.axvline(0, color=GREY, linewidth=0.6, zorder=0)


def add_legend(axes: Axes) -> None:
    """Put the legend to the right of the axes, where it hides no data."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.legend(
            handles, labels, loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(handles) // 13
        )


def plot_trace(axes: Axes, signal: Signal, colour: str = INK, **line: Any) -> None:
    """Draw a signal of any length quickly."""
    axes.plot(*reduce_trace(signal), **{"color": colour, "linewidth": 0.6, **line})


def reduce_trace(signal: Signal) -> tuple[Array, Array]:
    """Times and values that draw like the whole signal: each pixel's lowest and highest value."""
    step = len(signal.values) // TRACE_BINS
    if step < 4:
        return signal.times(), signal.values
    starts = np.arange(0, len(signal.values), step)
    extremes = [extreme.reduceat(signal.values, starts) for extreme in (np.fmin, np.fmax)]
    times = np.repeat(signal.start_s + starts / signal.rate_hz, 2)
    return times, np.column_stack(extremes).ravel()


def mark_events(axes: Axes, onsets: pd.DataFrame) -> None:
    """Tick each `onset` along the foot of the axes, in the colour of its `trial_type`."""
    for name, colour in condition_colours(onsets["trial_type"]).items():
        times = onsets.loc[onsets["trial_type"] == name, "onset"].to_numpy(dtype=float)
        foot = axes.get_xaxis_transform()
        axes.plot(
            times,
            np.full(len(times), 0.04),
            "|",
            color=colour,
            markersize=7,
            transform=foot,
            label=name,
        )
