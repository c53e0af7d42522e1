import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.context import StudyContext
from autonomic_analysis.pipeline.onsets import make_context
from autonomic_analysis.readers import read_recording
from autonomic_analysis.report.page import render_page
from autonomic_analysis.signals.recording import EVENT_COLUMNS, Recording
from tests.analysis.measures.eyeblink.synthetic import make_emg, make_port, make_session
from tests.support.chapters import report_measure, report_measure_study

BLOCK = ["paired"] * 8 + ["cs_alone", "us_alone"]


@pytest.fixture
def analyse(tmp_path):
    def run(signals, events=None, trials=None, name="eyeblink", **options):
        recording = signals
        if events is not None:
            events = events.reindex(columns=events.columns.union(EVENT_COLUMNS))
            saved = pd.DataFrame() if trials is None else trials
            recording = Recording(tmp_path, signals, events, saved, info={"Autonomic": {}})
        context = make_context(recording, tmp_path, tmp_path / "e", "human", options)
        return report_measure(name, context)

    return run


def percents(section, trial_type):
    blocks = section.tables["eyeblink_blocks"]
    return blocks["percent"][blocks["trial_type"] == trial_type].tolist()


def problems(section):
    return " ".join(line.problem for line in section.quality).strip()


def test_acquisition_is_counted_in_blocks_of_ten(analyse):
    emg, events = make_session(BLOCK * 3, lambda n: n >= 14)
    section = analyse([emg], events)
    assert percents(section, "paired") == [0, 50, 100]
    assert percents(section, "cs_alone") == [0, 100, 100]
    trials = section.tables["eyeblink_trials"]
    assert trials["cr_peak_ms"].dropna().tolist() == pytest.approx([330] * 14, abs=11)
    assert trials["ur_peak_ms"].dropna().tolist() == pytest.approx([100] * 30, abs=11)
    assert not problems(section)
    assert "Acquisition" in render_page("Test", [section])


def test_cs_plus_is_set_against_cs_minus_with_the_paired_trials_isi(analyse):
    emg, events = make_session(["cs_plus", "cs_minus"] * 5, lambda n: n % 2 == 0 or n == 1, isi_s=1)
    section = analyse([emg], events)
    assert (percents(section, "cs_plus"), percents(section, "cs_minus")) == ([100], [20])
    assert any("nothing said when the US was due" in str(part) for part in section.body)


def test_an_extinction_session_takes_its_isi_from_the_sheet(analyse):
    emg, events = make_session(["cs_alone"] * 4, lambda n: True, isi_s=1)
    assert percents(analyse([emg], events.assign(puff_onset_s=1.0)), "cs_alone") == [100]
    assert percents(analyse([emg], events), "cs_alone") == [0]


def test_online_scores_are_checked_and_interrupted_trials_left_out(analyse):
    emg, events = make_session(["paired"] * 4, lambda n: n < 2)
    trials = pd.DataFrame(
        {
            "trial": [4, 5, 6, 7],
            "trial_type": "paired",
            "status": ["completed"] * 3 + ["interrupted"],
            "online_valid": [1, 1, 1, np.nan],
            "online_cr": [1, 0, 0, np.nan],
        }
    )
    section = analyse([emg], events, trials)
    assert section.tables["eyeblink_trials"]["trial"].tolist() == [1, 2, 3, 4, 5, 6]
    assert section.quality[-1].value.startswith("2 of 3 agree")
    assert "trials 5;" in problems(section)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_dead_channel_gives_a_reason_and_no_responses(analyse, noise):
    _, events = make_session(BLOCK, lambda n: True)
    section = analyse([make_emg([], 56, noise=noise)], events)
    assert section.unfit
    assert section.tables["eyeblink_trials"]["cr"].isna().all()
    assert "no trial is scored" in render_page("Test", [section])


def test_options_set_the_threshold_and_the_method(analyse):
    emg, events = make_session(["paired"] * 3, lambda n: True)
    assert percents(analyse([emg], events, blink_threshold=0.8), "paired") == [0]
    assert "rectified" in analyse([emg], events, emg_method="envelope").methods


def test_other_recordings_get_no_section(analyse):
    emg, events = make_session(["paired"], lambda n: True)
    assert analyse([], events) is None
    assert analyse([emg], events.assign(event="picture")) is None
    assert analyse([emg], events.assign(event_kind="reward")) is None
    assert analyse([emg], events, name="startle") is None


def test_a_file_made_elsewhere_is_scored_from_its_marker_channel(analyse, tmp_path):
    emg, events = make_session(BLOCK * 2, lambda n: n >= 6, gain=-1, hum_hz=60)
    bits = events["event"].map({"cs": 1, "us": 2})
    port = make_port(zip(events["onset"], events["duration"], bits, strict=True), emg.stop_s)
    pd.DataFrame({"a": emg.values, "b": port.values}).to_csv(tmp_path / "old.csv", index=False)
    recording = read_recording(tmp_path / "old.csv", rate_hz=200, kinds={"emg": "a", "marker": "b"})
    assert percents(analyse(recording), "paired") == [25, 100]
    assert "marker_step_v" in problems(analyse(recording, marker_step_v=0.011))


def test_a_file_made_elsewhere_is_scored_from_a_list_of_events(analyse, tmp_path):
    emg, events = make_session(BLOCK, lambda n: n >= 6)
    pd.DataFrame({"emg": emg.values}).to_csv(tmp_path / "old.csv", index=False)
    listed = pd.DataFrame({"onset": events["onset"], "trial_type": events["event"].str.upper()})
    listed.to_csv(tmp_path / "events.csv", index=False)
    recording = read_recording(tmp_path / "old.csv", rate_hz=200, events=tmp_path / "events.csv")
    assert percents(analyse(recording), "paired") == [25]


