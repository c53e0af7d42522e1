"""The streams, their clocks, and what makes a rehearsal repeatable."""

import gc
import tracemalloc

import numpy as np
import pytest

from autonomic.core.clock import Clock, VirtualClock
from autonomic.hardware.drivers.open import open_markers, open_port, open_source, open_speaker
from autonomic.hardware.interfaces import SampleChunk, SourceContext
from autonomic.simulation import open as simulated
from autonomic.task.responses.fixation import Area, Fixation
from tests.lib.simulation.bench import Bench, make_rig

EVERYTHING = ("emg", "pressure", "ppg", "eda", "eeg")


def test_streams_follow_what_the_paradigm_records(tmp_path):
    plain = Bench(tmp_path / "plain").source.streams
    assert {s.name: [c.kind for c in s.channels] for s in plain} == {
        "daq": ["ecg", "respiration", "marker"],
        "eye1": ["gaze_x", "gaze_y", "pupil"],
    }
    full = Bench(tmp_path / "full", EVERYTHING).source.streams
    rates = {"daq": 1000, "ppg": 220, "eda": 170, "eeg": 256, "eye1": 500}
    assert {stream.name: stream.rate_hz for stream in full} == rates
    kinds = {channel.kind for stream in full for channel in stream.channels}
    assert kinds == simulated.simulated_kinds(make_rig(), EVERYTHING)


def test_a_kind_that_a_real_sensor_records_is_left_out(tmp_path):
    rig = make_rig(sensors={"cap": {"driver": "lsl", "name": "cap", "kind": "eeg"}})
    assert "eeg" not in [stream.name for stream in Bench(tmp_path, ["eeg"], rig=rig).source.streams]


def test_blocks_are_whole_and_their_stamps_reveal_each_clock(tmp_path):
    bench = Bench(tmp_path, ["ppg", "eda"], clock_drift_ppm=100)
    bench.wait(200)
    bench.close()
    for stream in bench.source.streams:
        blocks, clock = bench.blocks(stream.name), bench.header()["clocks"][stream.name]
        ends = np.cumsum([len(block.values) for block in blocks])
        assert [block.first for block in blocks] == [0, *ends[:-1]]
        assert ends[-1] == pytest.approx((200 - clock["start_s"]) * clock["rate_hz"], abs=1)
        samples, times = np.array([(block.at_sample, block.at_time) for block in blocks]).T
        late_s = times - clock["start_s"] - samples / clock["rate_hz"]
        assert late_s.min() > -1e-9
        assert (late_s.std() < 1e-9) == stream.exact
        drift_ppm = (1 / np.polyfit(samples, times, 1)[0] / stream.rate_hz - 1) * 1e6
        assert drift_ppm == pytest.approx(clock["drift_ppm"], abs=3)
    assert bench.header()["clocks"]["daq"]["drift_ppm"] == 100


class SteeredClock(VirtualClock):
    """Passes for the real clock, but moves only when told to."""

    virtual = False


def play(bench, step_s):
    bench.wait(2, step_s)
    bench.tell("light", "screen", luminance=0.01)
    bench.ask(Fixation(Area(2, 4)), 7)
    bench.wait(1, step_s)
    bench.tell("sound", "noise", shape="noise", level_db=102)
    bench.tell("marker", "noise", code=7, duration=0.005)
    bench.wait(2, step_s)
    bench.tell("puff", "us", duration=0.05)
    bench.wait(8, step_s)
    return bench.close()


def test_signals_are_the_same_however_often_they_are_read(tmp_path):
    slow = play(Bench(tmp_path / "slow", EVERYTHING), 0.5)
    quick = Bench(tmp_path / "quick", EVERYTHING, clock=SteeredClock())
    play(quick, 0.005)
    assert len(quick.blocks("daq")) > 5 * len(slow.blocks("daq"))
    for channel in ("ecg", "respiration", "marker", "gaze_x", "pupil", "Fp1", *EVERYTHING[:-1]):
        np.testing.assert_allclose(quick.signal(channel)[1], slow.signal(channel)[1], atol=1e-4)


def test_the_seed_changes_the_noise_but_not_the_subject(tmp_path):
    runs = [
        play(Bench(tmp_path / str(index), subject=subject, seed=seed), 0.5)
        for index, (subject, seed) in enumerate([("01", 1), ("01", 2), ("02", 1)])
    ]
    assert runs[0].header()["traits"] == runs[1].header()["traits"] != runs[2].header()["traits"]
    assert not np.allclose(runs[0].signal("ecg")[1], runs[1].signal("ecg")[1], atol=0.1)


def test_a_marker_told_late_still_shows_at_its_onset(tmp_path):
    bench = Bench(tmp_path)
    bench.wait(1)
    bench.tell("marker", "cs", code=51, duration=0.01, late_s=0.05)
    bench.wait(1)
    times, volts = bench.close().signal("marker")
    assert times[volts > 0.5][[0, -1]] == pytest.approx([0.95, 0.96], abs=0.0011)
    assert volts[volts > 0.5].mean() == pytest.approx(1.0, abs=0.005)


def test_pressure_is_the_rigs_plus_the_offset(tmp_path):
    bench = Bench(tmp_path, ["pressure"], pressure_offset_psi=-2)
    bench.wait(2)
    assert bench.mean("pressure", 0, 2) == pytest.approx(3, abs=0.01)


def test_eye_samples_come_at_once_on_the_real_clock(tmp_path):
    clock = Clock()
    context = SourceContext(tmp_path, "01", 1)
    source = open_source(make_rig(), "participant", clock, context)
    opened = clock.now()
    while (asked := clock.now()) < opened + 0.05:
        pass
    (eye,) = [r for r in source.read() if isinstance(r, SampleChunk) and r.stream == "eye1"]
    assert asked - 0.0021 <= eye.at_time <= clock.now()


def test_memory_stays_flat(tmp_path):
    bench = Bench(tmp_path, ["emg", "eda"])

    def measure():
        for _ in range(20):
            bench.tell("light", "screen", luminance=0.2)
            bench.condition(iti_s=4)
        bench.readings.clear()
        bench.told.clear()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    sizes = [measure() for _ in range(4)]
    tracemalloc.stop()
    # The buffers of samples made ahead fill and empty by some tens of kilobytes.
    assert sizes[-1] - sizes[1] < 50_000


def test_a_later_part_keeps_the_earlier_truth(tmp_path):
    before = play(Bench(tmp_path), 0.5).truth("beat")
    later = play(Bench(tmp_path, part=2), 0.5)
    assert later.header()["part"] == 1
    assert later.truth("beat") == before != later.truth("beat", "truth_part-2")


def test_outputs_hold_their_levels_until_made_safe():
    lines = [f"port1/line{bit}" for bit in range(4)]
    rig, clock = make_rig(markers=[{"driver": "daq", "lines": lines}]), VirtualClock(1.0)
    port = open_port(rig, clock)
    (markers,) = open_markers(rig, clock, port)
    port.write({"port0/line1": True})
    markers.write(5, "cs")
    assert port.active == {"port0/line1", "port1/line0", "port1/line2"}
    markers.write(0, "")
    assert port.active == {"port0/line1"}
    port.make_safe()
    assert not port.active


def test_the_speaker_reports_a_late_sound_as_late():
    speaker = open_speaker(make_rig(), VirtualClock(1.0))
    assert [speaker.play(np.zeros(9, np.float32), at)() for at in (1.5, 0.5)] == [1.5, 1.0]
