import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.readers import read_recording
from autonomic_analysis.signals.recording import Signal
from tests.analysis.measures.eyeblink.synthetic import make_emg, make_session
from tests.support.scoring import make_recording, measure


def record_threat(own=True, us="us"):
    """CSs of 8 s with a probe at 6 s, twice as startling in CS+, and one in each interval."""
    rows, blinks = [], []
    for n, name in enumerate(["cs_plus", "cs_minus"] * 3):
        onset = 3.0 + 14 * n
        rows += [(onset, 8, n + 1, name, "cs"), (onset + 6, 0.05, n + 1, name, "probe")]
        rows += [(onset + 7.5, 0.5, n + 1, name, us)] * (name == "cs_plus")
        rows += [(onset + 11, 0.05, n + 1, name, "interval_probe")]
        blinks += [(onset + 6.08, 2 if name == "cs_plus" else 1), (onset + 11.08, 0.5)]
    if not own:
        rows = [(x[0], x[1], n, x[3] if x[4] == "cs" else x[4], x[4]) for n, x in enumerate(rows)]
    return make_recording([make_emg(blinks, 90)], rows, own)


@pytest.mark.parametrize(("own", "us"), [(True, "us"), (True, "noise"), (False, "us")])
def test_a_probe_is_scored_on_the_row_of_its_cs_with_no_eyeblink_chapter(own, us):
    found = measure(record_threat(own, us), "startle", "eyeblink", analyze_event="cs")
    assert list(found.results) == ["startle"]
    assert found.trials["startle"].tolist() == pytest.approx([2, 1] * 3, rel=0.1)


def test_interval_probes_are_the_reference_for_potentiation():
    found = measure(record_threat(), "startle", analyze_event="cs")
    trials, probes = found.trials, found.tables["startle_trials"]
    assert trials["startle_interval_magnitude"].tolist() == pytest.approx([0.5] * 6, rel=0.1)
    assert (probes["t_score"].mean(), probes["t_score"].std()) == pytest.approx((50, 10))
    per_volt = 10 / np.std([2, 0.5, 1, 0.5] * 3, ddof=1)
    expected = [1.5 * per_volt, 0.5 * per_volt] * 3
    assert trials["startle_potentiation"].tolist() == pytest.approx(expected, abs=0.7)
    types = found.tables["startle_conditions"]["trial_type"]
    assert set(types) == {"cs_plus", "cs_minus", "interval"}


@pytest.mark.parametrize("prepulse", ["prepulse", "probe"])
def test_inhibition_is_of_the_pulse_and_leaves_out_habituation(prepulse):
    design = [(0, 4)] * 2 + [(0, 2), (0.06, 1), (0.12, 0.4), (0, 2), (0.12, 0)]
    rows, blinks = [], []
    for n, (lead_s, size) in enumerate(design):
        rows += [(3 + 3 * n - lead_s, 0.02, n, f"lead {lead_s}", prepulse)] * bool(lead_s)
        rows.append((3 + 3 * n, 0.04, n, f"lead {lead_s}", "probe"))
        blinks.append((3.08 + 3 * n, size))
    recording = make_recording([make_emg(blinks, 25)], rows, block=lambda x: x["trial"] > 1)
    trials = measure(recording, "startle").trials[2:]
    np.testing.assert_allclose(trials["startle_lead_ms"], [np.nan, 60, 120, np.nan, 120])
    sizes = trials["startle"].to_numpy()
    assert sizes == pytest.approx([2, 1, 0.4, 2, 0], rel=0.1)
    expected = 100 * (1 - sizes / sizes[[0, 3]].mean()) * [np.nan, 1, 1, np.nan, 1]
    np.testing.assert_allclose(trials["startle_ppi_percent"], expected)
    assert trials["startle_responded"].tolist() == [1, 1, 1, 1, 0]
    assert trials["startle"].iloc[-1] == 0
    assert trials[["startle_amplitude", "startle_latency_ms"]].iloc[-1].isna().all()


def test_a_single_file_keeps_its_trial_types_and_says_what_it_lacks(tmp_path):
    onsets, sizes = 3.0 + 3 * np.arange(6), np.array([2, 1] * 3)
    emg = make_emg(zip(onsets + 0.08, sizes, strict=True), 22)
    pd.DataFrame({"emg": emg.values}).to_csv(tmp_path / "a.csv", index=False)
    events = pd.DataFrame({"onset": onsets, "trial_type": ["threat", "safe"] * 3})

    def read(table):
        table.to_csv(tmp_path / "e.csv", index=False)
        return read_recording(tmp_path / "a.csv", rate_hz=200, events=tmp_path / "e.csv")

    for found in (
        measure(read(events.assign(event="noise")), "startle"),
        measure(read(events), "startle", startle_events=["*"]),
    ):
        means = found.tables["startle_conditions"].set_index("trial_type")["magnitude"]
        assert means.to_dict() == pytest.approx({"threat": 2, "safe": 1}, rel=0.1)
    said = measure(read(events), "startle")._record.summary[-1]
    assert "the events are 'threat', 'safe'. Name the probes with --set startle_events" in said
    unnamed = make_recording([Signal("ch0", emg.values, 200)], [], own=False)
    assert "what it is: 'ch0'" in measure(unnamed, "startle")._record.summary[-1]


@pytest.mark.parametrize("wide", [False, True])
def test_a_table_of_short_epochs_is_scored(tmp_path, wide):
    emg = make_emg([(n + 0.08, 2 - n % 2) for n in range(1, 7)], 8, rate_hz=1000, wide=wide)
    ms = np.arange(-50, 250)
    epochs = [
        pd.DataFrame({"trial": n, "condition": "ab"[n % 2], "time_ms": ms}).assign(
            emg=emg.values[1000 * n + ms]
        )
        for n in range(1, 7)
    ]
    pd.concat(epochs).to_csv(tmp_path / "epochs.csv", index=False)
    found = measure(read_recording(tmp_path / "epochs.csv"), "startle", startle_events=["*"])
    means = found.tables["startle_conditions"].set_index("trial_type")
    assert means["valid"].tolist() == [3, 3]
    assert means.loc["a", "magnitude"] / means.loc["b", "magnitude"] == pytest.approx(2, rel=0.2)
    assert found.trials["startle_blink_peak_ms"].median() == pytest.approx(80, abs=10)


def test_a_lid_is_timed_from_its_closure_whatever_it_drifts():
    times = np.arange(0, 20, 1 / 280)
    lid = 300 + 25 * np.sin(times)
    for onset in (3, 6, 9, 12, 14.82, 15):
        lid -= np.interp(times - onset, [0.05, 0.1, 0.25], [0, 150, 0])
    rows = [(3.0 * n, 0, n, "puff", "probe") for n in range(1, 6)]
    signal = Signal("lid", lid.round(), 280, "eyelid")
    trials = measure(make_recording([signal], rows), "startle").trials
    assert trials["startle_latency_ms"][:4].tolist() == pytest.approx([50] * 4, abs=3)
    assert trials["startle"][:4].tolist() == pytest.approx([150] * 4, rel=0.06)
    assert trials["startle_reason"][4] == "baseline_blink"


def test_conditioning_is_scored_from_lid_position():
    emg, events = make_session(["paired"] * 4, lambda n: n >= 2, gain=-100)
    lid = Signal("lid", emg.values, emg.rate_hz, "eyelid")
    found = measure(make_recording([lid], events), "eyeblink")
    assert found.trials["eyeblink"][3:].tolist() == [0, 0, 1, 1]
    assert "lid's position" in found.results["eyeblink"].methods
