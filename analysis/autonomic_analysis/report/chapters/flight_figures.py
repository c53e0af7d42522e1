"""The figures of the flight section."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from autonomic_analysis.measures.decoder import Decoder
from autonomic_analysis.measures.decoder.filter_bank import BANDS_HZ
from autonomic_analysis.report.figures import GREY, PALETTE, condition_colours, new_figure
from autonomic_analysis.report.section import Plot
from autonomic_analysis.signals.recording import Array, Recording, Signal
from autonomic_analysis.statistics import sort_levels

TRACE_HZ = 8
LEAST_MAPPED = 6
CLASSES = ("large rings", "smaller rings")


def plot_cells(table: pd.DataFrame, labels: dict[str, str], note: str) -> Plot:
    """A panel for each measure in `labels`: every row as a dot, by course and feedback."""
    figure, panels = new_figure(1, len(labels), height=3)
    courses, colours = sort_levels(table["course"]), condition_colours(table["feedback"])
    width = 0.8 / len(colours)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        for (course, feedback), rows in table.groupby(["course", "feedback"]):
            centre = courses.index(course) - 0.4 + width * (list(colours).index(feedback) + 0.5)
            values, colour = rows[name].dropna(), colours[feedback]
            places = centre + width * np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
            axes.plot(places, values, "o", color=colour, alpha=0.55, markeredgewidth=0)
            if len(values):
                axes.hlines(values.median(), centre - 0.4 * width, centre + 0.4 * width, colour)
        axes.set_xticks(range(len(courses)), map(str, courses), rotation=90 * (len(courses) > 2))
        axes.set(ylabel=label, xlabel="Course")
    figure.legend(handles=_make_keys(colours), loc="outside upper center", ncols=len(colours))
    return Plot(figure, f"Closed-loop flights by course and feedback. {note}")


def plot_traces(recording: Recording, flights: pd.DataFrame) -> list[Plot]:
    """Each flight's path and decoder output, a column for each course; nothing if unrecorded."""
    signals = {signal.name: signal for signal in recording.signals}
    rows = {
        name: label
        for name, label in {"height": "Height", "decoder": "Decoder output (%)"}.items()
        if name in signals and any(np.isfinite(y).any() for _, y in _cut(signals[name], flights))
    }
    if not rows:
        return []
    courses, colours = sort_levels(flights["course"]), condition_colours(flights["feedback"])
    height = 0.6 + 2.2 * len(rows)
    figure, panels = new_figure(len(rows), len(courses), height, sharex=True, sharey="row")
    for place, axes in enumerate(panels):
        row, column = divmod(place, len(courses))
        name, own = list(rows)[row], flights[flights["course"] == courses[column]]
        if name == "height" and "target" in signals:
            centres = _cut(signals["target"], own.nlargest(1, "flight_s"))[0]
            axes.plot(*centres, color=GREY, linewidth=4, alpha=0.45)
        for (times, values), feedback in zip(
            _cut(signals[name], own), own["feedback"], strict=True
        ):
            axes.plot(times, values, ".-", color=colours[feedback], linewidth=0.7, markevery=[-1])
        axes.set(
            title="" if row else f"Course: {courses[column]}".replace(" (", "\n("),
            ylabel="" if column else rows[name],
            xlabel="Time in flight (s)" if row == len(rows) - 1 else "",
        )
    figure.legend(handles=_make_keys(colours), loc="outside upper center", ncols=len(colours))
    caption = "Each line is a flight and ends at a dot. The grey band joins the rings' centres."
    return [Plot(figure, caption)]


def plot_patterns(decoder: Decoder) -> Plot:
    """Each class's strongest pattern in each band, on the scalp where its channels are known."""
    used = [i for i, name in enumerate(decoder.channels) if name not in decoder.unused]
    names = [decoder.channels[i] for i in used]
    patterns = decoder.patterns[:, [0, decoder.patterns.shape[1] // 2]][..., used]
    placed = _place_channels(names)
    figure, panels = new_figure(len(CLASSES), len(BANDS_HZ), height=3.9)
    for place, axes in enumerate(panels):
        label, band = divmod(place, len(BANDS_HZ))
        if placed:
            _draw_scalp(axes, patterns[band, label], *placed)
        else:
            _draw_bars(axes, patterns[band, label], names)
        axes.set_title("" if label else "{:g}-{:g} Hz".format(*BANDS_HZ[band]), loc="center")
        axes.set_ylabel("" if band else f"Stronger at\n{CLASSES[label]}")
    how = (
        "Seen from above, nose up; red and blue are opposite signs."
        if placed
        else "Bars give its largest channels; scalp maps need MNE and standard channel names."
    )
    caption = (
        f"The source that best marks each class in each band. {how} Patterns at the eyes or the "
        "rim of the head suggest that the decoder reads eye or muscle activity."
    )
    return Plot(figure, caption)


def _make_keys(colours: dict[Any, str]) -> list[Line2D]:
    return [Line2D([], [], color=colour, label=str(name)) for name, colour in colours.items()]


def _cut(signal: Signal, flights: pd.DataFrame) -> list[tuple[Array, Array]]:
    """(time in flight, value) for each flight, thinned for drawing."""
    clock, traces = signal.times(), []
    for onset, flight_s in zip(flights["onset"], flights["flight_s"], strict=True):
        times = np.arange(0, max(flight_s, 1 / TRACE_HZ), 1 / TRACE_HZ)
        traces.append((times, np.interp(onset + times, clock, signal.values, np.nan, np.nan)))
    return traces


def _place_channels(names: list[str]) -> tuple[list[int], Any] | None:
    """Which channels have standard 10-05 names, and MNE's description of them."""
    try:
        import mne
    except ImportError:
        return None
    # Newer versions of MNE name this montage after the head that it was measured on.
    known = mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if "colin27_1005" in known else "standard_1005"
    )
    standard = {name.lower(): name for name in montage.ch_names}
    cleaned = [name.lower().removeprefix("eeg").strip(" .-_") for name in names]
    found = {standard[name]: i for i, name in enumerate(cleaned) if name in standard}
    if len(found) < max(LEAST_MAPPED, len(names) / 2):
        return None
    return list(found.values()), mne.create_info(list(found), 1.0, "eeg").set_montage(montage)


def _draw_scalp(axes: Axes, pattern: Array, chosen: list[int], info: Any) -> None:
    from mne.viz import plot_topomap

    plot_topomap(
        pattern[chosen], info, axes=axes, show=False, cmap="RdBu_r", vlim=(-1, 1), contours=0
    )


def _draw_bars(axes: Axes, pattern: Array, names: list[str]) -> None:
    largest = np.argsort(np.abs(pattern))[-8:]
    axes.barh(range(len(largest)), pattern[largest], color=PALETTE[0])
    axes.set_yticks(range(len(largest)), [names[i] for i in largest], fontsize=7)
    axes.set_xlim(-1, 1)
