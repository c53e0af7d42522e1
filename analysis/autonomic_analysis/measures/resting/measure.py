"""Resting recordings: pupil, heart rate and conductance together (Naranjo et al., 2021)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from autonomic_analysis.measures.conductance.measure import find_conductance
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.heart.measure import find_beats
from autonomic_analysis.measures.heart.variability import interpolate_rate
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.phases import summarise_each_phase
from autonomic_analysis.measures.pulse.measure import find_pulses
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.resting import indexes as resting
from autonomic_analysis.measures.results import Quality, Results, TrialCurves
from autonomic_analysis.signals.filters import low_pass
from autonomic_analysis.signals.recording import Array, Recording, Signal

PUPIL, HEART, CONDUCTANCE = "pupil area", "heart rate", "conductance"
SHORTEST_S = 10.0
STATISTICS = {"mean": "Mean", "sd": "SD of", "trend": "Trend of"}
SPECTRA = ["pupil_power", "heart_power", "coherence"]


@dataclass(frozen=True)
class Details:
    """Every recording, selected or not: its event, its samples by trial and signal, its results."""

    signals: dict[str, Signal]
    stretches: pd.DataFrame
    traces: dict[int, dict[str, Array]]
    indexes: pd.DataFrame
    spectra: pd.DataFrame


class Resting(Measure):
    """The mean, SD and trend of each signal in each event named `recording`."""

    name, title = "resting", "Resting states"

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Each recording's indexes and spectra. Its curve is the first signal that it has."""
        stretches = _list_stretches(recording)
        if stretches.empty or not (signals := _gather_signals(self.context)):
            return None
        traces, spectra, rows = {}, [], []
        for trial, *span in stretches[["trial", "onset", "duration"]].itertuples(index=False):
            traces[trial] = cut = {
                name: resting.cut_stretch(x, *span) for name, x in signals.items()
            }
            rows += [
                {"trial": trial, "signal": name, "units": signals[name].units}
                | resting.describe_stretch(values)
                for name, values in cut.items()
            ]
            absent = np.full(round(span[1] * resting.RATE_HZ), np.nan)
            spectrum = resting.estimate_spectra(cut.get(PUPIL, absent), cut.get(HEART, absent))
            spectra.append(spectrum.assign(trial=trial))
        indexes = pd.DataFrame(rows)
        wide = indexes.pivot(index="trial", columns="signal", values=list(STATISTICS))
        wide.columns = [f"{name} {statistic}".replace(" ", "_") for statistic, name in wide]
        first = next(iter(signals))
        curves = pd.DataFrame([cut[first] for cut in traces.values()], index=list(traces))
        return Results(
            trials=wide.reset_index(),
            trial_curves=TrialCurves(
                f"{first.capitalize()} ({signals[first].units})",
                np.arange(curves.shape[1]) / resting.RATE_HZ,
                curves.reindex(trials["trial"]).to_numpy(),
            ),
            methods=_describe_methods(signals),
            settings={"source of the heart rate": signals[HEART].name} if HEART in signals else {},
            details=Details(signals, stretches, traces, indexes, pd.concat(spectra)),
        )

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """The selected recordings' tables, labelled by state."""
        details = results.details
        stretches = self.context.select(details.stretches)
        if stretches.empty:
            return
        states = stretches.filter(["trial", "trial_type", *resting.FACTORS])
        # The paper's tests are by its own factors, so they need the user's grouping apart.
        levels = self.context.split(states.assign(level=""), "level").str[2:-1]
        states = states.assign(level=levels) if levels.any() else states
        indexes, spectra = states.merge(details.indexes), states.merge(details.spectra)
        results.tables = {
            "resting_indexes": indexes,
            "resting_spectra": spectra,
            "resting_mean_spectra": _average_spectra(spectra),
        }
        results.summary = f"{len(states)} resting recordings of {', '.join(details.signals)}"
        advice = f"A recording needs {resting.LEAST_SHARE:.0%} of the signal to be usable."
        results.quality += [
            Quality(
                f"Resting recordings with {name}",
                f"{n} of {len(states)}",
                advice * (n < len(states)),
            )
            for name, n in indexes.groupby("signal", sort=False)["mean"].count().items()
        ]

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """The paper's table 2, and each state's means and spectra, in each phase."""
        return summarise_each_phase(study, "resting_indexes", _summarise_states)


