"""The pupil in any recording: its cleaned trace, and its response on each trial."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.limit import Limit
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.pupil.cleaning import CleanPupil, clean_pupil
from autonomic_analysis.measures.pupil.gaze import measure_straying
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.quality import (
    judge_cleaning,
    judge_exclusions,
    state_exclusions,
)
from autonomic_analysis.measures.pupil.trials import (
    Normalisation,
    PupilTrials,
    measure_trials,
    summarise_trials,
)
from autonomic_analysis.measures.pupil.windows import choose_baseline, choose_window, find_landmarks
from autonomic_analysis.measures.results import Results, TrialCurves
from autonomic_analysis.measures.trial_rows import (
    tabulate_measures,
)
from autonomic_analysis.readers.eyelink_trials import find_trials
from autonomic_analysis.signals.recording import Array, Recording
from autonomic_analysis.statistics import contrast_levels, contrast_zero, sort_levels

_MOST_CONTRASTED = 12
_EYE_KINDS = ("pupil", "gaze_x", "gaze_y")
_WORDS: dict[Normalisation, tuple[str, str]] = {
    "percent": ("%", "percent change from each trial's baseline"),
    "percent_recording": ("% of mean baseline", "percent change from the mean of all baselines"),
    "z": ("SD", "change from each trial's baseline, in standard deviations of the recording"),
    "late_early": ("% of early phase", "percent change from the early phase of the same trial"),
    "difference": ("", "change from each trial's baseline"),
}


@dataclass(frozen=True)
class PupilResponses:
    """What lies behind the pupil's columns of the trial table.

    Attributes:
        landmarks: the time from onset (s) of each later event that keeps a fixed one.
        blinking: `[trial, time]`, 1 while the eye is in a blink.
        account: the windows and the normalisation, in words.
        exclusions: the rules by which trials were excluded, in words.
    """

    found: PupilTrials
    unit: str
    landmarks: dict[str, float]
    blinking: Array
    account: str
    exclusions: str


def name_events(recording: Recording, options: Mapping[str, Any]) -> Recording:
    """The recording with the events that the user picked from its messages, if they picked any."""
    chosen = Options.model_validate(options)
    if not (chosen.event_messages or chosen.trial_variable):
        return recording
    return find_trials(recording, chosen.event_messages, chosen.trial_variable)


def find_pupil(context: Context) -> CleanPupil | None:
    """The recording's cleaned pupil, or None if it has no pupil channel."""
    recording, options = context.recording, Options.model_validate(context.options)
    if not any(len(signal.values) for signal in recording.of_kind("pupil")):
        return None
    signals = [
        replace(signal, measure=signal.measure or options.pupil_measure or "")
        if signal.kind == "pupil"
        else signal
        for signal in recording.signals
    ]
    rig_camera = recording.info.get("Autonomic", {}).get("CameraPositionCm")
    return clean_pupil(
        replace(recording, signals=signals),
        smoothing_s=options.pupil_smoothing_s,
        longest_gap_s=options.pupil_longest_gap_s,
        camera_cm=(options.camera_position_cm or rig_camera) if options.foreshortening else None,
    )


def choose_normalisation(pupil: CleanPupil, options: Options) -> tuple[Normalisation, str, str]:
    """The normalisation, its unit and its description. Percentages need a true zero."""
    method = options.pupil_normalisation
    forced = not pupil.has_zero and method != "difference"
    unit, words = _WORDS["z" if forced else method]
    if forced:
        return "z", unit, f"{words} (the channel goes below zero, so it has no percentages)"
    return method, unit or pupil.diameter.units, words


