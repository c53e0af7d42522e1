"""Open the simulated devices. The factories mirror those of the real ones."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from autonomic.core.errors import UserError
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


def open_port(rig: Rig, clock: Clock) -> Port | None:
    return SimulatedPort() if rig.output_lines() or rig.input_lines() or rig.outputs else None


def open_markers(rig: Rig, clock: Clock, port: Port | None) -> list[MarkerOutput]:
    return [SimulatedMarkers(port, output.lines) for output in rig.markers]


def open_speaker(rig: Rig, clock: Clock) -> Speaker:
    return SimulatedSpeaker(clock, rig.sound.rate_hz if rig.sound else 48000)


def source_names(rig: Rig) -> list[str]:
    return ["participant"]


def open_source(rig: Rig, name: str, clock: Clock, context: SourceContext) -> Source:
    from autonomic.simulation.participant import Participant

    kinds = simulated_kinds(rig, context.records)
    return Participant(rig, read_parameters(rig), kinds, clock, context)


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
    for sensor in rig.sensors.values():
        kinds -= {channel.kind for channel in sensor.channels.values()} or {sensor.kind}
    return kinds
