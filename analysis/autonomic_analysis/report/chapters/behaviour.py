"""Behaviour: hits, false alarms, reaction times, ratings, and trials that broke."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.grouping import group_trials
from autonomic_analysis.report import figures
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.report.tables import present_contrasts, show_strongest
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import contrast_levels, sort_levels

MOST_CATEGORIES = 8
MOST_BROKEN = 0.5
LEAST_CORRECT = 0.5
# Columns that every run has, or that are reported in their own way.
_STANDARD = (
    *("trial", "block", "trial_type", "trial_onset", "status", "reason", "repeat_of"),
    *("response", "rt_s", "correct_response", "correct"),
)


def session_section(context: Context) -> Section | None:
    """What the participant did, by trial type, from whatever columns the task saved."""
    recording = context.recording
    if recording.trials.empty:
        return None
    trials = recording.trials.reindex(columns=recording.trials.columns.union(_STANDARD, sort=False))
    for name, default in (("trial_type", "trial"), ("status", "completed")):
        trials[name] = trials[name].astype(object).where(trials[name].notna(), default)
    if (trials := group_trials(trials, context.options)).empty:
        return None
    section = Section("Behaviour")
    _add_completion(section, trials)
    done = trials[trials["status"] == "completed"]
    # The sheet's columns are in the events too; the rest are what the script saved.
    saved = [name for name in trials if name not in _STANDARD and name not in recording.events]
    parts = [
        _add_answers(section, done, _find_presses(recording, trials)),
        _add_categories(section, done, saved),
        _add_numbers(section, done, saved),
    ]
    if measures := [part for part in parts if len(part)]:
        section.measures = pd.concat(measures, ignore_index=True).dropna(subset="value")
        section.tables["behaviour"] = section.measures
    return section


def _group(trials: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    return [(x, trials[trials["trial_type"] == x]) for x in sort_levels(trials["trial_type"])]


def _add_completion(section: Section, trials: pd.DataFrame) -> None:
    outcome = trials["status"].where(trials["reason"].isna(), trials["reason"])
    counts = pd.crosstab(trials["trial_type"], outcome.rename(None))
    counts = counts.loc[sort_levels(counts.index), sorted(counts, key=lambda x: x != "completed")]
    completed, broken = (int((trials["status"] == x).sum()) for x in ("completed", "broken"))
    problem = "Most trials broke; see Behaviour." if broken > MOST_BROKEN * len(trials) else ""
    section.quality.append(Quality("Trials completed", f"{completed} of {len(trials)}", problem))
    section.summary = f"{completed} of {len(trials)} trials completed"
    section.tables["behaviour_outcomes"] = counts.reset_index()
    section.body.append(ReportTable(counts.reset_index(), "How trials ended, and why any broke."))


def _find_presses(recording: Recording, chosen: pd.DataFrame) -> pd.Series:
    """The trial, if any, of each press outside a response window, in the blocks analysed.

    A press between trials counts unless the trial before it or after it is left out.
    """
    if "event_kind" not in recording.events:
        return pd.Series()
    events = recording.events.sort_values("onset", kind="stable")
    left_out = set(recording.trials["trial"]) - set(chosen["trial"])
    numbers = events["trial"].astype(float)
    outside = numbers.ffill().isin(left_out) | numbers.bfill().isin(left_out)
    return numbers[(events["event_kind"] == "key") & ~outside]


def _add_answers(section: Section, trials: pd.DataFrame, presses: pd.Series) -> pd.DataFrame:
    """Hits, misses, wrong keys, false alarms and reaction times."""
    asked = trials[["response", "rt_s", "correct"]].notna().any(axis=1)
    if not asked.any():
        return pd.DataFrame()
    table = pd.DataFrame(
        {"trial_type": name, **_count_answers(rows, presses)}
        for name, rows in _group(trials)
        if asked[rows.index].any()
    ).dropna(axis=1, how="all")
    caption = (
        f"Responses. Presses outside any response window are false alarms: {len(presses)} in the "
        "blocks analysed. Reaction times leave out wrong answers."
    )
    names = {"correct_percent": "correct (%)", "median_rt_s": "median reaction time (s)"}
    section.body.append(ReportTable(table.rename(columns=names), caption))
    section.tables["behaviour_responses"] = table
    if trials["rt_s"].notna().any():
        section.body.append(_plot_reaction_times(trials))
    if "hits" in table:
        section.summary += f", {table['hits'].sum():.0f} hits, {len(presses)} false alarms"
    if len(scored := trials["correct"].dropna()):
        problem = "Were the instructions understood?" if scored.mean() < LEAST_CORRECT else ""
        section.quality.append(
            Quality("Correct responses", f"{scored.sum():.0f} of {len(scored)}", problem)
        )
    section.methods = "Reaction times were summarised by their median, leaving out wrong answers."
    _compare_reaction_times(section, trials)
    rates = _stack(table.rename(columns=names), [x for key, x in names.items() if key in table])
    alarms = pd.DataFrame([{"measure": "false alarms", "condition": "all", "value": len(presses)}])
    return pd.concat([rates, alarms]) if "hits" in table else rates


def _compare_reaction_times(section: Section, trials: pd.DataFrame) -> None:
    timed = trials[trials["correct"] != 0].dropna(subset="rt_s")
    tests = contrast_levels(timed, value="rt_s", factor="trial_type").dropna(subset="p")
    if len(tests):
        section.tables["behaviour_contrasts"] = tests
        caption = "Mean reaction times (s) compared, with trials as the observations."
        section.body.append(show_strongest(present_contrasts(tests), caption))
        section.methods += " Their means were compared by Welch's t test, with Holm's correction."


def _count_answers(trials: pd.DataFrame, presses: pd.Series) -> dict[str, float]:
    answered = trials["response"].notna() | trials["rt_s"].notna()
    right, wrong = trials["correct"] == 1, trials["correct"] == 0
    counts = {"hits": answered & right, "misses": ~answered & wrong, "wrong_keys": answered & wrong}
    scored = (right | wrong).any()
    times = trials.loc[~wrong, "rt_s"].dropna()
    return {
        "trials": len(trials),
        "answered": answered.sum(),
        **{name: chosen.sum() if scored else np.nan for name, chosen in counts.items()},
        "false_alarms": presses.isin(trials["trial"]).sum(),
        "correct_percent": 100 * right.sum() / (right | wrong).sum() if scored else np.nan,
        "median_rt_s": times.median() if len(times) else np.nan,
    }


def _plot_reaction_times(trials: pd.DataFrame) -> Plot:
    figure, (axes,) = figures.new_figure(height=2.2)
    for name, colour in figures.condition_colours(trials["trial_type"]).items():
        rows = trials[(trials["trial_type"] == name) & trials["rt_s"].notna()]
        if len(rows):
            axes.plot(rows["trial"], rows["rt_s"], "o", color=colour, label=name)
    axes.set(xlabel="Trial", ylabel="Reaction time (s)", ylim=(0, 1.1 * trials["rt_s"].max() or 1))
    axes.locator_params(axis="x", integer=True)
    figures.add_legend(axes)
    return Plot(figure, "Reaction times through the run. A steady rise suggests fatigue.")


def _add_categories(section: Section, trials: pd.DataFrame, saved: list[str]) -> pd.DataFrame:
    """The share of each rating, choice or other answer in words."""
    names = [name for name in saved if not pd.api.types.is_numeric_dtype(trials[name])]
    if not names and trials["correct"].isna().all():
        names = ["response"]  # with no right answer, the key itself is the rating
    measures = []
    for name in names:
        if not 1 <= trials[name].nunique() <= MOST_CATEGORIES:
            continue
        shares = 100 * pd.crosstab(trials["trial_type"], trials[name], normalize="index")
        shares = shares.loc[sort_levels(shares.index), sort_levels(shares.columns)]
        shares.columns = pd.Index([f"{name}: {level} (%)" for level in shares.columns])
        section.body.append(ReportTable(shares.reset_index(), f"Per cent of answers, by {name}."))
        measures.append(_stack(shares.reset_index(), list(shares)).assign(share_of=name))
    return pd.concat(measures) if measures else pd.DataFrame()


def _add_numbers(section: Section, trials: pd.DataFrame, saved: list[str]) -> pd.DataFrame:
    """The mean of every number that the script saved."""
    numbers = trials[saved].select_dtypes(["number", "bool"]).dropna(axis=1, how="all")
    if numbers.empty:
        return pd.DataFrame()
    means = numbers.astype(float).groupby(trials["trial_type"]).mean()
    means = means.loc[sort_levels(means.index)].add_prefix("mean ").reset_index()
    section.body.append(ReportTable(means, "Means of the other values that the task saved."))
    return _stack(means, list(means)[1:]).assign(family="saved values")


def _stack(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    rows = table.melt("trial_type", names, var_name="measure")
    return rows.rename(columns={"trial_type": "condition"})[["measure", "condition", "value"]]
