"""Sounds are judged by the waveforms that the speaker is given."""

import os

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import uniform_filter1d

from autonomic.core.errors import LimitError, UserError
from autonomic.hardware.outputs.guard import Doses, Guard
from autonomic.hardware.sounds import heartbeat, noise, sound_file, synthesize, tone
from tests.lib.hardware.outputs.owners import SPEAKER, Owned, RecordingSpeaker, calibrate, play

RATE = 48000
FLAT = calibrate(sound=SPEAKER, limits={"sound_max_db": 90}).assume(
    "sound", [[hz, 130] for hz in (None, 100, 8000)]
)
RESONANT = FLAT.assume("sound", [[None, 130], [1000, 130], [3900, 140], [4100, 140], [5000, 130]])


def sine(hz, seconds=0.5, rate=RATE):
    return 0.5 * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


@pytest.fixture
def wav(tmp_path):
    def write(samples, level_db=80, rate=RATE, subtype="FLOAT", name=None):
        path = tmp_path / (name or f"{len(list(tmp_path.iterdir()))}.wav")
        soundfile.write(path, samples, rate, subtype)
        return sound_file(path, level_db)

    return write


def admit(*sounds, calibration=FLAT):
    guard = Guard(calibration, Doses())
    return [guard.admit(play(1, sound), 0.0) for sound in sounds]


