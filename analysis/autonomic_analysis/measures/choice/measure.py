"""Choices between two rewards, and the pupil by reward chosen (Mitz et al., 2017, figure 3A)."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autonomic_analysis.measures.choice.fits import fit_choices, fit_slope, tabulate_choices
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.pupil.cleaning import CleanPupil
from autonomic_analysis.measures.pupil.measure import choose_normalisation, find_pupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.quality import judge_exclusions
from autonomic_analysis.measures.pupil.trials import measure_trials, summarise_trials
from autonomic_analysis.measures.results import Quality, Results, TrialCurves
from autonomic_analysis.measures.trial_rows import (
    align_curves,
    find_event_onsets,
    tabulate_measures,
)
from autonomic_analysis.signals.epochs import (
    average_window,
)
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import holm, sort_levels

_AMOUNTS = ["first_ml", "second_ml", "chosen_ml"]
_PHASES = {"before_reward": "choice to reward", "after_reward": "after reward"}
_BEFORE_CHOICE_S, _AFTER_REWARD_S = 1.0, 1.5
_LEAST_LARGER = 0.65


@dataclass
class Choices:
    """A row of `table` for each choice made and, with a pupil, its curve about each."""

    table: pd.DataFrame
    reward_delay_s: float
    pupil: TrialCurves | None = None
    unit: str = ""


class Choice(Measure):
    """Which offer was chosen, and the pupil from the choice to the reward and after it."""

    name, title = "choice", "Reward choice"
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Every choice, with the pupil against the fixation that came before the first offer."""
        table = _find_choices(recording)
        if table is None or (selected := self.context.select(table)).empty:
            return None
        choices = Choices(table, _find_reward_delay(selected))
        methods = "Choices were fitted by logistic regression with Firth's (1993) penalty."
        results = Results(methods=methods, details=choices)
        if pupil := self.context.once(find_pupil):
            self._score_pupil(results, pupil, table.index.isin(selected.index))
        if choices.pupil:
            results.trial_curves = align_curves(choices.pupil, table["trial"], trials)
        advantage_ml = table["first_ml"] - table["second_ml"]
        larger = (table["choice"] == "first") == (advantage_ml > 0)
        results.trials = choices.table.drop(columns=["choice", "stimulus_set", *_AMOUNTS]).assign(
            advantage_ml=advantage_ml, larger=larger.astype(float).where(advantage_ml != 0)
        )
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Choice curves, and the pupil's slope on the reward chosen, for each stimulus set."""
        rows = self.context.select(results.details.table)
        rows = rows.assign(stimulus_set=self.context.split(rows, "stimulus_set"))
        results.tables["choice_trials"] = rows
        _add_choice_curves(results, rows)
        if results.details.pupil is None:
            return
        judge_exclusions(results, rows, "Choice trials with a pupil")
        if (rows["excluded"] == "").any():
            results.curves = _average_by_reward(results.details.pupil, rows)
            _add_slopes(results, rows)
        counts = summarise_trials(rows.sort_values("chosen_ml"), "chosen_ml").iloc[:, :-1]
        counts["chosen_ml"] = counts["chosen_ml"].map("{:g}".format)
        results.tables["choice_exclusions"] = counts

    def _score_pupil(self, results: Results, pupil: CleanPupil, selected: Any) -> None:
        choices, length_s = results.details, self.options.pupil_baseline_s
        table, delay_s = choices.table, choices.reward_delay_s
        method, choices.unit, words = choose_normalisation(pupil, self.options)
        found = measure_trials(
            pupil,
            table["choice_s"],
            baseline_s=(-length_s, 0.0),
            baseline_onsets=table["first_s"].fillna(table["choice_s"]),
            response_s=(0.0, delay_s + _AFTER_REWARD_S),
            epoch_s=(-_BEFORE_CHOICE_S, delay_s + _AFTER_REWARD_S),
            normalisation=method,
            most_interpolated=self.options.pupil_most_interpolated,
            selected=selected,
        )
        choices.table = table.join(found.table).assign(
            before_reward=average_window(found.times, found.epochs, 0.0, delay_s),
            after_reward=average_window(found.times, found.epochs, delay_s, np.inf),
        )
        choices.pupil = TrialCurves(f"Pupil change ({choices.unit})", found.times, found.epochs)
        results.settings["pupil window from choice to reward"] = f"{delay_s:.1f} s"
        results.methods += (
            f" The pupil about each choice, as {words}, was regressed on the reward chosen, with "
            "HC3 standard errors."
        )
        if method != "late_early":
            results.methods += f" Its baseline was the {length_s:g} s before the first offer."


