"""Skin conductance: its level, its responses, and those that follow each type of trial."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, model_validator

from autonomic_analysis.measures.conductance import scoring
from autonomic_analysis.measures.conductance.artefacts import find_artefacts, remove_artefacts
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.other_events import list_trial_onsets
from autonomic_analysis.measures.results import WELL_SCORED, Quality, Results, TrialCurves
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.signals.stretches import Stretches, overlaps
from autonomic_analysis.statistics import contrast_levels, sort_levels

RESPONSE_S = (-1.0, 10.0)
PLAUSIBLE_US = (0.3, 100.0)
MOST_ARTEFACT = 0.1
MOST_CONTRASTED = 12
CHANCE_STEP_S = 0.25


@dataclass
class Traces:
    """The low-passed signal, its tonic level and its artefacts.

    `chance` holds the mean `responded` and `magnitude_us` of arbitrary onsets.
    """

    clean: Signal
    level: Signal
    artefacts: Stretches
    chance: pd.Series | None = None


class Options(BaseModel):
    """How skin conductance responses are scored."""

    model_config = ConfigDict(allow_inf_nan=False)

    scr_threshold_us: float = Field(
        scoring.THRESHOLD_US,
        gt=0,
        description="The least rise in skin conductance that counts as a response",
    )
    scr_from_s: float = Field(
        scoring.LATENCY_S[0], ge=0, le=60, description="The earliest that a response may begin"
    )
    scr_to_s: float = Field(
        scoring.LATENCY_S[1], gt=0, le=60, description="The latest that a response may begin"
    )
    scr_artefacts: bool = Field(
        True, description="Mark spikes and steps in skin conductance, and leave them out"
    )

    @model_validator(mode="after")
    def _check(self) -> Options:
        if self.scr_from_s >= self.scr_to_s:
            raise ValueError(f"scr_to_s ({self.scr_to_s:g}) must be later than scr_from_s")
        return self


def find_conductance(context: Context) -> Signal | None:
    """The recording's skin conductance, low-passed, or None if it has none."""
    raw = context.recording.first("eda")
    if raw is None or np.isfinite(raw.values).sum() < 2:
        return None
    return scoring.clean_conductance(raw)


