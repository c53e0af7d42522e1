"""Choices between two rewards, and the pupil by reward chosen (Mitz et al., 2017, figure 3A)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy import special

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil import (
    CleanPupil,
    PupilTrials,
    measure_trials,
    summarise_trials,
)
from autonomic_analysis.measures.pupil.choices import fit_choices, fit_slope, tabulate_choices
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.report.chapters.pupil_cleaning import MEASURE_COLUMNS
from autonomic_analysis.report.chapters.pupil_responses import (
    choose_normalisation,
    judge_exclusions,
    mark_window,
    state_exclusions,
)
from autonomic_analysis.report.figures import (
    GREY,
    add_legend,
    condition_colours,
    mark_origin,
    new_figure,
    plot_mean,
)
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.report.tables import format_interval
from autonomic_analysis.signals.epochs import average_window
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics import holm, sort_levels

EPOCH_S = (-1.0, 2.0)
_AMOUNTS = ["first_ml", "second_ml", "chosen_ml"]
_PHASES = {"before_reward": "choice to reward", "after_reward": "after reward"}


def find_choices(context: Context) -> pd.DataFrame | None:
    """A row per choice made, with the times `first_s`, `choice_s` and `reward_s`; else None."""
    rows, events = context.recording.trials, context.recording.events
    if not {*_AMOUNTS, "choice"} <= set(rows.columns):
        return None
    choices = rows[["trial", "choice"]].assign(
        stimulus_set=rows["stimulus_set"].fillna("all") if "stimulus_set" in rows else "all",
        **{name: pd.to_numeric(rows[name], errors="coerce") for name in _AMOUNTS},
    )
    for name in ("first", "choice", "reward"):
        onsets = events[events["event"] == name].groupby("trial")["onset"].first()
        choices[f"{name}_s"] = choices["trial"].map(onsets).astype(float)
    choices = choices.dropna(subset=[*_AMOUNTS, "choice", "choice_s"]).reset_index(drop=True)
    return choices if len(choices) else None


def find_reward_delay(choices: pd.DataFrame) -> float:
    """The usual time from choice to reward in seconds; the paper's 0.5 if that is too short."""
    delays = (choices["reward_s"] - choices["choice_s"]).dropna()
    return round(float(delays.median()), 2) if len(delays) and delays.median() > 0.1 else 0.5


def colour_rewards(amounts: Iterable[float]) -> dict[float, Any]:
    """Colours that run in the order of the amounts."""
    levels = sort_levels(amounts)
    colours = colormaps["viridis"](np.linspace(0, 0.8, len(levels)))
    return {level: tuple(colour) for level, colour in zip(levels, colours, strict=True)}


def plot_rewards(
    axes: Axes, times: Array, epochs: Array, amounts: pd.Series, palette: dict[float, Any]
) -> dict[float, Array]:
    """Draw the mean of `epochs[trial, time]` for each amount chosen, and return those means."""
    means = {}
    for amount, colour in palette.items():
        own = epochs[(amounts == amount).to_numpy()]
        if count := np.isfinite(own).any(axis=1).sum():
            means[amount] = plot_mean(axes, times, own, f"{amount:g} ml (n = {count})", colour)
    mark_origin(axes)
    axes.margins(x=0)
    return means


def measure_choice_pupil(context: Context) -> PupilTrials | None:
    """The pupil about each choice, against the fixation that came before the first offer."""
    choices, pupil = context.once(find_choices), context.once(find_pupil)
    if choices is None or pupil is None:
        return None
    options = Options.model_validate(context.options)
    stop_s = find_reward_delay(choices) + 1.5
    return measure_trials(
        pupil,
        choices["choice_s"],
        baseline_s=(-options.pupil_baseline_s, 0.0),
        baseline_onsets=choices["first_s"].fillna(choices["choice_s"]),
        response_s=(0.0, stop_s),
        epoch_s=(EPOCH_S[0], stop_s),
        normalisation=choose_normalisation(pupil, options)[0],
        most_interpolated=options.pupil_most_interpolated,
    )


def session_section(context: Context) -> Section | None:
    """Choice curves, and with a pupil its response to the reward chosen."""
    choices = context.once(find_choices)
    if choices is None:
        return None
    section = Section("Reward choice", tables={"choice_trials": choices})
    _add_choice_curves(section, choices)
    pupil, found = context.once(find_pupil), context.once(measure_choice_pupil)
    if pupil is not None and found is not None:
        _add_pupil(section, choices, pupil, found, Options.model_validate(context.options))
    return section


