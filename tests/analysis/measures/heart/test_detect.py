import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage, signal

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart import detect_beats
from autonomic_analysis.measures.heart.filters import (
    apply_fir,
    find_quantile,
    roll_below,
    roll_quantile,
)
from tests.analysis.measures.heart.made_ecg import NORMAL, count_errors, make_ecg, make_times

TIMES = make_times()
ECG = make_ecg(TIMES)
CLOCK = np.arange(len(ECG)) / 500


def measure_jitter_ms(beats, truth=TIMES):
    assert len(beats.times_s) == len(truth)
    return 1000 * np.std(beats.times_s - truth)


@pytest.mark.parametrize("method", ["default", "pan-tompkins", "hilbert"])
@pytest.mark.parametrize(
    ("species", "bpm", "speed"),
    [
        ("human", 70, 1),
        ("dog", 100, 1.4),
        ("macaque", 150, 2),
        ("rabbit", 230, 2.6),
        ("marmoset", 330, 4),
        ("mouse", 600, 7),
    ],
)
def test_every_method_finds_every_beat_of_every_species(method, species, bpm, speed):
    times = make_times(4000 / bpm, bpm)
    ecg = make_ecg(times, 1000, speed=speed)
    beats = detect_beats(ecg, 1000, species=species, method=method, start_s=-5)
    assert count_errors(beats.times_s, times - 5, 0.002) == (0, 0)
    assert beats.unusable == beats.warnings == ()


@pytest.mark.parametrize("rate_hz", [64, 100, 128, 250, 499.97, 2000, 20000])
def test_r_peaks_are_placed_to_under_a_millisecond_at_any_rate(rate_hz):
    times = TIMES[:30]
    assert measure_jitter_ms(detect_beats(make_ecg(times, rate_hz), rate_hz), times) < 0.6


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda v: 3e-4 - 1e-6 * v, id="inverted volts"),
        pytest.param(lambda v: (2000 * v + 32768).astype(np.uint16), id="counts"),
        pytest.param(lambda v: v + 3 * np.sin(2 * np.pi * 50.05 * CLOCK), id="50 Hz"),
        pytest.param(lambda v: v + np.sin(2 * np.pi * 60 * CLOCK + 1), id="60 Hz"),
        pytest.param(lambda v: v + 3 * np.sin(2 * np.pi * 0.3 * CLOCK), id="wander"),
        pytest.param(lambda v: v.clip(-0.2, 0.4), id="clipped"),
        pytest.param(lambda v: v * np.where(CLOCK > 60.3, 0.15, 1), id="gain drops"),
        pytest.param(lambda v: np.where(np.arange(len(v)) % 41, v, np.nan), id="lost samples"),
    ],
)
def test_a_spoilt_ecg_gives_the_same_beats(spoil):
    beats = detect_beats(spoil(ECG), 500)
    assert measure_jitter_ms(beats) < 0.8
    assert beats.unusable == beats.warnings == ()


def test_tall_t_waves_are_not_beats():
    ecg = make_ecg(TIMES, waves=(*NORMAL, (0.33, 0.04, 1.1)))
    assert count_errors(detect_beats(ecg, 500).times_s, TIMES, 0.002) == (0, 0)


def test_bigeminy_is_marked_at_the_peak_of_both_shapes():
    times = np.cumsum(np.tile([1.1, 0.5], 60))
    ecg = make_ecg(times, ectopic=range(1, 120, 2))
    assert count_errors(detect_beats(ecg, 500).times_s, times, 0.01) == (0, 0)


def test_a_pause_is_not_filled_with_beats():
    times = np.delete(TIMES, [40, 41, 42, 90])
    beats = detect_beats(make_ecg(times, noise=0.04), 500)
    assert count_errors(beats.times_s, times, 0.005) == (0, 0)


@pytest.mark.parametrize("method", ["default", "pan-tompkins", "hilbert"])
@pytest.mark.parametrize(("level", "noise"), [(np.nan, 0), (np.inf, 0), (5, 0), (0, 0.01), (0, 1)])
def test_a_lost_stretch_is_unusable_and_gets_no_beats(level, noise, method):
    ecg = ECG.copy()
    ecg[20000:30000] = level + np.random.default_rng(1).normal(0, noise, 10000)
    beats = detect_beats(ecg, 500, method=method)
    assert beats.unusable == (pytest.approx((40, 60), abs=1),)
    assert not np.any((beats.times_s > 40.3) & (beats.times_s < 59.7))
    assert count_errors(beats.times_s, TIMES[(TIMES < 39) | (TIMES > 61)], 0.002)[1] == 0
    assert list(beats.intervals()["status"]).count("gap") == 1


@pytest.mark.parametrize(
    "shape", [np.asarray, np.cumsum, np.zeros_like, lambda v: v * np.nan, lambda v: np.sin(CLOCK)]
)
def test_a_channel_without_a_heart_has_no_beats_and_says_so(shape, capsys):
    beats = detect_beats(shape(np.random.default_rng(2).normal(size=len(CLOCK))), 500)
    assert len(beats.times_s) == len(beats.intervals()) == 0
    assert beats.unusable == (pytest.approx((0, len(CLOCK) / 500)),)
    assert "No heartbeats" in capsys.readouterr().err


def test_no_beat_is_lost_or_doubled_where_blocks_meet():
    times = np.arange(0.5, 1501, 0.75)
    ecg = make_ecg(times, 125)
    ecg = np.pad(ecg, (0, 2 * round(times[1001] * 125) - len(ecg)))  # the seam is on a beat
    assert count_errors(detect_beats(ecg, 125).times_s, times, 0.002) == (0, 0)


