from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from threadpoolctl import ThreadpoolController

from autonomic.core.errors import UserError
from autonomic_analysis.measures.decoder import (
    DecoderStream,
    Stretch,
    csp,
    fit_sham,
    generate_sham,
    load_decoder,
    replay_decoder,
    save_decoder,
    train_decoder,
)
from tests.analysis.measures.decoder.synthetic import CHANNELS, FLIGHT_S, SCALP, make_eeg

# Neither a multiple of 16 Hz nor of the step by which it is lowered.
RATE_HZ = 500


@pytest.fixture(scope="module")
def decoder():
    eeg, stretches = make_eeg(rate_hz=RATE_HZ)
    return train_decoder(eeg, RATE_HZ, CHANNELS, stretches)


@pytest.fixture(scope="module")
def fresh():
    return make_eeg(2, rate_hz=RATE_HZ, seed=1)[0]


def test_a_planted_rhythm_is_decoded_and_located(decoder):
    assert decoder.auc > 0.95
    assert (decoder.at_chance, decoder.problem, decoder.epochs) == (False, "", (40, 40))
    assert decoder.filters.shape == (5, 6, len(CHANNELS))
    assert decoder.patterns[2, 0] == pytest.approx(SCALP, abs=0.1)


def test_training_keeps_to_one_thread_and_then_gives_the_others_back(monkeypatch):
    pools, fit, used = ThreadpoolController().select(user_api="blas"), csp.fit_filters, set()

    def threads():
        return {pool["num_threads"] for pool in pools.info()}

    monkeypatch.setattr(csp, "fit_filters", lambda *given: used.update(threads()) or fit(*given))
    eeg, stretches = make_eeg(3)
    with pools.limit(limits=2):
        if threads() != {2}:
            pytest.skip("this NumPy's threads cannot be set")
        train_decoder(eeg, 128, CHANNELS, stretches)
        assert (used, threads()) == ({1}, {2})


def test_slow_drift_is_not_mistaken_for_decoding():
    found = []
    for seed in range(4):
        eeg, stretches = make_eeg(6, effect=0, drift=0.5, seed=seed)
        found.append(train_decoder(eeg, 128, CHANNELS, stretches))
    assert sum("at chance" in decoder.problem for decoder in found) >= 3
    assert np.mean([decoder.auc for decoder in found]) < 0.65


def test_few_flights_cannot_beat_chance_however_they_are_cut_up():
    eeg, halves = make_eeg(3)
    rings = [
        Stretch(half.start_s + n, half.start_s + n + 2, half.label, half.flight)
        for half in halves
        for n in range(0, 10, 2)
    ]
    decoder = train_decoder(eeg, 128, CHANNELS, rings)
    assert decoder.auc > 0.9
    assert decoder.p_value == 1 / 4
    assert "six calibration flights" in decoder.problem


def test_flat_missing_and_dependent_channels_do_no_harm():
    eeg, stretches = make_eeg(4)
    eeg -= eeg.mean(axis=1, keepdims=True)
    eeg = np.column_stack([eeg + 3e4, eeg[:, 0], np.ones(len(eeg)), np.full(len(eeg), np.nan)])
    eeg[1000:1200] = np.nan
    decoder = train_decoder(1e-6 * eeg, 128, [*CHANNELS, "copy", "flat", "lost"], stretches)
    assert decoder.auc > 0.9
    assert decoder.unused == ("flat", "lost")
    assert sum(decoder.epochs) < 40
    assert np.isfinite(replay_decoder(decoder, 1e-6 * eeg).percent).all()


def test_too_little_of_a_class_is_a_clear_error():
    eeg, stretches = make_eeg(4)
    with pytest.raises(UserError, match=r"5 usable 2 s epochs of EEG for medium and small rings"):
        train_decoder(eeg, 128, CHANNELS, stretches[:2] + stretches[2::2])
    with pytest.raises(UserError, match="from 1 flight"):
        train_decoder(eeg, 128, CHANNELS, [replace(s, flight=0) for s in stretches])
    for data, parts in ((0 * eeg, stretches), (eeg, []), (eeg[:0], stretches)):
        with pytest.raises(UserError, match="0 usable"):
            train_decoder(data, 128, CHANNELS, parts)
    with pytest.raises(UserError, match="128 Hz or more"):
        train_decoder(eeg, 100, CHANNELS, stretches)


