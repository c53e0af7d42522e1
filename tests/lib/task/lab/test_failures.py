"""The failures of Bergen's (1999) table 3.1, in whole sessions through the real nidaqmx package.

In each, the outputs end safe, the operator is told why, and the data so far opens.
"""

import sys
import time

import numpy as np
import psutil
import pytest

from tests.lib.task.lab.booth import PUFF_S, PULSE_S, PULSES, TRAIN
from tests.support.fake_daq import USB_6001, X_SERIES
from tests.support.lab import PANIC, PSI_PER_V, PUFF
from tests.support.stalls import lateness_bound, require_on_time, retry_if_late

SAFE_WITHIN_S = 0.25


def get_facts(recording):
    return recording.info["Autonomic"]


@pytest.mark.parametrize("model", [USB_6001, X_SERIES])
@retry_if_late
def test_killing_the_task_mid_puff_shuts_the_valve(booth, model):
    session = booth.reach_mid_puff(model)
    killed = time.perf_counter()
    session.process.kill()
    session.finish()

    with lateness_bound():
        assert booth.measure_shutting(killed) < SAFE_WITHIN_S
    booth.assert_safe()
    assert booth.daq.open_tasks() == 0
    assert get_facts(booth.read_data(session))["Status"] == "interrupted"
    again = booth.start("puffs")
    assert again.finish() == 1
    assert "was interrupted at trial 1" in again.said


@retry_if_late
def test_the_watchdog_shuts_the_valve_when_the_owner_and_the_task_are_killed(booth):
    session = booth.reach_mid_puff(X_SERIES, daq={"timing": "software", "watchdog": "required"})
    killed = time.perf_counter()
    for process in [*session.list_workers(), session.process]:
        process.kill()
    session.finish()
    time.sleep(SAFE_WITHIN_S)

    with lateness_bound():
        assert booth.measure_shutting(killed) < SAFE_WITHIN_S
    booth.assert_safe()
    assert get_facts(booth.read_data(session))["Status"] == "interrupted"


@pytest.mark.parametrize(
    ("harm", "told"), [("kill", "ended unexpectedly"), ("suspend", "stopped responding")]
)
@retry_if_late
def test_with_no_watchdog_the_task_shuts_the_valve_of_a_lost_owner(booth, harm, told):
    session = booth.reach_mid_puff(USB_6001)
    getattr(session.list_workers()[1], harm)()

    assert session.finish() == 1
    assert f"The outputs process {told}" in session.said
    assert booth.daq.high_lines() == set()
    assert get_facts(booth.read_data(session))["Status"] == "failed"


@pytest.mark.parametrize("model", [USB_6001, X_SERIES])
@retry_if_late
def test_a_hang_with_a_valve_open_breaks_that_trial_only(booth, model):
    session = booth.start_puffs(model, "--set", "hang_s=0.8")
    assert booth.finish(session) == 0

    booth.require_stimuli_on_time(session, but_for=3)  # the tone, puff and train of the hang
    hung = float((booth.folder / "hung_at").read_text())
    require_on_time(booth.daq.pulses(PUFF)[0][0] < hung, "the puff began after the hang")
    with lateness_bound():
        assert booth.measure_shutting(hung) < SAFE_WITHIN_S
    assert "'us' was cut short: the task stopped responding" in session.said
    assert "'shock' was cut short: the task stopped responding" in session.said
    ends = [entry["status"] for entry in session.entries if entry["type"] == "trial_end"]
    assert ends == ["broken", "completed"]
    with lateness_bound():
        assert np.diff(booth.daq.pulses(PUFF)[1]) == pytest.approx(PUFF_S, abs=0.03)
        whole = np.diff(booth.daq.pulses(TRAIN)[-PULSES:]).ravel()
        assert whole == pytest.approx([PULSE_S] * PULSES, abs=0.03)
    trains = booth.read_data(session).events.query("event == 'shock'")
    assert trains["duration"].iloc[0] < 0.9 < trains["duration"].iloc[1]
    with lateness_bound():  # it is logged until it was shut, and not until the task heard of it
        assert trains["duration"].iloc[0] < hung - booth.daq.pulses(TRAIN)[0][0] + 2 * SAFE_WITHIN_S
    assert trains["event_timing"].iloc[1] == ("hardware" if model == X_SERIES else "software")


