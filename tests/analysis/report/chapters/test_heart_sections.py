from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.context import Context, StudyContext
from autonomic_analysis.measures.heart.edits import Edits, save_edits
from autonomic_analysis.report.page import render_page
from autonomic_analysis.signals.recording import Recording, Signal
from tests.analysis.measures.heart.made_ecg import make_ecg, make_times
from tests.support.chapters import report_measure, report_measure_study

TIMES = make_times(400, breathing_hz=0.3)
ECG = make_ecg(TIMES, 250, ectopic=[100])
BREATH = np.sin(2 * np.pi * 0.3 * np.arange(len(ECG)) / 250)
ONSETS = pd.DataFrame(
    {"onset": np.arange(16) * 22.0, "trial": range(1, 17), "trial_type": ["cs_plus", "$5 <b>"] * 8}
)


def make_context(folder, options=None, **channels):
    signals = [Signal(kind, values, 250, kind) for kind, values in channels.items()]
    recording = Recording(Path("rest.csv"), signals)
    return Context(recording, ONSETS, folder, folder / "edits.json", options=options or {})


def test_suspect_intervals_are_counted_until_a_review_accepts_them(tmp_path):
    def count_suspects():
        section = report_measure("beats", make_context(tmp_path, ecg=ECG))
        assert len(section.tables["beats"]) == len(TIMES)
        return {line.label: line.value for line in section.quality}["Suspect intervals"]

    assert count_suspects() == "2 (0.4%)"
    save_edits(Edits(accepted_s=[TIMES[[99, 100]].tolist()]), tmp_path / "edits.json")
    assert count_suspects() == "1 (0.2%)"


def test_a_session_reports_variability_breathing_and_sdnn_10s(tmp_path):
    options = {"pnn_ms": 35, "beat_method": "hilbert"}
    context = make_context(tmp_path, options, ecg=ECG + 0.05 * BREATH, respiration=BREATH)
    sections = [report_measure(name, context) for name in ("beats", "variability")]
    row = sections[1].tables["variability"].iloc[0]
    assert row["mean_rate_bpm"] == pytest.approx(70, abs=0.2)
    assert list(row[["breaths_per_min", "ecg_breaths_per_min"]]) == pytest.approx([18, 18], abs=0.3)
    assert row["breathing_band_ms2"] == pytest.approx(row["hf_ms2"], rel=0.05)
    assert len(sections[1].tables["rates_2min"]) == 3
    page = render_page("rest", sections)
    assert all(words in page for words in ("pNN35", "Hilbert", "last quartile"))


@pytest.mark.parametrize("values", [np.zeros(5000), np.full(5000, np.nan), ECG[:500]])
def test_a_dead_or_brief_ecg_gets_a_report_that_says_so(tmp_path, values):
    context = make_context(tmp_path, ecg=values, respiration=values)
    sections = [report_measure(name, context) for name in ("beats", "variability")]
    assert sections[1].unfit
    assert "too short" in render_page("rest", sections)


def test_without_an_ecg_only_breathing_is_reported(tmp_path):
    context = make_context(tmp_path, respiration=BREATH)
    assert report_measure("beats", context) is None
    assert list(report_measure("variability", context).measures["value"]) == pytest.approx(
        [18], abs=0.2
    )
    assert report_measure("variability", make_context(tmp_path)) is None


def test_a_session_without_breathing_takes_the_template_of_its_subject_and_phase(tmp_path):
    clear, hidden = (
        report_measure("variability", make_context(tmp_path, ecg=ECG + size * BREATH)).tables
        for size in (0.05, 0)
    )
    runs = [("H", "1", "before", clear), ("H", "2", "before", hidden), ("H", "3", "after", hidden)]
    runs.append(("V", "1", "before", hidden))

    hidden["sdnn_10s"]["sdnn_10s_ms"] += np.arange(16)

    def stack(name):
        return pd.concat(
            tables[name].assign(subject=subject, session=session, run="1", group="all", phase=phase)
            for subject, session, phase, tables in runs
        )

    section = report_measure_study("variability", StudyContext("rest", stack))
    table = section.tables["variability"]
    assert list(table["breathing_source"]) == ["baseline", "template", "none", "none"]
    assert table["breathing_band_ms2"][1] == pytest.approx(table["hf_ms2"][1], rel=0.05)
    assert "over participants" in render_page("study", [section])
