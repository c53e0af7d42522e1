"""The pupil's quality, and its cleaning drawn step by step (Mitz et al., 2017, figure 5)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from autonomic_analysis.measures.pupil import CleanPupil
from autonomic_analysis.measures.pupil.eye import CleanEye
from autonomic_analysis.measures.pupil.options import Options
from autonomic_analysis.report.figures import GREY, PALETTE, new_figure, plot_trace
from autonomic_analysis.report.section import Plot, Quality, Section
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.signals.stretches import find_runs

MEASURE_COLUMNS = ["measure", "condition", "value", "test_zero", "family"]
_MOST_UNMEASURED = 0.3
_RAW, _SMOOTH, _BRIDGE = PALETTE[5], PALETTE[1], PALETTE[2]


def describe_cleaning(recording: Recording, pupil: CleanPupil, options: Options) -> Section:
    """Open the pupil's section with what was recorded and what cleaning did to it."""
    first = recording.of_kind("pupil")[0]
    measure = first.measure or options.pupil_measure or ""
    section = Section("Pupil", methods=_write_methods(pupil, options, measure))
    section.settings = {
        "pupil diameter unit": pupil.diameter.units or "none",
        "foreshortening correction": "on" if all(eye.corrected for eye in pupil.eyes) else "off",
    }
    section.body += pupil.notes
    if not measure:
        doubt = (
            "The file does not say whether it holds the pupil's area or its diameter. If it is an "
            "area, every percentage is about twice too large. Say which: --set pupil_measure=area "
            "or diameter."
        )
        section.quality.append(Quality("Pupil measure", "taken as a diameter", doubt))
    elif options.pupil_measure not in (None, measure):
        section.body.append(f"The file says that it holds {measure}; pupil_measure was not used.")
    trace = pupil.diameter
    tracked_s = float(np.isfinite(trace.values).sum()) / trace.rate_hz
    recorded_s = max(trace.stop_s - trace.start_s - sum(b - a for a, b in trace.pauses), tracked_s)
    interpolated = pupil.interpolated.values.sum() / trace.rate_hz / (recorded_s or 1)
    missing = 1 - tracked_s / recorded_s if recorded_s else 1.0
    problem = ""
    if interpolated + missing > _MOST_UNMEASURED:
        problem = (
            f"Over {_MOST_UNMEASURED:.0%} of the pupil trace is interpolated or missing. Check the "
            "camera's focus, its pupil threshold and the illuminator."
        )
    elif np.nanstd(trace.values) <= 1e-6 * abs(np.nanmean(trace.values)):
        problem = section.unfit = "The pupil's size never changes. Check the tracker's output."
    eyes = " and ".join(eye.raw.eye for eye in pupil.eyes if eye.raw.eye) or first.name
    shares = f"{interpolated:.1%} interpolated, {missing:.1%} missing"
    section.quality.append(Quality("Pupil", f"{eyes}: {shares}", problem))
    if not tracked_s:
        section.unfit = "The pupil was never tracked."
        section.body.append("The pupil was never tracked, so there is nothing to analyse.")
        return section
    rate = len(pupil.blinks) / tracked_s * 60
    section.quality.append(Quality("Blinks", f"{len(pupil.blinks)} ({rate:.1f} a minute)"))
    section.summary = f"{shares}, {len(pupil.blinks)} blinks"
    row = ("Blinks (per min)", "all", rate, False, "blinks")
    section.measures = pd.DataFrame([row], columns=MEASURE_COLUMNS)
    section.body.append(_plot_steps(pupil))
    return section


def _write_methods(pupil: CleanPupil, options: Options, measure: str) -> str:
    steps = ["converted from area to diameter"] if measure == "area" and pupil.has_zero else []
    steps.append("cleared of tracking losses (joined when under 50 ms apart) and their steep edges")
    if all(eye.corrected for eye in pupil.eyes):
        steps.append("corrected for foreshortening (Hayes and Petrov, 2016)")
    if options.pupil_smoothing_s:
        window_ms = options.pupil_smoothing_s * 1000
        steps.append(f"smoothed between losses (Savitzky-Golay, order 2, {window_ms:g} ms)")
    steps.append(f"interpolated linearly over gaps of up to {options.pupil_longest_gap_s:g} s")
    if len(pupil.eyes) == 2:
        steps.append("averaged over both eyes")
    return (
        f"Following Mitz et al. (2017), the whole pupil record was {', '.join(steps)} and "
        "resampled to 50 Hz before trials were cut."
    )