class Pupil(Measure):
    """Each trial's mean change of diameter in the response window (Mitz et al., 2017)."""

    name, title = "pupil", "Pupil"
    column, label, is_change = "response", "Pupil response", True
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Clean the whole recording, then cut, normalise and judge every trial."""
        pupil = self.context.once(find_pupil)
        if pupil is None:
            return None
        results = judge_cleaning(recording, pupil, self.options)
        trace = {
            "time_s": pupil.diameter.times().round(4),
            "diameter": pupil.diameter.values,
            "interpolated": pupil.interpolated.values.astype(int),
        }
        results.tables = {"pupil_blinks": pupil.blinks, "pupil_trace": pd.DataFrame(trace)}
        if not trials["selected"].any() or np.isnan(pupil.diameter.values).all():
            return results
        if limit := self.context.limit:
            lead_s = self.options.pupil_baseline_s + self.options.pupil_longest_gap_s
            hidden = [limit.hide(x, lead_s) for x in recording.signals if x.kind in _EYE_KINDS]
            recording = replace(recording, signals=hidden)
            pupil = find_pupil(replace(self.context, recording=recording)) or pupil
        responses = _measure_responses(pupil, recording, trials, self.options, limit)
        results.details = responses
        found, unit = responses.found, responses.unit
        results.trials = found.table
        results.trial_curves = TrialCurves(f"Pupil change ({unit})", found.times, found.epochs)
        results.methods += f" {responses.account} {responses.exclusions}"
        results.settings |= {
            "pupil response window": "{:.3g} to {:.3g} s".format(*found.response_s),
            "pupil baseline": "{:g} to {:g} s".format(*found.baseline_s),
            "pupil response unit": unit,
        }
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Exclusions, blinks, mean responses and their contrasts, by trial type."""
        if results.trials is None or results.trial_curves is None:
            return
        counts = summarise_trials(trials).set_index("trial_type")
        counts = counts.loc[sort_levels(counts.index)].reset_index()
        results.tables |= {
            "pupil_trials": trials[["trial", "trial_type", "onset", *results.trials]],
            "pupil_conditions": counts,
        }
        judge_exclusions(results, trials, "Pupil trials kept")
        kept = trials[trials["excluded"] == ""]
        if kept.empty:
            return
        results.curves = results.trial_curves.average(trials).dropna(subset="value")
        means = {
            name: contrast_zero(kept.loc[kept["trial_type"] == name, "response"])
            for name in sort_levels(kept["trial_type"])
        }
        results.tables["pupil_means"] = pd.DataFrame(
            [(name, x.n, x.difference, x.low, x.high) for name, x in means.items()],
            columns=["trial_type", "n", "mean", "low", "high"],
        )
        unit, window = results.details.unit, results.settings["pupil response window"]
        if len(means) <= _MOST_CONTRASTED:
            listed = ", ".join(f"{name} {x.difference:+.2f}" for name, x in means.items())
            results.summary = f"response ({unit}), {window}: {listed}"
        if 1 < len(means) <= _MOST_CONTRASTED:
            contrasts = contrast_levels(kept, value="response", factor="trial_type")
            results.tables["pupil_contrasts"] = contrasts
        label = f"{self.label} ({unit})"
        rows = [(label, name, x.difference, True, "pupil") for name, x in means.items()]
        rows += [
            ("Blinks after onset (per min)", name, rate, False, "blinks")
            for name, rate in zip(counts["trial_type"], counts["blinks_per_min"], strict=True)
        ]
        results.measures = pd.concat([tabulate_measures(rows), results.measures], ignore_index=True)


def _measure_responses(
    pupil: CleanPupil,
    recording: Recording,
    trials: pd.DataFrame,
    options: Options,
    limit: Limit | None,
) -> PupilResponses:
    """The pupil about every onset, in windows that suit the timing of the selected trials."""
    onsets, selected = trials["onset"].to_numpy(dtype=float), trials["selected"].to_numpy()
    landmarks = find_landmarks(recording.events, trials[selected])
    response_s, shown_s = choose_window(pupil, onsets[selected], landmarks, options)
    if limit:  # a response to a cue builds until its outcome, so by default all of that is used
        # Each of its samples averages a span, so it needs a wider margin than its rate implies.
        shown_s = limit.clip(limit.seconds, pupil.diameter.rate_hz / 2)
        stop_s = min(options.pupil_to_s or shown_s, shown_s)
        if (options.pupil_from_s or 0) >= stop_s:
            raise UserError(
                f"pupil_from_s is past {stop_s:g} s, where analyze_until ends the trials. Lower it."
            )
        response_s = (response_s[0] if response_s[0] < stop_s else stop_s / 2, stop_s)
    gaze, exclusions = None, state_exclusions(options)
    if options.gaze_within:
        distance, rule = measure_straying(recording, pupil, options)
        gaze, exclusions = (distance, options.gaze_within), exclusions + rule
    normalisation, unit, words = choose_normalisation(pupil, options)
    found = measure_trials(
        pupil,
        onsets,
        baseline_s=choose_baseline(pupil, onsets[selected], options),
        response_s=response_s,
        epoch_s=(-max(0.5, options.pupil_baseline_s), shown_s),
        normalisation=normalisation,
        most_interpolated=options.pupil_most_interpolated,
        selected=selected,
        gaze=gaze,
    )
    baseline_s, response_s = found.baseline_s, found.response_s
    account = (
        f"The pupil's response was its mean from {response_s[0]:.3g} to {response_s[1]:.3g} s "
        f"after onset, as {words}; the baseline ran from {baseline_s[0]:g} to {baseline_s[1]:g} s."
    )
    if baseline_s[0] == 0:
        account += " It follows the onset because recording starts too late for one before it."
    account += limit.describe() if limit else ""
    blinks = pupil.blinks
    edges = np.column_stack((blinks["onset"], blinks["onset"] + blinks["duration"])).ravel()
    blinking = np.searchsorted(edges, onsets[:, None] + found.times) % 2
    return PupilResponses(found, unit, landmarks, blinking.astype(float), account, exclusions)
