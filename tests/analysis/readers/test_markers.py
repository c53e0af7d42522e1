import numpy as np
import pytest
from scipy.signal import lfilter

from autonomic.core.errors import UserError
from autonomic_analysis.readers import find_channel, read_recording
from autonomic_analysis.readers.channels import assign_kinds, guess_kind
from autonomic_analysis.readers.markers import find_markers
from autonomic_analysis.signals.recording import Recording, Signal

STARTS = 500 + 1000 * np.arange(12)
CODES = [1, 2, 255, 3, 128, 129] * 2


def pulses(codes=CODES, width=100):
    values = np.zeros(13_000)
    for start, code in zip(STARTS, codes, strict=True):
        values[start : start + width] = code
    return values


def blur(values, samples, noise):
    keep = np.exp(-1 / samples)
    return lfilter([1 - keep], [1, -keep], values) + np.random.default_rng(0).normal(
        0, noise, len(values)
    )


def find(values):
    return find_markers(Signal("marker", values.astype(np.float32), 1000))[0]


def check(values, codes=CODES, late_s=0.0):
    markers = find(values)
    assert markers["value"].tolist() == list(codes)
    np.testing.assert_allclose(markers["onset"], STARTS / 1000, atol=late_s + 1e-9)


@pytest.mark.parametrize("width", [1, 100, 900])
def test_digital_codes_are_kept(width):
    check(pulses(width=width))


def test_a_port_that_idles_high_is_read():
    check(np.where(pulses([7] * 12), 7, 255), [7] * 12)


def test_a_code_caught_while_the_lines_settle_is_not_an_event():
    values = pulses()
    values[STARTS] = 64
    check(values)


def test_a_gap_neither_makes_nor_splits_a_marker():
    values = pulses()
    values[520:530] = values[800:900] = np.nan
    check(values)


@pytest.mark.parametrize("edge_samples", [0.1, 2, 6])
@pytest.mark.parametrize("noise_v", [0, 0.002])
def test_an_8_bit_converter_gives_back_its_codes(edge_samples, noise_v):
    check(0.03 + blur(pulses() * 5 / 255, edge_samples, noise_v), late_s=edge_samples / 1000)


def test_a_second_level_within_a_pulse_is_a_second_event():
    values = pulses([1] * 12, 500) + np.roll(pulses([2] * 12), 400)
    markers = find(blur(values * 5 / 255, 1.5, 0.001))
    assert markers["value"].tolist() == [1, 3] * 12
    np.testing.assert_allclose(markers["onset"][1::2], STARTS / 1000 + 0.4, atol=0.002)


@pytest.mark.parametrize("width", [200, 450, 700])
def test_a_noisy_photosensor_that_falls_slowly_gives_one_event_a_picture(width):
    check(4.8 - blur(3 * pulses([1] * 12, width), 15, 0.08), [1] * 12, late_s=0.013)


def test_a_flickering_screen_gives_one_event_a_picture():
    flicker = 1 + 0.3 * np.sin(np.arange(13_000) * 2 * np.pi * 0.06)
    check(blur(pulses([1] * 12, 300) * flicker, 1, 0.01), [1] * 12, late_s=0.003)


def test_raw_counts_with_noise_are_analog():
    check(np.round(200 + blur(pulses([3000] * 12), 1, 1.5)), [1] * 12, late_s=0.001)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_channel_with_no_steps_has_no_markers(noise):
    assert find(0.5 + blur(np.zeros(13_000), 1, noise)).empty


@pytest.mark.parametrize(
    ("kind", "names"),
    {
        "ecg": ["EKG - ERS100C", "MLII", "II", "V5", "aVF", "ecg_mv", "ECG1", "Lead II"],
        "ppg": ["PLETH", "ppg", "BVP", "Pulse", "cardiac"],
        "respiration": ["RSP", "RESP - RSP100C", "respiratory"],
        "eda": ["GSR", "EDA (0 - 35 Hz)", "skin_conductance", "SkinConductance"],
        "photodiode": ["Photosensor", "PhotoSensor"],
        "marker": ["stim", "Status", "Trigger", "STI 014"],
        "eeg": ["Fc5.", "Cz", "EEG Fpz-Cz"],
        "other": [
            "Pulse Rate",
            "ECG R peaks",
            "response",
            "estimate",
            "CH4 Input",
            "EDA, differentiated",
        ],
    }.items(),
)
def test_kinds_are_guessed_from_names(kind, names):
    assert {name: guess_kind(name) for name in names} == dict.fromkeys(names, kind)


@pytest.fixture
def recording(tmp_path):
    names = ["EKG - ERS100C", "II", "Aux"]
    return Recording(tmp_path, [Signal(name, np.zeros(3), 1, guess_kind(name)) for name in names])


def test_a_channel_is_found_by_name_number_or_word(recording):
    found = [find_channel(recording, each).name for each in ("aux", "1", 2, "ekg")]
    assert found == ["Aux", "II", "Aux", "EKG - ERS100C"]


@pytest.mark.parametrize("channel", ["heart", "3", "-1"])
def test_an_unknown_channel_lists_those_there_are(recording, channel):
    with pytest.raises(UserError, match="0 'EKG - ERS100C', 1 'II', 2 'Aux'"):
        find_channel(recording, channel)


def test_a_named_channel_overrides_the_guess(recording):
    assert [each.name for each in assign_kinds(recording, {"ecg": "aux"}).of_kind("ecg")] == ["Aux"]


def test_events_come_from_a_file_as_people_save_it(tmp_path):
    (tmp_path / "a.csv").write_text("ecg,stim\n" + "1,0\n2,0\n3,0\n" * 50)
    events = tmp_path / "events.csv"
    events.write_text("Onset (s);Trial Type;Level\n9,5;01;80\n2,25;None;90\n", encoding="utf-16")
    found = read_recording(tmp_path / "a.csv", rate_hz=10, events=events).events
    expected = [[2.25, 1, "None", 90], [9.5, 2, "01", 80]]
    assert found[["onset", "trial", "trial_type", "level"]].values.tolist() == expected
    for text, cause in {
        "onset\n2250\n9500\n": "not in samples or milliseconds",
        "onset\n1\nsoon\n": "row 3.*'soon'",
        "when,what\n1,a\n": "Head one 'onset'",
    }.items():
        events.write_text(text)
        with pytest.raises(UserError, match=cause):
            read_recording(tmp_path / "a.csv", rate_hz=10, events=events)
    with pytest.raises(UserError, match="'stim' holds no markers"):
        read_recording(tmp_path / "a.csv", rate_hz=10, kinds={"marker": "stim"})


def test_real_marker_channels_give_the_known_events(shared_data):
    folder = shared_data / "eventrelated"
    events = read_recording(folder / "bio_eventrelated_100hz.csv", rate_hz=100).events
    assert events["onset"].tolist() == pytest.approx([10.24, 49.58, 92.24, 129.84])
    events = read_recording(folder / "pictures_1000hz.csv.gz", rate_hz=1000).events
    assert events["trial_type"].value_counts().to_dict() == {"1": 36, "2": 36}
