"""Spike rasters and densities beside the pupil (Mitz et al., 2017, figure 4)."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from pydantic import BaseModel, Field

from autonomic.core.errors import UserError
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil import PupilTrials
from autonomic_analysis.measures.pupil import options as pupil_options
from autonomic_analysis.measures.pupil.spikes import (
    KERNEL_S,
    align_spikes,
    estimate_density,
    measure_rates,
)
from autonomic_analysis.readers.spikes import read_spikes
from autonomic_analysis.report.chapters.choice import (
    colour_rewards,
    find_choices,
    find_reward_delay,
    measure_choice_pupil,
)
from autonomic_analysis.report.chapters.pupil import find_pupil
from autonomic_analysis.report.chapters.pupil_responses import (
    choose_normalisation,
    measure_responses,
)
from autonomic_analysis.report.figures import (
    GREY,
    add_legend,
    condition_colours,
    new_figure,
    plot_mean,
)
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.signals.recording import Array, Recording
from autonomic_analysis.statistics import sort_levels

_EPOCH_S = (-1.0, 2.0)
_MOST_DRAWN = 6


class Options(BaseModel):
    """Where spike times come from."""

    spikes: Path | None = Field(
        None, description="A text file of spike times (time_s, unit) on the recording's clock"
    )


@dataclass(frozen=True)
class _Alignment:
    """Trials as `trial, onset, condition`, with what is drawn beside their spikes."""

    trials: pd.DataFrame
    colours: dict[str, Any]
    origin: str
    window_s: tuple[float, float]
    pupil: PupilTrials | None


def session_section(context: Context) -> Section | None:
    """A raster and a density for each unit, sorted by reward chosen or else by trial type."""
    path = _find_file(context)
    if path is None:
        return None
    units = read_spikes(path)
    aligned = _align(context)
    if aligned is None:
        return Section("Spikes", body=[f"There are no events to align {path.name} to."])
    rates = pd.concat(
        aligned.trials.assign(
            unit=unit,
            rate_hz=measure_rates(units[unit], aligned.trials["onset"], *aligned.window_s),
        )
        for unit in sort_levels(units)
    )
    section = Section(
        "Spikes",
        quality=[_check_clock(path, units, context.recording)],
        tables={"spike_rates": rates},
        methods=f"Spike densities used a Gaussian kernel with an SD of {KERNEL_S * 1000:g} ms.",
    )
    drawn = sort_levels(units)[:_MOST_DRAWN]
    section.body += [_plot_unit(context, unit, units[unit], aligned) for unit in drawn]
    if len(units) > len(drawn):
        section.body.append(f"The first {len(drawn)} of {len(units)} units are drawn.")
    means = rates.pivot_table("rate_hz", "unit", "condition", sort=False)[list(aligned.colours)]
    caption = f"Spikes per second from the {aligned.origin} to {aligned.window_s[1]:g} s after it."
    section.body.append(ReportTable(means.rename_axis(columns=None).reset_index(), caption))
    return section


def _find_file(context: Context) -> Path | None:
    """The file that the option names or, for a run of a dataset, `spikes.*` in its sourcedata."""
    given, events = Options.model_validate(context.options).spikes, context.recording.path
    if "Autonomic" not in context.recording.info or len(events.parents) < 4:
        return given
    session, stem = events.parents[1], events.name.removesuffix("_events.tsv")
    dataset = events.parents[3]
    source = dataset / "sourcedata" / session.relative_to(dataset) / stem
    if given and len(list(dataset.glob("sub-*/ses-*/beh/*_events.tsv"))) > 1:
        raise UserError(
            f"{given}: one file of spikes cannot belong to every run in {dataset}. Leave out the "
            f"option, and save each run's as spikes.csv in its own folder, such as {source}."
        )
    return given or next(iter(sorted(source.glob("spikes.*"))), None)


def _align(context: Context) -> _Alignment | None:
    choices = context.once(find_choices)
    if choices is not None:
        amounts = choices["chosen_ml"]
        trials = choices[["trial"]].assign(
            onset=choices["choice_s"], condition=amounts.map("{:g} ml".format)
        )
        colours = {f"{amount:g} ml": colour for amount, colour in colour_rewards(amounts).items()}
        window_s = (0.0, find_reward_delay(choices))
        return _Alignment(trials, colours, "choice", window_s, context.once(measure_choice_pupil))
    if context.onsets.empty:
        return None
    trials = context.onsets[["trial", "onset"]].assign(condition=context.onsets["trial_type"])
    trials = trials.fillna({"condition": "trial"}).reset_index(drop=True)
    colours = condition_colours(trials["condition"])
    return _Alignment(trials, colours, "onset", (0.0, 1.0), context.once(measure_responses))


def _check_clock(path: Path, units: dict[str, Array], recording: Recording) -> Quality:
    """Spikes in other units, or on another clock, mostly fall outside the recording."""
    spikes = np.concatenate(list(units.values()))
    start_s = min([0.0, *(signal.start_s for signal in recording.signals)])
    stop_s = max([recording.events["onset"].max(), *(s.stop_s for s in recording.signals)])
    inside = np.mean((spikes >= start_s) & (spikes <= stop_s))
    problem = (
        f"Only {inside:.0%} of the spikes in {path.name} fall within the recording, {start_s:.0f} "
        f"to {stop_s:.0f} s. Check that they are in seconds on its clock."
    )
    value = f"{len(spikes):,} from {len(units)} unit{'s' * (len(units) > 1)}"
    return Quality("Spikes", value, problem if inside < 0.5 else "")


def _plot_unit(context: Context, unit: str, spikes: Array, aligned: _Alignment) -> Plot:
    rows = 3 if aligned.pupil else 2
    figure, axes = new_figure(rows, 1, height=1.7 * rows + 0.4, sharex=True)
    onsets = aligned.trials["onset"].to_numpy(dtype=float)
    times, densities = estimate_density(spikes, onsets, *_EPOCH_S)
    row = 0
    for condition, colour in aligned.colours.items():
        own = (aligned.trials["condition"] == condition).to_numpy()
        row = _plot_raster(axes[0], align_spikes(spikes, onsets[own], *_EPOCH_S), row, colour)
        plot_mean(axes[1], times, densities[own], f"{condition} (n = {own.sum()})", colour)
        if aligned.pupil:
            plot_mean(axes[2], aligned.pupil.times, aligned.pupil.epochs[own], colour=colour)
    axes[0].set(title=f"Unit {unit}", ylabel="Trials, sorted", ylim=(0, row + 1), xlim=_EPOCH_S)
    axes[1].set(ylabel="Spikes per second")
    if pupil := context.once(find_pupil):
        options = pupil_options.Options.model_validate(context.options)
        axes[-1].set(ylabel=f"Pupil change ({choose_normalisation(pupil, options)[1]})")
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
