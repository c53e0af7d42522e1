"""Figures of the resting recordings."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.resting.indexes import RATE_HZ
from autonomic_analysis.report.figures import GREY, INK, add_legend, condition_colours, new_figure
from autonomic_analysis.report.section import Plot
from autonomic_analysis.signals.recording import Array, Signal

_SPECTRA = {
    "pupil_power": "Pupil area: power per Hz",
    "heart_power": "Heart rate: bpm² per Hz",
    "coherence": "Coherence of the two",
}
_GAP_S = 6.0


def plot_traces(
    stretches: pd.DataFrame, traces: list[dict[str, Array]], signals: dict[str, Signal]
) -> Plot:
    """The recordings side by side, a row for each signal, with the rests between them cut out."""
    figure, rows = new_figure(len(signals), 1, 0.8 + 1.5 * len(signals), sharex=True)
    lengths = stretches["duration"].to_numpy()
    starts = np.cumsum(lengths + _GAP_S) - lengths
    states = stretches["trial_type"].to_numpy()
    for axes, (name, signal) in zip(rows, signals.items(), strict=True):
        for state, colour in condition_colours(states).items():
            chosen = np.flatnonzero(states == state)
            parts = [np.r_[traces[index][name], np.nan] for index in chosen]
            times = [
                starts[i] + np.arange(len(part)) / RATE_HZ
                for i, part in zip(chosen, parts, strict=True)
            ]
            axes.plot(
                np.concatenate(times),
                np.concatenate(parts),
                color=colour,
                linewidth=0.8,
                label=state,
            )
        axes.set(
            ylabel=f"{name.capitalize()}\n({signal.units})", xlim=(0, starts[-1] + lengths[-1])
        )
    step = 1 + len(starts) // 30
    rows[-1].set_xticks(
        (starts + lengths / 2)[::step], [f"{trial:g}" for trial in stretches["trial"][::step]]
    )
    rows[-1].set_xlabel("Trial")
    add_legend(rows[0])
    return Plot(figure, "Every recording in order, without the rests between them.")


def plot_spectra(spectra: pd.DataFrame) -> list[Plot]:
    """Each state's mean spectra and coherence; nothing if there is neither pupil nor heart."""
    present = [name for name in _SPECTRA if spectra[name].notna().any()]
    if not present:
        return []
    figure, panels = new_figure(1, len(present))
    means = spectra.set_index(["trial_type", "frequency_hz"])
    for axes, name in zip(panels, present, strict=True):
        for state, colour in condition_colours(spectra["trial_type"]).items():
            axes.plot(means.loc[state, name], color=colour, label=state)
        axes.set(xlabel="Frequency (Hz)", title=_SPECTRA[name], xlim=(0, 1))
        if name == "coherence":
            axes.axhline(0.5, color=GREY, linewidth=0.8, linestyle="--")
            axes.set_ylim(0, 1)
        else:
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.tick_params(axis="y", which="minor", left=False, labelleft=False)
    add_legend(panels[-1])
    caption = "Mean spectra of each state."
    if "coherence" in present:
        caption += (
            " Unrelated signals have a coherence of about 0.13; the paper counted 0.5 as real."
        )
    return [Plot(figure, caption)]


def plot_states(indexes: pd.DataFrame, unit: str) -> Plot:
    """Each signal's mean in each state, with a line for each subject."""
    groups = indexes.groupby(["signal", "units"], sort=False)
    figure, panels = new_figure(1, len(groups), sharey=True)
    colours = condition_colours(indexes["trial_type"])
    places = np.arange(len(colours))
    for axes, ((name, units), rows) in zip(panels, groups, strict=True):
        means = rows.pivot(index="trial_type", columns="subject", values="mean").reindex(
            list(colours)
        )
        axes.plot(means.to_numpy(), places, color=GREY, linewidth=0.6)
        axes.scatter(
            means.median(axis=1), places, c=list(colours.values()), s=40, edgecolors=INK, zorder=3
        )
        axes.set_xlabel(f"{str(name).capitalize()} ({units})")
    panels[0].set_yticks(places, list(colours))
    panels[0].invert_yaxis()
    return Plot(figure, f"Each state's mean: a line for each {unit}, and a dot for their median.")
