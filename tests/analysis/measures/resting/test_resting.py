from itertools import product

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.resting import indexes as resting
from autonomic_analysis.report.page import render_page
from autonomic_analysis.signals.recording import Recording, Signal
from tests.analysis.made_signals import make_ppg, make_response
from tests.support.chapters import report_measure, report_measure_study

TIMES = np.arange(600) / 10
STATES = [*product(["jaw_rest", "teeth_contact"], ["light", "dark"]), ("arithmetic", "dark")]


def test_a_straight_rise_has_the_trend_of_the_papers_definition():
    found = resting.describe_stretch(100 + TIMES)
    assert found == pytest.approx({"mean": 129.95, "sd": 17.33, "trend": np.sqrt(12)}, rel=0.005)


def test_a_shared_rhythm_shows_in_the_spectra_and_the_coherence():
    noise = np.random.default_rng(0).normal(size=(2, 600))
    spectra = resting.estimate_spectra(*(noise + np.sin(2 * np.pi * 0.3 * TIMES))).set_index(
        "frequency_hz"
    )
    assert spectra.idxmax().tolist() == pytest.approx([0.3] * 3, abs=0.04)
    assert spectra["coherence"].max() > 0.9
    assert resting.estimate_spectra(*noise)["coherence"].mean() < 0.25


def make_indexes(subjects=8):
    """Dark adds 10 to the mean; nothing else has any effect on it."""
    cells = product(range(subjects), ["before", "during", "after"], STATES)
    rows = [(str(s), tens, *state, "_".join(state)) for s, tens, state in cells]
    table = pd.DataFrame(rows, columns=["subject", "tens", "activity", "light", "trial_type"])
    noise = np.random.default_rng(1).normal(size=(3, len(table)))
    mean = 50 + 10 * (table["light"] == "dark") + noise[0]
    return table.assign(signal="pupil area", units="px", mean=mean, sd=noise[1], trend=noise[2])


def test_states_are_compared_on_matched_recordings():
    indexes = make_indexes().assign(index="mean", value=lambda table: table["mean"])
    pooled, single = (resting.compare_states(indexes, pooled=each) for each in (True, False))
    assert pooled["n"].tolist() == [24, 24, 40, 40, 40, 48]
    assert pooled.loc[pooled["p"] < 0.01, "factor"].tolist() == ["light"]
    assert pooled["second_median"].iloc[-1] == pytest.approx(60, abs=0.5)
    assert single["p"].iloc[-1] == pytest.approx(2 / 2**8)  # all eight differ the same way


@pytest.fixture(scope="module")
def context(tmp_path_factory):
    """Rest at 60 bpm, then arithmetic at 80 bpm with a wider pupil and a response."""
    beats = np.r_[np.arange(1, 70, 1.0), np.arange(70, 140, 0.75)]
    beats += 0.02 * np.sin(beats * 1.5)
    times = np.arange(0, 140, 1 / 25)
    area = 3000 + 1000 / (1 + np.exp(70 - times)) + 50 * np.sin(times * 1.5)
    area[500:505] = np.nan
    signals = [
        Signal("ppg", make_ppg(beats, 220), 220, "ppg"),
        Signal("eda", 5 + make_response(times, 77, 0.8), 25, "eda"),
        Signal("pupil", area, 25, "pupil", units="px", measure="area"),
    ]
    events = pd.DataFrame(
        {"onset": [5.0, 75.0], "trial": [1, 2], "activity": ["jaw_rest", "arithmetic"]}
    )
    events = events.assign(
        duration=60.0, event="recording", trial_type=events["activity"], tens="before", light="dark"
    )
    out = tmp_path_factory.mktemp("resting")
    return Context(Recording(out, signals, events), events, out, out / "edits.json")


def test_a_session_gives_each_recordings_indexes(context):
    result = report_measure("resting", context)
    means = result.tables["resting_indexes"].groupby("signal")["mean"].apply(list)
    assert means["pupil area"] == pytest.approx([3000, 4000], rel=0.01)
    assert means["heart rate"] == pytest.approx([60, 80], rel=0.01)
    assert "from the pulse" in result.methods
    assert result.tables["resting_spectra"]["coherence"].max() > 0.9


def test_any_recording_with_the_channels_gets_pulse_and_conductance_sections(context):
    assert len(report_measure("pulse", context).tables["pulses"]) == 162
    trials = report_measure("conductance", context).tables["conductance_trials"]
    assert trials["magnitude_us"].tolist() == pytest.approx([0, 0.8], abs=0.03)


@pytest.mark.parametrize("name", ["pulse", "conductance", "resting"])
def test_a_section_is_absent_without_its_signals(context, name):
    bare = Recording(context.out, [], context.onsets)
    assert report_measure(name, Context(bare, context.onsets, context.out, context.edits)) is None


@pytest.mark.parametrize(("name", "kind"), [("pulse", "ppg"), ("conductance", "eda")])
def test_a_dead_sensor_is_reported_and_kept_out_of_the_study(context, name, kind):
    dead = Recording(context.out, [Signal(kind, np.full(14_000, 2.0), 100, kind)])
    result = report_measure(name, Context(dead, context.onsets, context.out, context.edits))
    assert result.unfit
    assert result.quality[0].problem


def test_the_study_report_has_the_papers_table(context):
    spectra = report_measure("resting", context).tables["resting_spectra"].assign(subject="0")
    tables = {"resting_indexes": make_indexes(), "resting_spectra": spectra}
    result = report_measure_study("resting", StudyContext("resting_states", tables.get))
    assert len(result.tables["resting_tests"]) == 6 * 3
    page = render_page("Study", [result])
    assert "Light against dark: median" in page
    assert "Mean pupil area (px)" in page