def _add_choice_curves(section: Section, choices: pd.DataFrame) -> None:
    figure, (axes,) = new_figure(height=2.9)
    curves, fits, measures = [], [], []
    colours = condition_colours(choices["stimulus_set"])
    step_ml = 0.012 * np.ptp(choices["first_ml"] - choices["second_ml"])
    for place, (name, colour) in enumerate(colours.items()):
        own = choices[choices["stimulus_set"] == name]
        advantage, first = (own["first_ml"] - own["second_ml"]).to_numpy(), own["choice"] == "first"
        curve = tabulate_choices(advantage, first.to_numpy())
        bias, sensitivity = fit_choices(advantage, first)
        larger = 100 * (first == (advantage > 0))[advantage != 0].mean()
        curves.append(curve.assign(stimulus_set=name))
        fits.append((name, len(own), larger, sensitivity, bias))
        measures.append(("Larger reward chosen (%)", name, larger, False, "choice"))
        beside = curve["advantage_ml"] + step_ml * (place - (len(colours) - 1) / 2)
        axes.vlines(beside, curve["low"], curve["high"], colour, alpha=0.3)
        axes.plot(beside, curve["chose_first"], "o", color=colour, label=str(name))
        grid = np.linspace(advantage.min(), advantage.max(), 200)
        axes.plot(grid, special.expit(bias + sensitivity * grid), color=colour)
    axes.axhline(0.5, color=GREY, linewidth=0.6, zorder=0)
    axes.set(xlabel="First offer less second (ml)", ylabel="Share choosing the first")
    add_legend(axes)
    columns = ["stimulus_set", "choices", "larger_percent", "sensitivity_per_ml", "bias"]
    table = pd.DataFrame(fits, columns=columns)
    section.tables |= {"choice_curves": pd.concat(curves, ignore_index=True), "choice_fit": table}
    section.measures = pd.DataFrame(measures, columns=MEASURE_COLUMNS)
    section.methods = "Choices were fitted by logistic regression with Firth's (1993) penalty."
    titles = ["stimulus set", "choices", "larger chosen (%)", "sensitivity (per ml)", "bias"]
    section.body += [
        Plot(
            figure, "Choice curves, with 95% intervals. A flat curve means the cues are not learnt."
        ),
        ReportTable(
            table.set_axis(titles, axis=1),
            "The logistic fits, in log odds. A positive bias favours the first offer.",
        ),
    ]
    unequal = choices[choices["first_ml"] != choices["second_ml"]]
    if len(unequal):
        share = (unequal["chosen_ml"] == unequal[["first_ml", "second_ml"]].max(axis=1)).mean()
        section.summary = f"the larger reward in {share:.0%} of {len(unequal)} unequal offers"
        problem = "The subject may not know what the cues stand for." if share < 0.65 else ""
        section.quality.append(Quality("Larger reward chosen", f"{share:.0%}", problem))


def _add_pupil(
    section: Section, choices: pd.DataFrame, pupil: CleanPupil, found: PupilTrials, options: Options
) -> None:
    method, unit, words = choose_normalisation(pupil, options)
    delay_s = find_reward_delay(choices)
    trials = pd.concat([choices, found.table], axis=1).assign(
        before_reward=average_window(found.times, found.epochs, 0.0, delay_s),
        after_reward=average_window(found.times, found.epochs, delay_s, np.inf),
    )
    section.tables["choice_trials"] = trials
    section.settings["pupil window from choice to reward"] = f"{delay_s:.1f} s"
    judge_exclusions(section, trials, "Choice trials with a pupil")
    section.methods += (
        f" The pupil about each choice, as {words}, was regressed on the reward chosen, with HC3 "
        "standard errors."
    )
    if method != "late_early":
        length_s = options.pupil_baseline_s
        section.methods += f" Its baseline was the {length_s:g} s before the first offer."
    if (trials["excluded"] == "").any():
        _add_traces(section, trials, found, f"Pupil change ({unit})", delay_s)
        _add_slopes(section, trials, unit)
    counts = summarise_trials(trials.sort_values("chosen_ml"), "chosen_ml").iloc[:, :-1]
    counts["chosen_ml"] = counts["chosen_ml"].map("{:g}".format)
    section.tables["choice_exclusions"] = counts
    shown = counts.rename(columns=lambda name: name.replace("_", " "))
    section.body.append(ReportTable(shown, f"Trials by reward chosen. {state_exclusions(options)}"))


def _add_traces(
    section: Section, trials: pd.DataFrame, found: PupilTrials, signal: str, delay_s: float
) -> None:
    sets, palette = sort_levels(trials["stimulus_set"]), colour_rewards(trials["chosen_ml"])
    figure, panels = new_figure(1, len(sets), height=3.5, sharey=True)
    curves = []
    for name, axes in zip(sets, panels, strict=True):
        amounts = trials["chosen_ml"].where(trials["stimulus_set"] == name)
        for amount, mean in plot_rewards(axes, found.times, found.epochs, amounts, palette).items():
            labels = {"signal": f"{signal}, {name} set", "condition": f"{amount:g} ml"}
            curves.append(pd.DataFrame({**labels, "time_s": found.times, "value": mean}))
        mark_window(axes, (0.0, delay_s), {"reward": delay_s})
        axes.set(title=f"Stimulus set: {name}", xlabel="Time from choice (s)")
        if axes.get_legend_handles_labels()[0]:
            # A legend as wide as its panel would push the axis's label off the figure.
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, columnspacing=1)
    panels[0].set_ylabel(signal)
    section.curves = pd.concat(curves, ignore_index=True)
    caption = (
        "The pupil by reward chosen, as in figure 3A of Mitz et al. (2017): means with their "
        "standard errors. What parts the traces before the reward is expectation."
    )
    section.body.append(Plot(figure, caption))


def _add_slopes(section: Section, trials: pd.DataFrame, unit: str) -> None:
    slopes = pd.DataFrame(
        {
            "stimulus_set": name,
            "phase_of_trial": words,
            **asdict(fit_slope(own["chosen_ml"], own[phase])),
        }
        for name, own in trials.groupby("stimulus_set")
        for phase, words in _PHASES.items()
    )
    slopes["p_holm"] = holm(slopes["p"])
    section.tables["choice_slopes"] = slopes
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
    section.body.append(ReportTable(shown, caption))
    measures = [
        (
            f"Pupil slope, {row.phase_of_trial} ({unit} per ml)",
            row.stimulus_set,
            row.slope,
            True,
            "pupil",
        )
        for row in slopes.itertuples()
    ]
    added = pd.DataFrame(measures, columns=MEASURE_COLUMNS)
    section.measures = pd.concat([section.measures, added], ignore_index=True)
