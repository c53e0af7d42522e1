"""Heart rate, its variability and breathing (Mitz et al., 2017; Bergen, 1999)."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated

import numpy as np
import pandas as pd
import pydantic

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.heart import Beats, breathing
from autonomic_analysis.measures.heart.species import get_species
from autonomic_analysis.measures.heart.spectra import integrate_band
from autonomic_analysis.measures.heart.variability import (
    Variability,
    measure_periods,
    measure_trials,
    measure_variability,
)
from autonomic_analysis.report.chapters import heart_figures as plots
from autonomic_analysis.report.chapters.beats import find_beats
from autonomic_analysis.report.phases import describe_each_phase, note_pooling
from autonomic_analysis.report.section import ReportTable, Section
from autonomic_analysis.report.tables import present_contrasts
from autonomic_analysis.statistics import contrast_independent, contrast_paired, holm

TITLE = "Heart rate variability"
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
RUN = ["subject", "session", "run"]
FEWEST_TRIALS = 8  # two a quartile
MOST_TRIAL_TYPES = 10
LEAST_USABLE = 0.5


class Options(pydantic.BaseModel):
    """Variability."""

    pnn_ms: Annotated[pydantic.FiniteFloat, pydantic.Field(ge=0)] | None = pydantic.Field(
        None, description="The x of pNNx, in ms; else the species' own, which is 50 for people"
    )


def session_section(context: Context) -> Section | None:
    """Variability over the recording, the rate over time, and SDNN-10s by trial."""
    beats, belt = context.once(find_beats), context.recording.first("respiration")
    channel = context.recording.first("ecg") or belt
    if channel is None:
        return None
    section = Section(TITLE if beats else "Breathing")
    intervals = (beats or Beats(np.empty(0))).intervals()
    periods = measure_periods(intervals, channel.start_s, channel.stop_s)
    row = _add_variability(section, context, beats) if beats else {}
    if belt is not None:
        breaths = breathing.find_breaths(belt, context.species)
        row["breaths_per_min"] = breathing.measure_breathing_rate(breaths)
        periods["breaths_per_min"] = [
            breathing.measure_breathing_rate(breaths[(breaths >= start) & (breaths < stop)])
            for start, stop in zip(periods["start_s"], periods["stop_s"], strict=True)
        ]
        section.tables["breaths"] = pd.DataFrame({"time_s": breaths})
        section.methods += (
            " Breathing rate was read from the median breath of the respiration channel."
        )

    labels = {name: text.format_map(row) for name, text in LABELS.items() if name in row}
    values = pd.DataFrame({"measure": labels, "value": {name: row[name] for name in labels}})
    section.body.insert(0, ReportTable(values.reset_index(drop=True), "Over the whole recording."))
    section.measures = values[values.index.isin(HEADLINES)].dropna().assign(condition="all")
    section.tables |= {"variability": pd.DataFrame([row]), "rates_2min": periods}
    if periods.iloc[:, 2:].notna().any(axis=1).sum() > 1:
        section.body.append(plots.plot_rates(periods))
    if beats and len(context.onsets):
        _add_trials(section, measure_trials(intervals, context.onsets))
    return section


def _add_variability(section: Section, context: Context, beats: Beats) -> dict[str, float | str]:
    """Add the spectra and notes; return the measures of the whole recording."""
    species, ecg = get_species(beats.species), context.recording.first("ecg")
    assert ecg is not None
    result = measure_variability(beats, pnn_ms=Options.model_validate(context.options).pnn_ms)
    derived = breathing.derive_breathing(ecg, beats)
    spectrum = result.spectrum.assign(breathing=derived.power[: len(result.spectrum)])
    section.body += result.notes
    if len(spectrum):
        section.tables["variability_spectrum"] = spectrum
        caption = (
            "Breathing drives the HF peak. Where it is slower than the HF band, LF power holds it."
        )
        section.body.append(plots.plot_spectra({"": spectrum}, species, caption))
    if derived.source == "none":
        section.body.append(
            "The ECG shows no clear breathing rate. A study's report fills it in from the same "
            "subject's other sessions."
        )
    _judge(section, result, ecg.stop_s - ecg.start_s)
    section.methods = (
        "Variability was computed from usable intervals only. For spectra they were joined by a "
        "cubic spline and averaged by Welch's method (LF {:g}-{:g} Hz, HF {:g}-{:g} Hz)."
    ).format(*species.lf_hz, *species.hf_hz)
    return {
        "species": species.name,
        **result.measures,
        **_measure_breathing(derived, spectrum),
    }


def _judge(section: Section, result: Variability, duration_s: float) -> None:
    measures = result.measures
    share = np.nan_to_num(measures["intervals"] * 60 / measures["mean_rate_bpm"] / duration_s)
    if share < LEAST_USABLE:
        section.unfit = (
            f"usable intervals cover {share:.0%} of the ECG; the least is {LEAST_USABLE:.0%}"
        )
    if np.isfinite(measures["rmssd_ms"]):
        section.summary = (
            "{mean_rate_bpm:.1f} bpm, SDNN {sdnn_ms:.1f} ms, RMSSD {rmssd_ms:.1f} ms"
        ).format_map(measures)


def _measure_breathing(
    derived: breathing.Breathing, spectrum: pd.DataFrame
) -> dict[str, float | str]:
    power = np.nan
    if derived.source != "none" and len(spectrum):
        frequencies, density = spectrum[["frequency_hz", "power_ms2_per_hz"]].to_numpy().T
        power = integrate_band(frequencies, density, derived.band_hz)
    return {
        "breathing_source": derived.source,
        "ecg_breaths_per_min": derived.rate_per_min,
        "breathing_band_ms2": power,
    }


def _add_trials(section: Section, trials: pd.DataFrame) -> None:
    section.tables["sdnn_10s"] = trials
    scored = trials.dropna(subset="sdnn_10s_ms")
    if len(scored) < FEWEST_TRIALS:
        section.body.append(
            f"The session is too short for SDNN-10s by quartile: it needs {FEWEST_TRIALS} trials "
            f"with 10 s of usable beats, and has {len(scored)}."
        )
    elif scored["trial_type"].nunique() <= MOST_TRIAL_TYPES:
        section.body += [plots.plot_quartiles(scored, "trial"), *_contrast_quartiles(scored)]


def _contrast_quartiles(rows: pd.DataFrame, unit: str = "") -> list[ReportTable]:
    """Last against first quartile for each trial type: over trials, or paired by `subject`."""
    tests = []
    for name, part in rows.groupby("trial_type"):
        if unit:
            wide = part.pivot(index="subject", columns="quartile", values="sdnn_10s_ms")
            test = contrast_paired(*wide.reindex(columns=[4, 1]).to_numpy(float).T)
        else:
            ends = (part.loc[part["quartile"] == end, "sdnn_10s_ms"] for end in (4, 1))
            test = contrast_independent(*ends)
        tests.append({"trial type": name, "first": "last", "second": "first", **asdict(test)})
    table = pd.DataFrame(tests).dropna(subset="p")
    if table.empty:
        return []
    table["p_holm"] = holm(table["p"])
    kind = f"paired by {unit}" if unit else "Welch's test over trials"
    caption = f"SDNN-10s (ms) in the last quartile against the first ({kind})."
    return [ReportTable(present_contrasts(table, "trial type"), caption)]


def study_section(study: StudyContext) -> Section | None:
    """Rates and spectra by phase, breathing templates, and SDNN-10s over subjects."""
    runs, spectra = study.table("variability"), study.table("variability_spectrum")
    if "mean_rate_bpm" not in runs or runs["mean_rate_bpm"].isna().all():
        return None
    runs = runs.dropna(subset="mean_rate_bpm").reset_index(drop=True)
    section = Section(f"{TITLE} over sessions")
    # Where one subject is studied alone, `subject` numbers its sessions.
    owners = runs["subject"] if study.unit == "participant" else pd.Series("all", runs.index)
    if runs["phase"].nunique() > 1:
        section.body.append(plots.plot_subject_rates(runs.assign(subject=owners)))
    if len(spectra):
        runs = _fill_breathing(runs, owners, spectra)
        _add_study_spectra(section, runs, spectra)
    section.tables["variability"] = runs
    if quartiles := describe_each_phase(study, "sdnn_10s", _describe_quartiles):
        section.body += quartiles.body
        section.tables |= quartiles.tables
    return section if section.body else None


def _describe_quartiles(trials: pd.DataFrame, study: StudyContext) -> Section | None:
    if trials["trial_type"].nunique() > MOST_TRIAL_TYPES:
        return None
    cells = trials.groupby(["subject", "trial_type", "quartile"], as_index=False)
    means = cells["sdnn_10s_ms"].mean().dropna()
    if means["subject"].nunique() < 2 or means["quartile"].nunique() < 4:
        return None
    section = Section("SDNN-10s", tables={"sdnn_10s": means})
    section.body += note_pooling(trials, "group", "The results for SDNN-10s")
    section.body.append(plots.plot_quartiles(means, study.unit))
    section.body += _contrast_quartiles(means, study.unit)
    return section


def _fill_breathing(runs: pd.DataFrame, owners: pd.Series, spectra: pd.DataFrame) -> pd.DataFrame:
    """Give each run whose ECG showed no breathing the template of its subject and phase."""
    runs, by_run = runs.copy(), dict(iter(spectra.groupby(RUN)))
    for _, group in runs.groupby([owners, "phase", "species"]):
        own = {
            row: by_run[key]
            for row, *rest in group[RUN].itertuples()
            if (key := (*rest,)) in by_run
        }
        clear = [s["breathing"].to_numpy() for s in own.values() if s["breathing"].notna().all()]
        for row, spectrum in own.items():
            if clear and spectrum["breathing"].isna().all():
                template = breathing.make_template(np.array(clear))
                frequencies = spectrum["frequency_hz"].to_numpy()
                derived = breathing.describe_breathing("template", frequencies, template)
                for name, value in _measure_breathing(derived, spectrum).items():
                    runs.loc[row, name] = value
    return runs


def _add_study_spectra(section: Section, runs: pd.DataFrame, spectra: pd.DataFrame) -> None:
    sources = runs["breathing_source"].value_counts()
    filled, lacking = sources.get("template", 0), sources.get("none", 0)
    section.body.append(
        f"The ECG showed breathing in {len(runs) - filled - lacking} of {len(runs)} runs."
        + f" {filled} took the template: the breathing of the subject's other runs." * bool(filled)
    )
    columns = ["power_ms2_per_hz", "breathing"]
    spectra = spectra.merge(runs[[*RUN, "species"]], on=RUN)
    for species, rows in spectra.groupby("species"):
        by_subject = rows.groupby(["group", "phase", "frequency_hz", "subject"])[columns].mean()
        means = by_subject.groupby(["group", "phase", "frequency_hz"]).mean().reset_index()
        curves = {
            ", ".join(str(name) for name in cell if name != "all"): part
            for cell, part in means.groupby(["group", "phase"])
        }
        caption = (
            f"Mean spectra ({species}). Peaks that stay put make phases and groups comparable."
        )
        section.body.append(plots.plot_spectra(curves, get_species(str(species)), caption))