def _find_choices(recording: Recording) -> pd.DataFrame | None:
    """A row per choice made, with the times `first_s`, `choice_s` and `reward_s`; else None."""
    rows, events = recording.trials, recording.events
    if not {*_AMOUNTS, "choice"} <= set(rows.columns):
        return None
    choices = rows[["trial", "choice"]].assign(
        stimulus_set=rows["stimulus_set"].fillna("all") if "stimulus_set" in rows else "all",
        **{name: pd.to_numeric(rows[name], errors="coerce") for name in _AMOUNTS},
    )
    for name in ("first", "choice", "reward"):
        choices[f"{name}_s"] = find_event_onsets(events, name, choices["trial"])
    choices = choices.dropna(subset=[*_AMOUNTS, "choice", "choice_s"]).reset_index(drop=True)
    return choices if len(choices) else None


def _find_reward_delay(choices: pd.DataFrame) -> float:
    """The usual time from choice to reward in seconds; the paper's 0.5 if that is too short."""
    delays = (choices["reward_s"] - choices["choice_s"]).dropna()
    return round(float(delays.median()), 2) if len(delays) and delays.median() > 0.1 else 0.5


def _add_choice_curves(results: Results, choices: pd.DataFrame) -> None:
    curves, fits = [], []
    for name in sort_levels(choices["stimulus_set"]):
        own = choices[choices["stimulus_set"] == name]
        advantage, first = (own["first_ml"] - own["second_ml"]).to_numpy(), own["choice"] == "first"
        bias, sensitivity = fit_choices(advantage, first)
        larger = 100 * (first == (advantage > 0))[advantage != 0].mean()
        curves.append(tabulate_choices(advantage, first.to_numpy()).assign(stimulus_set=name))
        fits.append((name, len(own), larger, sensitivity, bias))
    columns = ["stimulus_set", "choices", "larger_percent", "sensitivity_per_ml", "bias"]
    results.tables["choice_curves"] = pd.concat(curves, ignore_index=True)
    results.tables["choice_fit"] = pd.DataFrame(fits, columns=columns)
    results.measures = tabulate_measures(
        ("Larger reward chosen (%)", name, larger, False, "choice") for name, _, larger, *_ in fits
    )
    unequal = choices[choices["first_ml"] != choices["second_ml"]]
    if len(unequal):
        share = (unequal["chosen_ml"] == unequal[["first_ml", "second_ml"]].max(axis=1)).mean()
        results.summary = f"the larger reward in {share:.0%} of {len(unequal)} unequal offers"
        problem = "The subject may not know what the cues stand for." * bool(share < _LEAST_LARGER)
        results.quality.append(Quality("Larger reward chosen", f"{share:.0%}", problem))


def _average_by_reward(pupil: TrialCurves, choices: pd.DataFrame) -> pd.DataFrame:
    kept = choices[np.isfinite(pupil.values[choices.index]).any(axis=1)]
    kept = kept.assign(trial_type=kept["chosen_ml"].map("{:g} ml".format))
    means = [
        replace(pupil, label=f"{pupil.label}, {name} set").average(
            kept[kept["stimulus_set"] == name]
        )
        for name in sort_levels(kept["stimulus_set"])
    ]
    return pd.concat(means, ignore_index=True)


def _add_slopes(results: Results, choices: pd.DataFrame) -> None:
    slopes = pd.DataFrame(
        {
            "stimulus_set": name,
            "phase_of_trial": words,
            **asdict(fit_slope(own["chosen_ml"], own[phase])),
        }
        for name, own in choices.groupby("stimulus_set")
        for phase, words in _PHASES.items()
    )
    results.tables["choice_slopes"] = slopes.assign(p_holm=holm(slopes["p"]))
    added = tabulate_measures(
        (f"Pupil slope, {phase} ({results.details.unit} per ml)", name, slope, True, "pupil")
        for name, phase, slope in slopes[["stimulus_set", "phase_of_trial", "slope"]].to_numpy()
    )
    results.measures = pd.concat([results.measures, added], ignore_index=True)
