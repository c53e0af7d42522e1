"""The report's figures of beats and their variability, after Mitz et al. (2017, figs. 6-9)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from autonomic_analysis.measures.heart.beats import Beats
from autonomic_analysis.measures.heart.clusters import Clusters
from autonomic_analysis.measures.heart.filters import filter_band
from autonomic_analysis.measures.heart.species import Species, get_species
from autonomic_analysis.report.figures import (
    ALERT,
    GREY,
    INK,
    PALETTE,
    add_legend,
    condition_colours,
    new_figure,
    plot_trace,
)
from autonomic_analysis.report.section import Plot
from autonomic_analysis.signals.filters import bridge_gaps
from autonomic_analysis.signals.recording import Signal
from autonomic_analysis.statistics import sort_levels

EXCERPT_S = 10  # human seconds
MOST_POINTS = 800
MOST_SHAPES = 12


def plot_beats(ecg: Signal, beats: Beats) -> Plot:
    """An excerpt of the ECG, raw and filtered, with its beats; and every interval."""
    if ecg.beats_s is not None:
        figure, (whole,) = new_figure(1, 1, 2.6)
        _draw_intervals(whole, ecg, beats)
        return Plot(figure, "Every interval that the recorder listed. Suspect ones are left out.")
    figure, (excerpt, whole) = new_figure(2, 1, 4.6)
    intervals = beats.intervals()
    suspect = intervals.loc[intervals["status"] == "suspect", "time_s"]
    usable = intervals.loc[intervals["usable"], "time_s"]
    marks = suspect if len(suspect) else usable
    centre_s = marks.iloc[len(marks) // 2] if len(marks) else (ecg.start_s + ecg.stop_s) / 2
    _draw_excerpt(excerpt, ecg, beats, centre_s)
    excerpt.set_title(
        "Around a suspect interval" if len(suspect) else "The middle of the recording"
    )
    _draw_intervals(whole, ecg, beats)
    return Plot(
        figure,
        "Each QRS complex should carry one dot. Below, every interval: a missed beat doubles one, "
        "and an extra or early beat shortens one. Suspect intervals are left out of all results "
        "until a review accepts or mends them.",
    )


def _draw_intervals(whole: Axes, ecg: Signal, beats: Beats) -> None:
    intervals = beats.intervals()
    lengths = intervals["interval_ms"].where(intervals["usable"])
    whole.plot(intervals["time_s"], lengths, color=PALETTE[0], linewidth=0.6, label="usable")
    for status, colour in (("suspect", ALERT), ("accepted", PALETTE[2]), ("excluded", GREY)):
        rows = intervals[intervals["status"] == status]
        if len(rows):
            label = f"{status} ({len(rows):,})"
            rows = rows.iloc[:: 1 + len(rows) // MOST_POINTS]
            whole.plot(rows["time_s"], rows["interval_ms"], ".", color=colour, label=label)
    if beats.unusable:
        spans = [(start, stop - start) for start, stop in beats.unusable]
        tall = whole.get_xaxis_transform()
        whole.broken_barh(
            spans, (0, 1), transform=tall, color=PALETTE[4], alpha=0.3, label="unusable"
        )
    whole.set(xlabel="Time (s)", ylabel="Interval (ms)", xlim=(ecg.start_s, ecg.stop_s))
    add_legend(whole)


def _draw_excerpt(axes: Axes, ecg: Signal, beats: Beats, centre_s: float) -> None:
    speed = get_species(beats.species).speed
    size = round(EXCERPT_S / speed * ecg.rate_hz)
    first = max(0, round((centre_s - ecg.start_s) * ecg.rate_hz) - size // 2)
    values = ecg.values[first : first + size].astype(float)
    part = Signal(ecg.name, values, ecg.rate_hz, start_s=ecg.start_s + first / ecg.rate_hz)
    finite = np.isfinite(values)
    axes.set(xlim=(part.start_s, part.stop_s), ylabel=f"ECG ({ecg.units})" if ecg.units else "ECG")
    if not finite.any():
        return
    filled = bridge_gaps(values)
    band_hz = np.array([10, 50]) * max(1, speed / 1.6)
    band = filter_band(filled, ecg.rate_hz, *band_hz)
    below = np.where(finite, band - band.max() + filled.min(), np.nan)
    plot_trace(axes, part, label="recorded")
    plot_trace(axes, Signal("", below, ecg.rate_hz, start_s=part.start_s), GREY, label="QRS band")
    times = beats.times_s[(beats.times_s >= part.start_s) & (beats.times_s < part.stop_s)]
    axes.plot(times, np.interp(times, part.times(), filled), "o", color=PALETTE[1], label="beat")
    add_legend(axes)


def plot_clusters(clusters: Clusters) -> Plot:
    """The complexes on their first two principal components, and each cluster's shapes."""
    figure, (space, shapes) = new_figure(1, 2, 2.8)
    lags_ms = 1000 * clusters.lags_s
    for number, average in enumerate(clusters.average()):
        rows, colour = np.flatnonzero(clusters.labels == number), PALETTE[number]
        points = clusters.components[rows[:: 1 + len(rows) // (MOST_POINTS // 2)]]
        space.plot(points[:, 0], points[:, 1], ".", color=colour, markersize=3)
        examples = clusters.shapes[rows[:: 1 + len(rows) // MOST_SHAPES]]
        lines = [np.column_stack([lags_ms, shape]) for shape in examples]
        shapes.add_collection(LineCollection(lines, colors=colour, alpha=0.2, linewidths=0.5))
        label = f"{number + 1} (n = {len(rows):,})"
        shapes.plot(lags_ms, average, color=colour, label=label, zorder=20 - number)
    space.set(xlabel="Component 1", ylabel="Component 2", title="Clusters of QRS shape")
    shapes.set(xlabel="Time from the R peak (ms)", yticks=[], title="Normalised complexes")
    add_legend(shapes)
    return Plot(
        figure,
        "Cluster 1 should look like a QRS complex. A cluster of another shape holds ectopic beats "
        "or artefacts; where its beats stand among normal ones, their intervals are suspect.",
    )


def plot_rates(periods: pd.DataFrame) -> Plot:
    """Heart rate, and breathing rate if it was recorded, in each 2 min."""
    titles = {"mean_rate_bpm": "Heart rate (bpm)", "breaths_per_min": "Breaths a minute"}
    columns = [name for name in titles if name in periods and periods[name].notna().any()]
    figure, panels = new_figure(1, len(columns), 2.2)
    minutes = (periods["start_s"] + periods["stop_s"]) / 120
    for axes, name in zip(panels, columns, strict=True):
        axes.plot(minutes, periods[name], "o-", color=PALETTE[0])
        axes.set(xlabel="Time (min)", ylabel=titles[name])
    return Plot(figure, "The rate in each 2 min: habituation or drowsiness shows as a slow fall.")


def plot_group_rates(means: pd.DataFrame, unit: str) -> Plot:
    """The mean heart rate in each 2 min, with a line for each group and phase."""
    figure, (axes,) = new_figure()
    for cell, rows in means.groupby(["group", "phase"]):
        count, name = rows["n"].max(), ", ".join(str(x) for x in cell if x != "all")
        rows = rows[rows["n"] > count / 2]  # beyond, the mean is that of the few longest runs
        minutes, rates, errors = rows[["minute", "mean_bpm", "sem_bpm"]].to_numpy(float).T
        label = f"{name} (n = {count})".strip()
        axes.errorbar(minutes, rates, errors, marker="o", capsize=2, label=label)
    axes.set(xlabel="Time from the start of the recording (min)", ylabel="Heart rate (bpm)")
    add_legend(axes)
    caption = (
        f"Heart rate in each 2 min, as in Bergen (1999): the mean and its standard error across "
        f"{unit}s, wherever over half of them have a value."
    )
    return Plot(figure, caption)


def plot_spectra(spectra: dict[str, pd.DataFrame], species: Species, caption: str) -> Plot:
    """Spectra of the intervals beside those of breathing, by label, over a species' bands."""
    columns = {"power_ms2_per_hz": "Heart period (ms²/Hz)", "breathing": "Breathing, from the ECG"}
    shown = [name for name in columns if any(s[name].notna().any() for s in spectra.values())]
    figure, panels = new_figure(1, len(shown), 2.7, sharex=True)
    for axes, name in zip(panels, shown, strict=True):
        for label, colour in condition_colours(spectra).items():
            rows = spectra[label]
            # The slowest waves dwarf the bands that matter.
            rows = rows[rows["frequency_hz"] >= 0.75 * species.lf_hz[0]]
            axes.plot(rows["frequency_hz"], rows[name], color=colour, label=label)
        axes.set(xlabel="Frequency (Hz)", ylabel=columns[name], ylim=(0, None), xlim=(0, None))
    for band, label, alpha in ((species.lf_hz, "LF", 0.25), (species.hf_hz, "HF", 0.1)):
        panels[0].axvspan(*band, color=GREY, alpha=alpha, linewidth=0)
        top = panels[0].get_xaxis_transform()
        panels[0].text(sum(band) / 2, 1.02, label, transform=top, ha="center")
    if "breathing" in shown:
        panels[-1].set_yticks([])
    if len(spectra) > 1:
        add_legend(panels[-1])
    return Plot(figure, caption)


def plot_quartiles(means: pd.DataFrame, unit: str) -> Plot:
    """SDNN-10s by trial type and quartile, with its interval over each `unit`."""
    figure, (axes,) = new_figure(1, 1, 2.6)
    colours = condition_colours(means["trial_type"])
    for index, (name, colour) in enumerate(colours.items()):
        cells = means[means["trial_type"] == name]
        margin = cells["high_ms"] - cells["mean_ms"]
        places = cells["quartile"] + 0.3 * ((index + 0.5) / len(colours) - 0.5)
        axes.errorbar(places, cells["mean_ms"], margin, fmt="o-", color=colour, label=str(name))
    axes.set_xticks([1, 2, 3, 4], ["first", "second", "third", "last"])
    axes.set(xlabel="Quartile of the session's trials", ylabel="SDNN-10s (ms)")
    add_legend(axes)
    return Plot(
        figure,
        "The standard deviation of the intervals in the 10 s from each onset: means and 95% "
        f"intervals over {unit}s. Learning or habituation shows as a change from first to last.",
    )


def plot_subject_rates(sessions: pd.DataFrame) -> Plot:
    """Each session's mean heart rate, by subject and phase."""
    figure, (axes,) = new_figure(1, 1, 2.6)
    subjects = sort_levels(sessions["subject"])
    colours = condition_colours(sessions["phase"])
    for index, (phase, colour) in enumerate(colours.items()):
        rows = sessions[sessions["phase"] == phase]
        places = rows["subject"].map(subjects.index) + 0.5 * ((index + 0.5) / len(colours) - 0.5)
        axes.plot(places, rows["mean_rate_bpm"], "o", color=colour, alpha=0.7, label=str(phase))
        means = rows["mean_rate_bpm"].groupby(places).mean()
        axes.plot(means.index, means, "_", color=INK, markersize=12)
    axes.set_xticks(range(len(subjects)), subjects, rotation=90 * (len(subjects) > 12))
    axes.set(ylabel="Mean heart rate (bpm)", xlim=(-0.6, len(subjects) - 0.4))
    add_legend(axes)
    return Plot(
        figure,
        "Each run's heart rate, and the mean of each phase. A lasting shift between phases is a "
        "change of tone: check below that the spectra keep their peaks before comparing them.",
    )
