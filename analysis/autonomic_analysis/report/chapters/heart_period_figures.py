"""A figure for each step of the heart period analysis."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.heart_period.basis import evaluate_gaussians, make_basis
from autonomic_analysis.measures.heart_period.development import DevelopedModel
from autonomic_analysis.measures.heart_period.glm import HeartPeriodFit
from autonomic_analysis.measures.heart_period.validity import DECISIVE_AIC
from autonomic_analysis.measures.results import TrialCurves
from autonomic_analysis.report import figures
from autonomic_analysis.report.section import Plot
from autonomic_analysis.signals.recording import Signal

EXCERPT_S = 180
MOST_PAIRS = 6


def plot_series(period: Signal, onsets: pd.DataFrame, fit: HeartPeriodFit | None) -> Plot:
    """The interpolated series with its events, over an excerpt of the filtered one and its fit."""
    figure, axes = figures.new_figure(2 if fit else 1, height=3.8 if fit else 2.2)
    figures.plot_trace(axes[0], period)
    axes[0].set(ylabel="Heart period (ms)", xlabel="Time (s)")
    caption = "The interpolated heart period. Ticks mark events; breaks are unusable stretches."
    if fit:
        start_s = max(period.start_s, min(onsets["onset"].min() - 10, period.stop_s - EXCERPT_S))
        times = fit.data.times()
        shown = (times >= start_s) & (times <= start_s + EXCERPT_S)
        axes[1].plot(times[shown], fit.data.values[shown], color=figures.GREY, linewidth=0.8)
        axes[1].plot(times[shown], fit.fitted.values[shown], color=figures.INK)
        axes[1].set(ylabel="Filtered (ms)", xlabel="Time (s)", xlim=times[shown][[0, -1]])
        caption += (
            " Below, an excerpt of the filtered series (grey) and the model (black), which "
            f"explains {fit.explained:.1%} of its variance."
        )
    axes[0].set_xlim(period.start_s, period.stop_s)
    for panel in axes:
        figures.mark_events(panel, onsets)
    return Plot(figure, caption)


def plot_responses(curves: TrialCurves, trials: pd.DataFrame) -> Plot:
    """Each trial type's mean response."""
    figure, (axes,) = figures.new_figure(height=3.0)
    figures.plot_trial_curves(axes, curves, trials)
    caption = "Mean response with one standard error. Up is a longer period: a deceleration."
    return Plot(figure, caption)


def plot_model(fit: HeartPeriodFit) -> Plot:
    """The basis, and each trial type's estimates with their intervals."""
    figure, (left, right) = figures.new_figure(1, 2, width_ratios=(2, 3))
    times, basis = make_basis(fit.functions)
    names = list(fit.estimates["function"].unique())
    for name, values, shade in zip(names, basis.T, np.linspace(0, 0.65, len(names)), strict=True):
        left.plot(times, values, color=str(shade))
        left.text(times[values.argmax()], values.max() + 0.02, name, ha="center", size=7.5)
    end_s = max(mean_s + 3 * sd_s for mean_s, sd_s in fit.functions)
    left.set(xlim=(times[0], end_s), xlabel="Time from onset (s)", ylabel="Response function")
    colours = figures.condition_colours(fit.estimates["trial_type"])
    places = np.arange(len(names))
    for index, (name, colour) in enumerate(colours.items()):
        own = fit.estimates[fit.estimates["trial_type"] == name]
        margin = fit.margins_ms[own.index]
        shift = 0.6 * ((index + 0.5) / len(colours) - 0.5)
        right.errorbar(
            places + shift, own["estimate_ms"], margin, fmt="o", color=colour, label=name
        )
    right.axhline(0, color=figures.GREY, linewidth=0.6, zorder=0)
    right.set_xticks(places, names)
    right.set(ylabel="Estimate (ms)", xlim=(-0.5, len(places) - 0.5))
    figures.add_legend(right)
    caption = (
        "The model's response functions, and their estimates with 95% intervals. A positive "
        "estimate is a deceleration at the function's peak."
    )
    return Plot(figure, caption)


def plot_validity(validity: pd.DataFrame) -> Plot:
    """Each estimate's AIC above the best one's, a panel per pair of conditions."""
    pairs = list(validity.groupby(["first", "second"], sort=False))[:MOST_PAIRS]
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    names = list(validity["measure"].unique())
    figure, axes = figures.new_figure(rows, columns, rows * (0.9 + 0.17 * len(names)), sharey=True)
    colours = figures.condition_colours(validity["method"])
    for panel, ((first, second), pair) in zip(axes, pairs, strict=False):
        places, tints = pair["measure"].map(names.index), list(pair["method"].map(colours))
        panel.hlines(places, 0, pair["aic_above_best"], tints)
        panel.scatter(pair["aic_above_best"], places, c=tints, clip_on=False)
        panel.axvline(DECISIVE_AIC, color=figures.GREY, linestyle=":")
        panel.set(title=f"{first} against {second}", xlabel="AIC above the best", xlim=(0, None))
    axes[0].set_yticks(range(len(names)), [name.removesuffix(" (ms)") for name in names])
    axes[0].invert_yaxis()
    for panel in axes[len(pairs) :]:
        panel.set_visible(False)
    caption = (
        "How well each estimate tells conditions apart: the model's in blue, peak scores in "
        "orange. Shorter is better; beyond the dotted line is decisively worse than the best."
    )
    return Plot(figure, caption)


def plot_development(found: DevelopedModel) -> Plot:
    """Each principal component with the Gaussians fitted to its peaks."""
    figure, axes = figures.new_figure(1, len(found.components), 2.5, sharey=True)
    for index, panel in enumerate(axes):
        panel.plot(found.times, found.components[index], color=figures.INK)
        own = found.candidates[found.candidates["component"] == index + 1]
        for mean_s, sd_s, height in own[["mean_s", "sd_s", "height"]].to_numpy():
            curve = height * evaluate_gaussians([(mean_s, sd_s)], found.times)[:, 0]
            kept = (mean_s, sd_s) in found.functions
            panel.plot(found.times, curve, "-" if kept else ":", color=figures.PALETTE[1])
        figures.mark_origin(panel)
        panel.set(
            title=f"Component {index + 1}: {found.explained[index]:.1%}",
            xlabel="Time from onset (s)",
        )
    caption = (
        "Principal components (black) and candidate functions: retained (solid) or not (dotted)."
    )
    return Plot(figure, caption)
