"""How long the light reflex takes to settle after each kind of change on the screen."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np
import pandas as pd

from autonomic_analysis.measures.context import Context
from autonomic_analysis.measures.pupil import CleanPupil
from autonomic_analysis.measures.pupil.settling import BAND, FEWEST_TRIALS, measure_settling
from autonomic_analysis.report.chapters.pupil import find_pupil
from autonomic_analysis.report.figures import (
    add_legend,
    condition_colours,
    mark_origin,
    new_figure,
    plot_mean,
)
from autonomic_analysis.report.section import Plot, ReportTable, Section
from autonomic_analysis.report.tables import format_cell
from autonomic_analysis.signals.epochs import cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Array

_BASELINE_S = 0.2
_LOOKS = ["stimulus_set", "light"]  # columns by which one event is different changes of light
_EPOCH_S = (0.4, 4.0)  # the shortest worth measuring, and the longest


def session_section(context: Context) -> Section | None:
    """The mean response to each visual event, up to whatever is presented next."""
    events = context.recording.events
    if "event_kind" not in events or not (events["event_kind"] == "visual").any():
        return None
    pupil = context.once(find_pupil)
    responses = _cut_responses(pupil, events) if pupil and pupil.has_zero else {}
    if not responses:
        return None
    figure, (axes,) = new_figure(height=2.8)
    rows = []
    for name, colour in condition_colours(responses).items():
        times, epochs = responses[name]
        found = measure_settling(times, epochs)
        mean = plot_mean(axes, times, epochs, name, colour)
        axes.plot(found.settling_s, np.interp(found.settling_s, times, mean), "o", color=colour)
        rows.append({"event": name, "n": len(epochs), "epoch_s": times[-1], **asdict(found)})
    mark_origin(axes)
    add_legend(axes)
    axes.set(xlabel="Time from the change on the screen (s)", ylabel="Pupil change (%)")
    axes.margins(x=0)
    table = pd.DataFrame(rows)
    rule = (
        f"The pupil had settled once its mean stayed within {BAND:.0%} of its largest change, or "
        "within two standard errors, of its size just before the next stimulus."
    )
    return Section(
        "Settling of the light reflex",
        body=[
            Plot(figure, "The mean response to each change on the screen. A dot marks settling."),
            ReportTable(
                _present(table),
                f"{rule} Leave that long before an event whose effect you want to measure (Mitz "
                "et al., 2017). A response to an event's meaning counts here as one to its light.",
            ),
        ],
        tables={"pupil_settling": table},
        methods=rule,
    )


def _cut_responses(pupil: CleanPupil, events: pd.DataFrame) -> dict[str, tuple[Array, Array]]:
    """Percent changes after each named visual event, for each look that it has."""
    stimuli = events[events["event_kind"].isin(["visual", "sound", "puff", "reward"])]
    onsets = np.append(np.sort(stimuli["onset"].to_numpy(dtype=float)), np.inf)
    shown = stimuli[stimuli["event_kind"] == "visual"].drop_duplicates("onset")  # one frame
    names = shown["event"].astype(str)
    for column in shown.columns.intersection(_LOOKS):
        names += (", " + shown[column].dropna().astype(str)).reindex(names.index, fill_value="")
    responses: dict[str, tuple[Array, Array]] = {}
    for name, own in shown["onset"].groupby(names):
        starts = own.to_numpy(dtype=float)
        room = np.minimum(onsets[np.searchsorted(onsets, starts + 0.05)] - starts, _EPOCH_S[1])
        stop_s = float(np.quantile(room, 0.25, method="lower"))
        times, sizes = cut_epochs(pupil.diameter, starts[room >= stop_s], -_BASELINE_S, stop_s)
        changes = subtract_baseline(times, sizes, -_BASELINE_S)
        epochs = 100 * changes / (sizes - changes)
        epochs = epochs[np.isfinite(epochs).all(axis=1)]
        if stop_s >= _EPOCH_S[0] and len(epochs) >= FEWEST_TRIALS:
            responses[str(name)] = times, epochs
    return responses


def _present(table: pd.DataFrame) -> pd.DataFrame:
    def word(change: float, settling_s: float, already_moving: bool) -> str:
        if already_moving:
            return "was already moving"
        if np.isnan(change):
            return "no reliable change"
        return "still moving" if np.isnan(settling_s) else format_cell(settling_s)

    titles = {"epoch_s": "followed for (s)", "change": "largest change (%)"}
    shown = table.drop(columns=["settling_s", "already_moving"]).rename(
        columns=titles | {"latency_s": "latency (s)"}
    )
    shown["settled by (s)"] = list(
        map(word, table["change"], table["settling_s"], table["already_moving"])
    )
    return shown
