"""Behaviour: hits, false alarms, reaction times, ratings, and trials that broke."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import Quality, Results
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
HEADINGS = {"correct_percent": "correct (%)", "median_rt_s": "median reaction time (s)"}


@dataclass
class Answers:
    """The numbers that the saved tables hold only in long form.

    Attributes:
        trials: those completed and selected.
        false_alarms: presses outside any response window, between trials too.
        shares: for each answer in words, the percentage of each of its levels by trial type.
        means: of every number that the script saved, by trial type.
    """

    trials: pd.DataFrame
    false_alarms: int
    shares: dict[str, pd.DataFrame]
    means: pd.DataFrame


class Behaviour(Measure):
    """What the participant did, from whatever columns the task saved."""

    name, title = "behaviour", "Behaviour"
    column, label, units = "rt_s", "Reaction time", "s"

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Class every trial's answer. A wrong answer has no reaction time."""
        if recording.trials.empty:
            return None
        rows = _complete_columns(recording.trials)
        answered = rows["response"].notna() | rows["rt_s"].notna()
        right, wrong = rows["correct"] == 1, rows["correct"] == 0
        kinds = {"hit": answered & right, "miss": ~answered & wrong, "wrong_key": answered & wrong}
        presses = _find_presses(recording, rows).value_counts()
        scores = rows[["trial"]].assign(
            rt_s=rows["rt_s"].mask(wrong),
            answered=answered.astype(int),
            **{name: kind.astype(float).where(right | wrong) for name, kind in kinds.items()},
            false_alarms=rows["trial"].map(presses).fillna(0).astype(int),
        )
        return Results(trials=scores)

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """How the selected trials ended, broken ones too, and the answers in those completed."""
        recording = self.context.recording
        rows = self.context.select(_complete_columns(recording.trials))
        if results.trials is None or rows.empty:
            return
        _add_completion(results, rows)
        done = rows[rows["status"] == "completed"]
        # The sheet's columns are in the events too; the rest are what the script saved.
        saved = [name for name in rows if name not in _STANDARD and name not in recording.events]
        presses = len(_find_presses(recording, rows))
        answers = Answers(done, presses, _find_shares(done, saved), _average_numbers(done, saved))
        results.details = answers
        parts = _add_answers(results, done, results.trials.loc[done.index], presses)
        parts += [_stack(table).assign(share_of=name) for name, table in answers.shares.items()]
        if len(answers.means):
            parts.append(_stack(answers.means).assign(family="saved values"))
        if len(ratings := _average_ratings(recording.ratings)):
            results.tables["behaviour_ratings"] = ratings
            names = {"name": "measure", "label": "condition", "rating": "value"}
            rated = ratings.rename(columns=names)[list(names.values())]
            parts.append(rated.assign(measure=rated["measure"] + " rating", family="ratings"))
        if parts := [part for part in parts if len(part)]:
            results.measures = pd.concat(parts, ignore_index=True).dropna(subset="value")
            results.tables["behaviour"] = results.measures


def _complete_columns(trials: pd.DataFrame) -> pd.DataFrame:
    trials = trials.reindex(columns=trials.columns.union(_STANDARD, sort=False))
    for name, default in (("trial_type", "trial"), ("status", "completed")):
        trials[name] = trials[name].astype(object).where(trials[name].notna(), default)
    return trials


def _add_completion(results: Results, trials: pd.DataFrame) -> None:
    outcome = trials["status"].where(trials["reason"].isna(), trials["reason"])
    counts = pd.crosstab(trials["trial_type"], outcome.rename(None))
    counts = counts.loc[sort_levels(counts.index), sorted(counts, key=lambda x: x != "completed")]
    completed, broken = (int((trials["status"] == x).sum()) for x in ("completed", "broken"))
    problem = "Most trials broke; see Behaviour." if broken > MOST_BROKEN * len(trials) else ""
    results.quality.append(Quality("Trials completed", f"{completed} of {len(trials)}", problem))
    results.summary = f"{completed} of {len(trials)} trials completed"
    results.tables["behaviour_outcomes"] = counts.reset_index()


def _find_presses(recording: Recording, chosen: pd.DataFrame) -> pd.Series:
    """The trial, if any, of each press outside a response window, in the blocks analysed.

    A press between trials counts unless the trial before it or after it is left out.
    """
    if "event_kind" not in recording.events:
        return pd.Series(dtype=float)
    events = recording.events.sort_values("onset", kind="stable")
    left_out = set(recording.trials["trial"]) - set(chosen["trial"])
    numbers = events["trial"].astype(float)
    outside = numbers.ffill().isin(left_out) | numbers.bfill().isin(left_out)
    return numbers[(events["event_kind"] == "key") & ~outside]