class Conductance(Measure):
    """Each trial's largest response, from trough to peak."""

    name, title = "conductance", "Skin conductance"
    column, label, units = "magnitude_us", "Conductance response magnitude", scoring.MICROSIEMENS
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Level and responses over the recording, then each trial's response."""
        raw, whole = recording.first("eda"), self.context.once(find_conductance)
        if raw is None or whole is None:
            return None
        threshold_us, units = self.options.scr_threshold_us, whole.units
        clean, artefacts = self._clean(raw)
        level, responses = scoring.find_level(whole), scoring.find_responses(clean, threshold_us)
        mean_level, usable = float(np.nanmean(level.values)), np.isfinite(clean.values).sum()
        per_minute = len(responses) / (usable / clean.rate_hz / 60) if usable else np.nan
        fault = _find_fault(whole, mean_level)
        problem = fault and f"Check the electrodes and the channel's scale: {fault}."
        overall = [
            (f"Conductance level ({units})", "all", mean_level),
            ("Conductance responses (per min)", "all", per_minute),
        ]
        marked = pd.DataFrame(list(artefacts), columns=["start_s", "stop_s"], dtype=float)
        results = Results(
            tables={"conductance_responses": responses, "conductance_artefacts": marked},
            measures=pd.DataFrame(overall, columns=["measure", "condition", "value"]),
            quality=[Quality("Skin conductance level", f"{mean_level:.3g} {units}", problem)],
            methods=(
                f"Skin conductance was low-passed at {scoring.CUTOFF_HZ:g} Hz (order-2 "
                "Butterworth, no phase shift). A response was a rise from trough to peak of at "
                f"least {threshold_us:g} {units} and clear of the noise, after smoothing at "
                f"{scoring.RESPONSE_CUTOFF_HZ:g} Hz."
            ),
            settings={"skin conductance unit": units or "none"},
            summary=f"level {mean_level:.3g} {units}, {per_minute:.1f} responses a minute",
            unfit=fault,
            details=Traces(whole, level, artefacts),
        )
        if self.options.scr_artefacts:
            share = 1 - usable / np.isfinite(whole.values).sum()
            advice = "Fix the leads, and keep the hand still." * bool(share > MOST_ARTEFACT)
            found = f"{len(artefacts)}, over {share:.1%} of the time"
            results.quality.append(Quality("Skin conductance artefacts", found, advice))
            results.methods += " Spikes and steps were marked as artefacts, and counted as missing."
        if len(trials):
            self._score_trials(results, raw, clean, trials)
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Magnitude, amplitude, probability and latency by trial type, and their contrasts."""
        if trials.empty or results.trials is None or results.trial_curves is None:
            return
        scored = int(trials["magnitude_us"].count())
        problem = "The rest have gaps or artefacts." * (scored < WELL_SCORED * len(trials))
        results.quality.append(
            Quality("Trials with conductance", f"{scored} of {len(trials)}", problem)
        )
        by_type, chance = trials.groupby("trial_type"), results.details.chance
        magnitudes = by_type["magnitude_us"].mean()
        types = pd.DataFrame(
            {
                "trials": by_type["magnitude_us"].count(),
                "responded_percent": 100 * by_type["responded"].mean(),
                "magnitude_us": magnitudes,
                "amplitude_us": by_type["amplitude_us"].mean(),
                "latency_s": by_type["latency_s"].median(),
                **{name: by_type[name].mean() for name in ("sqrt", "log", "range_corrected")},
                "chance_percent": 100 * chance["responded"],
                "chance_magnitude_us": chance["magnitude_us"],
            }
        ).loc[sort_levels(magnitudes.index)]
        results.tables |= {
            "conductance_trials": trials[["trial", "trial_type", "onset", *results.trials]],
            "conductance_conditions": types.reset_index(),
        }
        kept = trials.dropna(subset="magnitude_us")
        if 1 < kept["trial_type"].nunique() <= MOST_CONTRASTED:
            contrasts = contrast_levels(kept, value="magnitude_us", factor="trial_type")
            results.tables["conductance_contrasts"] = contrasts
        if scored:
            results.summary += f"; {kept['responded'].mean():.0%} of trials have one"
        if scored and np.isfinite(chance["responded"]):
            results.summary += f", and {chance['responded']:.0%} of arbitrary onsets"
        label = f"{self.label} ({results.details.clean.units})"
        means = {"measure": label, "condition": magnitudes.index, "value": magnitudes.array}
        results.measures = pd.concat([results.measures, pd.DataFrame(means)], ignore_index=True)
        results.curves = results.trial_curves.average(trials)

    def _clean(self, raw: Signal) -> tuple[Signal, Stretches]:
        """The low-passed signal with gaps for its artefacts, and those."""
        signal, artefacts = scoring.convert_conductance(raw), Stretches()
        if self.options.scr_artefacts:
            artefacts = find_artefacts(signal, 2 * self.options.scr_threshold_us)
        return scoring.clean_conductance(remove_artefacts(signal, artefacts)), artefacts

    def _score_trials(
        self, results: Results, raw: Signal, clean: Signal, trials: pd.DataFrame
    ) -> None:
        options, limit, artefacts = self.options, self.context.limit, results.details.artefacts
        window_s = (options.scr_from_s, options.scr_to_s)
        stop_s = options.scr_to_s + scoring.PEAK_WITHIN_S
        shown_s = max(RESPONSE_S[1], stop_s)
        responses = scoring.find_responses(clean, options.scr_threshold_us, unfinished=True)
        arbitrary = np.arange(clean.start_s, clean.stop_s, CHANCE_STEP_S)
        if limit:
            stop_s, shown_s = (limit.clip(x, clean.rate_hz) for x in (stop_s, shown_s))
            window_s = (min(window_s[0], stop_s), min(window_s[1], stop_s))
            after = tuple((x, x + RESPONSE_S[1]) for x in limit.events_s)
            arbitrary = arbitrary[~overlaps(arbitrary, arbitrary + stop_s, after)]
        chance = scoring.score_by_chance(clean, responses, arbitrary, window_s, stop_s)
        results.details.chance = chance
        if limit:
            clean, artefacts = self._clean(limit.hide(raw))
            responses = scoring.find_responses(clean, options.scr_threshold_us, unfinished=True)
        # Stimuli that are in no usable trial must still claim their own responses.
        starts = trials["onset"].to_numpy(float)
        onsets = list_trial_onsets(trials, self.context.other_events)
        onsets = onsets[(np.arange(len(onsets)) < len(trials)) | ~np.isin(onsets, starts)]
        scores = scoring.score_events(clean, responses, onsets, window_s, stop_s).head(len(trials))
        results.trials = scores.assign(
            **scoring.transform_magnitudes(scores["magnitude_us"]),
            above_chance=scores["responded"] - chance["responded"],
            artefact=overlaps(starts + RESPONSE_S[0], starts + stop_s, artefacts).astype(int),
        )
        times, epochs = cut_epochs(clean, starts, RESPONSE_S[0], shown_s)
        changes = subtract_baseline(times, epochs, RESPONSE_S[0])
        results.trial_curves = TrialCurves(f"Conductance change ({clean.units})", times, changes)
        window = "{:.3g} to {:.3g} s".format(*window_s)
        results.settings["skin conductance response window"] = window
        results.methods += (
            f" Each trial was scored by the largest response to begin {window} after its onset, "
            f"or 0.{limit.describe() if limit else ''}"
        )


def _find_fault(clean: Signal, mean_level: float) -> str:
    if np.nanstd(clean.values) < 1e-5 * abs(mean_level):
        return "the signal is flat"
    low, high = PLAUSIBLE_US
    if clean.units == scoring.MICROSIEMENS and not low <= mean_level <= high:
        return f"the level lies outside {low:g} to {high:g} {clean.units}"
    return ""
