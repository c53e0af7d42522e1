"""The pulse wave: how well its pulses were found, and the rate that they give."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.measures.heart.measure import find_beats
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.heart.variability import interpolate_rate
from autonomic_analysis.measures.heart_period.peaks import SCORED_S
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.pulse.detect import (
    BAND_HZ,
    LEAST_RATE_HZ,
    detect_pulses,
    match_pulses,
)
from autonomic_analysis.measures.results import Quality, Results, TrialCurves
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Recording, Signal

RESPONSE_S = (-1.0, 10.0)
LEAST_USABLE = 0.5


def find_pulses(context: Context) -> Beats | None:
    """The pulses of the recording's PPG, or None if it has none that is finely enough sampled."""
    ppg = context.recording.first("ppg")
    if ppg is None or ppg.rate_hz < LEAST_RATE_HZ * get_species(context.species).speed:
        return None
    return detect_pulses(ppg.values, ppg.rate_hz, species=context.species, start_s=ppg.start_s)


class Pulse(Measure):
    """Each trial's mean pulse rate over 0-8 s, less that of the second before its onset."""

    name, title = "pulse", "Pulse"
    column, label, units, is_change = "mean_change_bpm", "Pulse rate change", "bpm", True

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Pulses, checked against any ECG. The details are the rates by source, as signals."""
        ppg, pulses = recording.first("ppg"), self.context.once(find_pulses)
        if ppg is None:
            return None
        rate = interpolate_rate(pulses) if pulses else None
        if pulses is None or rate is None:
            unfit = f"no pulse was found in '{ppg.name}', sampled at {ppg.rate_hz:g} Hz"
            problem = "Check the sensor, and that the channel is the pulse wave and not a rate."
            return Results(quality=[Quality("Pulses", "none", problem)], unfit=unfit)
        results = _describe_pulses(ppg, pulses)
        results.details = {"pulse": rate}
        beats = self.context.once(find_beats)
        if beats and len(beats.times_s) > 1:
            results.details["ECG"] = interpolate_rate(beats)
            _add_agreement(results, ppg, beats, pulses)
        if len(trials):
            start_s, stop_s = RESPONSE_S
            if limit := self.context.limit:
                rate = limit.hide(rate, beats_s=pulses.times_s)
                stop_s = limit.clip(stop_s, rate.rate_hz)
            times, epochs = cut_epochs(rate, trials["onset"], start_s, stop_s)
            changes = subtract_baseline(times, epochs, RESPONSE_S[0])
            results.trial_curves = TrialCurves("Pulse rate change (bpm)", times, changes)
            scored = changes[:, (times >= 0) & (times <= SCORED_S)]
            results.trials = pd.DataFrame({self.column: scored.mean(axis=1)})
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """With no ECG, the pulse is all that shows how the heart responds."""
        if results.trial_curves and len(trials) and "ECG" not in results.details:
            results.curves = results.trial_curves.average(trials)


def _describe_pulses(ppg: Signal, pulses: Beats) -> Results:
    intervals = pulses.intervals()
    usable_ms = intervals.loc[intervals["usable"], "interval_ms"]
    recorded_s = np.isfinite(ppg.values).sum() / ppg.rate_hz
    share, mean_bpm = min(1.0, usable_ms.sum() / 1000 / recorded_s), 60_000 / usable_ms.mean()
    problem = "The sensor may have moved or been loose." if share < 0.9 else ""
    problem = " ".join(pulses.warnings) or problem
    count = f"{len(pulses.times_s):,}"
    unfit = f"{share:.0%} of the pulse wave is usable; the limit is {LEAST_USABLE:.0%}"
    low, high = (edge * get_species(pulses.species).speed for edge in BAND_HZ)
    return Results(
        tables={"pulses": intervals},
        measures=pd.DataFrame(
            [{"measure": "Pulse rate (bpm)", "condition": "all", "value": mean_bpm}]
        ),
        quality=[Quality("Pulses", f"{count}; {share:.0%} of the time usable", problem)],
        methods=(
            "Pulses were timed at the steepest upstroke of the photoplethysmogram "
            f"({ppg.rate_hz:.4g} Hz, band-passed from {low:g} to {high:g} Hz with no phase shift)."
        ),
        summary=f"{count} pulses, {mean_bpm:.1f} a minute",
        unfit=unfit if share < LEAST_USABLE else "",
    )


def _add_agreement(results: Results, ppg: Signal, beats: Beats, pulses: Beats) -> None:
    recorded = np.interp(beats.times_s, ppg.times(), ppg.values, left=np.nan, right=np.nan)
    delays, usual_s = match_pulses(beats.times_s[np.isfinite(recorded)], pulses.times_s)
    found = int(np.isfinite(delays).sum())
    if not found:
        return
    share = found / len(delays)
    problem = "One of the two signals is poor, or they are out of step." if share < 0.9 else ""
    results.quality.append(Quality("ECG beats with a pulse", f"{share:.1%}", problem))
    row = {
        "beats": len(delays),
        "beats_with_pulse": found,
        "other_pulses": max(0, len(pulses.times_s) - found),
        "median_delay_ms": 1000 * usual_s,
        "sd_delay_ms": 1000 * float(np.nanstd(delays)),
    }
    results.tables["pulse_agreement"] = pd.DataFrame([row])