def test_startle_gives_sensitivity_and_responsivity_by_intensity(analyse):
    levels, onsets = [102, 82, 92] * 4, 3.0 + 3 * np.arange(12)
    sizes = [2, 0, 1] * 2 + [2, 0, 0, 2, 0.7, 0]
    emg = make_emg([*zip(onsets + 0.08, sizes, strict=True), (onsets[0] - 0.1, 1)], 40)
    events = pd.DataFrame(
        {"onset": onsets, "trial": range(1, 13), "event": "noise", "level_db": levels}
    )
    section = analyse([emg], events, name="startle")
    table = section.tables["startle_intensities"]
    assert table["intensity"].tolist() == ["82 dB", "92 dB", "102 dB"]
    assert table["valid"].tolist() == [4, 4, 3]
    assert table["percent"].tolist() == [25, 50, 100]
    assert table["amplitude"].tolist() == pytest.approx([0.7, 1, 2], rel=0.1)
    assert "Responsivity" in render_page("Test", [section])
    assert analyse([make_emg([], 40)], events, name="startle").unfit


def make_study(levels, subjects=12):
    rng = np.random.default_rng(0)
    rows = [
        (f"{n:02}", ["control", "patient"][n % 2], level, rank * [20, 5][n % 2] + rng.normal(20, 4))
        for n in range(subjects)
        for rank, level in enumerate(levels)
    ]
    table = pd.DataFrame(rows, columns=["subject", "group", "block", "percent"])
    table = table.assign(intensity=table["block"], amplitude=rng.normal(size=len(table)))
    return StudyContext("any", lambda name: table.assign(trial_type="paired", trials=8))


def test_the_study_tests_group_by_block():
    section = report_measure_study("eyeblink", make_study([1, 2, 3, 4]))
    anova = section.tables["eyeblink_anova"].set_index("effect")
    assert anova.loc["group x block", ["df1", "df2"]].tolist() == [3, 30]
    assert (anova["p"] < 0.001).all()
    table = make_study([1, 2, 3, 4]).table("")
    table.loc[table["subject"] == "00", "group"] = "unassigned"
    section = report_measure_study("eyeblink", StudyContext("any", lambda name: table))
    assert set(section.tables["eyeblink_anova"]["n"]) == {11}
    assert "too few" in report_measure_study("eyeblink", make_study([1, 2], subjects=1)).body[1]


def test_the_study_tests_group_by_intensity():
    section = report_measure_study("startle", make_study(["82 dB", "92 dB", "102 dB"]))
    p = section.tables["startle_anova"].set_index(["measure", "effect"])["p"]
    assert p["sensitivity", "intensity"] < 0.001 < p["responsivity", "intensity"]
    page = render_page("Test", [section])
    assert "group x intensity" in page


def record_bursts():
    """Four bursts in each of two blocks, whose blinks are half as large in the second."""
    onsets, blocks = 3.0 + 3 * np.arange(8), ["early"] * 4 + ["late"] * 4
    emg = make_emg(list(zip(onsets + 0.08, [2] * 4 + [1] * 4, strict=True)), 28)
    columns = {"onset": onsets, "trial": range(1, 9), "trial_type": "burst", "block": blocks}
    return [emg], pd.DataFrame(columns).assign(event="noise", level_db=90)


def test_startle_follows_the_blocks_with_one_threshold_for_all(analyse):
    late = analyse(*record_bursts(), name="startle", analyze_blocks=["late"])
    assert late.tables["startle_trials"]["trial"].tolist() == [5, 6, 7, 8]
    assert late.tables["startle_intensities"]["amplitude"].item() == pytest.approx(1, rel=0.1)
    split = analyse(*record_bursts(), name="startle", analyze_by="block")
    table = split.tables["startle_intensities"]
    assert table["intensity"].tolist() == ["90 dB (early)", "90 dB (late)"]
    assert table["amplitude"].tolist() == pytest.approx([2, 1], rel=0.1)
    assert late.methods == split.methods
    kept = analyse(*record_bursts(), name="startle", keep={"block": ["late"]})
    assert kept.tables["startle_trials"].equals(late.tables["startle_trials"])


def test_a_run_without_the_chosen_block_says_so_and_gives_no_numbers(analyse):
    section = analyse(*record_bursts(), name="startle", analyze_blocks=["other"])
    assert section.measures is None
    assert section.body == ["The options select none of its trials."]


@pytest.mark.parametrize("foreign", [False, True])
def test_conditioning_follows_the_blocks_and_keeps_its_calibration(analyse, tmp_path, foreign):
    emg, events = make_session(["paired"] * 6, lambda n: n >= 3)
    events["block"] = np.where(events["trial"] > 6, "late", "early")
    if foreign:  # there, every event is a trial of its own
        events["trial"] = np.arange(1, len(events) + 1)
    recording = Recording(tmp_path, [emg], events, info={} if foreign else {"Autonomic": {}})
    late = analyse(recording, analyze_blocks=["late"])
    assert percents(late, "paired") == [100]
    assert "3 calibration blinks" in late.methods
    split = analyse(recording, analyze_by="block")
    assert percents(split, "paired (early)") + percents(split, "paired (late)") == [0, 100]