def measure_db(samples, full_scale_db=130):
    """The level of the loudest 50 ms."""
    power = uniform_filter1d(samples.astype(float) ** 2, RATE // 20, mode="constant").max()
    return full_scale_db + 10 * np.log10(power)


DITHER = np.random.default_rng(0).integers(-1, 2, RATE // 2) / 2**15
UNPLAYABLE = {
    "nan": (np.r_[sine(1000), np.nan], {}, r"NaN or infinite, at 0\.500 s"),
    "infinite": (np.r_[np.inf, sine(1000)], {}, "NaN or infinite"),
    "antiphase": (np.c_[sine(1000), -sine(1000)], {"subtype": "PCM_16"}, "cancel each other"),
    "nearly antiphase": (np.c_[sine(1000), sine(3000) / 20 - sine(1000)], {}, "cancel each other"),
    "zeros": (np.zeros(RATE), {}, "silent"),
    "dither": (DITHER, {"subtype": "PCM_16"}, "silent"),
    "offset": (0.5 + sine(1000) / 100, {}, "constant offset"),
    "ultrasound": (sine(40000, rate=96000), {"rate": 96000}, "above 24000 Hz"),
}


@pytest.mark.parametrize(("samples", "options", "told"), UNPLAYABLE.values(), ids=UNPLAYABLE)
def test_a_file_with_no_sound_to_scale_is_refused_by_task_and_owner(wav, samples, options, told):
    sound = wav(samples, **options)
    with pytest.raises(UserError, match=told):
        admit(sound)
    owned = Owned(FLAT)
    owned.order(play(1, sound))
    owned.run(2)
    assert owned.speaker.played == []
    assert sound._path.name in owned.reasons()[0][1]


@pytest.mark.parametrize(
    ("samples", "subtype"),
    [
        (np.c_[sine(1000), 0 * sine(1000)], "PCM_16"),
        (np.c_[sine(1000), sine(1500)], "PCM_24"),
        (sine(1000) / 1000 + DITHER, "PCM_16"),
        (sine(1000) + 0.3, "PCM_16"),
        (sine(1000) * 1e200, "DOUBLE"),
    ],
)
def test_a_file_that_is_odd_but_sound_is_played_at_its_level(wav, samples, subtype):
    owned = Owned(FLAT)
    owned.order(play(1, wav(samples, subtype=subtype)))
    owned.run(1)
    assert measure_db(owned.speaker.played[0][1]) == pytest.approx(80, abs=0.05)


def test_sounds_that_share_a_pitch_add_in_phase_whatever_they_are_made_from(wav):
    file = wav(sine(1000), 86.9)
    for other in (
        wav(sine(1000), 86.9),
        wav(-sine(1000, rate=44100), 86.9, rate=44100),  # in phase, if half a millisecond late
        wav(np.r_[sine(3000), sine(1000)], 86.9),
        tone(1000, 0.5, 86.9),
    ):
        with pytest.raises(LimitError, match=r"92\.9 dB together"):
            admit(file, other)
    with pytest.raises(LimitError, match=r"92\.9 dB together"):  # they beat
        admit(tone(1000, 1, 86.9), tone(1001, 1, 86.9))
    with pytest.raises(LimitError, match="together"):
        admit(heartbeat(86.9), tone(90, 1, 86.9))


def test_sounds_that_share_no_pitch_add_in_power(wav):
    file = wav(sine(1000), 86.9)
    for other in (wav(sine(3000), 86.9), tone(2000, 0.5, 86.9), noise(0.5, 86.9)):
        assert len(admit(file, other)) == 2


@given(st.floats(100, 4000), st.floats(0, 200), st.floats(83, 88), st.integers(0, 2400))
def test_tones_that_are_admitted_keep_to_the_limit_however_they_fall(hz, apart_hz, level_db, lag):
    try:
        deliveries = admit(tone(hz, 0.5, level_db), tone(hz + apart_hz, 0.5, level_db))
    except LimitError:
        assert level_db > 83.9
        return
    one, other = (synthesize(d.sound, RATE, d.rms) for d in deliveries)
    assert measure_db(one + np.roll(other, lag)) < 90.5


def test_a_file_is_turned_down_where_the_speaker_is_louder_than_for_noise(wav):
    def judge_db(samples):
        (delivery,) = admit(wav(samples, 90), calibration=RESONANT)
        return 20 * np.log10(delivery.rms)

    assert 140 + judge_db(sine(4000)) == pytest.approx(90, abs=0.05)
    assert 130 + judge_db(sine(1000)) == pytest.approx(90, abs=0.1)
    assert 130 + judge_db(np.random.default_rng(0).normal(0, 0.1, RATE)) == pytest.approx(90, abs=1)


def test_a_click_cannot_hide_in_its_50_ms(wav):
    click = np.zeros(RATE // 10)
    click[2000] = 1
    admit(wav(click, 76))
    with pytest.raises(LimitError, match=r"peak of 123\.8 dB"):
        admit(wav(click, 90))


def test_the_file_that_was_judged_is_played_and_one_written_anew_is_read_anew(wav):
    owned, first = Owned(FLAT), wav(sine(1000), name="cue.wav")
    owned.order(play(1, first), *(play(3 + n, wav(sine(500, 0.01))) for n in range(9)))
    wav(sine(2000), name="cue.wav")
    os.utime(first._path, (1, 1))
    owned.order(play(2, sound_file(first._path, 80)))
    owned.run(2)
    pitches = [np.abs(np.fft.rfft(samples, RATE)).argmax() for _, samples in owned.speaker.played]
    assert pitches == [1000, 2000]


def test_the_owner_judges_at_the_rate_that_the_speaker_has(monkeypatch):
    monkeypatch.setattr(
        RecordingSpeaker, "rate_hz", property(lambda _: 8000, lambda *_: None), False
    )
    owned = Owned(FLAT)
    owned.order(play(1, tone(7000, 0.1, 80)))
    owned.run(2)
    assert "at 8000 Hz cannot play" in owned.reasons()[0][1]


def test_a_late_sound_cannot_reach_into_the_next_by_the_speakers_latency():
    owned = Owned(FLAT.assume("latency", [[0.1]]))
    owned.order(play(0, tone(1000, 0.1, 88)), play(0.13, tone(1000, 0.1, 88)))
    owned.run(1)
    assert len(owned.speaker.played) == 1
    assert "it was late" in owned.reasons()[0][1]