def _list_stretches(recording: Recording) -> pd.DataFrame:
    events, trials = recording.events, recording.trials
    stretches = events[events["event"] == "recording"]
    stretches = stretches[stretches["duration"] >= SHORTEST_S].drop_duplicates("trial", keep="last")
    if "status" in trials:  # an interrupted recording is not comparable with whole ones
        interrupted = trials["trial"][trials["status"] == "interrupted"]
        stretches = stretches[~stretches["trial"].isin(interrupted)]
    return stretches


def _gather_signals(context: Context) -> dict[str, Signal]:
    """Those of the paper's three signals that the recording has."""
    signals = {}
    if pupil := context.once(find_pupil):
        diameter = pupil.diameter
        units = {"mm": "mm²", "px": "px"}.get(diameter.units, "a.u.")
        area = replace(diameter, values=np.pi / 4 * diameter.values**2, units=units)
        signals[PUPIL] = low_pass(area, resting.CUTOFF_HZ, area.rate_hz)
    for source, step in (("ECG", find_beats), ("pulse", find_pulses)):
        beats = context.once(step)
        if rate := beats and interpolate_rate(beats):
            signals[HEART] = replace(rate, name=source, units="bpm")
            break
    if conductance := context.once(find_conductance):
        signals[CONDUCTANCE] = conductance
    return signals


def _describe_methods(signals: dict[str, Signal]) -> str:
    sentences = [
        f"Following Naranjo et al. (2021), each resting recording gave the mean, SD and trend of "
        f"{', '.join(signals)}; the trend is the slope with time scaled from 0 to 1 and the signal "
        "z-scored."
    ]
    if PUPIL in signals:
        sentences.append(f"Pupil area was low-passed at {resting.CUTOFF_HZ:g} Hz.")
    if HEART in signals:
        sentences.append(f"Heart rate came from the {signals[HEART].name}.")
    sentences.append(
        f"Spectra and coherence used Welch's method with {resting.SEGMENTS} half-overlapping "
        "Hamming segments."
    )
    return " ".join(sentences)


def _average_spectra(spectra: pd.DataFrame, *within: str) -> pd.DataFrame:
    return spectra.groupby([*within, "trial_type", "frequency_hz"], as_index=False)[SPECTRA].mean()


def _summarise_states(indexes: pd.DataFrame, study: StudyContext) -> Results:
    cells = indexes.groupby(
        ["signal", "units", "trial_type", "subject"], as_index=False, sort=False
    )
    spectra = _average_spectra(_average_spectra(study.table("resting_spectra"), "subject"))
    results = Results(
        tables={"resting_means": cells["mean"].mean(), "resting_mean_spectra": spectra}
    )
    if not set(resting.FACTORS) <= set(indexes):
        return results
    if "level" in indexes:
        levels = indexes.groupby(indexes["level"].fillna("all"), sort=False)
        tests = pd.concat([_test_states(rows).assign(level=level) for level, rows in levels])
    else:
        tests = _test_states(indexes)
    if len(tests):
        results.tables["resting_tests"] = tests.reset_index(drop=True)
        results.methods = (
            "Resting states were compared by two-sided Wilcoxon signed-rank tests on matched "
            f"recordings, pooled and with one pair for each {study.unit}, with Holm's correction "
            "over the indexes of each comparison."
        )
    return results


def _test_states(indexes: pd.DataFrame) -> pd.DataFrame:
    """Each comparison with recordings pooled, as in the paper, and with one pair a subject."""
    long = indexes.melt(["subject", *resting.FACTORS, "signal", "units"], list(STATISTICS))
    units = (" (" + long["units"] + ")").where(long["variable"] != "trend", "")
    long["index"] = long["variable"].map(STATISTICS) + " " + long["signal"] + units
    tests = resting.compare_states(long, pooled=True)
    if tests.empty:
        return tests
    keys = ["factor", "first", "second", "index"]
    single = resting.compare_states(long, pooled=False)[[*keys, "n", "p", "p_holm"]]
    return tests.merge(single, on=keys, suffixes=("", "_by_subject"))
