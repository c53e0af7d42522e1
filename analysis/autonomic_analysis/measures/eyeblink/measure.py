"""Eyeblink conditioning: each trial's responses, and their acquisition (Bergen, 1999)."""

from __future__ import annotations

import numpy as np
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
    compare_online,
    count_responses,
    score_conditioning,
)
from autonomic_analysis.measures.eyeblink.stimuli import (
    find_blink_channel,
    find_stimuli,
    find_trial_numbers,
)
from autonomic_analysis.measures.eyeblink.trials import is_eyeblink_design, list_trials
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.phases import summarise_each_phase
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import sort_levels

CR_LABEL = "CRs (% of valid trials)"
HEADINGS = {"percent": CR_LABEL, "onset_ms": "CR onset (ms)", "peak_ms": "CR peak (ms)"}
WINDOWS_TEXT = (
    "Following Bergen (1999), a trial with a blink in the 250 ms before the CS or in its first "
    "50 ms was invalid. A blink in the 350 ms before the US was due was a conditioned response "
    "(CR), and one in the 100 ms after the US ended an unconditioned response (UR)."
)
LID_WINDOWS_TEXT = (
    "A trial was invalid if the lid moved by the threshold in the 100 ms before the CS, or closed "
    "by it in the first 80 ms. A closure in the 350 ms before the US was due was a conditioned "
    "response (CR), and one from 20 ms into the US to 250 ms after it an unconditioned one (UR)."
)


class Eyeblink(Measure):
    """Whether each trial had a conditioned response, and every blink's size and latencies."""

    name, title = "eyeblink", "Eyeblink conditioning"
    column, label = "cr", "Conditioned response"
    Options = Options

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Score a recording that has EMG or lid position, and `cs` or `us` events."""
        emg = find_blink_channel(recording)
        if emg is None:
            return None
        stimuli = self.context.once(find_stimuli)
        if stimuli.problem:
            return Results(quality=[Quality("Eyeblink stimuli", "not found", stimuli.problem)])
        events = stimuli.events[stimuli.events["event"].isin(["cs", "us"])]
        if events.empty:
            return None
        listed = list_trials(events, recording.trials)
        if not is_eyeblink_design(events, listed, threshold=bool(self.options.blink_threshold)):
            return None
        scored = score_conditioning(
            emg, listed, method=self.options.emg_method, threshold=self.options.blink_threshold
        )
        numbers = scored.table["trial"]
        if stimuli.renumbered:
            onsets = np.array([timing.zero_s for timing in scored.timings])
            numbers = find_trial_numbers(recording.events, onsets)
        results = gather_blinks(emg, scored, numbers, trials)
        results.trials = scored.table.assign(trial=numbers)
        results.methods += f" {LID_WINDOWS_TEXT if scored.calibration.is_eyelid else WINDOWS_TEXT}"
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """CRs by trial type and block, and the mean trace of each trial type."""
        if results.details is None:
            return
        table = select_blinks(self.context, results, "trial_type", "Eyeblink")
        results.quality += _check_online(table, self.context.recording.trials)
        results.tables["eyeblink_trials"] = table
        if table["cr"].isna().all():
            return
        with_cs = table[table["cs_onset"].notna()]
        summary = count_responses(with_cs, ["trial_type"])
        results.tables["eyeblink_blocks"] = count_responses(with_cs, ["trial_type", "block"])
        results.tables["eyeblink_conditions"] = summary
        results.summary = f"CRs: {list_percents(summary, 'trial_type')}"
        results.measures = summary.rename(columns={"trial_type": "condition", **HEADINGS}).melt(
            "condition", list(HEADINGS.values()), "measure"
        )
        results.curves = results.details.curves.average(select_averaged(table))

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """Acquisition curves by group, and Bergen's ANOVA of group by block."""
        return summarise_each_phase(study, "eyeblink_blocks", _compare_acquisition)


def select_averaged(table: pd.DataFrame) -> pd.DataFrame:
    """The trials whose traces are averaged: the valid ones, without the calibration."""
    return table[(table["valid"] == 1) & ~table["calibration"]]


def _compare_acquisition(blocks: pd.DataFrame, study: StudyContext) -> Results:
    types = {x: blocks[blocks["trial_type"] == x] for x in sort_levels(blocks["trial_type"])}
    # One CS-alone probe a block is too few for a curve of its own.
    types = {name: rows for name, rows in types.items() if rows["trials"].mean() > 1} or types
    tables = {
        table: pd.concat(
            [make(rows, "percent", "block").assign(trial_type=x) for x, rows in types.items()],
            ignore_index=True,
        )
        for table, make in (("eyeblink_anova", compare_groups), ("eyeblink_groups", average_groups))
    }
    return Results(title="Eyeblink acquisition", tables=tables)


def _check_online(table: pd.DataFrame, saved: pd.DataFrame) -> list[Quality]:
    compared, differing = compare_online(table, saved)
    if not compared:
        return []
    listed = ", ".join(map(str, differing[:10])) + ", ..." * (len(differing) > 10)
    problem = f"They differ on trials {listed}; this report uses its own." if differing else ""
    agreed = f"{compared - len(differing)} of {compared} agree with this analysis"
    return [Quality("Eyeblink scores made during the session", agreed, problem)]
