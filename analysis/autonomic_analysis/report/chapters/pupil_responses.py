"""Event-related pupil responses and blinks by condition (Mitz et al., 2017, figure 3B)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import ndimage

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil import (
    CleanPupil,
    PupilTrials,
    measure_trials,
    summarise_trials,
)
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.trials import MOST_MISSING, Normalisation, Window
from autonomic_analysis.report.chapters.pupil_cleaning import MEASURE_COLUMNS
from autonomic_analysis.report.figures import (
    GREY,
    INK,
    condition_colours,
    new_figure,
    plot_conditions,
)
from autonomic_analysis.report.section import Plot, Quality, ReportTable, Section
from autonomic_analysis.report.tables import format_interval, present_contrasts, show_strongest
from autonomic_analysis.signals.epochs import cut_epochs
from autonomic_analysis.signals.recording import Array
from autonomic_analysis.statistics import contrast_levels, contrast_zero, sort_levels

_DEFAULT_WINDOW_S = (0.5, 3.0)
_REFLEX_LATENCY_S = 0.2  # nothing that a stimulus does reaches the pupil sooner
_MOST_CONTRASTED = 12
_WARN_EXCLUDED, _MOST_EXCLUDED = 0.25, 0.5
_WORDS: dict[Normalisation, tuple[str, str]] = {
    "percent": ("%", "percent change from each trial's baseline"),
    "percent_recording": ("% of mean baseline", "percent change from the mean of all baselines"),
    "z": ("SD", "change from each trial's baseline, in standard deviations of the recording"),
    "late_early": ("% of early phase", "percent change from the early phase of the same trial"),
    "difference": ("", "change from each trial's baseline"),
}


def choose_normalisation(pupil: CleanPupil, options: Options) -> tuple[Normalisation, str, str]:
    """The normalisation, its unit and its description. Percentages need a true zero."""
    method = options.pupil_normalisation
    forced = not pupil.has_zero and method != "difference"
    unit, words = _WORDS["z" if forced else method]
    if forced:
        return "z", unit, f"{words} (the channel goes below zero, so it has no percentages)"
    return method, unit or pupil.diameter.units, words


def measure_responses(context: Context) -> PupilTrials | None:
    """The pupil about each of the context's onsets, in windows that suit the trials' timing."""
    pupil, options = context.once(find_pupil), Options.model_validate(context.options)
    if pupil is None or context.onsets.empty or np.isnan(pupil.diameter.values).all():
        return None
    onsets = context.onsets["onset"].to_numpy(dtype=float)
    response_s, shown_s = _choose_window(pupil, onsets, context.once(_find_landmarks), options)
    return measure_trials(
        pupil,
        onsets,
        baseline_s=_choose_baseline(pupil, onsets, options),
        response_s=response_s,
        epoch_s=(-max(0.5, options.pupil_baseline_s), shown_s),
        normalisation=choose_normalisation(pupil, options)[0],
        most_interpolated=options.pupil_most_interpolated,
    )


def add_responses(
    section: Section, context: Context, pupil: CleanPupil, found: PupilTrials
) -> None:
    """Add the mean responses, their contrasts, the exclusions and the blinks to the section."""
    options, onsets = Options.model_validate(context.options), context.onsets.reset_index(drop=True)
    baseline_s, response_s = found.baseline_s, found.response_s
    _, unit, words = choose_normalisation(pupil, options)
    labels = onsets[["trial", "trial_type", "onset"]].fillna({"trial_type": "trial"})
    trials = pd.concat([labels, found.table], axis=1)
    order = sort_levels(trials["trial_type"])
    summary = summarise_trials(trials).set_index("trial_type").loc[order].reset_index()
    section.tables |= {"pupil_trials": trials, "pupil_conditions": summary}
    window = f"{response_s[0]:.3g} to {response_s[1]:.3g} s"
    account = (
        f"The pupil's response was its mean from {window} after onset, as {words}; the baseline "
        f"ran from {baseline_s[0]:g} to {baseline_s[1]:g} s."
    )
    if baseline_s[0] == 0:
        account += " It follows the onset because recording starts too late for one before it."
    rules = state_exclusions(options)
    section.body.append(account)
    section.methods += f" {account} {rules}"
    section.settings |= {
        "pupil response window": window,
        "pupil baseline": f"{baseline_s[0]:g} to {baseline_s[1]:g} s",
        "pupil response unit": unit,
    }
    if (crowded := np.sum(np.diff(np.sort(trials["onset"])) < response_s[1])) > len(trials) / 4:
        section.body.append(
            f"In {crowded} of {len(trials)} trials the next event comes before the window ends, so "
            "responses overlap and trials are not independent: read the intervals as too narrow. "
            "Choose fewer events with --set analyze_trial_types=A,B or end sooner with pupil_to_s."
        )
    judge_exclusions(section, trials, "Pupil trials kept")
    if (trials["excluded"] == "").any():
        figure, (left, right) = new_figure(1, 2, height=3.3, width_ratios=[2, 1])
        signal = f"Pupil change ({unit})"
        curves = plot_conditions(left, found.times, found.epochs, trials["trial_type"], signal)
        section.curves = curves.dropna(subset="value")
        mark_window(left, response_s, context.once(_find_landmarks))
        _plot_blinks(right, pupil, trials, found)
        caption = (
            "Left: mean response with its standard error, as in figure 3B of Mitz et al. (2017); "
            "the response window is shaded. Right: when the eye was closed. Conditions that differ "
            "there can differ on the left through interpolation alone."
        )
        section.body.append(Plot(figure, caption))
        _add_statistics(section, trials, summary, f"Pupil response ({unit})", window)
    counts = summary.rename(columns=lambda name: name.replace("_", " "))
    counts = counts.rename(columns={"interpolated percent": "mean interpolated (%)"})
    section.body.append(
        ReportTable(
            counts.rename(columns={"first blink s": "first blink (s)"}),
            f"Trials kept, and excluded by each rule. {rules} Blinks are counted in all trials, "
            f"from onset to {response_s[1]:.3g} s; the time of the first is a median.",
        )
    )


def state_exclusions(options: Options) -> str:
    """The rules of `measure_trials`, as a sentence."""
    return (
        "A trial was excluded if over 50% of its baseline was missing (no baseline), over "
        f"{MOST_MISSING:.0%} of its response window was (missing), or over "
        f"{options.pupil_most_interpolated:.0%} of both was interpolated or missing (interpolated)."
    )


def judge_exclusions(section: Section, trials: pd.DataFrame, label: str) -> None:
    """Add a line of quality for the trials kept, and mark a session with too few as unfit."""
    excluded = trials["excluded"] != ""
    problem = ""
    if excluded.mean() > _WARN_EXCLUDED:
        commonest = trials.loc[excluded, "excluded"].mode()[0].replace("_", " ")
        problem = f"{excluded.mean():.0%} of trials were excluded, most by the rule '{commonest}'."
    if excluded.mean() > _MOST_EXCLUDED:
        section.unfit = (
            f"{excluded.mean():.0%} of trials excluded; the limit is {_MOST_EXCLUDED:.0%}"
        )
    section.quality.append(Quality(label, f"{(~excluded).sum()} of {len(trials)}", problem))


def mark_window(axes: Axes, window_s: Window, landmarks: dict[str, float]) -> None:
    """Shade the response window, and rule and name the events that fall within the axes."""
    axes.axvspan(*window_s, color=GREY, alpha=0.12, linewidth=0, zorder=0)
    start_s, stop_s = axes.get_xlim()
    named: dict[float, list[str]] = {}
    for name, time_s in landmarks.items():
        if start_s <= time_s <= stop_s:
            named.setdefault(round(time_s, 1), []).append(name)
    for names in named.values():
        time_s = landmarks[names[0]]
        axes.axvline(time_s, color=GREY, linewidth=0.8, linestyle="--", zorder=0)
        place = axes.get_xaxis_transform()
        axes.text(time_s, 1, f" {', '.join(names)}", transform=place, va="top", color=INK, size=8)


def _find_landmarks(context: Context) -> dict[str, float]:
    """The later events of a trial that keep a fixed time from its onset."""
    events = context.recording.events.dropna(subset=["trial", "event"])
    if "event_kind" in events:
        events = events[events["event_kind"].isin(["sound", "visual", "puff", "reward", "mark"])]
    starts = context.onsets.drop_duplicates("trial").set_index("trial")["onset"]
    delays = (events["onset"] - events["trial"].map(starts)).astype(float).dropna()
    return {
        str(name): float(own.median())
        for name, own in delays.groupby(events["event"])
        if len(own) > 1 and own.median() > 0.05 and own.quantile(0.9) - own.quantile(0.1) < 0.1
    }


def _choose_baseline(pupil: CleanPupil, onsets: Array, options: Options) -> Window:
    """Before onset, unless the tracker usually starts only with the trial."""
    before = _find_recorded(pupil, onsets, -options.pupil_baseline_s, 0.0)[1]
    if np.median(before.mean(axis=1)) < 0.5:
        return 0.0, _REFLEX_LATENCY_S
    return -options.pupil_baseline_s, 0.0


def _choose_window(
    pupil: CleanPupil, onsets: Array, landmarks: dict[str, float], options: Options
) -> tuple[Window, float]:
    """The response window and the end of the plot, from the trials' timing alone."""
    start_s, stop_s = _DEFAULT_WINDOW_S
    times, recorded = _find_recorded(pupil, onsets, 0.0, stop_s + 1)
    ended = (recorded.mean(axis=0) < 0.75) & (times > _REFLEX_LATENCY_S)
    room_s = float(times[np.argmax(ended) if ended.any() else -1])
    if len(onsets) > 1 and (spacing_s := float(np.median(np.diff(np.sort(onsets))))) > 2 * start_s:
        room_s = min(room_s, spacing_s)
    # A cue's effect is measured before its outcome arrives, where that leaves time to measure it.
    if landmarks.get("us", 0) >= 2 * start_s:
        stop_s = min(stop_s, landmarks["us"] + 0.05)
    stop_s = options.pupil_to_s or max(
        np.floor(10 * min(stop_s, room_s)) / 10, 2 * _REFLEX_LATENCY_S
    )
    start_s = min(start_s, stop_s / 2) if options.pupil_from_s is None else options.pupil_from_s
    if options.pupil_to_s is None and start_s > stop_s - 0.1:
        stop_s = start_s + 1
    return (start_s, float(stop_s)), max(stop_s, room_s)


