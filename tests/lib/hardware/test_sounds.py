import numpy as np
import pytest

import autonomic as an
from autonomic.hardware.sounds import crest_factor, synthesize

RATE = 48000


def rms(samples):
    return np.sqrt(np.mean(np.square(samples, dtype=float)))


def test_a_tone_has_its_pitch_length_level_and_ramps():
    samples = synthesize(an.tone(460, 0.5, 70, ramp_s=0.01), RATE, rms=0.1)
    assert len(samples) == 24000
    assert np.argmax(np.abs(np.fft.rfft(samples))) / 0.5 == 460
    assert rms(samples[480:-480]) == pytest.approx(0.1, rel=0.002)
    # A raised cosine passes 3/8 of the power.
    assert rms(samples[:480]) == pytest.approx(0.1 * np.sqrt(3 / 8), rel=0.1)
    assert samples[0] == samples[-1] == 0


def test_noise_is_white_fresh_and_at_its_level():
    first, second = (synthesize(an.noise(2, 85), RATE, rms=0.1) for _ in range(2))
    bands = [rms(band) for band in np.array_split(np.abs(np.fft.rfft(first)), 6)]
    assert max(bands) / min(bands) < 1.1
    assert rms(first) == pytest.approx(0.1, rel=0.02)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.05


@pytest.mark.parametrize("sound", [an.tone(800, 0.1, 70), an.noise(0.1, 70), an.heartbeat(70)])
def test_the_clipping_check_knows_each_waveforms_peak(sound):
    peak = np.abs(synthesize(sound, RATE, rms=1)).max()
    assert 0.9 < peak / crest_factor(sound) <= 1 + 1e-6


def test_a_heartbeat_starts_and_ends_in_silence_so_its_loudness_can_change_without_a_click():
    samples = synthesize(an.heartbeat(70), RATE, rms=1)
    assert np.abs(np.diff([0, *samples, 0])).max() < 0.02


@pytest.mark.parametrize(
    "arguments", [(None, 0.5, 70), (800, 0, 70), (800, 0.5, float("nan")), (800, 0.005, 70)]
)
def test_an_impossible_tone_is_refused(arguments):
    with pytest.raises(an.UserError):
        an.tone(*arguments)
