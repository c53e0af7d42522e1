"""Event-related heart period responses: each trial's scores, and the model of each type."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from autonomic_analysis.measures import other_events
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.heart.measure import find_beats
from autonomic_analysis.measures.heart_period import conditions, series
from autonomic_analysis.measures.heart_period.basis import Functions, is_rf6_biased
from autonomic_analysis.measures.heart_period.glm import HeartPeriodFit, fit_among_others
from autonomic_analysis.measures.heart_period.options import Options, StudyOptions, select_functions
from autonomic_analysis.measures.heart_period.peaks import (
    BASELINE_S,
    SCORED_S,
    SCORES,
    find_trial_length,
    score_trials,
)
from autonomic_analysis.measures.heart_period.study import TITLE, summarise_model
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.results import WELL_SCORED, Quality, Results, TrialCurves
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Array, Recording, Signal
from autonomic_analysis.signals.repeats import find_repeats
from autonomic_analysis.statistics import sort_levels

FEWEST_INTERVALS = 10
LEAST_SCORED = 0.5
CURVE_START_S = -2.0


@dataclass
class Details:
    """The unfiltered series, the onsets that set the trials' spacing, and the model if any."""

    period: Signal
    onsets_s: Array
    fit: HeartPeriodFit | None = None
    rf6_biased: bool = False