def _add_answers(
    results: Results, trials: pd.DataFrame, scores: pd.DataFrame, presses: int
) -> list[pd.DataFrame]:
    """Add hits, misses, wrong keys, false alarms and reaction times; return the headline rows."""
    asked = trials[["response", "rt_s", "correct"]].notna().any(axis=1)
    if not asked.any():
        return []
    scores = scores.assign(trial_type=trials["trial_type"], correct=trials["correct"])
    table = pd.DataFrame(
        {"trial_type": name, **_count_answers(scores[scores["trial_type"] == name])}
        for name in sort_levels(trials.loc[asked, "trial_type"])
    ).dropna(axis=1, how="all")
    results.tables["behaviour_responses"] = table
    if len(scored := trials["correct"].dropna()):
        problem = "Were the instructions understood?" if scored.mean() < LEAST_CORRECT else ""
        results.quality.append(
            Quality("Correct responses", f"{scored.sum():.0f} of {len(scored)}", problem)
        )
    results.methods = "Reaction times were summarised by their median, leaving out wrong answers."
    tests = contrast_levels(scores.dropna(subset="rt_s"), value="rt_s", factor="trial_type")
    if len(tests := tests.dropna(subset="p")):
        results.tables["behaviour_contrasts"] = tests
        results.methods += " Their means were compared by Welch's t test, with Holm's correction."
    rates = _stack(table.filter(["trial_type", *HEADINGS]).rename(columns=HEADINGS))
    if "hits" not in table:
        return [rates]
    results.summary += f", {table['hits'].sum():.0f} hits, {presses} false alarms"
    return [
        rates,
        pd.DataFrame([{"measure": "false alarms", "condition": "all", "value": presses}]),
    ]


def _count_answers(scores: pd.DataFrame) -> dict[str, float]:
    kinds = {"hits": "hit", "misses": "miss", "wrong_keys": "wrong_key"}
    scored, times = scores["hit"].count(), scores["rt_s"].dropna()
    return {
        "trials": len(scores),
        "answered": scores["answered"].sum(),
        **{name: int(scores[kind].sum()) if scored else np.nan for name, kind in kinds.items()},
        "false_alarms": scores["false_alarms"].sum(),
        "correct_percent": 100 * (scores["correct"] == 1).sum() / scored if scored else np.nan,
        "median_rt_s": times.median() if len(times) else np.nan,
    }


def _find_shares(trials: pd.DataFrame, saved: list[str]) -> dict[str, pd.DataFrame]:
    """The share of each rating, choice or other answer in words."""
    names = [name for name in saved if not pd.api.types.is_numeric_dtype(trials[name])]
    if not names and trials["correct"].isna().all():
        names = ["response"]  # with no right answer, the key itself is the rating
    found = {}
    for name in names:
        if not 1 <= trials[name].nunique() <= MOST_CATEGORIES:
            continue
        shares = 100 * pd.crosstab(trials["trial_type"], trials[name], normalize="index")
        shares = shares.loc[sort_levels(shares.index), sort_levels(shares.columns)]
        shares.columns = pd.Index([f"{name}: {level} (%)" for level in shares.columns])
        found[name] = shares.reset_index()
    return found


def _average_numbers(trials: pd.DataFrame, saved: list[str]) -> pd.DataFrame:
    numbers = trials[saved].select_dtypes(["number", "bool"]).dropna(axis=1, how="all")
    if numbers.empty:
        return pd.DataFrame()
    means = numbers.astype(float).groupby(trials["trial_type"]).mean()
    return means.loc[sort_levels(means.index)].add_prefix("mean ").reset_index()


def _average_ratings(ratings: pd.DataFrame) -> pd.DataFrame:
    """The mean of each rating that was given between trials, by its label."""
    if ratings.empty:
        return ratings
    own = ratings[ratings["questionnaire"].isna()].dropna(subset="rating")
    groups = own.fillna({"label": "all"}).groupby(["name", "label"], sort=False)
    means = groups.agg(n=("rating", "size"), rating=("rating", "mean"), rt_s=("rt_s", "mean"))
    return means.reset_index()


def _stack(table: pd.DataFrame) -> pd.DataFrame:
    rows = table.melt("trial_type", var_name="measure")
    return rows.rename(columns={"trial_type": "condition"})[["measure", "condition", "value"]]
