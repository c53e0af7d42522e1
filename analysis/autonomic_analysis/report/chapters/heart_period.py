"""Event-related heart period responses: the model's estimates and peak scores."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pydantic

from autonomic_analysis.measures import heart_period as model
from autonomic_analysis.measures import other_events
from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.heart_period import series
from autonomic_analysis.measures.heart_period.basis import RF6_CLEAR_S, Functions, is_rf6_biased
from autonomic_analysis.measures.heart_period.peaks import find_trial_length, score_trials
from autonomic_analysis.report.chapters import heart_period_figures as plots
from autonomic_analysis.report.chapters.beats import find_beats
from autonomic_analysis.report.section import WELL_SCORED, Quality, ReportTable, Section
from autonomic_analysis.report.tables import present_contrasts, show_strongest
from autonomic_analysis.signals.recording import Array, Signal
from autonomic_analysis.signals.repeats import find_repeats
from autonomic_analysis.statistics import contrast_levels, holm, sort_levels

TITLE = "Heart period"
GLM, AMPLITUDES, PEAKS, MEAN = "GLM", "GLM amplitudes", "peak scoring", "mean change"
FEWEST_INTERVALS = 10
BRIEF_S = 2.0
LEAST_SCORED = 0.5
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
    "can give far too small a p. Use heart_period_contrasts, or one estimate per participant."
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


class Options(pydantic.BaseModel):
    """The heart period model's response functions."""

    response_functions: Path | None = pydantic.Field(
        None, description="A table of your own heart period response functions: mean_s, sd_s"
    )
    response_function_count: int | None = pydantic.Field(
        None, ge=1, description="Fit this many response functions, whatever the trials' spacing"
    )


def session_section(context: Context) -> Section | None:
    """The heart period, and each trial type's response."""
    beats, onsets = context.once(find_beats), context.onsets
    if beats is None:
        return None
    intervals = beats.intervals()
    if intervals["usable"].sum() < FEWEST_INTERVALS:
        found = f"{intervals['usable'].sum()} usable intervals"
        problem = Quality(TITLE, found, "Too few for a heart period series.")
        return Section(TITLE, quality=[problem], unfit=f"only {found}")
    period = model.interpolate_heart_period(intervals)
    section = Section(
        TITLE,
        tables={
            "heart_period": pd.DataFrame(
                {"time_s": period.times(), "heart_period_ms": period.values}
            )
        },
        summary=f"mean {np.nanmean(period.values):.0f} ms",
        methods=(
            "Each usable interval was assigned to the beat that closed it, and the series was "
            f"interpolated linearly at {series.RATE_HZ:g} Hz."
        ),
    )
    if len(onsets):
        _add_responses(section, context, period)
    else:
        section.body = [
            plots.plot_series(period, onsets, None),
            "There are no events to lock responses to.",
        ]
    return section


def _add_responses(section: Section, context: Context, period: Signal) -> None:
    onsets, others = context.onsets, context.other_events
    every_onset = other_events.list_trial_onsets(onsets, others)
    gaps, length_s = np.diff(np.sort(every_onset)), find_trial_length(every_onset)
    functions = choose_functions(context.options, every_onset)
    fit = None
    if functions:
        fit = model.fit_among_others(
            period, onsets, other_events.select_modelled(others), functions
        )
    scores = score_trials(period, onsets["onset"], length_s)
    estimates = scores[["mean_change"]].join(fit.trials.iloc[:, 1:]) if fit else scores[[]]
    estimates = estimates.join(scores.drop(columns=estimates.columns, errors="ignore"))
    keys = onsets[["trial", "trial_type", "onset"]].reset_index(drop=True)
    section.tables["heart_period_trials"] = pd.concat([keys, estimates.add_suffix("_ms")], axis=1)
    if len(others):
        section.tables["heart_period_other_events"] = others
    _judge(section, int(scores["mean_change"].notna().sum()), len(onsets))
    if shared := int(find_repeats(onsets["onset"]).sum()):
        problem = (
            "The model splits one response between the types that share an onset. Give each event "
            "one row, or choose among the types with --set analyze_trial_types=A,B."
        )
        section.quality.append(Quality("Events listed under two types", str(shared), problem))
    section.body.append(plots.plot_series(period, onsets, fit))
    section.methods += _describe_methods(context, functions, length_s)
    section.settings["number of heart period response functions"] = str(len(functions))
    compound = sorted(set(others.loc[others["role"] == other_events.COMPOUND, "name"]))
    section.settings["list of stimuli that share a trial's heart period response"] = (
        ", ".join(compound) or "none"
    )
    if estimates.isna().all(axis=None):
        return

    trials = _stack_trials(estimates, keys["trial_type"])
    section.measures = _gather_measures(trials, fit)
    plot, section.curves = plots.plot_responses(period, onsets, gaps)
    section.body += [plot, *_explain_model(context, functions, gaps)]
    if fit:
        section.tables["heart_period_glm"] = fit.estimates
        section.body.append(plots.plot_model(fit))
        if is_rf6_biased(every_onset, functions):
            section.body.append(RF6_WARNING)
        if (most_ms := fit.estimates["estimate_ms"].abs().max()) > np.nanmean(period.values):
            problem = "No heart does that. Events are too few or too close to be told apart."
            section.quality.append(Quality("Largest estimate", f"{most_ms:.0f} ms", problem))
    means = section.measures.pivot_table("value", "measure", "condition", sort=False)
    means = means[sort_levels(means.columns)]
    caption = f"Means by trial type. Mean change is over 0-8 s; positive is a slower heart. {_KEY}"
    section.body.append(ReportTable(means.reset_index(allow_duplicates=True), caption))
    _add_contrasts(section, trials, fit)
    if fit:
        section.body.append(_DEPENDENT_TRIALS)
    if "mean change (ms)" in means.index and means.shape[1] <= 4:
        changes = (f"{x:+.1f} ms for '{name}'" for name, x in means.loc["mean change (ms)"].items())
        section.summary += f"; change over 0-8 s (+ is deceleration): {', '.join(changes)}"


