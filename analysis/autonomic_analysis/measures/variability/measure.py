"""Variability and breathing over a recording, and SDNN-10s in each trial."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import pandas as pd
import pydantic

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.heart import Beats, breathing
from autonomic_analysis.measures.heart.edits import find_heart_channel
from autonomic_analysis.measures.heart.measure import find_beats
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.heart.variability import (
    measure_periods,
    measure_trials,
    measure_variability,
)
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.variability.quartiles import tabulate_quartiles
from autonomic_analysis.measures.variability.study import summarise_sessions
from autonomic_analysis.signals.recording import Recording, Signal

LABELS = {
    "mean_rate_bpm": "Mean heart rate (bpm)",
    "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)",
    "pnn_percent": "pNN{pnn_ms:g} (%)",
    "lf_ms2": "LF power (ms²)",
    "hf_ms2": "HF power (ms²)",
    "lf_hf_ratio": "LF/HF",
    "lf_peak_hz": "LF peak (Hz)",
    "hf_peak_hz": "HF peak (Hz)",
    "breathing_band_ms2": "Power at the breathing rate (ms²)",
    "ecg_breaths_per_min": "Breaths a minute, from the ECG",
    "breaths_per_min": "Breaths a minute, from the respiration channel",
}
HEADLINES = ("mean_rate_bpm", "sdnn_ms", "rmssd_ms", "lf_ms2", "hf_ms2", "breaths_per_min")
FEWEST_TRIALS = 8  # two a quartile
LEAST_USABLE = 0.5


class HeartRateVariability(Measure):
    """The SD of the intervals in the 10 s from each trial's onset."""

    name, title = "variability", "Heart rate variability"
    column, label, units = "sdnn_10s_ms", "SDNN-10s", "ms"

    class Options(pydantic.BaseModel):
        """Variability."""

        pnn_ms: Annotated[pydantic.FiniteFloat, pydantic.Field(ge=0)] | None = pydantic.Field(
            None, description="The x of pNNx, in ms; else the species' own, which is 50 for people"
        )

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """The whole recording, each 2 min and each trial. The details say what is missing."""
        beats, belt = self.context.once(find_beats), recording.first("respiration")
        channel = find_heart_channel(recording) or belt
        if channel is None:
            return None
        results = Results(title="" if beats else "Breathing", details=[])
        intervals = (beats or Beats(np.empty(0))).intervals()
        periods = measure_periods(intervals, channel.start_s, channel.stop_s)
        row = self._measure_heart(results, channel, beats) if beats else {}
        if belt is not None:
            breaths = breathing.find_breaths(belt, self.context.species)
            row["breaths_per_min"] = breathing.measure_breathing_rate(breaths)
            periods["breaths_per_min"] = [
                breathing.measure_breathing_rate(breaths[(breaths >= start) & (breaths < stop)])
                for start, stop in zip(periods["start_s"], periods["stop_s"], strict=True)
            ]
            results.tables["breaths"] = pd.DataFrame({"time_s": breaths})
            results.methods += (
                " Breathing rate was read from the median breath of the respiration channel."
            )
        results.tables |= {"variability": pd.DataFrame([row]), "rates_2min": periods}
        values = label_values(results.tables["variability"])
        results.measures = values[values.index.isin(HEADLINES)].dropna().assign(condition="all")
        if beats and len(trials):
            results.trials = measure_trials(intervals, trials["onset"].to_numpy(float))
            selected = trials.index[trials["selected"]]
            quartiles = 1 + 4 * np.arange(len(selected)) // max(1, len(selected))
            results.trials.insert(0, "quartile", pd.Series(quartiles, selected, dtype="Int64"))
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """SDNN-10s by trial type and quartile."""
        if trials.empty or results.trials is None:
            return
        rows = trials[["trial", "trial_type", "onset", *results.trials]].astype({"quartile": int})
        results.tables["sdnn_10s"] = rows
        if len(scored := rows.dropna(subset=self.column)) >= FEWEST_TRIALS:
            results.tables |= tabulate_quartiles(scored, paired=False)

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """Breathing templates, mean spectra, and SDNN-10s over subjects."""
        return summarise_sessions(study)

    def _measure_heart(self, results: Results, ecg: Signal, beats: Beats) -> dict[str, float | str]:
        """Add the spectrum and the wording; return the measures of the whole recording."""
        species = get_species(beats.species)
        found = measure_variability(beats, pnn_ms=self.options.pnn_ms)
        derived, measures = breathing.derive_breathing(ecg, beats), found.measures
        spectrum = found.spectrum.assign(breathing=derived.power[: len(found.spectrum)])
        if len(spectrum):
            results.tables["variability_spectrum"] = spectrum
        usable_s = np.nan_to_num(measures["intervals"] * 60 / measures["mean_rate_bpm"])
        if (share := usable_s / (ecg.stop_s - ecg.start_s)) < LEAST_USABLE:
            results.unfit = (
                f"usable intervals cover {share:.0%} of the ECG; the least is {LEAST_USABLE:.0%}"
            )
        if np.isfinite(measures["rmssd_ms"]):
            results.summary = (
                "{mean_rate_bpm:.1f} bpm, SDNN {sdnn_ms:.1f} ms, RMSSD {rmssd_ms:.1f} ms"
            ).format_map(measures)
        results.methods = (
            "Variability was computed from usable intervals only. For spectra they were joined by "
            "a cubic spline and averaged by Welch's method (LF {:g}-{:g} Hz, HF {:g}-{:g} Hz)."
        ).format(*species.lf_hz, *species.hf_hz)
        results.details += found.notes
        return {"species": species.name, **measures, **breathing.measure_band(derived, spectrum)}


def label_values(table: pd.DataFrame) -> pd.DataFrame:
    """The one row of a session's table `variability` as `measure, value`, indexed by column."""
    row = table.iloc[0].to_dict()
    labels = {name: text.format_map(row) for name, text in LABELS.items() if name in row}
    return pd.DataFrame({"measure": labels, "value": {name: row[name] for name in labels}})