def _find_recorded(
    pupil: CleanPupil, onsets: Array, start_s: float, stop_s: float
) -> tuple[Array, Array]:
    """Times from onset, and for each trial 1 where the tracker was recording."""
    times, marker = cut_epochs(pupil.interpolated, onsets, start_s, stop_s)
    edges = np.ravel(pupil.diameter.pauses)
    paused = np.searchsorted(edges, onsets[:, None] + times, side="right") % 2 == 1
    return times, (np.isfinite(marker) & ~paused).astype(float)


def _plot_blinks(axes: Axes, pupil: CleanPupil, trials: pd.DataFrame, found: PupilTrials) -> None:
    blinks = pupil.blinks
    edges = np.column_stack((blinks["onset"], blinks["onset"] + blinks["duration"])).ravel()
    moments = trials["onset"].to_numpy(dtype=float)[:, None] + found.times
    sd_samples = 0.08 * pupil.diameter.rate_hz
    closed = 100.0 * (np.searchsorted(edges, moments) % 2)
    for condition, colour in condition_colours(trials["trial_type"]).items():
        share = closed[trials["trial_type"] == condition].mean(axis=0)
        axes.plot(found.times, ndimage.gaussian_filter1d(share, sd_samples), color=colour)
    axes.set(xlabel="Time from onset (s)", ylabel="Trials in a blink (%)")
    axes.set_ylim(0, max(10, axes.get_ylim()[1]))
    axes.margins(x=0)


