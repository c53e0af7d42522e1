"""The running result, from whichever columns the script saves."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, TypeGuard

from autonomic.apps.console.progress import Progress
from autonomic.recording.history import TrialRecord

RECENT = 10
Points = list[tuple[int, float]]
"""A value for each of some trials, by their numbers."""


@dataclass(frozen=True)
class Result:
    """Lines of text, the chief one first, and that one's course over trials.

    Attributes:
        curves: by trial type, or under "": the mean of the last `RECENT` values at each trial.
    """

    lines: list[str] = field(default_factory=list)
    label: str = ""
    curves: dict[str, Points] = field(default_factory=dict)


def summarise_results(progress: Progress) -> Result:
    trials = [trial for trial in progress.trials.values() if trial.status != "running"]
    found = [
        _summarise_blinks(trials),
        _summarise_flights(trials),
        _summarise_choices(trials),
        _summarise_keys(trials, progress.strays),
        _summarise_completion(trials, progress),
    ]
    results = [result for result in found if result]
    lines = [line for result in results for line in result.lines]
    if progress.rewards:
        points = f", {progress.points} points" * bool(progress.points)
        lines.append(f"Rewards: {progress.rewards}{points}")
    if not results and (saved := next((t.results for t in trials[::-1] if t.results), None)):
        lines.append("Last saved: " + ", ".join(f"{k} {_format(v)}" for k, v in saved.items()))
    chief = next((result for result in results if result.curves), Result())
    return Result(lines, chief.label, chief.curves)


def _summarise_blinks(trials: Sequence[TrialRecord]) -> Result | None:
    scored: dict[str, Points] = {}
    for trial in trials:
        saved = trial.results
        if saved.get("online_cr") is not None and saved.get("online_valid", True):
            point = trial.start.trial, 100.0 * bool(saved["online_cr"])
            scored.setdefault(trial.start.trial_type, []).append(point)
    if not scored:
        return None
    shares = [f"{name} {_count(points[-RECENT:])}" for name, points in scored.items()]
    curves = {name: _smooth(points) for name, points in scored.items()}
    return Result([f"Recent CRs: {', '.join(shares)}"], "CRs (%)", curves)


def _summarise_flights(trials: Sequence[TrialRecord]) -> Result | None:
    if not (points := _collect(trials, "flight_s")):
        return None
    longest_s = max(value for _, value in points)
    line = f"Last flight: {points[-1][1]:.0f} s, longest {longest_s:.0f} s"
    return Result([line], "Flight (s)", {"": _smooth(points)})


def _summarise_choices(trials: Sequence[TrialRecord]) -> Result | None:
    """Where the sheet has an `<option>_ml` for each option, also how often the larger won."""
    chosen = [(t, t.results["choice"]) for t in trials if t.results.get("choice") is not None]
    if not chosen:
        return None
    counts = Counter(str(choice) for _, choice in chosen)
    lines = ["Choices: " + ", ".join(f"{name} {n}" for name, n in sorted(counts.items()))]
    points: Points = []
    for trial, choice in chosen:
        offers = {k: v for k, v in trial.start.cells.items() if k.endswith("_ml") and _is_number(v)}
        if f"{choice}_ml" in offers and len(set(offers.values())) > 1:
            points.append(
                (trial.start.trial, 100.0 * (offers[f"{choice}_ml"] == max(offers.values())))
            )
    if not points:
        return Result(lines)
    lines.insert(0, f"Chose the larger: {_count(points)}")
    return Result(lines, "Larger (%)", {"": _smooth(points)})


def _summarise_keys(trials: Sequence[TrialRecord], strays: int) -> Result | None:
    if points := [(trial, 100 * value) for trial, value in _collect(trials, "correct")]:
        words, label = "Correct", "Correct (%)"
    else:
        asked = [trial for trial in trials if "response" in trial.results]
        points = [(t.start.trial, 100.0 * (t.results["response"] is not None)) for t in asked]
        words, label = "Answered", "Answered (%)"
    if not points:
        return None
    line = f"{words}: {_count(points)}" + f", stray presses: {strays}" * bool(strays)
    return Result([line], label, {"": _smooth(points)})


def _summarise_completion(trials: Sequence[TrialRecord], progress: Progress) -> Result | None:
    points = [(trial.start.trial, 100.0 * (trial.status == "completed")) for trial in trials]
    if not points or ("gaze" not in progress.needs and all(value for _, value in points)):
        return None
    return Result([f"Completed: {_count(points)}"], "Completed (%)", {"": _smooth(points)})


def _collect(trials: Sequence[TrialRecord], column: str) -> Points:
    values = ((trial.start.trial, trial.results.get(column)) for trial in trials)
    return [(number, float(value)) for number, value in values if _is_number(value)]


def _smooth(points: Points) -> Points:
    values = [value for _, value in points]
    return [(n, fmean(values[max(i + 1 - RECENT, 0) : i + 1])) for i, (n, _) in enumerate(points)]


def _count(points: Points) -> str:
    return f"{sum(value > 0 for _, value in points)} of {len(points)}"


def _is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float)


def _format(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else "none" if value is None else str(value)