def test_the_output_follows_the_state_at_16_hz(decoder, fresh):
    times, percent, valid = replay_decoder(decoder, fresh)
    assert times.tolist() == (np.arange(1, 641) / 16).tolist()
    assert valid[times >= 2].all()
    phase = times % FLIGHT_S
    assert percent[(phase > 7) & (phase < 10)].max() < 35 < 65 < percent[phase > 17].min()
    assert np.abs(np.diff(percent[times > 7])).max() <= 100 / 80


@given(st.lists(st.integers(0, 3000), max_size=30), st.integers(0, 3000), st.integers(0, 400))
def test_any_split_into_blocks_equals_the_replay(decoder, fresh, cuts, gap, length):
    eeg = fresh[:3000].copy()
    eeg[gap : gap + length] = np.nan
    stream = DecoderStream(decoder)
    live = [stream.push(block) for block in np.split(eeg, sorted(cuts))]
    assert np.array_equal(np.hstack(live), replay_decoder(decoder, eeg))


def test_each_output_comes_with_the_last_sample_before_its_time(decoder, fresh):
    stream = DecoderStream(decoder)
    live = [stream.push(sample[None]) for sample in fresh[:1250]]
    arrivals = [n + 1 for n, outputs in enumerate(live) if len(outputs.times_s)]
    assert arrivals == np.ceil(np.arange(1, 41) * RATE_HZ / 16).tolist()
    assert np.array_equal(np.hstack(live), replay_decoder(decoder, fresh[:1250]))


@pytest.mark.parametrize("lost", [np.nan, np.inf])
def test_a_gap_holds_the_output_and_leaves_no_trace(decoder, fresh, lost):
    eeg = fresh.copy()
    eeg[8 * RATE_HZ : 11 * RATE_HZ] = lost
    eeg[11 * RATE_HZ :] += 5000
    times, percent, valid = replay_decoder(decoder, eeg)
    during = (times > 8.3) & (times < 12.7)
    assert not valid[during].any()
    assert np.ptp(percent[during]) == 0
    whole = replay_decoder(decoder, fresh).percent
    assert percent[times > 19] == pytest.approx(whole[times > 19], abs=0.5)


def test_a_saved_decoder_is_plain_arrays_and_gives_the_same_output(decoder, fresh, tmp_path):
    save_decoder(decoder, path := tmp_path / "decoder.npz")
    with np.load(path, allow_pickle=False) as stored:
        arrays = dict(stored)
    loaded = load_decoder(path)
    assert (loaded.channels, loaded.p_value) == (decoder.channels, decoder.p_value)
    assert np.array_equal(replay_decoder(loaded, fresh), replay_decoder(decoder, fresh))
    np.savez(path, **arrays | {"format_version": 99})
    with pytest.raises(UserError, match="format 99"):
        load_decoder(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(UserError, match="cannot be read as a decoder"):
        load_decoder(path)


def test_the_sham_model_recovers_an_autoregression():
    coefficients = np.zeros(15)
    coefficients[[0, 14]] = 0.6, 0.3
    noise = np.random.default_rng(0).normal(0, 2, (3, 6000))
    traces = 40 + signal.lfilter([1], np.r_[1, -coefficients], noise)
    model = fit_sham(list(traces))
    assert model.coefficients == pytest.approx(coefficients, abs=0.03)
    assert (model.mean, model.noise_sd) == pytest.approx((40, 2), rel=0.03)


def test_sham_is_seeded_and_moves_like_the_decoder(decoder):
    trace = replay_decoder(decoder, make_eeg(rate_hz=RATE_HZ, seed=2)[0]).percent[112:]
    model = fit_sham([trace])
    sham = generate_sham(model, 900, seed=1)
    assert sham.min() >= 0 and sham.max() <= 100
    assert sham.std() == pytest.approx(trace.std(), rel=0.35)
    assert np.diff(sham).std() == pytest.approx(np.diff(trace).std(), rel=0.35)
    assert np.array_equal(generate_sham(model, 10, seed=1), sham[:160])
    assert not np.array_equal(generate_sham(model, 10, seed=2), sham[:160])


def test_sham_needs_a_trace_that_varies():
    with pytest.raises(UserError, match="30 s or more"):
        fit_sham([np.full(2000, 50.0), np.arange(100.0), np.full(2000, np.nan)])
