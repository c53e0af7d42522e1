"""Event-related heart period responses: the model's estimates and peak scores."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
import pydantic

from autonomic_analysis import _heart_period as model
from autonomic_analysis._context import Context
from autonomic_analysis._heart_period import plots, series
from autonomic_analysis._heart_period.basis import Functions
from autonomic_analysis._heart_period.peaks import find_trial_length
from autonomic_analysis._recording import Signal
from autonomic_analysis._report.section import WELL_SCORED, Quality, Section, Shown
from autonomic_analysis._report.tables import present_contrasts, show_strongest
from autonomic_analysis._sections.beats import find_beats
from autonomic_analysis._statistics import contrast_levels, holm, sort_levels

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
    "spells, so a deceleration makes B-D1 and B-D2 negative."
)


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
    onsets = context.onsets
    functions = _choose_functions(context)
    fit = None
    if functions:
        fit = model.fit_heart_period(period, onsets["onset"], onsets["trial_type"], functions)
    scores = model.score_peaks(period, onsets["onset"])
    estimates = scores[["mean_change"]].join(fit.trials.iloc[:, 1:]) if fit else scores[[]]
    estimates = estimates.join(scores.drop(columns=estimates.columns, errors="ignore"))
    keys = onsets[["trial", "trial_type", "onset"]].reset_index(drop=True)
    section.tables["heart_period_trials"] = pd.concat([keys, estimates.add_suffix("_ms")], axis=1)
    _judge(section, int(scores["mean_change"].notna().sum()), len(onsets))
    section.body.append(plots.plot_series(period, onsets, fit))
    section.methods += _describe_methods(onsets, functions)
    section.settings["number of heart period response functions"] = str(len(functions))
    if estimates.isna().all(axis=None):
        return

    trials = _stack_trials(estimates, keys["trial_type"])
    section.measures = _gather_measures(trials, fit)
    plot, section.curves = plots.plot_responses(period, onsets)
    section.body += [plot, *_explain_model(context, functions)]
    if fit:
        section.tables["heart_period_glm"] = fit.estimates
        section.body.append(plots.plot_model(fit))
        if (most_ms := fit.estimates["estimate_ms"].abs().max()) > np.nanmean(period.values):
            problem = "No heart does that. Events are too few or too close to be told apart."
            section.quality.append(Quality("Largest estimate", f"{most_ms:.0f} ms", problem))
    means = section.measures.pivot_table("value", "measure", "condition", sort=False)
    means = means[sort_levels(means.columns)]
    caption = f"Means by trial type. Mean change is over 0-8 s; positive is a slower heart. {_KEY}"
    section.body.append(Shown(means.reset_index(allow_duplicates=True), caption))
    _add_contrasts(section, trials, fit)
    if "mean change (ms)" in means.index and means.shape[1] <= 4:
        changes = (f"{x:+.1f} ms for '{name}'" for name, x in means.loc["mean change (ms)"].items())
        section.summary += f"; change over 0-8 s (+ is deceleration): {', '.join(changes)}"


def _choose_functions(context: Context) -> Functions:
    options = Options.model_validate(context.options)
    path, count = options.response_functions, options.response_function_count
    functions = model.read_functions(path) if path else model.PAULUS_FUNCTIONS
    return (
        functions[:count] if count else model.choose_functions(context.onsets["onset"], functions)
    )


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


def _explain_model(context: Context, functions: Functions) -> list[str]:
    notes = []
    gaps = np.diff(context.onsets["onset"])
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


def _describe_methods(onsets: pd.DataFrame, functions: Functions) -> str:
    text = (
        f" It was band-passed from {series.HIGH_PASS_HZ:g} to {series.LOW_PASS_HZ:g} Hz "
        f"(Butterworth, order {series.ORDER}, run twice). Averages and peak scores (Hodes et al., "
        "1985) used the zero-phase series and a baseline of -1 to 0 s; peak deceleration and "
        f"acceleration were sought over 0-{find_trial_length(onsets['onset']):g} s."
    )
    if not functions:
        return text
    listed = ", ".join(f"({mean_s:g}, {sd_s:g})" for mean_s, sd_s in functions)
    return text + (
        " A general linear model (Paulus et al., 2016) was fitted to the forward-filtered series, "
        f"leaving out missing stretches. Impulses at {len(onsets)} onsets were convolved, for each "
        f"trial type, with serially orthogonalised Gaussians of (mean, SD) {listed} s; the "
        "regressors were high-passed like the data, centred and orthogonalised again."
    )
