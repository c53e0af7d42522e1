"""Selection and grouping hold for each measure that rests on the heartbeats."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.signals.recording import Recording, Signal
from tests.analysis.made_signals import make_ppg
from tests.analysis.measures.heart.made_ecg import make_ecg
from tests.support.chapters import report_measure, report_measure_study

TRIALS = pd.DataFrame(
    product([1, 2], ["x", "y"], ["a", "b"]), columns=["block", "side", "trial_type"]
)
TRIALS = TRIALS.assign(
    trial=range(1, 9),
    status="completed",
    flight_s=10.0 + np.arange(8),
    feedback=TRIALS["trial_type"],
)
ONSETS_S = 20 + np.cumsum([0.0, 31, 36, 33, 39, 32, 37, 34])
TABLES = {
    "heart_period": "heart_period_trials",
    "variability": "sdnn_10s",
    "resting": "resting_indexes",
    "flight": "flights",
}


def make_beats():
    """60 bpm; in the second block, each beat is 100 ms longer for 8 s from an onset."""
    times = [0.5]
    while times[-1] < 300:
        since = times[-1] - ONSETS_S[4:]
        times.append(
            times[-1] + 1 + 0.1 * ((since > 0) & (since < 8)).any() + 0.005 * np.sin(times[-1])
        )
    return np.array(times)


BEATS_S = make_beats()
ECG = Signal("ecg", make_ecg(BEATS_S, 125), 125, "ecg")
PPG = Signal("ppg", make_ppg(BEATS_S, 50), 50, "ppg")


def open_session(signal=ECG, **options):
    first = TRIALS[["trial", "trial_type"]].assign(onset=ONSETS_S, event="recording", duration=20.0)
    first = first.assign(tens="before", activity="jaw_rest", light=["light", "dark"] * 4)
    events = pd.concat([first, first.assign(event="flight")], ignore_index=True)
    recording = Recording(Path("x"), [signal], events, TRIALS)
    return make_context(recording, Path("out"), Path("no_edits"), "human", options)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(
    ("options", "kept"),
    [({"analyze_blocks": ["2"]}, [5, 6, 7, 8]), ({"keep": {"side": ["y"]}}, [3, 4, 7, 8])],
)
def test_only_the_selected_trials_are_reported_and_all_are_scored(name, options, kept):
    context = open_session(**options)
    assert report_measure(name, context).tables[TABLES[name]]["trial"].tolist() == kept
    assert len(context.score(name).trials) == 8


def test_grouping_by_feedback_leaves_it_to_be_compared_within_a_course():
    cells = report_measure("flight", open_session(analyze_by="feedback")).tables["flight_cells"]
    assert cells[["course", "feedback"]].to_numpy().tolist() == [["course", "a"], ["course", "b"]]


def test_quartiles_are_of_the_selected_trials():
    table = report_measure("variability", open_session(analyze_blocks=["2"])).tables["sdnn_10s"]
    assert table["quartile"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("name", TABLES)
def test_a_column_splits_the_conditions(name):
    table = report_measure(name, open_session(analyze_by="side")).tables[TABLES[name]]
    found = table["course" if name == "flight" else "trial_type"]
    assert [text[-3:] for text in found] == [f"({side})" for side in TRIALS["side"]]


@pytest.mark.parametrize(
    ("name", "signal", "column", "size"),
    [
        ("heart_period", ECG, "mean_change_ms", 100),
        ("pulse", PPG, "mean_change_bpm", 60 / 1.1 - 60),
    ],
)
def test_a_trials_value_and_curve_are_its_own_whatever_the_grouping(name, signal, column, size):
    whole, split = (
        open_session(signal),
        open_session(signal, analyze_by="block", analyze_blocks=["2"]),
    )
    curves = report_measure(name, split).curves
    assert set(curves["condition"]) == {"a (block 2)", "b (block 2)"}
    kept = report_measure(name, open_session(signal, keep={"trial_type": ["b"]})).curves
    assert set(kept["condition"]) == {"b"}
    report_measure(name, whole)
    values = whole.score(name).trials[column]
    assert split.score(name).trials[column].tolist() == values.tolist()
    # The change takes a beat or two of the 8 s to show.
    assert (values / size).tolist() == pytest.approx([0] * 4 + [0.87] * 4, abs=0.13)
    assert not split.score(name).trials.columns.str.startswith("RF").any()


@pytest.mark.parametrize(
    ("name", "tests", "column"),
    [("resting", "resting_tests", "level"), ("flight", "flight_tests", "course")],
)
def test_a_papers_tests_run_within_each_level(name, tests, column):
    tables = report_measure(name, open_session(analyze_by="side")).tables
    study = StudyContext("any", lambda x: pd.concat(tables[x].assign(subject=s) for s in "123"))
    levels = report_measure_study(name, study).tables[tests][column].unique()
    assert [level.strip(")")[-1] for level in levels] == ["x", "y"]


@pytest.mark.parametrize("name", [*TABLES, "pulse"])
def test_a_run_with_no_selected_trial_has_no_results_by_trial(name):
    context = open_session(PPG if name == "pulse" else ECG)
    context.onsets, context.selection = context.onsets.head(0), pd.Series(dtype=object)
    section = report_measure(name, context)
    assert section.curves is None
    assert not set(TABLES.values()) & set(section.tables)
