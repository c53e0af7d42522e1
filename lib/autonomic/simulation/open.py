"""The drivers that a simulated rig opens in place of those that its file names."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from autonomic.core.errors import UserError
from autonomic.hardware.rig.devices import Devices
from autonomic.hardware.rig.driver import DaqDriver, MarkerDriver
from autonomic.simulation.outputs import SimulatedMarkers, SimulatedPort, SimulatedSpeaker
from autonomic.simulation.parameters import (
    EEG_CHANNELS,
    Parameters,
    find_mistakes,
    read_parameters,
)

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.interfaces import MarkerOutput, Port, Source, SourceContext, Speaker
    from autonomic.hardware.rig.schema import Rig

_ALWAYS = {"ecg", "respiration", "marker", "pupil", "gaze_x", "gaze_y"}
_ON_REQUEST = {"emg", "pressure", "ppg", "eda", "eeg"}


class SimulatedDaq(DaqDriver):
    """Lines in memory, and recorders that are wired to the simulated participant."""

    def open_port(self, rig: Rig, clock: Clock) -> Port:
        return SimulatedPort()

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        from autonomic.simulation.participant import Participant

        kinds = simulated_kinds(rig, context.records)
        return Participant(rig, read_parameters(rig), kinds, clock, context)


class SimulatedMarkerDriver(MarkerDriver):
    def open_markers(self, rig: Rig, clock: Clock, port: Port | None) -> MarkerOutput:
        return SimulatedMarkers(port, self.lines)


class SimulatedDevices(Devices):
    """Sensors stay real, so that a session can be rehearsed with a live stream."""

    def __init__(self, rig: Rig) -> None:
        self.rig, self.daq = rig, SimulatedDaq(driver="simulated")
        self.markers = [
            SimulatedMarkerDriver(driver="simulated", lines=x.lines) for x in rig.markers
        ]
        self.sources = {"participant": self.daq, **rig.sensors}

    def find_mistakes(self) -> list[str]:
        return check_simulation(self.rig)

    def open_speaker(self, clock: Clock) -> Speaker:
        return SimulatedSpeaker(clock, self.rig.sound.rate_hz if self.rig.sound else 48000)


def check_simulation(rig: Rig) -> list[str]:
    """Every mistake in the rig's `[simulation]` table, each with its key and its fix."""
    if mistakes := find_mistakes(rig.simulation):
        return mistakes
    for name, replay in Parameters.model_validate(rig.simulation).replay.items():
        from autonomic.simulation.replay import read_replay

        try:
            read_replay(name, replay, rig)
        except UserError as error:
            mistakes.append(str(error))
    return mistakes


def simulated_kinds(rig: Rig, records: Iterable[str]) -> set[str]:
    """The kinds of signal that the participant gives. Those of real sensors are left to them."""
    replayed = {"eeg" if name in EEG_CHANNELS else name for name in read_parameters(rig).replay}
    kinds = _ALWAYS | (_ON_REQUEST & {*records, *replayed})
    kinds |= {"photodiode"} if rig.screen.photodiode else set()
    for sensor in rig.sensors.values():
        kinds -= sensor.list_kinds()
    return kinds
