"""The pupil in any recording: how it was cleaned, and its responses by condition."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import ndimage

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil.measure import PupilResponses, find_pupil
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.measures.pupil.trials import Window
from autonomic_analysis.measures.results import Results
from autonomic_analysis.report.chapters.pupil_cleaning import plot_cleaning
from autonomic_analysis.report.figures import (
    GREY,
    INK,
    condition_colours,
    new_figure,
    plot_trial_curves,
)
from autonomic_analysis.report.section import Part, Plot, ReportTable
from autonomic_analysis.report.tables import (
    format_interval,
    present_contrasts,
    show_tests,
)

_BLINK_SMOOTHING_S = 0.08


def draw(results: Results, trials: pd.DataFrame, context: Context) -> list[Part]:
    """The steps of cleaning, then event-related responses (Mitz et al., 2017, figure 3B)."""
    pupil, options = context.once(find_pupil), Options.model_validate(context.options)
    if pupil is None or np.isnan(pupil.diameter.values).all():
        notes = pupil.notes if pupil else []
        return [*notes, "The pupil was never tracked, so there is nothing to analyse."]
    body: list[Part] = [*pupil.notes]
    stated = context.recording.of_kind("pupil")[0].measure
    if stated and options.pupil_measure not in (None, stated):
        body.append(f"The file says that it holds {stated}; pupil_measure was not used.")
    body.append(plot_cleaning(pupil))
    if results.trial_curves is None:
        return body
    responses: PupilResponses = results.details
    stop_s = responses.found.response_s[1]
    body.append(responses.account)
    if (crowded := np.sum(np.diff(np.sort(trials["onset"])) < stop_s)) > len(trials) / 4:
        body.append(
            f"In {crowded} of {len(trials)} trials the next event comes before the window ends, so "
            "responses overlap and trials are not independent: read the intervals as too narrow. "
            "Choose fewer events with --set analyze_trial_types=A,B or end sooner with pupil_to_s."
        )
    if "pupil_means" in results.tables:
        figure, (left, right) = new_figure(1, 2, height=3.3, width_ratios=[2, 1])
        plot_trial_curves(left, results.trial_curves, trials)
        mark_window(left, responses.found.response_s, responses.landmarks)
        _plot_blinks(right, responses, trials, pupil.diameter.rate_hz)
        caption = (
            "Left: mean response with its standard error, as in figure 3B of Mitz et al. (2017); "
            "the response window is shaded. Right: when the eye was closed. Conditions that differ "
            "there can differ on the left through interpolation alone."
        )
        body += [Plot(figure, caption), *_show_statistics(results)]
    headings = {"interpolated_percent": "mean interpolated (%)", "first_blink_s": "first blink (s)"}
    caption = (
        f"Trials kept, and excluded by each rule. {responses.exclusions} Blinks are counted "
        f"in all trials, from onset to {stop_s:.3g} s; the time of the first is a median."
    )
    counts = results.tables["pupil_conditions"].rename(columns=headings)
    return [*body, ReportTable(counts.rename(columns=lambda x: x.replace("_", " ")), caption)]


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


def _plot_blinks(
    axes: Axes, responses: PupilResponses, trials: pd.DataFrame, rate_hz: float
) -> None:
    for condition, colour in condition_colours(trials["trial_type"]).items():
        percent = 100 * responses.blinking[trials.index[trials["trial_type"] == condition]]
        smooth = ndimage.gaussian_filter1d(percent.mean(axis=0), _BLINK_SMOOTHING_S * rate_hz)
        axes.plot(responses.found.times, smooth, color=colour)
    axes.set(xlabel="Time from onset (s)", ylabel="Trials in a blink (%)")
    axes.set_ylim(0, max(10, axes.get_ylim()[1]))
    axes.margins(x=0)


def _show_statistics(results: Results) -> list[Part]:
    means, window = results.tables["pupil_means"], results.settings["pupil response window"]
    intervals = [format_interval(*row) for row in means[["mean", "low", "high"]].to_numpy()]
    shown = pd.DataFrame(
        {"trial type": means["trial_type"], "n": means["n"], "mean [95% CI]": intervals}
    )
    body: list[Part] = [
        ReportTable(shown, f"Pupil response ({results.details.unit}) from {window}.")
    ]
    if "pupil_contrasts" in results.tables:
        caption = (
            "Contrasts between conditions (Welch's test over trials). They speak for this session "
            "alone, and only if its conditions were mixed: in blocks, drift looks like an effect."
        )
        body.append(show_tests(present_contrasts(results.tables["pupil_contrasts"]), caption))
    return body