class HeartPeriod(Measure):
    """Each trial's mean change over 0-8 s, and its peak scores.

    The model's estimates stay out of the trial table, because the trials of a type share their
    error. The mean change rests on one trial's own samples, so it suits a test over trials.
    """

    name, title = "heart_period", TITLE
    column, label, units, is_change = "mean_change_ms", "Heart period change", "ms", True
    Options, StudyOptions = Options, StudyOptions

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """The series, and each trial's scores and time course."""
        beats = self.context.once(find_beats)
        if beats is None:
            return None
        intervals = beats.intervals()
        if intervals["usable"].sum() < FEWEST_INTERVALS:
            found = f"{intervals['usable'].sum()} usable intervals"
            problem = Quality(TITLE, found, "Too few for a heart period series.")
            return Results(quality=[problem], unfit=f"only {found}")
        period = series.interpolate_heart_period(intervals)
        starts = other_events.list_trial_onsets(
            trials[trials["selected"]], self.context.other_events
        )
        table = pd.DataFrame({"time_s": period.times(), "heart_period_ms": period.values})
        results = Results(
            tables={"heart_period": table},
            summary=f"mean {np.nanmean(period.values):.0f} ms",
            methods=(
                "Each usable interval was assigned to the beat that closed it, and the series was "
                f"interpolated linearly at {series.RATE_HZ:g} Hz."
            ),
            details=Details(period, starts),
        )
        if len(trials):
            gaps_s = np.diff(np.sort(starts))
            length_s = find_trial_length(starts)
            shown_s = find_trial_length([0.0, float(np.median(gaps_s))] if len(gaps_s) else [0.0])
            if limit := self.context.limit:
                # With a time constant of 16 s, the high-pass would reach across any gap.
                beats_s = intervals.loc[intervals["usable"], "time_s"].to_numpy()
                filtered = limit.hide(period, -CURVE_START_S + 1, beats_s)
                length_s, shown_s = (limit.clip(x, period.rate_hz) for x in (length_s, shown_s))
                results.methods += f"{limit.describe()} No filter or model was applied."
            else:
                filtered = series.filter_heart_period(period)
            scores = score_trials(filtered, trials["onset"], length_s)
            results.trials = scores[["mean_change", *SCORES]].add_suffix("_ms")
            results.trial_curves = _cut_curves(filtered, trials["onset"], shown_s)
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """Fit the model, then average and compare the trial types."""
        if trials.empty or results.trials is None or results.trial_curves is None:
            return
        table = trials[["trial", "trial_type", "onset", self.column]].reset_index(drop=True)
        limit = self.context.limit
        if fit := None if limit else self._fit_model(results, trials):
            table = table.join(fit.trials.drop(columns="trial_type").add_suffix("_ms"))
        table = table.join(trials[results.trials.columns.drop(self.column)].reset_index(drop=True))
        results.tables["heart_period_trials"] = table
        _judge(results, trials)
        stacked = conditions.stack_trials(table)
        if stacked.empty:
            return
        results.measures = means = conditions.average_trials(stacked, fit)
        results.curves = results.trial_curves.average(trials)
        if fit:
            results.tables["heart_period_glm"] = fit.estimates
            most_ms = fit.estimates["estimate_ms"].abs().max()
            if most_ms > np.nanmean(results.details.period.values):
                problem = "No heart does that. Events are too few or too close to be told apart."
                results.quality.append(Quality("Largest estimate", f"{most_ms:.0f} ms", problem))
        if len(tests := conditions.contrast_trials(stacked, fit)):
            results.tables["heart_period_contrasts"] = tests
            results.methods += (
                " Trial types were compared across trials by Welch's t test, with Holm's "
                "correction within the model's estimates and within the peak scores. The spread of "
                "estimates was widened for the dependence that the residual's spectrum implies, "
                "and was pooled where two types' counts differed by at most one."
            )
        changes = means[means["family"] == conditions.MEAN].set_index("condition")["value"]
        if len(changes) and means["condition"].nunique() <= 4:
            listed = (
                f"{changes[name]:+.1f} ms for '{name}'" for name in sort_levels(changes.index)
            )
            stop_s = min(SCORED_S, limit.seconds) if limit else SCORED_S
            results.summary += (
                f"; change over 0-{stop_s:g} s (+ is deceleration): {', '.join(listed)}"
            )

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """The model against peak scoring, and new response functions if they were asked for."""
        return summarise_model(study)

    def _fit_model(self, results: Results, trials: pd.DataFrame) -> HeartPeriodFit | None:
        """Model the selected trials among all other stimuli, if their spacing allows."""
        details, others = results.details, self.context.other_events
        functions = select_functions(self.context.options, details.onsets_s)
        if functions:
            modelled = other_events.select_modelled(others)
            details.fit = fit_among_others(details.period, trials, modelled, functions)
            details.rf6_biased = is_rf6_biased(details.onsets_s, functions)
        if len(others):
            results.tables["heart_period_other_events"] = others
        length_s = find_trial_length(details.onsets_s)
        results.methods += _describe_methods(self.context, functions, length_s)
        compound = sorted(set(others.loc[others["role"] == other_events.COMPOUND, "name"]))
        results.settings = {
            "number of heart period response functions": str(len(functions)),
            "list of stimuli that share a trial's heart period response": ", ".join(compound)
            or "none",
        }
        fit: HeartPeriodFit | None = details.fit
        return fit


def _cut_curves(filtered: Signal, onsets_s: pd.Series, length_s: float) -> TrialCurves:
    """Each trial's change from its baseline."""
    times, epochs = cut_epochs(filtered, onsets_s, CURVE_START_S, length_s)
    changes = subtract_baseline(times, epochs, BASELINE_S)
    return TrialCurves("Heart period change (ms)", times, changes)


def _judge(results: Results, trials: pd.DataFrame) -> None:
    scored, total, problem = trials["mean_change_ms"].count(), len(trials), ""
    if scored < LEAST_SCORED * total:
        results.unfit = f"{scored} of {total} trials scored; the limit is {LEAST_SCORED:.0%}"
    if scored < WELL_SCORED * total:
        problem = "The rest have gaps or unreviewed suspect beats. Try: autonomic review"
    results.quality.append(Quality("Trials with a heart period", f"{scored} of {total}", problem))
    if shared := int(find_repeats(trials["onset"]).sum()):
        problem = (
            "The model splits one response between the types that share an onset. Give each event "
            "one row, or choose among the types with --set analyze_trial_types=A,B."
        )
        results.quality.append(Quality("Events listed under two types", str(shared), problem))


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
