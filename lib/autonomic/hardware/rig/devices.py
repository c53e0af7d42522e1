"""Which drivers a rig opens: those that its file names, or the simulator's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from autonomic.core.clock import Clock
from autonomic.core.errors import DeviceError, UserError
from autonomic.core.plugins import describe_error, load_class
from autonomic.hardware.interfaces import Speaker
from autonomic.hardware.rig.driver import (
    DaqDriver,
    Driver,
    MarkerDriver,
    SensorDriver,
    TrackerDriver,
)
from autonomic.hardware.rig.schema import Rig

# The simulator is a layer above this one, and plugs in as a lab's driver does.
_SIMULATOR = "autonomic.simulation.open:SimulatedDevices"


class Devices:
    """The drivers that a rig opens. `sources` are those that record, by name."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.daq = rig, rig.daq
        self.markers: Sequence[MarkerDriver] = rig.markers
        self.sources: dict[str, DaqDriver | TrackerDriver | SensorDriver] = {}
        if rig.daq and rig.daq.channels:
            self.sources["daq"] = rig.daq
        if rig.tracker:
            self.sources["daq" if rig.tracker.opens_daq else "tracker"] = rig.tracker
        self.sources |= rig.sensors

    def find_mistakes(self) -> list[str]:
        """Those in the rig file that are no one driver's."""
        return []

    def open_speaker(self, clock: Clock) -> Speaker:
        from autonomic.hardware.drivers.sound import speakers

        return speakers.open_speaker(self.rig, clock)


def choose_devices(rig: Rig) -> Devices:
    """The one place where a rehearsal and a real session part."""
    return (load_class(_SIMULATOR, Devices) if rig.kind == "simulated" else Devices)(rig)


def source_names(rig: Rig) -> list[str]:
    """The devices that record. An analog eye tracker is part of `daq`."""
    return list(choose_devices(rig).sources)


@contextmanager
def explaining(driver: Driver) -> Iterator[None]:
    """Turn whatever a driver raises into a message that names it."""
    try:
        yield
    except UserError:
        raise
    except Exception as error:
        raise DeviceError(
            f"The driver '{driver.driver}' failed: {describe_error(error)}."
        ) from error
