"""Skin conductance: its level, its responses, and those that follow each type of trial."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from autonomic_analysis.measures.conductance import scoring
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.other_events import list_trial_onsets
from autonomic_analysis.measures.results import WELL_SCORED, Quality, Results, TrialCurves
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.statistics import sort_levels

RESPONSE_S = (-1.0, 10.0)
PLAUSIBLE_US = (0.3, 100.0)


@dataclass(frozen=True)
class Traces:
    """The low-passed signal, and its tonic level."""

    clean: Signal
    level: Signal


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

    class Options(BaseModel):
        """How skin conductance responses are scored."""

        scr_threshold_us: float = Field(
            scoring.THRESHOLD_US,
            gt=0,
            allow_inf_nan=False,
            description="The least rise in skin conductance that counts as a response",
        )

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Level and responses over the recording, then each trial's response."""
        clean = self.context.once(find_conductance)
        if clean is None:
            return None
        threshold_us, units = self.options.scr_threshold_us, clean.units
        level, responses = scoring.find_level(clean), scoring.find_responses(clean, threshold_us)
        mean_level = float(np.nanmean(level.values))
        per_minute = len(responses) / (np.isfinite(clean.values).sum() / clean.rate_hz / 60)
        fault = _find_fault(clean, mean_level)
        problem = fault and f"Check the electrodes and the channel's scale: {fault}."
        overall = [
            (f"Conductance level ({units})", "all", mean_level),
            ("Conductance responses (per min)", "all", per_minute),
        ]
        results = Results(
            tables={"conductance_responses": responses},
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
            details=Traces(clean, level),
        )
        if len(trials):
            # Stimuli that are in no usable trial must still claim their own responses.
            onsets = list_trial_onsets(trials, self.context.other_events)
            onsets = onsets[(np.arange(len(onsets)) < len(trials)) | ~np.isin(onsets, trials.onset)]
            results.trials = scoring.score_events(clean, responses, onsets).head(len(trials))
            times, epochs = cut_epochs(clean, trials["onset"], *RESPONSE_S)
            changes = subtract_baseline(times, epochs, RESPONSE_S[0])
            results.trial_curves = TrialCurves(f"Conductance change ({units})", times, changes)
            results.methods += (
                " Each trial was scored by the largest response to begin {:g} to {:g} s after its "
                "onset, or 0.".format(*scoring.LATENCY_S)
            )
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Magnitude, amplitude, probability and latency by trial type."""
        if trials.empty or results.trials is None or results.trial_curves is None:
            return
        scored = int(trials["magnitude_us"].count())
        problem = "The rest have gaps in the signal." * (scored < WELL_SCORED * len(trials))
        results.quality.append(
            Quality("Trials with conductance", f"{scored} of {len(trials)}", problem)
        )
        by_type = trials.groupby("trial_type")
        answered = trials[trials["responded"] == 1].groupby("trial_type")
        magnitudes = by_type["magnitude_us"].mean()
        types = pd.DataFrame(
            {
                "trials": by_type["magnitude_us"].count(),
                "responded_percent": 100 * by_type["responded"].mean(),
                "magnitude_us": magnitudes,
                "amplitude_us": answered["magnitude_us"].mean(),
                "latency_s": answered["latency_s"].median(),
            }
        ).loc[sort_levels(magnitudes.index)]
        results.tables |= {
            "conductance_trials": trials[["trial", "trial_type", "onset", *results.trials]],
            "conductance_conditions": types.reset_index(),
        }
        label = f"{self.label} ({results.details.clean.units})"
        means = {"measure": label, "condition": magnitudes.index, "value": magnitudes.array}
        results.measures = pd.concat([results.measures, pd.DataFrame(means)], ignore_index=True)
        results.curves = results.trial_curves.average(trials)


def _find_fault(clean: Signal, mean_level: float) -> str:
    if np.nanstd(clean.values) < 1e-5 * abs(mean_level):
        return "the signal is flat"
    low, high = PLAUSIBLE_US
    if clean.units == scoring.MICROSIEMENS and not low <= mean_level <= high:
        return f"the level lies outside {low:g} to {high:g} {clean.units}"
    return ""
