"""PsychoPy's real sound path, recorded from a null sink."""

import io
import subprocess
import time
from contextlib import closing, redirect_stdout

import numpy as np
import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import open_speaker
from autonomic.hardware.drivers.sound import cards, speakers
from autonomic.hardware.drivers.sound.cards import list_cards
from autonomic.hardware.rig.schema import Rig
from tests.support.null_sink import DEVICE, RATE_HZ, null_sink
from tests.support.stalls import lateness_bound, require_on_time, retry_if_late

SPACING_S = 0.2503
# What the buffers hold is still heard: with ptb's, 0.10 to 0.12 s however prompt the computer is.
STOP_WITHIN_S = {"sounddevice": 0.1, "ptb": 0.13}


def tone(hz, seconds, amplitude):
    ticks = np.arange(round(seconds * RATE_HZ))
    return (amplitude * np.cos(2 * np.pi * hz * ticks / RATE_HZ)).astype(np.float32)


def rig(kind="lab", **sound):
    return Rig.model_validate({"kind": kind, "sound": {"backend": "sounddevice", **sound}})


def sleep_until(clock, time_s):
    time.sleep(max(0, time_s - clock.now()))


def require_whole(recording, lengths_s):
    """A buffer that is filled late splits the sound in it, or changes its length."""
    heard_s = [len(samples) / RATE_HZ for _, samples in recording.sounds()]
    whole = heard_s[: len(lengths_s)] == pytest.approx(lengths_s, abs=0.001)
    require_on_time(whole, f"a buffer ran dry: heard {heard_s} s")


def play_programme(backend):
    """Two tones, two that overlap, and one that is stopped with another still to come."""
    clock, printed = Clock(), io.StringIO()
    with closing(open_speaker(rig(device=DEVICE, backend=backend), clock)) as speaker:
        start = clock.now() + speaker.lead_s + 0.2
        programme = [
            (0, tone(1000, 0.1, 0.5)), (1, tone(2000, 0.05, 0.05)),
            (2, tone(0, 0.1, 0.2)), (2.1, tone(0, 0.1, 0.3)),
            (3, tone(500, 3, 0.1)), (8, tone(500, 0.1, 0.9)),
        ]  # fmt: skip
        with redirect_stdout(printed):
            onsets = [speaker.play(samples, start + n * SPACING_S) for n, samples in programme]
            sleep_until(clock, start + 4 * SPACING_S)
        stopped_at = (clock.now() - start) / SPACING_S
        speaker.stop()
        sleep_until(clock, start + 9 * SPACING_S)
        onsets = [onset() and (onset() - start) / SPACING_S for onset in onsets]
        return onsets, stopped_at, printed.getvalue()


def name_speakers(backend):
    return [card.name for card in list_cards(backend)]


@pytest.fixture(scope="module")
def sink():
    with null_sink() as sink:
        yield sink


@pytest.fixture(scope="module", params=["sounddevice", "ptb"])
def backend(request, sink):
    if request.param == "ptb" and DEVICE not in sink.run(name_speakers, "ptb"):
        pytest.skip("this Psychtoolbox cannot reach PulseAudio (3.0.22 can)")
    return request.param