def _plot_steps(pupil: CleanPupil) -> Plot:
    figure, (unused,) = new_figure(height=4.8)
    unused.remove()  # the panels are not a plain grid
    grid = figure.add_gridspec(2, 3)
    whole = figure.add_subplot(grid[0, :])
    label = f"Diameter ({pupil.diameter.units})"
    plot_trace(whole, pupil.diameter)
    bridged = np.where(pupil.interpolated.values > 0, pupil.diameter.values, np.nan)
    plot_trace(whole, replace(pupil.diameter, values=bridged), _BRIDGE)
    whole.set(title="The cleaned recording", xlabel="Time (s)", ylabel=label)
    whole.margins(x=0)
    eye = max(pupil.eyes, key=lambda eye: np.isfinite(eye.raw.values).sum())
    smoothing = figure.add_subplot(grid[1, 0], title="A: smoothing", ylabel=label)
    _plot_stretch(smoothing, eye, *_choose_calm(eye))
    for column, (title, span) in enumerate(_choose_bridges(eye).items(), start=1):
        _plot_stretch(figure.add_subplot(grid[1, column], title=title), eye, *span)
    return Plot(
        figure,
        "Cleaning, as in figure 5 of Mitz et al. (2017). Blue is the trace as recorded, orange is "
        "smoothed and green is interpolated. A bridge should start and end, at its dots, on the "
        "pupil's own level and clear of the eyelid's slopes.",
    )


def _choose_calm(eye: CleanEye) -> tuple[int, int]:
    """Up to 1.5 s from the middle of the longest stretch with no loss."""
    starts, stops = find_runs(np.isfinite(eye.clean) & ~eye.bridged).T
    longest = np.argmax(stops - starts)
    middle, half = (starts[longest] + stops[longest]) // 2, round(0.75 * eye.raw.rate_hz)
    return max(starts[longest], middle - half), min(stops[longest], middle + half + 1)


def _choose_bridges(eye: CleanEye) -> dict[str, tuple[int, int]]:
    starts, stops = find_runs(eye.bridged).T
    order, margin = np.argsort(stops - starts), round(0.4 * eye.raw.rate_hz)
    chosen = {"B: a typical blink": (len(order) - 1) // 2, "C: the longest bridge": -1}
    return {
        title: (max(0, starts[order[rank]] - margin), stops[order[rank]] + margin)
        for title, rank in list(chosen.items())[: len(order)]
    }


def _plot_stretch(axes: Axes, eye: CleanEye, start: int, stop: int) -> None:
    raw, clean, bridged = eye.raw.values[start:stop], eye.clean[start:stop], eye.bridged[start:stop]
    times = eye.raw.start_s + (start + np.arange(len(raw))) / eye.raw.rate_hz
    axes.plot(times, raw, color=_RAW, linewidth=0.8)
    axes.plot(times, np.where(bridged, np.nan, clean), color=_SMOOTH)
    for first, past in find_runs(bridged):
        ends = [max(first - 1, 0), min(past, len(raw) - 1)]
        axes.plot(times[ends], clean[ends], "o-", color=_BRIDGE, markersize=3.5)
        axes.axvspan(*times[ends], color=GREY, alpha=0.12, linewidth=0)
    low, high = float(np.nanmin(clean)), float(np.nanmax(clean))
    if bridged.any() and high > low:  # the lid's plunge would flatten everything else
        reach = max(high - low, 0.05 * abs(high))
        axes.set_ylim(low - 2 * reach, high + reach)
    axes.set(xlabel="Time (s)")
    axes.locator_params(axis="x", nbins=4)
    axes.margins(x=0)
