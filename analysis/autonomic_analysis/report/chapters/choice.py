"""Choices between two rewards, and the pupil by reward chosen (Mitz et al., 2017, figure 3A)."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from scipy import special

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.quality import state_exclusions
from autonomic_analysis.measures.results import Results, TrialCurves
from autonomic_analysis.report.chapters.pupil import mark_window
from autonomic_analysis.report.figures import (
    GREY,
    add_legend,
    condition_colours,
    mark_origin,
    new_figure,
    plot_mean,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.report.tables import (
    format_interval,
)
from autonomic_analysis.statistics import sort_levels


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """Choice curves, and with a pupil its response to the reward chosen."""
    tables, choices = results.tables, results.details
    titles = ["stimulus set", "choices", "larger chosen (%)", "sensitivity (per ml)", "bias"]
    body: list[Part] = [
        _plot_choices(tables["choice_curves"], tables["choice_fit"]),
        ReportTable(
            tables["choice_fit"].set_axis(titles, axis=1),
            "The logistic fits, in log odds. A positive bias favours the first offer.",
        ),
    ]
    if "choice_slopes" in tables:
        body.append(_plot_pupil(choices.pupil, tables["choice_trials"], choices.reward_delay_s))
        body.append(_show_slopes(tables["choice_slopes"], choices.unit))
    if "choice_exclusions" in tables:
        shown = tables["choice_exclusions"].rename(columns=lambda name: name.replace("_", " "))
        rules = state_exclusions(Options.model_validate(context.options))
        body.append(ReportTable(shown, f"Trials by reward chosen. {rules}"))
    return body


def colour_rewards(amounts: Iterable[Any]) -> dict[Any, Any]:
    """Colours that run in the order of the amounts."""
    levels = sort_levels(amounts)
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(levels)))
    return {level: tuple(colour) for level, colour in zip(levels, colours, strict=True)}


def _plot_choices(curves: pd.DataFrame, fits: pd.DataFrame) -> Plot:
    figure, (axes,) = new_figure(height=2.9)
    colours, fits = condition_colours(fits["stimulus_set"]), fits.set_index("stimulus_set")
    step_ml = 0.012 * np.ptp(curves["advantage_ml"])
    for place, (name, colour) in enumerate(colours.items()):
        curve, fit = curves[curves["stimulus_set"] == name], fits.loc[name]
        beside = curve["advantage_ml"] + step_ml * (place - (len(colours) - 1) / 2)
        axes.vlines(beside, curve["low"], curve["high"], colour, alpha=0.3)
        axes.plot(beside, curve["chose_first"], "o", color=colour, label=str(name))
        grid = np.linspace(curve["advantage_ml"].min(), curve["advantage_ml"].max(), 200)
        axes.plot(grid, special.expit(fit["bias"] + fit["sensitivity_per_ml"] * grid), color=colour)
    axes.axhline(0.5, color=GREY, linewidth=0.6, zorder=0)
    axes.set(xlabel="First offer less second (ml)", ylabel="Share choosing the first")
    add_legend(axes)
    caption = "Choice curves, with 95% intervals. A flat curve means the cues are not learnt."
    return Plot(figure, caption)


def _plot_pupil(pupil: TrialCurves, choices: pd.DataFrame, delay_s: float) -> Plot:
    sets, palette = sort_levels(choices["stimulus_set"]), colour_rewards(choices["chosen_ml"])
    figure, panels = new_figure(1, len(sets), height=3.5, sharey=True)
    for name, axes in zip(sets, panels, strict=True):
        amounts = choices["chosen_ml"].where(choices["stimulus_set"] == name)
        for amount, colour in palette.items():
            own = pupil.values[choices.index[amounts == amount]]
            if count := np.isfinite(own).any(axis=1).sum():
                plot_mean(axes, pupil.times_s, own, f"{amount:g} ml (n = {count})", colour)
        mark_origin(axes)
        axes.margins(x=0)
        mark_window(axes, (0.0, delay_s), {"reward": delay_s})
        axes.set(title=f"Stimulus set: {name}", xlabel="Time from choice (s)")
        if axes.get_legend_handles_labels()[0]:
            # A legend as wide as its panel would push the axis's label off the figure.
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=1)
    panels[0].set_ylabel(pupil.label)
    return Plot(
        figure,
        "The pupil by reward chosen, as in figure 3A of Mitz et al. (2017): means with their "
        "standard errors. What parts the traces before the reward is expectation.",
    )


def _show_slopes(slopes: pd.DataFrame, unit: str) -> ReportTable:
    intervals = [format_interval(*row) for row in slopes[["slope", "low", "high"]].to_numpy()]
    shown = pd.DataFrame(
        {
            "stimulus set": slopes["stimulus_set"],
            "window": slopes["phase_of_trial"],
            "n": slopes["n"],
            f"slope ({unit} per ml) [95% CI]": intervals,
            "p": slopes["p"],
            "p (Holm)": slopes["p_holm"],
        }
    )
    caption = "How the pupil grows with the reward chosen, over this session's trials."
    return ReportTable(shown, caption)
