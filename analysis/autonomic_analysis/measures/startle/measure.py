"""Blinks to bursts of noise: sensitivity and responsivity by intensity (Bergen, 1999)."""

from __future__ import annotations

import pandas as pd

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.measures.eyeblink.blinks import (
    gather_blinks,
    list_percents,
    select_blinks,
)
from autonomic_analysis.measures.eyeblink.groups import average_groups, compare_groups
from autonomic_analysis.measures.eyeblink.options import Options
from autonomic_analysis.measures.eyeblink.session import (
    count_responses,
    score_startle,
)
from autonomic_analysis.measures.eyeblink.stimuli import find_stimuli, label_size
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.phases import summarise_each_phase
from autonomic_analysis.measures.results import Results
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.statistics import sort_levels

SENSITIVITY = "Sensitivity (% of valid bursts)"
WINDOWS_TEXT = (
    "A burst with a blink in the 250 ms before it was invalid. Sensitivity is the share of valid "
    "bursts with a blink 20-150 ms after onset, and responsivity those blinks' mean peak "
    "(Bergen, 1999)."
)


class Startle(Measure):
    """Whether each burst drew a blink, and its size and latencies. A trial's row is its first."""

    name, title = "startle", "Startle"
    column, label = "amplitude", "Startle amplitude"
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Score a recording that has EMG and `noise` events."""
        emg = recording.first("emg")
        if emg is None or (bursts := _list_bursts(self.context.once(find_stimuli).events)).empty:
            return None
        scored = score_startle(
            emg, bursts, method=self.options.emg_method, threshold=self.options.blink_threshold
        )
        columns = _name_columns(scored.table)
        columns["amplitude"] = columns["blink_amplitude"].where(columns["valid"] == 1)
        results = gather_blinks(self.context, emg, scored, trials, columns)
        results.methods += f" {WINDOWS_TEXT}"
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Sensitivity and responsivity by intensity."""
        table = select_blinks(self.context, results, "intensity", "Startle")
        results.tables["startle_trials"] = _name_columns(table)
        if not table["valid"].any():
            return
        summary = count_responses(table, ["intensity"], "ur").set_index("intensity")
        summary = summary.loc[sort_levels(summary.index)].reset_index()
        results.tables["startle_intensities"] = summary
        results.summary = f"Startle blinks: {list_percents(summary, 'intensity')}"
        names = name_measures(results.details.emg)
        results.measures = summary.rename(columns={"intensity": "condition", **names}).melt(
            "condition", list(names.values()), "measure"
        )

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """Both measures by group, and Bergen's ANOVAs of group by intensity."""
        return summarise_each_phase(study, "startle_intensities", _compare_intensities)


def name_measures(emg: Signal) -> dict[str, str]:
    """The headings of the two measures, by their columns in `startle_intensities`."""
    return {"percent": SENSITIVITY, "amplitude": label_size("Responsivity", emg)}


def _compare_intensities(rows: pd.DataFrame, study: StudyContext) -> Results:
    values = {"sensitivity": "percent", "responsivity": "amplitude"}
    tables = {
        table: pd.concat(
            [make(rows, value, "intensity").assign(measure=x) for x, value in values.items()],
            ignore_index=True,
        )
        for table, make in (("startle_anova", compare_groups), ("startle_groups", average_groups))
    }
    return Results(title="Startle by group", tables=tables)


def _list_bursts(events: pd.DataFrame) -> pd.DataFrame:
    """`trial, onset, intensity` for each burst: its level if that is known, else its type."""
    bursts = events[events["event"] == "noise"].reindex(
        columns=["trial", "onset", "trial_type", "level_db"]
    )
    levels = pd.to_numeric(bursts["level_db"], errors="coerce")
    names = bursts["trial_type"].astype(object).fillna("noise")
    intensity = [
        str(name) if pd.isna(level) else f"{level:g} dB"
        for name, level in zip(names, levels, strict=True)
    ]
    return bursts[["trial", "onset"]].astype({"trial": "Int64"}).assign(intensity=intensity)


def _name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A burst has no CS, and the response that conditioning calls the UR is here the blink."""
    own = table.filter(regex="^(?!cr|orienting)")
    return own.set_axis(own.columns.str.replace(r"^ur(?=_|$)", "blink", regex=True), axis=1)
