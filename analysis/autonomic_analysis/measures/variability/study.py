"""Variability across a study: breathing templates, mean spectra, and SDNN-10s over subjects."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import RUN, StudyContext
from autonomic_analysis.measures.heart import breathing
from autonomic_analysis.measures.phases import summarise_each_phase
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.variability.quartiles import tabulate_quartiles


def summarise_sessions(study: StudyContext) -> Results | None:
    """A study's tables. The details are each phase's results for SDNN-10s, if there are any."""
    runs, spectra = study.table("variability"), study.table("variability_spectrum")
    if "mean_rate_bpm" not in runs or runs["mean_rate_bpm"].isna().all():
        return None
    runs = runs.dropna(subset="mean_rate_bpm").reset_index(drop=True)
    quartiles = summarise_each_phase(study, "sdnn_10s", _summarise_quartiles)
    rates = _average_rates(study.table("rates_2min"))
    if spectra.empty and not quartiles and not rates and runs["phase"].nunique() < 2:
        return None
    tables = {"variability": runs, **rates}
    if len(spectra):
        tables["variability"] = _fill_breathing(runs, find_owners(runs, study), spectra)
        tables["variability_spectra"] = _average_spectra(runs, spectra)
    return Results(
        title="Heart rate variability over sessions",
        tables=tables | (quartiles.tables if quartiles else {}),
        details=quartiles,
    )


def find_owners(runs: pd.DataFrame, study: StudyContext) -> pd.Series:
    """Whose heart each run is. Where one subject is studied alone, `subject` is the session."""
    return runs["subject"] if study.unit == "participant" else pd.Series("all", runs.index)


def _average_rates(periods: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each subject's and each group's heart rate in every 2 min of a run (Bergen, 1999)."""
    if periods.empty:
        return {}
    periods = periods.assign(minute=2 * periods.groupby(RUN).cumcount() + 1)
    cell = ["group", "phase", "minute"]
    sessions = periods.groupby([*cell, "subject", "session"])["mean_rate_bpm"].mean()
    own = sessions.groupby([*cell, "subject"]).mean().dropna().reset_index()
    if own["subject"].nunique() < 2 or own["minute"].nunique() < 2:
        return {}
    means = own.groupby(cell)["mean_rate_bpm"].agg(n="count", mean_bpm="mean", sem_bpm="sem")
    return {"rates_2min": own, "rates_2min_groups": means.reset_index()}


def _summarise_quartiles(trials: pd.DataFrame, study: StudyContext) -> Results | None:
    cells = trials.groupby(["subject", "trial_type", "quartile"], as_index=False)
    means = cells["sdnn_10s_ms"].mean().dropna()
    if means["subject"].nunique() < 2 or means["quartile"].nunique() < 4:
        return None
    tables = tabulate_quartiles(means, paired=True)
    return Results(tables={"sdnn_10s": means, **tables}) if tables else None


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
                for name, value in breathing.measure_band(derived, spectrum).items():
                    runs.loc[row, name] = value
    return runs


def _average_spectra(runs: pd.DataFrame, spectra: pd.DataFrame) -> pd.DataFrame:
    """Each subject weighs the same, however many runs they have."""
    cell = ["species", "group", "phase", "frequency_hz"]
    spectra = spectra.merge(runs[[*RUN, "species"]], on=RUN)
    by_subject = spectra.groupby([*cell, "subject"])[["power_ms2_per_hz", "breathing"]].mean()
    return by_subject.groupby(cell).mean().reset_index()
