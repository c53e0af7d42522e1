import sys

import numpy as np
import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.core.workers import Link, make_shared_state
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.speaker import SpeakerOwner
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.sounds import noise, sound_file, tone
from tests.lib.hardware.outputs.owners import SPEAKER, Owned, calibrate, play
from tests.support.isolated import run_elsewhere


@pytest.fixture
def owned():
    calibration = calibrate(sound=SPEAKER, limits={"sound_max_db": 90})
    return Owned(calibration.assume("latency", [[0.02]]))


def test_a_sound_is_played_early_by_the_latency_and_at_its_calibrated_level(owned):
    owned.order(play(1, tone(1000, 0.5, 80, ramp_s=0)))
    owned.run(2)
    ((at, samples),) = owned.speaker.played
    assert at == pytest.approx(0.98)
    assert np.sqrt(np.mean(samples**2)) == pytest.approx(0.1, rel=1e-3)  # 20 dB below 100
    assert [(e.onset, e.timing) for e in owned.events("sound")] == [(pytest.approx(1), "scheduled")]


def _list_imports_for_first_sounds(path):
    clock, calibration, said = Clock(), Calibration.load(load_rig("simulated")), []
    owner = SpeakerOwner(calibration, Doses(), Link(clock, make_shared_state(), said.append))
    before = set(sys.modules)
    for sound in (tone(500, 0.05, 60), noise(0.05, 60), sound_file(path, 60)):
        owner.receive([play(clock.now() + 1, sound)])
    deliveries = owner._waiting[:]
    for delivery in deliveries:
        owner._play(delivery)
    return len(deliveries), set(sys.modules) - before


def test_no_first_sound_waits_for_an_import(tmp_path):
    import soundfile

    soundfile.write(tmp_path / "a.wav", np.sin(np.arange(4410) / 10), 44100)
    assert run_elsewhere(_list_imports_for_first_sounds, tmp_path / "a.wav") == (3, set())


def test_a_sound_beyond_a_limit_is_withheld(owned):
    owned.order(play(1, noise(1, 91)))
    owned.run(2)
    assert owned.speaker.played == []
    assert "sound_max_db" in owned.reasons()[0][1]


def test_sounds_do_not_pile_up_after_a_stall(owned):
    owned.order(*(play(1 + n / 10, tone(1000, 0.05, 88)) for n in range(5)))
    owned.run(0.5)
    owned.stall(2)
    owned.run(4)
    assert len(owned.speaker.played) == 1
    assert len(owned.reasons()) == 4


def test_a_panic_silences_the_speaker_for_good(owned):
    owned.order(play(1, noise(3, 80)), play(5, noise(1, 80)))
    owned.run(2)
    owned.shared.panic = True
    owned.run(2.01)
    owned.shared.panic = False
    owned.order(play(3, noise(1, 80)))
    owned.run(7)
    assert owned.speaker.stops == [pytest.approx(2, abs=0.006)]
    assert len(owned.speaker.played) == 1
    assert [begun for _, _, begun in owned.reasons()] == [True, False, False]


def test_a_hung_task_silences_the_speaker_after_a_second(owned):
    owned.order(play(1, noise(3, 80)))
    owned.run(1.5)
    owned.alive = False
    owned.run(5)
    assert owned.speaker.stops == [pytest.approx(2.5, abs=0.02)]


def test_a_speaker_that_never_starts_a_sound_ends_the_session(owned):
    owned.speaker.play = lambda samples, at: lambda: None
    owned.order(play(1, noise(1, 80)))
    with pytest.raises(DeviceError, match="stopped playing"):
        owned.run(4)
