import pytest

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import find_daq_problems
from autonomic.hardware.rig.schema import Rig
from tests.support.fake_daq import M_SERIES, USB_6001, USB_6008

DEMANDING = {
    "timing": "hardware",
    "watchdog": "required",
    "rate_hz": 10000,
    "channels": {
        "ecg": {"input": "ai0", "terminal": "nrse"},
        "emg": {"input": "ai1", "range_v": 5},
        "belt": {"input": "ai10"},
    },
}
REWARD = {"line": "port0/line2"}


def test_a_rig_that_fits_has_no_problems_and_is_left_untouched(bench, capsys):
    daq = bench.device()
    assert find_daq_problems(bench.rig(daq, DEMANDING, reward=REWARD)) == []
    assert (daq.changes(), daq.open_tasks(), capsys.readouterr().err) == ([], 0, "")


def test_opening_names_all_that_a_small_device_lacks_before_a_line_moves(bench):
    daq = bench.device(USB_6001)
    channels = {**DEMANDING["channels"], "wide": {"input": "ai2", "range_v": 20}}
    with pytest.raises(DeviceError) as error:
        bench.port(daq, {**DEMANDING, "channels": channels}, reward={"line": "port1/line6"})
    keys = [line[2:].split(":")[0] for line in str(error.value).splitlines()[1:]]
    assert keys == [
        "reward.line", "airpuff.puff_line", "daq.watchdog", "daq.channels.ecg.terminal",
        "daq.channels.belt.input", "daq.channels.wide.range_v", "daq.rate_hz",
    ]  # fmt: skip
    assert "port1/line0 to port1/line3" in str(error.value)
    assert daq.changes() == []


def test_hardware_timing_names_the_lines_that_have_it(bench):
    (problem,) = find_daq_problems(bench.rig(bench.device(), {"timing": "hardware"}))
    assert problem.startswith("reward.line")
    assert "Move it to port0/line0 to port0/line7" in problem


def test_a_clock_that_would_have_to_be_borrowed_does_not_count(bench):
    rig = bench.rig(bench.device(M_SERIES), {"timing": "hardware"}, reward=REWARD)
    assert len(find_daq_problems(rig)) == 2


def test_an_unknown_device_is_named_beside_those_present(bench):
    (problem,) = find_daq_problems(bench.rig(bench.device(), {"device": "Dev2"}))
    assert "'Dev2' is not connected. Did you mean 'Dev1'?" in problem


def test_a_stopped_server_is_named(bench):
    daq = bench.device()
    daq.stop()
    (problem,) = find_daq_problems(bench.rig(daq))
    assert f"127.0.0.1:{daq.grpc_port()}" in problem


def test_lines_without_a_daq_table_are_a_problem():
    (problem,) = find_daq_problems(Rig.model_validate({"reward": REWARD}))
    assert "no [daq] table" in problem


def test_valves_that_pull_ups_would_open_are_warned_of(bench, capsys):
    assert (
        find_daq_problems(bench.rig(bench.device(USB_6008), {"active_low": ["port1/line2"]})) == []
    )
    warning = capsys.readouterr().err
    assert "airpuff.puff_line" in warning
    assert "reward.line" not in warning


def test_a_differential_input_whose_other_pin_is_in_use_is_warned_of(bench, capsys):
    channels = {"ecg": {"input": "ai0"}, "emg": {"input": "ai4"}}
    assert find_daq_problems(bench.rig(bench.device(USB_6001), {"channels": channels})) == []
    assert "between ai0 and ai4" in capsys.readouterr().err
