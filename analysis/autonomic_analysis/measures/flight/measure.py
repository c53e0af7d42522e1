"""Each flight's length, pNN35 and pupil, and the session's decoder (Faller et al., 2019)."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from autonomic.core.errors import UserError
from autonomic.core.layout import find_raw_folder
from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.decoder import Decoder, load_decoder
from autonomic_analysis.measures.flight.feedback import (
    CELL,
    collapse_flights,
    select_closed_loop,
    summarise_feedback,
)
from autonomic_analysis.measures.heart import measure_window
from autonomic_analysis.measures.heart.measure import find_beats
from autonomic_analysis.measures.measure import Measure
from autonomic_analysis.measures.phases import summarise_each_phase
from autonomic_analysis.measures.pupil.measure import find_pupil
from autonomic_analysis.measures.results import Quality, Results
from autonomic_analysis.signals.epochs import average_epochs, cut_epochs
from autonomic_analysis.signals.recording import Recording, Signal

PNN_MS = 35
# Rings shrink and the pupil widens with them, so its mean over a flight would measure its length.
PUPIL_RING, PUPIL_WINDOW_S = "medium", (1.0, 2.0)
FRAME_SLACK_S = 0.1  # rings and crashes are timed to a frame
PUPIL_TEXT = f"from {PUPIL_WINDOW_S[0]:g} to {PUPIL_WINDOW_S[1]:g} s after each {PUPIL_RING} ring"
DEFAULTS = {"stage": "closed_loop", "course": "course", "feedback": "silence"}


@dataclass
class Details:
    """Every flight, selected or not, and the decoder if one was saved."""

    flights: pd.DataFrame
    decoder: Decoder | None = None


class Flight(Measure):
    """How long each flight lasted, with the heart and the pupil during it."""

    name, title = "flight", "Flights"
    column, label, units = "flight_s", "Flight time", "s"

    def score(self, recording: Recording, trials: pd.DataFrame) -> Results | None:
        """Measure each `flight` event that ran to its end."""
        flights = _list_flights(recording)
        if flights.empty:
            return None
        flights = _add_physiology(flights, self.context)
        results = Results(trials=flights.drop(columns=list(DEFAULTS)), details=Details(flights))
        _add_decoder(results, _locate_decoder(recording))
        return results

    def summarise(self, results: Results, trials: pd.DataFrame) -> None:
        """The selected flights by stage, and by course and feedback."""
        flights = self.context.select(results.details.flights)
        if flights.empty:
            return
        # Feedback is compared within each course, so a split course splits every test.
        if self.context.options.get("analyze_by") not in CELL:
            flights = flights.assign(course=self.context.split(flights, "course"))
        stages = flights.groupby("stage", sort=False, as_index=False)["flight_s"]
        results.tables["flights"] = flights
        results.tables["flight_stages"] = stages.agg(
            flights="size", median_s="median", longest_s="max"
        )
        results.summary = f"{len(flights)} flights, median {flights['flight_s'].median():.0f} s"
        if len(compared := select_closed_loop(flights)):
            results.tables["flight_cells"] = collapse_flights(compared, CELL)
            results.methods = (
                f"pNN35, the share of successive heart periods that differ by over {PNN_MS} ms, "
                f"was measured over each flight, and mean pupil diameter {PUPIL_TEXT} (Faller et "
                f"al., 2019). {results.methods}"
            )

    @classmethod
    def summarise_study(cls, study: StudyContext) -> Results | None:
        """The paper's tests of feedback, in each phase."""
        return summarise_each_phase(study, "flights", summarise_feedback)


def _list_flights(recording: Recording) -> pd.DataFrame:
    """`trial, stage, course, feedback, onset, flight_s` for each flight that ran to its end."""
    events, saved = recording.events, recording.trials
    starts = events.loc[events["event"] == "flight", ["trial", "onset"]].drop_duplicates("trial")
    if starts.empty or "flight_s" not in saved:
        return pd.DataFrame()
    if "status" in saved:
        saved = saved[saved["status"] == "completed"]
    saved = saved.reindex(columns=["trial", *DEFAULTS, "flight_s"]).dropna(subset="flight_s")
    saved = saved.astype(dict.fromkeys(DEFAULTS, object)).fillna(DEFAULTS)
    return saved.merge(starts, on="trial")


def _add_physiology(flights: pd.DataFrame, context: Context) -> pd.DataFrame:
    windows = list(zip(flights["onset"], flights["onset"] + flights["flight_s"], strict=True))
    flights = flights.assign(pnn35_percent=np.nan, heart_rate_bpm=np.nan, pupil=np.nan)
    if beats := context.once(find_beats):
        intervals = beats.intervals()
        heart = pd.DataFrame([measure_window(intervals, *w, pnn_ms=PNN_MS) for w in windows])
        flights["pnn35_percent"] = heart["pnn_percent"].to_numpy()
        flights["heart_rate_bpm"] = heart["mean_rate_bpm"].to_numpy()
    if pupil := context.once(find_pupil):
        flights["pupil"] = _measure_pupil(pupil.diameter, flights, context.recording.events)
    return flights


def _measure_pupil(diameter: Signal, flights: pd.DataFrame, events: pd.DataFrame) -> pd.Series:
    """Each flight's mean over the windows after its medium rings; missing if it has none."""
    rings = events[events["event"] == "ring"].reindex(columns=["trial", "onset", "event_detail"])
    ends = (flights["onset"] + flights["flight_s"]).groupby(flights["trial"]).last()
    # What follows a flight's end is the response to the crash and to the score.
    in_flight = rings["onset"] + PUPIL_WINDOW_S[1] <= rings["trial"].map(ends) + FRAME_SLACK_S
    rings = rings[in_flight & (rings["event_detail"] == PUPIL_RING)]
    if rings.empty:
        return pd.Series(np.nan, flights.index)
    sizes = average_epochs(cut_epochs(diameter, rings["onset"], *PUPIL_WINDOW_S)[1].T)[0]
    return flights["trial"].map(pd.Series(sizes, rings.index).groupby(rings["trial"]).mean())


def _locate_decoder(recording: Recording) -> Path:
    return find_raw_folder(recording.path) / "decoder.npz"


def _add_decoder(results: Results, path: Path) -> None:
    if not path.is_file():
        return
    try:
        results.details.decoder = decoder = load_decoder(path)
    except UserError as error:
        results.quality.append(Quality("EEG decoder", "unreadable", str(error)))
        return
    result = f"AUC {decoder.auc:.2f} on held-out flights, p = {decoder.p_value:.3f}"
    results.quality.append(Quality("EEG decoder", result, decoder.problem))
    summary = {
        "auc": decoder.auc,
        "p": decoder.p_value,
        "relabellings": len(decoder.chance_aucs),
        "flights": decoder.flights,
        "epochs_large": decoder.epochs[0],
        "epochs_smaller": decoder.epochs[1],
        "channels": len(decoder.channels) - len(decoder.unused),
    }
    results.tables["decoder"] = pd.DataFrame([summary])
    results.methods = (
        "The decoder told 2 s epochs of EEG at large rings from those at smaller ones, by "
        "regularised common spatial patterns in five bands and shrinkage LDA. Its AUC was "
        "cross-validated by whole flights and tested by relabelling whole stretches of flight."
    )