def _add_statistics(
    section: Section, trials: pd.DataFrame, summary: pd.DataFrame, measure: str, window: str
) -> None:
    kept = trials[trials["excluded"] == ""]
    means = {
        condition: contrast_zero(kept.loc[kept["trial_type"] == condition, "response"])
        for condition in sort_levels(kept["trial_type"])
    }
    rows = [(c, m.n, format_interval(m.difference, m.low, m.high)) for c, m in means.items()]
    table = pd.DataFrame(rows, columns=["trial type", "n", "mean [95% CI]"])
    section.body.append(ReportTable(table, f"{measure} from {window}."))
    if len(means) <= _MOST_CONTRASTED:
        found = ", ".join(f"{name} {mean.difference:+.2f}" for name, mean in means.items())
        section.summary = f"{measure.removeprefix('Pupil ')}, {window}: {found}"
    if 1 < len(means) <= _MOST_CONTRASTED:
        contrasts = contrast_levels(kept, value="response", factor="trial_type")
        section.tables["pupil_contrasts"] = contrasts
        caption = (
            "Contrasts between conditions (Welch's test over trials). They speak for this session "
            "alone, and only if its conditions were mixed: in blocks, drift looks like an effect."
        )
        section.body.append(show_strongest(present_contrasts(contrasts), caption))
    measures = [(measure, name, mean.difference, True, "pupil") for name, mean in means.items()]
    measures += [
        ("Blinks after onset (per min)", row.trial_type, row.blinks_per_min, False, "blinks")
        for row in summary.itertuples()
    ]
    added = pd.DataFrame(measures, columns=MEASURE_COLUMNS)
    section.measures = pd.concat([added, section.measures], ignore_index=True)
