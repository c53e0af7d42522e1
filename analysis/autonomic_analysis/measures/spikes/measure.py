"""Spike rates and densities on each trial (Mitz et al., 2017, figure 4)."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from autonomic.core.errors import UserError
from autonomic.core.layout import BEH_FILES, find_raw_folder
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import Quality, Results, TrialCurves
from autonomic_analysis.measures.spikes.rates import KERNEL_S, estimate_density, measure_rates
from autonomic_analysis.measures.trial_rows import (
    align_curves,
)
from autonomic_analysis.readers.spikes import read_spikes
from autonomic_analysis.signals.recording import Array, Recording
from autonomic_analysis.statistics import sort_levels

EPOCH_S = (-1.0, 2.0)


@dataclass(frozen=True)
class AlignedSpikes:
    """Each unit's spike times, and the events that they are counted from.

    Attributes:
        events: `trial, onset`, and `chosen_ml` if they are choices.
        origin: "choice" or "onset".
        pupil: its curve about each of the events, if it was recorded.
    """

    units: dict[str, Array]
    events: pd.DataFrame
    origin: str
    window_s: tuple[float, float]
    pupil: TrialCurves | None

    def estimate_density(self, *units: str) -> TrialCurves:
        """The density about each event, averaged over these units."""
        spikes = np.concatenate([self.units[unit] for unit in units])
        times, rates = estimate_density(spikes, self.events["onset"], *EPOCH_S)
        return TrialCurves("Spikes per second", times, rates / len(units))


class Spikes(Measure):
    """Each unit's rate after a choice or, in other tasks, after each onset."""

    name, title = "spikes", "Spikes"
    column, label, units = "rate_hz", "Spike rate", "Hz"

    class Options(BaseModel):
        """Where spike times come from."""

        spikes: Path | None = Field(
            None, description="A text file of spike times (time_s, unit) on the recording's clock"
        )

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Every unit's rate on each trial. The main column and the curve are the units' mean."""
        path = _find_file(recording, self.options.spikes)
        if path is None:
            return None
        units = read_spikes(path)
        aligned = self._align({unit: units[unit] for unit in sort_levels(units)}, trials)
        if aligned is None:
            return Results()
        events = aligned.events
        rates = pd.DataFrame(
            {
                f"unit_{unit}_hz": measure_rates(spikes, events["onset"], *aligned.window_s)
                for unit, spikes in aligned.units.items()
            }
        )
        return Results(
            trials=rates.assign(trial=events["trial"], rate_hz=rates.mean(axis=1)),
            trial_curves=align_curves(aligned.estimate_density(*units), events["trial"], trials),
            quality=[_check_clock(path, units, recording)],
            methods=f"Spike densities used a Gaussian kernel with an SD of {KERNEL_S * 1000:g} ms.",
            details=aligned,
        )

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """The rates by reward chosen, or else by trial type. They keep the events' index."""
        if results.trials is None:
            return
        events = results.details.events
        if "chosen_ml" in events:
            rows = self.context.select(events)
            rows = rows.assign(condition=rows["chosen_ml"].map("{:g} ml".format))
            rows["condition"] = self.context.split(rows, "condition")
        else:
            rows = trials.assign(condition=trials["trial_type"])
        rows = rows[["trial", "onset", "condition"]]
        rates = results.tables["spike_rates"] = pd.concat(
            rows.assign(unit=unit, rate_hz=results.trials[f"unit_{unit}_hz"])
            for unit in results.details.units
        )
        means = rates.groupby(["unit", "condition"], sort=False, as_index=False)[["rate_hz"]].mean()
        results.tables["spike_conditions"] = means

    def _align(self, units: dict[str, Array], trials: pd.DataFrame) -> AlignedSpikes | None:
        if found := self.use("choice"):
            choices = found.details
            events = choices.table[["trial", "chosen_ml"]].assign(onset=choices.table["choice_s"])
            window_s = (0.0, choices.reward_delay_s)
            return AlignedSpikes(units, events, "choice", window_s, choices.pupil)
        if not trials["selected"].any():
            return None
        pupil = self.use("pupil")
        curves = pupil.trial_curves if pupil else None
        return AlignedSpikes(units, trials[["trial", "onset"]], "onset", (0.0, 1.0), curves)


def _find_file(recording: Recording, given: Path | None) -> Path | None:
    """The file that the option names or, for a run of a dataset, `spikes.*` in its sourcedata."""
    events = recording.path
    if "Autonomic" not in recording.info or len(events.parents) < 4:
        return given
    dataset, source = events.parents[3], find_raw_folder(events)
    if given and len(list(dataset.glob(f"{BEH_FILES}_events.tsv"))) > 1:
        raise UserError(
            f"{given}: one file of spikes cannot belong to every run in {dataset}. Leave out the "
            f"option, and save each run's as spikes.csv in its own folder, such as {source}."
        )
    return given or next(iter(sorted(source.glob("spikes.*"))), None)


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
