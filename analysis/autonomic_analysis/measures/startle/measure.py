"""Blinks to startle probes: by trial type, and by intensity as Bergen (1999) counted them."""

from __future__ import annotations

from dataclasses import replace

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
from autonomic_analysis.measures.eyeblink.stimuli import find_blink_channel, format_size, label_size
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.phases import summarise_each_phase
from autonomic_analysis.measures.results import Results
from autonomic_analysis.measures.startle import scores
from autonomic_analysis.measures.startle.probes import list_probes
from autonomic_analysis.measures.trial_rows import align_curves
from autonomic_analysis.signals.recording import Recording, Signal
from autonomic_analysis.statistics import contrast_levels, sort_levels

SENSITIVITY = "Sensitivity (% of valid bursts)"
MOST_CONTRASTED = 12
_BERGEN_TEXT = (
    " Sensitivity is the share of valid bursts with a blink over the threshold, and responsivity "
    "those blinks' mean peak (Bergen, 1999)."
)
_PPI_TEXT = (
    " Prepulse inhibition is 100 x (1 - magnitude / the mean magnitude of pulses alone in the "
    "blocks that had prepulses)."
)


class Startle(Measure):
    """The size and latency of the blink to each probe. A trial's row holds its first."""

    name, title = "startle", "Startle"
    column, label = "magnitude", "Startle magnitude"
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Score a recording that has EMG or lid position, and probes."""
        emg, given = find_blink_channel(recording), self.options.blink_threshold
        if emg is None or (probes := list_probes(self.context)).empty:
            return None
        scored = score_startle(emg, probes, method=self.options.emg_method, threshold=given)
        least = given or scores.find_least_response(scored)
        blocks = self.context.trials.reindex(columns=["trial", "block"]).set_index("trial")["block"]
        table = scored.table.join(scores.score_responses(scored, least))
        table = scores.add_references(table, table["trial"].map(blocks).astype(str))
        results = gather_blinks(emg, replace(scored, table=table), table["trial"], trials)
        results.trials = _make_trial_rows(_name_columns(table))
        curves, own = results.details.curves, table["trial"].mask(table["in_interval"])
        results.trial_curves = align_curves(curves, own, trials)
        windows = scored.timings[0].windows_s(scored.calibration.is_eyelid)
        start_ms, stop_ms = (1000 * edge_s for edge_s in windows["ur"])
        results.methods += (
            f" A probe with a blink in the {-1000 * windows['baseline'][0]:g} ms before it was "
            f"invalid. Its magnitude was the peak {start_ms:g}-{stop_ms:g} ms after onset, or 0 if "
            f"that was under {format_size(least, emg)}; T-scores were taken over all valid probes."
        )
        results.methods += _PPI_TEXT * ("ppi_percent" in table)
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """The means of each trial type and, where noise was tested, of each intensity."""
        table = select_blinks(self.context, results, "intensity", "Startle")
        table["trial_type"] = self.context.split(table, "trial_type")
        results.tables["startle_trials"] = _name_columns(table)
        if not table["valid"].any():
            return
        self._summarise_types(results, table)
        if (table["event"] == "noise").all() or table["level_db"].nunique() > 1:
            self._summarise_intensities(results, table)

    def _summarise_types(self, results: Results, table: pd.DataFrame) -> None:
        means, valid = scores.average_probes(table), table[table["valid"] == 1]
        results.tables["startle_conditions"] = means
        names = name_means(results.details.emg)
        if len(means) <= MOST_CONTRASTED:
            listed = (f"{x.trial_type} {x.magnitude:.3g}" for x in means.itertuples())
            results.summary = f"{names['magnitude']}: {', '.join(listed)}"
        if 1 < valid["trial_type"].nunique() <= MOST_CONTRASTED:
            contrasts = contrast_levels(valid, value="magnitude", factor="trial_type")
            results.tables["startle_contrasts"] = contrasts
        named = means.rename(columns={"trial_type": "condition", **names})
        rows = named.melt("condition", [x for x in names.values() if x in named], "measure")
        changes = [names["potentiation"], names["ppi_percent"]]
        results.measures = rows.dropna(subset="value").assign(
            test_zero=rows["measure"].isin(changes), family="startle by trial type"
        )
        results.curves = results.details.curves.average(valid)

    def _summarise_intensities(self, results: Results, table: pd.DataFrame) -> None:
        summary = count_responses(table, ["intensity"], "ur").set_index("intensity")
        summary = summary.loc[sort_levels(summary.index)].reset_index()
        results.tables["startle_intensities"] = summary
        results.summary = f"Startle blinks: {list_percents(summary, 'intensity')}"
        names = name_measures(results.details.emg)
        rows = summary.rename(columns={"intensity": "condition", **names}).melt(
            "condition", list(names.values()), "measure"
        )
        results.measures = pd.concat([rows, results.measures], ignore_index=True)
        results.methods += _BERGEN_TEXT

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """Both measures by group, and Bergen's ANOVAs of group by intensity."""
        return summarise_each_phase(study, "startle_intensities", _compare_intensities)


def name_means(emg: Signal) -> dict[str, str]:
    """The headings of the means, by their columns in `startle_conditions`."""
    return {
        "magnitude": label_size("Magnitude", emg),
        "amplitude": label_size("Amplitude", emg),
        "responded_percent": "Probability (%)",
        "latency_ms": "Latency (ms)",
        "t_score": "T-score",
        "potentiation": "Potentiation (T)",
        "ppi_percent": "Prepulse inhibition (%)",
    }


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


def _make_trial_rows(probes: pd.DataFrame) -> pd.DataFrame:
    """Each trial's first probe and, beside it, the mean of those in its interval."""
    probes = probes.dropna(subset="trial").set_index("trial")
    between = probes.pop("in_interval")
    rows = probes[~between].drop(columns="event")
    rows = rows[~rows.index.duplicated()]
    if between.any():
        means = probes.loc[between, ["magnitude", "t_score"]].groupby("trial").mean()
        rows = rows.join(means.add_prefix("interval_"), how="outer")
    return rows.reset_index()


def _name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A burst has no CS, and the response that conditioning calls the UR is here the blink."""
    own = table.filter(regex="^(?!cr|orienting)")
    return own.set_axis(own.columns.str.replace(r"^ur(?=_|$)", "blink", regex=True), axis=1)
