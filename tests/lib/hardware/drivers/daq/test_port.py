import subprocess
import sys
import time

import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import open_markers, open_port
from autonomic.hardware.rig.schema import Rig
from tests.support.fake_daq import M_SERIES, USB_6001, USB_6008, X_SERIES

PUFF, REFILL, REWARD = "port0/line1", "port0/line7", "port1/line2"
PULSE = [(0.0, {PUFF: True}), (0.0503, {PUFF: False})]


def test_a_rig_without_lines_has_no_port():
    assert open_port(Rig(), Clock()) is None


@pytest.mark.parametrize("model", [X_SERIES, USB_6001])
def test_writing_some_lines_leaves_the_others(bench, model):
    daq = bench.device(model)
    port = bench.port(daq)
    port.write({REFILL: True, REWARD: True})
    port.write({PUFF: True})
    port.write({REFILL: False})
    assert daq.high_lines() == {PUFF, REWARD}
    port.close()
    assert daq.high_lines() == set()
    assert daq.open_tasks() == 0


def test_a_valve_closes_before_one_on_another_port_opens(bench):
    daq = bench.device()
    port = bench.port(daq)
    port.write({REWARD: True})
    port.write({PUFF: True, REWARD: False})
    assert [change[1:] for change in daq.changes()[1:]] == [(REWARD, False), (PUFF, True)]


def test_active_low_lines_never_dip_when_the_port_opens_or_closes(bench):
    daq = bench.device(USB_6008)
    port = bench.port(daq, {"active_low": [PUFF]})
    assert not {REFILL, REWARD} & daq.high_lines()
    assert daq.pulses(PUFF, high=False) == []
    port.write({PUFF: True})
    assert PUFF not in daq.high_lines()
    port.close()
    assert PUFF in daq.high_lines()


def test_inputs_are_read_with_their_polarity(bench):
    daq = bench.device()
    controls = {"panic_line": "port2/line0", "buttons": {"left": "port0/line4"}}
    port = bench.port(daq, {"active_low": ["port2/line0"]}, controls=controls)
    assert port.read() == {"port2/line0"}
    daq.set_input("port2/line0", True)
    daq.set_input("port0/line4", True)
    assert port.read() == {"port0/line4"}


def test_the_device_times_sequences_while_other_lines_stay_writable(bench):
    daq = bench.device()
    port = bench.port(daq)
    for length_s in (0.0103, 0.0503):
        port.write({REFILL: True})
        assert port.load([(0.0, {PUFF: True}), (length_s, {PUFF: False})])
        assert daq.high_lines() == {REFILL}
        port.write({REFILL: False, REWARD: True})
        port.fire()
        time.sleep(0.06)
        port.write({REFILL: True})
        port.unload()
        assert daq.high_lines() == {REFILL, REWARD}
        start, stop = daq.pulses(PUFF)[-1]
        assert stop - start == pytest.approx(length_s, abs=1e-6)
        port.make_safe()
    port.write({PUFF: True})
    assert daq.high_lines() == {PUFF}


def test_a_sequence_on_an_active_low_line_is_a_low_pulse(bench):
    daq = bench.device()
    port = bench.port(daq, {"active_low": [PUFF]})
    assert port.load(PULSE)
    port.fire()
    time.sleep(0.06)
    start, stop = daq.pulses(PUFF, high=False)[-1]
    assert stop - start == pytest.approx(0.0503, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "timing", "line"),
    [
        (USB_6001, "auto", PUFF),
        (M_SERIES, "auto", PUFF),
        (X_SERIES, "software", PUFF),
        (X_SERIES, "auto", REWARD),
    ],
)
def test_a_sequence_is_declined_where_hardware_cannot_or_may_not_time_it(
    bench, model, timing, line
):
    daq = bench.device(model)
    port = bench.port(daq, {"timing": timing})
    assert not port.load([(0.0, {line: True}), (0.05, {line: False})])
    port.write({line: True})
    assert daq.high_lines() == {line}