@retry_if_late
def test_an_unplugged_daq_ends_the_session(booth):
    session = booth.reach_mid_puff(USB_6001)
    booth.daq.unplug()

    assert session.finish() == 1
    assert "The DAQ 'Dev1' is unplugged" in session.said
    assert "Shut off the air and the fluid by hand" in session.said
    booth.daq.replug()
    booth.assert_safe()
    assert "unplugged" in get_facts(booth.read_data(session))["Reason"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits another process's files")
@retry_if_late
def test_a_full_disk_ends_the_session(booth):
    session = booth.reach_mid_puff(USB_6001)
    filled = time.perf_counter()
    for process in [*session.list_workers(), session.process]:
        process.rlimit(psutil.RLIMIT_FSIZE, (0, 0))

    assert session.finish() == 1
    assert "has space" in session.said
    assert "The raw data is safe in" in session.said
    with lateness_bound():
        assert booth.measure_shutting(filled) < 0.5
    booth.assert_safe()
    assert len(booth.daq.pulses(PUFF)) == 1
    booth.read_data(session)


@retry_if_late
def test_an_overflow_is_a_gap_and_the_puff_keeps_its_length(booth):
    session = booth.reach_mid_puff(USB_6001)
    recorder = session.list_workers()[2]
    recorder.suspend()
    time.sleep(0.3)
    booth.daq.overflow()
    recorder.resume()

    assert session.finish() == 0
    assert "overflowed" in session.said
    booth.assert_safe()
    booth.require_stimuli_on_time(session)
    assert (len(booth.daq.pulses(PUFF)), len(booth.daq.pulses(TRAIN))) == (2, 2 * PULSES)
    with lateness_bound():
        assert np.diff(booth.daq.pulses(PUFF)).ravel() == pytest.approx([PUFF_S] * 2, abs=0.03)
    recording = booth.read_data(session)
    ((start, stop),) = recording.info["Streams"]["daq"]["Gaps"]
    assert stop - start >= 0.3
    with lateness_bound():
        assert stop - start < 1
    # After the gap, the second puff is still where the events say that it is.
    port = next(signal for signal in recording.signals if signal.name == "port")
    onset = recording.events.query("event == 'us'")["onset"].iloc[1]
    times = port.start_s + np.arange(len(port.values)) / port.rate_hz
    puffing = (np.nan_to_num(port.values * 255 / 5).round().astype(int) & 2 > 0) & (times > 2.5)
    with lateness_bound():
        assert times[puffing & (times > onset - 0.5)][0] == pytest.approx(onset, abs=0.02)


@retry_if_late
def test_over_pressure_shuts_the_valves_and_ends_the_session(booth):
    session = booth.reach_mid_puff(X_SERIES)
    burst = time.perf_counter()
    booth.daq.feed("ai3", 12 / PSI_PER_V)

    assert booth.finish(session) == 1
    assert "above the limit of 7" in session.said
    with lateness_bound():
        assert booth.measure_shutting(burst) < SAFE_WITHIN_S
    assert len(booth.daq.pulses(PUFF)) == 1
    assert get_facts(booth.read_data(session))["Status"] == "failed"


@retry_if_late
def test_a_lost_tracker_ends_the_session_and_says_how_to_fetch_its_file(booth):
    tracker = {"driver": "eyelink", "address": "127.0.0.1"}
    session = booth.reach_mid_puff(USB_6001, tracker=tracker)
    booth.tracker_cable.touch()

    assert session.finish() == 1
    assert "EyeLink" in session.said
    assert "autonomic fetch" in session.said
    booth.assert_safe()
    assert any(signal.kind == "pupil" for signal in booth.read_data(session).signals)


@pytest.mark.parametrize("by", ["key", "line"])
@retry_if_late
def test_panic_stops_everything(booth, by):
    session = booth.reach_mid_puff(X_SERIES)
    session.press("F12") if by == "key" else booth.daq.set_input(PANIC, True)
    pressed = time.perf_counter()

    session.finish()
    booth.daq.set_input(PANIC, False)
    assert booth.finish(session) == 1
    assert "Panic: every output was stopped" in session.said
    ((opened, shut),) = booth.daq.pulses(PUFF)
    with lateness_bound():
        assert shut < min(pressed + SAFE_WITHIN_S, opened + 0.9 * PUFF_S)
        assert booth.daq.pulses(TRAIN)[-1][1] < pressed + SAFE_WITHIN_S
    assert get_facts(booth.read_data(session))["Status"] == "stopped"


def test_no_session_starts_at_the_wrong_pressure(booth):
    session = booth.start_puffs(USB_6001)
    booth.daq.feed("ai3", 0.0)

    assert session.finish() == 1
    assert "The session did not start. The air pressure is 0.0 psi" in session.said
    assert booth.daq.changes() == []
