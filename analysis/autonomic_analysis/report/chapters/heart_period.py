"""The chapter on event-related heart period responses."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autonomic_analysis.measures import other_events
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.heart_period.basis import RF6_CLEAR_S
from autonomic_analysis.measures.heart_period.development import FEWEST_SUBJECTS, DevelopedModel
from autonomic_analysis.measures.heart_period.measure import Details
from autonomic_analysis.measures.heart_period.validity import DECISIVE_AIC
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.chapters import heart_period_figures as plots
from autonomic_analysis.report.phases import note_pooling
from autonomic_analysis.report.section import Part, ReportTable
from autonomic_analysis.report.tables import present_contrasts, show_tests
from autonomic_analysis.statistics import sort_levels

BRIEF_S = 2.0
_KEY = (
    "RF1, RF2, ... are the model's estimates as PsPM gives them, where a function also takes what "
    "it shares with later ones; the amplitudes are each function's own weight in the response. "
    "B is the mean period in the second before the event, D1 the longest in 0-2 s, A the "
    "shortest in 2-5 s and D2 the longest in 5-8 s. Each score is the subtraction that its name "
    "spells, so a deceleration makes B-D1 and B-D2 negative. Paulus et al. (2016) give B-D2 and "
    "A-D1 with the opposite sign."
)
_DEPENDENT_TRIALS = (
    "In the saved table heart_period_trials, the rows of RF1, RF2, ... are not independent. Each "
    "is its type's estimate plus that trial's deviation, so all trials of a type share that "
    "estimate's error, and their spread does not show it. A t test or a mixed model on those rows "
    "can give far too small a p. Use heart_period_contrasts, one estimate per participant, or "
    "each trial's mean change."
)
RF6_WARNING = (
    f"Do not trust RF6 here. Some trials are under {RF6_CLEAR_S:g} s apart, so it overlaps the "
    "start of the next trial's RF1, which can bias it by a few milliseconds: enough to be "
    "significant in a study. To leave it out, analyse with --set response_function_count=5."
)
_ROLES = {
    (other_events.SEPARATE, other_events.OCCASIONAL): (
        "These events are not analysed, but are in the model, so that its estimates are free of "
        "their responses: {}. Averages and peak scores have no such protection."
    ),
    (other_events.COMPOUND,): (
        "These events keep a fixed time from their trial's onset, so their responses cannot be "
        "told from the trial's and count as part of it: {}."
    ),
    (other_events.STANDARD,): (
        "These events form a fast, steady stream, which the model takes as the baseline: {}."
    ),
}


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The heart period, and each trial type's response."""
    details = results.details
    if details is None:
        return []
    body: list[Part] = [plots.plot_series(details.period, trials, details.fit)]
    if trials.empty:
        body.append("There are no events to lock responses to.")
    if results.measures is None or results.trial_curves is None:
        return body
    body += [plots.plot_responses(results.trial_curves, trials), *_explain_model(context, details)]
    if details.fit:
        body.append(plots.plot_model(details.fit))
    if details.rf6_biased:
        body.append(RF6_WARNING)
    means = results.measures.pivot_table("value", "measure", "condition", sort=False)
    means = means[sort_levels(means.columns)]
    caption = (
        "Means by trial type. Mean change is over 0-8 s, or up to any limit that the methods "
        f"give; positive is a slower heart. {_KEY}"
    )
    body.append(ReportTable(means.reset_index(allow_duplicates=True), caption))
    if (tests := results.tables.get("heart_period_contrasts")) is not None:
        caption = (
            "Trial types compared, with trials as the observations (Welch's test, Hedges' g). "
            "This speaks for this recording alone."
        )
        body.append(show_tests(present_contrasts(tests, "measure"), caption))
    return [*body, _DEPENDENT_TRIALS] if details.fit else body


def _explain_model(context: Context, details: Details) -> list[str]:
    notes, others, gaps = [], context.other_events, np.diff(np.sort(details.onsets_s))
    for roles, text in _ROLES.items():
        counts = others.loc[others["role"].isin(roles), "name"].value_counts(sort=False)
        if details.fit and len(counts):
            notes.append(text.format(", ".join(f"{n} of '{name}'" for name, n in counts.items())))
    if len(gaps) and gaps.min() < 8:
        notes.append(
            f"Events are as little as {gaps.min():.1f} s apart, so averages and peak scores "
            "include responses to later events."
        )
    durations = pd.to_numeric(context.onsets["duration"], errors="coerce").dropna()
    if len(durations) and (duration_s := durations.median()) > BRIEF_S:
        notes.append(
            f"These events last about {duration_s:.0f} s. The model describes the response to "
            "their onset, and was validated only on stimuli of up to 1 s."
        )
    types = context.onsets["trial_type"].to_numpy()
    if 0 < np.count_nonzero(types[1:] != types[:-1]) < len(types) / 8:
        notes.append("Trial types came in blocks, so a difference may also reflect time on task.")
    if not details.fit:
        notes.append("No model was fitted: events follow each other before any function peaks.")
    elif context.species != "human" and not context.options.get("response_functions"):
        notes.append(
            "These response functions and scoring windows were developed on people. To derive "
            f"functions for the {context.species}, analyse a dataset with "
            "--set derive_response_functions=yes."
        )
    return notes


def draw_study(results: Results, study: StudyContext) -> list[Part]:
    """The model against peak scoring, and any response functions that were derived."""
    measures, details = study.table("measures"), results.details
    body: list[Part] = [*note_pooling(measures, "group"), *note_pooling(measures, "phase")]
    if details.rf6_biased:
        body.append(RF6_WARNING)
    if (validity := results.tables.get("heart_period_validity")) is not None:
        if validity["conditions_differ"].any():
            body.append(plots.plot_validity(validity[validity["conditions_differ"]]))
        body.append(_present_verdicts(results.tables["heart_period_verdicts"]))
    if details.developed:
        body += _draw_development(details.developed)
    elif details.derive:
        body.append(
            f"No response functions were derived: that needs {FEWEST_SUBJECTS} {study.unit}s."
        )
    return body


def _present_verdicts(verdicts: pd.DataFrame) -> ReportTable:
    shown = {
        "conditions": verdicts["first"].astype(str) + " against " + verdicts["second"].astype(str),
        "best GLM estimate": verdicts["best_estimate"],
        "best peak score": verdicts["best_score"],
        "p (Holm)": verdicts["p_holm"],
        "AIC in favour of GLM": verdicts["aic_lead"],
        "better": verdicts["better"],
    }
    caption = (
        "The best estimate of each method. There is a verdict only where the conditions differ: "
        "p is that of the pair's strongest measure, corrected over all measures and pairs. An AIC "
        f"difference above {DECISIVE_AIC:g} then names the better method; elsewhere it ranks noise."
    )
    return ReportTable(pd.DataFrame(shown), caption)


def _draw_development(found: DevelopedModel) -> list[Part]:
    return [
        plots.plot_development(found),
        ReportTable(
            found.steps.rename(columns={"mean_s": "mean (s)", "sd_s": "SD (s)"}),
            "Stepwise retention. Step 1 tests each candidate alone.",
        ),
        f"{len(found.functions)} functions were retained. To use them, copy the table "
        "response_functions out of this folder and analyse with --set response_functions=FILE. "
        "They were chosen to fit these data, so test hypotheses with them on other data."
        if found.functions
        else "No candidate showed a stable response or separated the conditions.",
    ]
