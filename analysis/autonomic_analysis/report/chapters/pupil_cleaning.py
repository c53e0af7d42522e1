"""The pupil's cleaning, drawn step by step (Mitz et al., 2017, figure 5)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from autonomic_analysis.measures.pupil import CleanPupil
from autonomic_analysis.measures.pupil.eye import CleanEye
from autonomic_analysis.report.figures import GREY, PALETTE, new_figure, plot_trace
from autonomic_analysis.report.section import Plot
from autonomic_analysis.signals.stretches import find_spans

_RAW, _SMOOTH, _BRIDGE = PALETTE[5], PALETTE[1], PALETTE[2]


def plot_cleaning(pupil: CleanPupil) -> Plot:
    """The whole cleaned trace, and a close look at smoothing and at two bridged gaps."""
    figure, (unused,) = new_figure(height=4.8)
    unused.remove()  # the panels are not a plain grid
    grid = figure.add_gridspec(2, 3)
    whole = figure.add_subplot(grid[0, :])
    label = f"Diameter ({pupil.diameter.units})"
    plot_trace(whole, pupil.diameter)
    bridged = np.where(pupil.interpolated.values > 0, pupil.diameter.values, np.nan)
    plot_trace(whole, replace(pupil.diameter, values=bridged), _BRIDGE)
    whole.set(title="The cleaned recording", xlabel="Time (s)", ylabel=label)
    whole.margins(x=0)
    eye = max(pupil.eyes, key=lambda eye: np.isfinite(eye.raw.values).sum())
    smoothing = figure.add_subplot(grid[1, 0], title="A: smoothing", ylabel=label)
    _plot_stretch(smoothing, eye, *_choose_calm(eye))
    for column, (title, span) in enumerate(_choose_bridges(eye).items(), start=1):
        _plot_stretch(figure.add_subplot(grid[1, column], title=title), eye, *span)
    return Plot(
        figure,
        "Cleaning, as in figure 5 of Mitz et al. (2017). Blue is the trace as recorded, orange is "
        "smoothed and green is interpolated. A bridge should start and end, at its dots, on the "
        "pupil's own level and clear of the eyelid's slopes.",
    )


def _choose_calm(eye: CleanEye) -> tuple[int, int]:
    """Up to 1.5 s from the middle of the longest stretch with no loss."""
    starts, stops = find_spans(np.isfinite(eye.clean) & ~eye.bridged).T
    longest = np.argmax(stops - starts)
    middle, half = (starts[longest] + stops[longest]) // 2, round(0.75 * eye.raw.rate_hz)
    return max(starts[longest], middle - half), min(stops[longest], middle + half + 1)


def _choose_bridges(eye: CleanEye) -> dict[str, tuple[int, int]]:
    starts, stops = find_spans(eye.bridged).T
    order, margin = np.argsort(stops - starts), round(0.4 * eye.raw.rate_hz)
    chosen = {"B: a typical blink": (len(order) - 1) // 2, "C: the longest bridge": -1}
    return {
        title: (max(0, starts[order[rank]] - margin), stops[order[rank]] + margin)
        for title, rank in list(chosen.items())[: len(order)]
    }


def _plot_stretch(axes: Axes, eye: CleanEye, start: int, stop: int) -> None:
    raw, clean, bridged = eye.raw.values[start:stop], eye.clean[start:stop], eye.bridged[start:stop]
    times = eye.raw.start_s + (start + np.arange(len(raw))) / eye.raw.rate_hz
    axes.plot(times, raw, color=_RAW, linewidth=0.8)
    axes.plot(times, np.where(bridged, np.nan, clean), color=_SMOOTH)
    for first, past in find_spans(bridged):
        ends = [max(first - 1, 0), min(past, len(raw) - 1)]
        axes.plot(times[ends], clean[ends], "o-", color=_BRIDGE, markersize=3.5)
        axes.axvspan(*times[ends], color=GREY, alpha=0.12, linewidth=0)
    low, high = float(np.nanmin(clean)), float(np.nanmax(clean))
    if bridged.any() and high > low:  # the lid's plunge would flatten everything else
        reach = max(high - low, 0.05 * abs(high))
        axes.set_ylim(low - 2 * reach, high + reach)
    axes.set(xlabel="Time (s)")
    axes.locator_params(axis="x", nbins=4)
    axes.margins(x=0)
