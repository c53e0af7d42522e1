import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.open import open_markers
from autonomic.hardware.rig.schema import Rig
from tests.support.fake_box import Cable

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="stands in for Linux's driver")


def open_outputs(*tables):
    return open_markers(Rig.model_validate({"markers": tables}), Clock(), None)


@pytest.fixture
def cable(tmp_path):
    with closing(Cable(tmp_path / "port")) as cable:
        yield cable


def test_a_trigger_box_gets_one_byte_a_code_and_is_left_at_zero(cable):
    (box,) = open_outputs({"driver": "serial", "port": str(cable.path)})
    for code in (10, 0, 255):
        box.write(code, "")
    box.close()
    assert list(cable.receive(5)) == [0, 10, 0, 255, 0]


def test_an_unplugged_trigger_box_is_an_error_and_still_closes(cable):
    (box,) = open_outputs({"driver": "serial", "port": str(cable.path)})
    cable.pull()
    with pytest.raises(DeviceError, match="takes no more markers"):
        box.write(1, "cs")
    box.close()


def test_outputs_already_open_are_released_when_a_later_one_is_missing(cable, tmp_path):
    present = {"driver": "serial", "port": str(cable.path)}
    with pytest.raises(DeviceError, match=r"markers\.port"):
        open_outputs(present, {"driver": "serial", "port": str(tmp_path / "absent")})
    assert list(cable.receive(2)) == [0, 0]
    open_outputs(present)[0].close()


@pytest.fixture
def pins(monkeypatch):
    """pyparallel's port. Its `stuck` pins read high whatever is written."""
    written = []
    pins = SimpleNamespace(written=written, stuck=0, setData=written.append)
    pins.PPRDATA = lambda: written[-1] | pins.stuck
    monkeypatch.setitem(sys.modules, "parallel", SimpleNamespace(Parallel=lambda address: pins))
    return pins


PARALLEL = {"driver": "parallel", "port": "/dev/parport0"}


@on_linux
def test_a_parallel_port_gets_each_code_through_psychopy(pins):
    (port,) = open_outputs(PARALLEL)
    port.write(129, "us")
    port.close()
    assert pins.written == [0, 0, 129, 0]


@on_linux
def test_a_parallel_port_that_reads_back_another_code_is_an_error(pins):
    (port,) = open_outputs(PARALLEL)
    pins.stuck = 4
    with pytest.raises(DeviceError, match="set to 1 but reads 5"):
        port.write(1, "cs")
    port.close()
    pins.stuck = 255  # as an address with no port does
    with pytest.raises(DeviceError, match="set to 0 but reads 255"):
        open_outputs(PARALLEL)
    open_outputs(PARALLEL | {"read_back": False})[0].write(7, "cs")
    assert pins.written[-1] == 7


@on_linux
def test_a_missing_parallel_port_is_named(tmp_path):
    with pytest.raises(DeviceError, match="absent' did not open"):
        open_outputs({"driver": "parallel", "port": str(tmp_path / "absent")})