@retry_if_late
def test_sounds_come_out_as_given_and_when_asked(sink, backend):
    with sink.record() as recording:
        onsets, stopped_at, printed = sink.run(play_programme, backend)
    assert printed == ""
    assert np.array_equal(*recording.samples.T)
    require_on_time(stopped_at < 7, "the test itself called stop() too late")
    assert onsets[5] is None
    assert np.abs(recording.samples).max() < 0.5 + 1e-4  # the sound that was still to come is 0.9
    with lateness_bound():
        assert onsets[:5] == pytest.approx([0, 1, 2, 2.1, 3], abs=0.004)
    require_whole(recording, [0.1, 0.05, 0.1 + SPACING_S / 10])
    require_on_time(len(recording.sounds()) <= 4, "a buffer ran dry in the last sound")
    times, (loud, soft, overlapped, stopped) = zip(*recording.sounds(), strict=True)
    np.testing.assert_allclose(loud, tone(1000, 0.1, 0.5), atol=1e-4)
    np.testing.assert_allclose(soft, tone(2000, 0.05, 0.05), atol=1e-4)
    assert overlapped[[0, len(overlapped) // 2, -1]] == pytest.approx([0.2, 0.5, 0.3], abs=1e-4)
    with lateness_bound():
        assert np.diff(times) == pytest.approx(SPACING_S, abs=0.005)
    heard_after_stop_s = len(stopped) / RATE_HZ - (stopped_at - 3) * SPACING_S
    with lateness_bound():
        assert heard_after_stop_s < STOP_WITHIN_S[backend]


def play_through_stalls(backend):
    """The gaps that come of a long stall in silence, and a short and a long one in a sound."""
    clock, gaps = Clock(), []
    with closing(open_speaker(rig(device=DEVICE, backend=backend), clock)) as speaker:
        for amplitude, stall_s in ((0, 0.3), (0.5, 0.02), (0.2, 0.3)):
            start = clock.now() + speaker.lead_s + 0.3
            if amplitude:
                speaker.play(tone(1000, 0.5, amplitude), start)
            sleep_until(clock, start + 0.05)
            before = speaker.count_gaps()
            stall = f"kill -STOP $PPID; sleep {stall_s}; kill -CONT $PPID"
            subprocess.run(["sh", "-c", stall], check=True)
            for _ in range(60):
                time.sleep(0.01)
                counted = speaker.count_gaps()
            gaps.append(counted - before)
    return gaps


@retry_if_late
def test_a_sound_outlasts_a_short_stall_and_a_long_one_is_counted(sink, backend):
    with sink.record() as recording:
        in_silence, after_short, after_long = sink.run(play_through_stalls, backend)
    assert in_silence == 0 < after_long
    require_on_time(after_short == 0, "the short stall outlasted the buffer")
    require_whole(recording, [0.5])
    np.testing.assert_allclose(recording.sounds()[0][1], tone(1000, 0.5, 0.5), atol=1e-4)


def list_sinks_after_speakers(backend):
    list_cards(backend)
    return subprocess.check_output(["pactl", "list", "short", "sinks"], text=True)


def test_the_sound_server_is_left_running(sink, backend):
    assert sink.run(list_sinks_after_speakers, backend).split()[-1] in ("IDLE", "RUNNING")


def open_default():
    with closing(open_speaker(rig("desktop", rate_hz=12345), Clock())) as speaker:
        return speaker.rate_hz, cards.find_card("sounddevice", "default").rate_hz


def test_a_desktop_rig_plays_on_the_default_speaker_at_its_own_rate(sink):
    rate_hz, own_rate_hz = sink.run(open_default)
    assert rate_hz == own_rate_hz


def collect_refusals():
    refusals = []
    for sound in ({"device": "both"}, {}, {"device": DEVICE, "rate_hz": 10**7}, {"device": DEVICE}):
        speakers.OPEN_LIMIT_S = 0.001 if len(refusals) == 3 else 15
        with pytest.raises(DeviceError) as error:
            open_speaker(rig(**sound), Clock())
        refusals.append(str(error.value))
    return refusals


def test_no_other_speaker_or_rate_is_ever_used_and_opening_has_a_time_limit(sink):
    misspelt, unnamed, too_fast, too_slow = sink.run(collect_refusals)
    assert "'both' is not connected. Did you mean 'booth'?" in misspelt
    assert "must name its speaker" in unnamed and "'booth'" in unnamed
    assert "set sound.rate_hz to its own rate" in too_fast
    assert "did not open within" in too_slow


def test_of_one_name_on_windows_the_wasapi_device_is_taken_but_twins_are_refused(monkeypatch):
    hosts = ["MME", "Windows WASAPI"]
    monkeypatch.setattr(
        cards,
        "list_cards",
        lambda _: [cards.Card(i, "USB", h, 2, 48000) for i, h in enumerate(hosts)],
    )
    assert cards.find_card("ptb", "USB").index == 1
    hosts.append("Windows WASAPI")
    with pytest.raises(DeviceError, match="Several"):
        cards.find_card("ptb", "USB")