@pytest.mark.parametrize(
    ("bpm", "speed", "species", "fitting"),
    [(600, 7, "human", "mouse"), (600, 7, "macaque", "mouse"), (70, 1, "mouse", "human")],
)
def test_the_wrong_species_is_warned_of(bpm, speed, species, fitting, capsys):
    beats = detect_beats(make_ecg(make_times(60, bpm), 1000, speed=speed), 1000, species=species)
    assert "--species" in beats.warnings[0]
    assert fitting in beats.warnings[0]
    assert beats.warnings[0] in capsys.readouterr().err


@pytest.mark.parametrize(
    ("ecg", "rate_hz", "options", "words"),
    [
        (ECG, 500, {"species": "mose"}, "Did you mean 'mouse'"),
        (ECG, 500, {"method": "hilbart"}, "Did you mean 'hilbert'"),
        (ECG, 100, {"species": "mouse"}, "at least 192 Hz"),
        (ECG, np.nan, {}, "Check the channel, the rate"),
        (ECG[:100], 500, {}, "too short"),
        (np.ones((2, 5000)), 500, {}, "one channel"),
        (["ecg", "1"], 500, {}, "only numbers"),
    ],
)
def test_a_mistake_is_named(ecg, rate_hz, options, words):
    with pytest.raises(UserError, match=words):
        detect_beats(ecg, rate_hz, **options)


def test_the_input_is_left_as_it_was():
    ecg = np.where(np.abs(CLOCK - 50) < 2, np.nan, ECG)
    before = ecg.copy()
    detect_beats(ecg, 500)
    np.testing.assert_array_equal(ecg, before)


@given(
    arrays(float, st.integers(200, 1500), elements=st.floats(-1e9, 1e9) | st.just(np.nan)),
    st.sampled_from([40, 128]),
    st.sampled_from(["default", "pan-tompkins", "hilbert"]),
)
def test_any_samples_give_ordered_beats_within_the_recording(values, rate_hz, method):
    times = detect_beats(values, rate_hz, method=method).times_s
    assert np.all(np.diff([-1e-9, *times, len(values) / rate_hz]) > 0)


@pytest.mark.parametrize(("length", "taps", "step"), [(1000, 37, 1), (1001, 19, 3), (7, 41, 4)])
def test_the_fast_filter_equals_scipy(length, taps, step):
    values, kernel = np.split(np.random.default_rng(3).normal(size=length + taps), [length])
    expected = ndimage.correlate1d(values, kernel, mode="nearest")[::step]
    np.testing.assert_allclose(apply_fir(values, kernel, step), expected, atol=1e-4)


@given(
    arrays(float, st.integers(1, 40), elements=st.integers(0, 9)),
    st.sampled_from([0.3, 0.5, 0.6, 0.8]),
    st.sampled_from([7, 9, 31]),
)
def test_the_quick_quantiles_equal_the_plain_ones(values, quantile, size):
    assert find_quantile(values, quantile) == pytest.approx(np.quantile(values, quantile))
    for limit in (0.5, 3, 8.5):
        expected = roll_quantile(values, size, quantile) < limit
        assert roll_below(values, limit, size, quantile).tolist() == expected.tolist()


def score_records(paths, species="human", annotator="atr", tolerance_s=0.15, change=None):
    import wfdb

    errors = total = 0
    for path in paths:
        record, labels = wfdb.rdrecord(path, channels=[0]), wfdb.rdann(path, annotator)
        is_beat = np.isin(labels.symbol, list("NLRBAaJSVrFejnE/fQ?")) | (annotator == "qrs")
        truth = labels.sample[is_beat] / record.fs
        ecg, rate_hz = (change or (lambda *same: same))(record.p_signal[:, 0], record.fs)
        beats = detect_beats(ecg, rate_hz, species=species)
        assert beats.warnings == ()
        errors += sum(count_errors(beats.times_s, truth, tolerance_s))
        total += len(truth) + len(beats.times_s)
    return 100 * (1 - errors / total)


def test_the_arrhythmia_database_scores_over_99_5(shared_data):
    paths = [str(path.with_suffix("")) for path in (shared_data / "ecg/mitdb").glob("*.hea")]
    assert score_records(paths) > 99.5


def test_real_records_survive_inversion_and_resampling(shared_data):
    paths = [str(shared_data / "ecg/mitdb" / name) for name in ("104", "113", "228")]
    change = lambda ecg, rate_hz: (-signal.resample_poly(ecg, 128, rate_hz), 128)  # noqa: E731
    assert score_records(paths, change=change) > 99.5


def test_electrode_motion_scores_over_96(shared_data):
    assert score_records([str(shared_data / "ecg/nstdb/118e06")]) > 96


@pytest.mark.parametrize("name", ["Dog_01", "Rabbit_02_part_2", "Mouse_25"])
def test_real_animals_score_over_99(shared_data, name):
    path = str(shared_data / "ecg/physiozoo" / name)
    assert score_records([path], name.split("_")[0], "qrs", 0.04) > 99


def test_real_responses_to_pictures_are_not_flagged(shared_data):
    ecg = pd.read_csv(shared_data / "eventrelated/pictures_1000hz.csv.gz", usecols=["ecg"])
    beats = detect_beats(ecg, 1000)
    assert len(beats.times_s) == 1936
    assert beats.intervals()["usable"].all()
