from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import AnovaRM, anova_lm

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.decoder import save_decoder, train_decoder
from autonomic_analysis.measures.flight import measure as flight
from autonomic_analysis.measures.flight.feedback import collapse_flights
from autonomic_analysis.measures.heart import Beats
from autonomic_analysis.report.chapters.flight_figures import plot_patterns
from autonomic_analysis.report.page import render_page
from autonomic_analysis.signals.recording import Recording, Signal
from tests.analysis.measures.decoder.synthetic import CHANNELS, make_eeg
from tests.support.chapters import report_measure, report_measure_study

CELLS = list(product(["easy", "hard"], ["bci", "sham", "silence"]))


@pytest.fixture(scope="module")
def decoder():
    eeg, stretches = make_eeg(3)
    return train_decoder(eeg, 128, CHANNELS, stretches)


def make_context(dataset):
    trials = pd.DataFrame(CELLS, columns=["course", "feedback"])
    trials = trials.assign(trial=range(1, 7), stage="closed_loop", flight_s=[30, 25, 20] * 2)
    events = pd.DataFrame({"onset": 40.0 * np.arange(6), "trial": range(1, 7), "event": "flight"})
    times = np.arange(0, 240, 0.02)
    signals = [Signal(name, 50 + 9 * np.sin(times), 50) for name in ("height", "target", "decoder")]
    signals.append(Signal("pupil", 3 + times / 240, 50, "pupil", units="mm", measure="diameter"))
    path = dataset / "sub-01/ses-01/beh/stem_events.tsv"
    return Context(Recording(path, signals, events, trials), events, dataset, dataset / "edits")


def test_the_heart_is_measured_over_each_flight(tmp_path, monkeypatch):
    # Heart periods alternate by 40 ms in the first flight, and by 30 ms afterwards.
    periods = np.r_[np.tile([0.78, 0.82], 22), np.tile([0.785, 0.815], 130)]
    monkeypatch.setattr(flight, "find_beats", lambda context: Beats(np.cumsum(periods)))
    table = report_measure("flight", make_context(tmp_path)).tables["flights"]
    assert table["pnn35_percent"].tolist() == [100, 0, 0, 0, 0, 0]


def test_the_pupil_is_measured_1_to_2_s_after_medium_rings_whatever_the_flights_length(tmp_path):
    # The last flight ends before the window of its last ring, as when a script stops it.
    lengths, onsets = [20, 36, 58, 88, 35.4], 5 + 100.0 * np.arange(5)
    times = np.arange(0, 500, 0.02)
    diameter, rows = np.full(len(times), 3.0), []
    for trial, (onset, length) in enumerate(zip(onsets, lengths, strict=True), start=1):
        rows.append((onset, trial, "flight", None))
        for ring_s in np.arange(2, length - 1, 2):
            size = int(ring_s - 1) // 30
            rows.append((onset + ring_s, trial, "ring", ["large", "medium", "small"][size]))
            after = times - onset - ring_s
            ripple = -0.1 * np.sin(np.pi * after)  # its mean is 0.2 / pi in the second second
            inside = (after >= 0) & (after < 2)
            diameter[inside] += (0.2 * size + ripple)[inside]
    diameter[times > onsets[-1] + lengths[-1]] = 3
    events = pd.DataFrame(rows, columns=["onset", "trial", "event", "event_detail"])
    trials = pd.DataFrame({"trial": range(1, 6), "flight_s": lengths})
    eye = Signal("pupil", diameter, 50, "pupil", units="mm", measure="diameter")
    starts = events[events["event"] == "flight"]
    context = Context(Recording(tmp_path, [eye], events, trials), starts, tmp_path, tmp_path / "e")
    section = report_measure("flight", context)
    expected = [np.nan, *[3.2 + 0.2 / np.pi] * 4]
    assert section.tables["flights"]["pupil"].tolist() == pytest.approx(
        expected, abs=0.01, nan_ok=True
    )
    assert "4 of the 5 closed-loop flights have one" in section.body[3]


def test_the_saved_decoder_is_reported_even_if_damaged(tmp_path, decoder):
    path = tmp_path / "sourcedata/sub-01/ses-01/stem/decoder.npz"
    path.parent.mkdir(parents=True)
    save_decoder(decoder, path)
    section = report_measure("flight", make_context(tmp_path))
    assert section.tables["decoder"]["auc"].item() == decoder.auc
    assert "cannot be told from chance" in render_page("Test", [section])
    path.write_bytes(b"")
    assert report_measure("flight", make_context(tmp_path)).quality[0].value == "unreadable"


def test_patterns_are_maps_for_standard_names_and_bars_for_others(decoder):
    pytest.importorskip("mne")
    assert plot_patterns(decoder).figure.axes[0].images
    numbered = plot_patterns(replace(decoder, channels=tuple("12345678")))
    assert len(numbered.figure.axes[0].patches) == 8


def test_a_cell_is_its_flight_of_median_length():
    flights = pd.DataFrame(
        {"cell": list("aaabbbb"), "flight_s": [9, 1, 4, 1, 2, 6, 9], "pupil": [1, 2, 7, 9, 1, 2, 9]}
    )
    cells = collapse_flights(flights.assign(pnn35_percent=np.nan), ["cell"])
    assert cells[["flight_s", "pupil"]].to_numpy().tolist() == [[4, 7], [4, 1.5]]


def make_study(subjects):
    rng = np.random.default_rng(0)
    rows = [(f"{n:02}", *cell) for n in range(subjects) for cell in CELLS * 3]
    table = pd.DataFrame(rows, columns=["subject", "course", "feedback"])
    helped = (table["course"] == "hard") & (table["feedback"] == "bci")
    table["flight_s"] = rng.normal(40, 4, len(table)) + 15 * helped
    table = table.assign(stage="closed_loop", pnn35_percent=np.nan, pupil=rng.random(len(table)))
    return table, StudyContext("any", lambda name: table)


def test_the_study_has_the_papers_six_corrected_tests():
    table, study = make_study(10)
    section = report_measure_study("flight", study)
    tests = section.tables["flight_tests"].query("measure == 'flight_s'")
    assert (tests["p_holm"] < 0.05).tolist() == [False, False, False, True, True, False]
    assert tests["p_holm"].min() == pytest.approx(6 * tests["p"].min())
    table["z"] = table.groupby("subject")["flight_s"].transform(stats.zscore, ddof=1)
    hard = table.query("course == 'hard'").pivot_table("z", "subject", "feedback", "median")
    assert tests["t"].iloc[3] == pytest.approx(stats.ttest_rel(hard["bci"], hard["sham"])[0])
    assert "Holm" in render_page("Test", [section])


def test_flight_time_gets_an_anova_of_feedback_by_course():
    table, study = make_study(10)
    anova = (
        report_measure_study("flight", study).tables["flight_anova"].set_index(["unit", "effect"])
    )
    table["z"] = table.groupby("subject")["flight_s"].transform(stats.zscore, ddof=1)
    pooled = anova_lm(ols("z ~ feedback * course", table).fit())["F"][:3]
    assert anova.loc["flight", "F"].tolist() == pytest.approx(pooled.tolist())
    medians = AnovaRM(table, "z", "subject", ["feedback", "course"], aggregate_func="median").fit()
    assert anova.loc["participant", "F"].tolist() == pytest.approx(
        medians.anova_table["F Value"].tolist()
    )
    assert anova.loc[("participant", "feedback x course"), ["df1", "df2"]].tolist() == [2, 18]


def test_one_participant_gets_no_paired_tests():
    assert "flight_tests" not in report_measure_study("flight", make_study(1)[1]).tables