def test_making_safe_abandons_a_running_sequence(bench):
    daq = bench.device()
    port = bench.port(daq)
    port.write({REFILL: True, REWARD: True})
    assert port.load([(0.0, {PUFF: True}), (5.0, {PUFF: False})])
    port.fire()
    port.make_safe()
    assert daq.high_lines() == set()
    assert port.load(PULSE)


def test_a_stall_during_a_stimulus_lets_the_watchdog_end_it_and_is_an_error(bench):
    daq = bench.device()
    port = bench.port(daq, {"active_low": [REWARD]})
    port.write({PUFF: True, REWARD: True})
    port.keep_alive()
    fed = time.perf_counter()
    time.sleep(0.25)
    assert daq.high_lines() == {REWARD}
    assert daq.pulses(PUFF)[0][1] - fed < 0.2
    with pytest.raises(DeviceError, match="watchdog"):
        port.keep_alive()
    port.make_safe()
    assert daq.high_lines() == {REWARD}


def test_a_stall_between_stimuli_is_only_warned_of_and_the_watchdog_is_armed_again(bench, capsys):
    daq = bench.device()
    port = bench.port(daq)
    port.keep_alive()
    time.sleep(0.25)
    port.write({PUFF: True})
    assert "stalled" in capsys.readouterr().err
    time.sleep(0.25)
    assert len(daq.pulses(PUFF)) == 1
    assert daq.high_lines() == set()


def test_the_watchdog_can_be_turned_off(bench):
    daq = bench.device()
    port = bench.port(daq, {"watchdog": "off"})
    port.write({PUFF: True})
    port.keep_alive()
    time.sleep(0.25)
    assert daq.high_lines() == {PUFF}


KILLED_MID_PUFF = """
import os, sys
from autonomic.hardware.drivers.open import open_port
from autonomic.hardware.rig.schema import Rig
port = open_port(Rig.model_validate_json(sys.argv[1]), None)
port.write({"port0/line1": True})
port.keep_alive()
os._exit(9)
"""


@pytest.mark.parametrize(("model", "left_on"), [(X_SERIES, set()), (USB_6001, {PUFF})])
def test_opening_after_a_killed_run_makes_the_lines_safe_and_usable(bench, model, left_on):
    daq = bench.device(model)
    subprocess.run([sys.executable, "-c", KILLED_MID_PUFF, bench.rig(daq).model_dump_json()])
    time.sleep(0.25)
    assert len(daq.pulses(PUFF)) == 1
    assert daq.high_lines() == left_on
    port = bench.port(daq, {"watchdog": "off"})
    assert daq.high_lines() == set()
    port.write({REWARD: True})
    assert daq.high_lines() == {REWARD}


def test_a_second_session_is_refused_and_does_not_disturb_the_first(bench):
    daq = bench.device()
    bench.port(daq).write({PUFF: True})
    with pytest.raises(DeviceError, match="'Dev1' is in use"):
        bench.port(daq)
    assert daq.high_lines() == {PUFF}


@pytest.mark.parametrize("model", [X_SERIES, USB_6001])
def test_an_unplugged_device_is_noticed_and_closing_warns(bench, model, capsys):
    daq = bench.device(model)
    port = bench.port(daq)
    port.keep_alive()
    daq.unplug()
    with pytest.raises(DeviceError, match="'Dev1' is unplugged"):
        port.keep_alive()
    port.close()
    assert "check every valve" in capsys.readouterr().err


def test_marker_lines_change_together_with_the_least_significant_bit_first(bench):
    daq = bench.device(process=True)
    tables = {"markers": [{"driver": "daq", "lines": [f"port2/line{i}" for i in (3, 1, 0)]}]}
    (markers,) = open_markers(bench.rig(daq, **tables), Clock(), bench.port(daq, **tables))
    markers.write(3, "cs")
    assert daq.high_lines() == {"port2/line3", "port2/line1"}
    assert len({at for at, _, _ in daq.changes()}) == 1
    markers.write(0, "")
    with pytest.raises(DeviceError, match="up to 7"):
        markers.write(8, "us")
    assert daq.high_lines() == set()