def choose_functions(options: Mapping[str, Any], onsets: Array) -> Functions:
    """The functions that the user asked for, or else those that the onsets (s) leave room for."""
    chosen = Options.model_validate(options)
    path, count = chosen.response_functions, chosen.response_function_count
    functions = model.read_functions(path) if path else model.PAULUS_FUNCTIONS
    return functions[:count] if count else model.choose_functions(onsets, functions)


def _judge(section: Section, scored: int, total: int) -> None:
    problem = ""
    if scored < LEAST_SCORED * total:
        section.unfit = f"{scored} of {total} trials scored; the limit is {LEAST_SCORED:.0%}"
    if scored < WELL_SCORED * total:
        problem = "The rest have gaps or unreviewed suspect beats. Try: autonomic review"
    section.quality.append(Quality("Trials with a heart period", f"{scored} of {total}", problem))


def _stack_trials(estimates: pd.DataFrame, trial_types: pd.Series) -> pd.DataFrame:
    """A row per trial and measure."""
    rows = estimates.assign(condition=trial_types).melt("condition", var_name="measure").dropna()
    names = rows["measure"]
    family = np.select([names.str.startswith("RF"), names == "mean_change"], [GLM, MEAN], PEAKS)
    return rows.assign(family=family, measure=names.str.replace("_", " ") + " (ms)")


def _gather_measures(trials: pd.DataFrame, fit: model.HeartPeriodFit | None) -> pd.DataFrame:
    by = ["family", "measure", "condition"]
    means = trials.groupby(by, sort=False, as_index=False)["value"].mean()
    if fit:
        known = fit.estimates.dropna().sort_values("function", kind="stable")
        columns = (
            AMPLITUDES,
            known["function"] + " amplitude (ms)",
            known["trial_type"],
            known["amplitude_ms"],
        )
        means = pd.concat(
            [means, pd.DataFrame(dict(zip(means, columns, strict=True)))], ignore_index=True
        )
    # Noise alone makes a window's extreme differ from the baseline, so peaks are not tested.
    return means.assign(test_zero=means["family"] != PEAKS)


def _add_contrasts(
    section: Section, trials: pd.DataFrame, fit: model.HeartPeriodFit | None
) -> None:
    scores = trials[trials["family"] != GLM]
    tests = contrast_levels(scores, value="value", factor="condition", by=["family", "measure"])
    if fit and len(modelled := model.contrast_trial_types(fit)):
        modelled = modelled.assign(family=GLM, measure=modelled.pop("function") + " (ms)")
        peaks = tests["family"] == PEAKS
        tests = pd.concat([tests[~peaks], modelled, tests[peaks]], ignore_index=True)
    if len(tests := tests.dropna(subset="p")):
        tests["p_holm"] = tests.groupby("family")["p"].transform(holm)
        section.tables["heart_period_contrasts"] = tests
        caption = (
            "Trial types compared, with trials as the observations (Welch's test, Hedges' g). "
            "This speaks for this recording alone."
        )
        section.body.append(show_strongest(present_contrasts(tests, "measure"), caption))
        section.methods += (
            " Trial types were compared across trials by Welch's t test, with Holm's correction "
            "within the model's estimates and within the peak scores. An estimate's standard "
            "error was no less than the residual's spectrum implies."
        )


def _explain_model(context: Context, functions: Functions, gaps: Array) -> list[str]:
    notes, others = [], context.other_events
    for roles, text in _ROLES.items():
        counts = others.loc[others["role"].isin(roles), "name"].value_counts(sort=False)
        if functions and len(counts):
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
    if not functions:
        notes.append("No model was fitted: events follow each other before any function peaks.")
    elif context.species != "human" and not context.options.get("response_functions"):
        notes.append(
            "These response functions and scoring windows were developed on people. To derive "
            f"functions for the {context.species}, analyse a dataset with "
            "--set derive_response_functions=yes."
        )
    return notes


def _describe_methods(context: Context, functions: Functions, length_s: float) -> str:
    text = (
        f" It was band-passed from {series.HIGH_PASS_HZ:g} to {series.LOW_PASS_HZ:g} Hz "
        f"(Butterworth, order {series.ORDER}, run twice). Averages and peak scores (Hodes et al., "
        "1985) used the zero-phase series and a baseline of -1 to 0 s; peak deceleration and "
        f"acceleration were sought over 0-{length_s:g} s."
    )
    if not functions:
        return text
    listed = ", ".join(f"({mean_s:g}, {sd_s:g})" for mean_s, sd_s in functions)
    text += (
        " A general linear model (Paulus et al., 2016) was fitted to the forward-filtered series, "
        f"leaving out missing stretches. Impulses at the onsets were convolved, for each "
        f"trial type, with serially orthogonalised Gaussians of (mean, SD) {listed} s; the "
        "regressors were high-passed like the data, centred and orthogonalised again."
    )
    if len(other_events.select_modelled(context.other_events)):
        text += " Stimuli that were not analysed had regressors of their own."
    return text
