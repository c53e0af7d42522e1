"""Resting recordings: pupil, heart rate and conductance together (Naranjo et al., 2021)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from autonomic_analysis.measures.conductance.measure import find_conductance
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.resting import indexes as resting
from autonomic_analysis.report.chapters.beats import find_beats
from autonomic_analysis.report.chapters.pulse import find_pulses
from autonomic_analysis.report.chapters.resting_figures import (
    plot_spectra,
    plot_states,
    plot_traces,
)
from autonomic_analysis.report.phases import describe_each_phase, note_pooling
from autonomic_analysis.report.section import Quality, ReportTable, Section
from autonomic_analysis.report.tables import format_cell, format_interval
from autonomic_analysis.signals.filters import low_pass
from autonomic_analysis.signals.recording import Signal

TITLE = "Resting states"
PUPIL, HEART, CONDUCTANCE = "pupil area", "heart rate", "conductance"
SHORTEST_S = 10.0
ALPHA = 0.05
_STATISTICS = {"mean": "Mean", "sd": "SD of", "trend": "Trend of"}


def session_section(context: Context) -> Section | None:
    """Mean, SD and trend of each signal in each event named `recording`, and their spectra."""
    events = context.recording.events
    stretches = events[events["event"] == "recording"]
    stretches = stretches[stretches["duration"] >= SHORTEST_S].drop_duplicates("trial", keep="last")
    trials = context.recording.trials
    if "status" in trials:  # an interrupted recording is not comparable with whole ones
        interrupted = trials["trial"][trials["status"] == "interrupted"]
        stretches = stretches[~stretches["trial"].isin(interrupted)]
    if stretches.empty:
        return None
    signals = _gather_signals(context)
    if not signals:
        return None
    labels = ["trial", "trial_type", *(name for name in resting.FACTORS if name in stretches)]
    rows, spectra, traces = [], [], []
    for stretch in stretches.to_dict("records"):
        about = {name: stretch[name] for name in labels}
        onset_s, duration_s = stretch["onset"], stretch["duration"]
        cut = {
            name: resting.cut_stretch(each, onset_s, duration_s) for name, each in signals.items()
        }
        traces.append(cut)
        rows += [
            about
            | {"signal": name, "units": signals[name].units}
            | resting.describe_stretch(values)
            for name, values in cut.items()
        ]
        absent = np.full(round(duration_s * resting.RATE_HZ), np.nan)
        spectra.append(
            resting.estimate_spectra(cut.get(PUPIL, absent), cut.get(HEART, absent)).assign(**about)
        )
    indexes, spectrum = pd.DataFrame(rows), pd.concat(spectra, ignore_index=True)
    spectrum = spectrum[[*labels, *spectrum.columns.drop(labels)]]
    section = Section(TITLE, tables={"resting_indexes": indexes, "resting_spectra": spectrum})
    section.summary = f"{len(stretches)} resting recordings of {', '.join(signals)}"
    for name, count in indexes.groupby("signal", sort=False)["mean"].count().items():
        problem = (
            f"A recording needs {resting.LEAST_SHARE:.0%} of the signal to be usable."
            if count < len(stretches)
            else ""
        )
        section.quality.append(
            Quality(f"Resting recordings with {name}", f"{count} of {len(stretches)}", problem)
        )
    section.body += [
        plot_traces(stretches, traces, signals),
        ReportTable(
            _present_indexes(indexes, labels),
            "Mean (SD) and trend of each recording. A trend is the change from its start to its "
            "end, in SDs: a straight rise has 3.46.",
        ),
        *plot_spectra(spectrum),
    ]
    section.methods = _describe_methods(signals)
    if HEART in signals:
        section.settings["source of the heart rate"] = signals[HEART].name
    return section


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
        if rate := beats and resting.interpolate_rate(beats):
            signals[HEART] = replace(rate, name=source, units="bpm")
            break
    if conductance := context.once(find_conductance):
        signals[CONDUCTANCE] = conductance
    return signals


def _present_indexes(indexes: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    shown = [name for name in labels if name in ("trial", "trial_type", "tens")]
    table = indexes.drop_duplicates("trial")[shown].reset_index(drop=True)
    for (name, units), rows in indexes.groupby(["signal", "units"], sort=False):
        table[f"{name} ({units})"] = [
            format_cell(mean) + (f" ({format_cell(sd)})" if pd.notna(sd) else "")
            for mean, sd in zip(rows["mean"], rows["sd"], strict=True)
        ]
        table[f"{str(name).split()[0]} trend"] = [
            format_cell(np.nan) if pd.isna(trend) else f"{trend:+.2f}" for trend in rows["trend"]
        ]
    return table.rename(columns={"trial_type": "state", "tens": "TENS"})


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


def study_section(study: StudyContext) -> Section | None:
    """The paper's table 2, and each state's mean spectra."""
    return describe_each_phase(study, "resting_indexes", _describe_states)


def _describe_states(indexes: pd.DataFrame, study: StudyContext) -> Section:
    section = Section(TITLE, [*note_pooling(indexes, "group"), plot_states(indexes, study.unit)])
    if set(resting.FACTORS) <= set(indexes):
        tests = _test_states(indexes)
        if len(tests):
            _add_tests(section, tests, study.unit)
    keys = ["subject", "trial_type", "frequency_hz"]
    spectra = study.table("resting_spectra").groupby(keys, as_index=False)
    section.body += plot_spectra(spectra[["pupil_power", "heart_power", "coherence"]].mean())
    return section


def _test_states(indexes: pd.DataFrame) -> pd.DataFrame:
    """Each comparison with recordings pooled, as in the paper, and with one pair a subject."""
    long = indexes.melt(["subject", *resting.FACTORS, "signal", "units"], list(_STATISTICS))
    units = (" (" + long["units"] + ")").where(long["variable"] != "trend", "")
    long["index"] = long["variable"].map(_STATISTICS) + " " + long["signal"] + units
    tests = resting.compare_states(long, pooled=True)
    if tests.empty:
        return tests
    keys = ["factor", "first", "second", "index"]
    single = resting.compare_states(long, pooled=False)[[*keys, "n", "p", "p_holm"]]
    return tests.merge(single, on=keys, suffixes=("", "_by_subject"))


def _add_tests(section: Section, tests: pd.DataFrame, unit: str) -> None:
    section.tables["resting_tests"] = tests
    section.body.append(
        f"As in table 2 of Naranjo et al. (2021), each comparison lists the indexes with p < "
        f"{ALPHA:g}, pooling every matched pair of recordings. Pairs from one {unit} are not "
        f"independent, so the last column repeats the test with one pair for each {unit}, which "
        f"cannot reach {ALPHA:g} with fewer than 6. resting_tests.tsv has every index."
    )
    for (factor, first, second), rows in tests.groupby(["factor", "first", "second"], sort=False):
        title = f"{first} against {second}".replace("_", " ")
        title = {"tens": f"{title} TENS", "activity": f"{title}, in the dark"}.get(
            str(factor), title
        )
        found = rows[rows["p"] < ALPHA].sort_values("p")
        if found.empty:
            section.body.append(f"{title[0].upper()}{title[1:]}: no index differs.")
            continue
        table = pd.DataFrame({"index": found["index"]})
        for side, level in (("first", first), ("second", second)):
            quartiles = found[[f"{side}_median", f"{side}_q1", f"{side}_q3"]].to_numpy()
            table[str(level).replace("_", " ")] = [format_interval(*row) for row in quartiles]
        table[["pairs", "p", "p (Holm)", f"p (by {unit})"]] = found[
            ["n", "p", "p_holm", "p_by_subject"]
        ]
        section.body.append(
            ReportTable(table, f"{title[0].upper()}{title[1:]}: median [quartiles].")
        )
    section.methods = (
        "Resting states were compared by two-sided Wilcoxon signed-rank tests on matched "
        f"recordings, pooled and with one pair for each {unit}, with Holm's correction over the "
        "indexes of each comparison."
    )
