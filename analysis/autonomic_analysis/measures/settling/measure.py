"""How long the light reflex takes to settle after each kind of change on the screen."""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from autonomic.core.events import STIMULUS_KINDS
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.pupil.trials import find_peaks
from autonomic_analysis.measures.results import Results, TrialCurves
from autonomic_analysis.measures.settling.timing import BAND, FEWEST_TRIALS, measure_settling
from autonomic_analysis.measures.trial_rows import (
    align_curves,
)
from autonomic_analysis.signals.epochs import (
    cut_epochs,
    subtract_baseline,
)
from autonomic_analysis.signals.recording import Recording
from autonomic_analysis.statistics import sort_levels

_BASELINE_S = 0.2
_LOOKS = ["stimulus_set", "light"]  # columns by which one event is different changes of light
_EPOCH_S = (0.4, 4.0)  # the shortest worth measuring, and the longest


@dataclass(frozen=True)
class ScreenChanges:
    """The pupil after every change on the screen.

    Attributes:
        table: `trial, onset, name`, and `room_s`, the time until the next stimulus.
        responses: for each name that was summarised, the curves that were averaged.
    """

    table: pd.DataFrame
    curves: TrialCurves
    responses: dict[str, TrialCurves]


class LightReflex(Measure):
    """The response to each visual event, up to whatever is presented next."""

    name, title = "settling", "Settling of the light reflex"
    column, label, units, is_change = "largest_change", "Light reflex", "%", True

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Cut every change on the screen. A trial's row and curve are those of its first."""
        events = recording.events
        if "event_kind" not in events or not (events["event_kind"] == "visual").any():
            return None
        pupil, table = self.context.once(find_pupil), _list_changes(events)
        if pupil is None or not pupil.has_zero:
            return None
        times, sizes = cut_epochs(pupil.diameter, table["onset"], -_BASELINE_S, _EPOCH_S[1])
        changes = subtract_baseline(times, sizes, -_BASELINE_S)
        ends_s = table[["room_s"]].to_numpy() + (times[1] - times[0]) / 2
        percents = np.where(times < ends_s, 100 * changes / (sizes - changes), np.nan)
        curves = TrialCurves("Pupil change (%)", times, percents)
        if not _gather_responses(curves, table):
            return None
        largest = find_peaks(times, percents, (0.0, _EPOCH_S[1]))["peak"]
        return Results(
            trials=table[["trial"]].assign(largest_change=largest),
            trial_curves=align_curves(curves, table["trial"], trials),
            methods=f"The pupil had settled once its mean stayed within {BAND:.0%} of its largest "
            "change, or within two standard errors, of its size just before the next stimulus.",
            details=ScreenChanges(table, curves, {}),
        )

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """When the mean response to each kind of change begins and settles."""
        changes: ScreenChanges = results.details
        rows = self.context.select(changes.table)
        rows = rows.assign(name=self.context.split(rows, "name"))
        changes.responses.update(_gather_responses(changes.curves, rows))
        if changes.responses:
            results.tables["pupil_settling"] = pd.DataFrame(
                {"event": name, "n": len(own.values), "epoch_s": own.times_s[-1]}
                | asdict(measure_settling(own.times_s, own.values))
                for name, own in changes.responses.items()
            )


def _list_changes(events: pd.DataFrame) -> pd.DataFrame:
    """Each visual event, named for the look that it has."""
    stimuli = events[events["event_kind"].isin(STIMULUS_KINDS)]
    onsets = np.append(np.sort(stimuli["onset"].to_numpy(dtype=float)), np.inf)
    shown = stimuli[stimuli["event_kind"] == "visual"].drop_duplicates("onset")  # one frame
    names = shown["event"].astype(str)
    for column in shown.columns.intersection(_LOOKS):
        names += (", " + shown[column].dropna().astype(str)).reindex(names.index, fill_value="")
    starts = shown["onset"].to_numpy(dtype=float)
    room_s = np.minimum(onsets[np.searchsorted(onsets, starts + 0.05)] - starts, _EPOCH_S[1])
    table = shown[["trial"]].assign(onset=starts, name=names, room_s=room_s)
    return table.sort_values("onset", ignore_index=True)


def _gather_responses(curves: TrialCurves, changes: pd.DataFrame) -> dict[str, TrialCurves]:
    """The whole curves of each name that has enough, as long as three quarters of them allow."""
    responses = {}
    step_s = curves.times_s[1] - curves.times_s[0]
    for name in sort_levels(changes["name"]):
        room_s = changes.loc[changes["name"] == name, "room_s"]
        stop_s = float(np.quantile(room_s, 0.25, method="lower"))
        shown = curves.times_s < stop_s + step_s / 2
        values = curves.values[room_s.index[room_s >= stop_s]][:, shown]
        values = values[np.isfinite(values).all(axis=1)]
        if stop_s >= _EPOCH_S[0] and len(values) >= FEWEST_TRIALS:
            responses[name] = TrialCurves(curves.label, curves.times_s[shown], values)
    return responses
