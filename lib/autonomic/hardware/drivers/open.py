"""Open the devices that a rig file names. A driver is imported only when its device is wanted."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from autonomic.core.errors import DeviceError
from autonomic.hardware.interfaces import MarkerOutput, Port, Source, SourceContext, Speaker

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig


def open_speaker(rig: Rig, clock: Clock) -> Speaker:
    """The rig's sound device, warmed up and silent."""
    from autonomic.hardware.drivers.sound import speakers

    return speakers.open_speaker(rig, clock)


def list_speakers(backend: str) -> list[str]:
    """The names that `sound.device` may have with this backend."""
    from autonomic.hardware.drivers.sound import cards

    return list(dict.fromkeys(card.name for card in cards.list_cards(backend)))


def find_daq_problems(rig: Rig) -> list[str]:
    """All that the rig asks of its DAQ and cannot have, found without moving a line."""
    if rig.daq is None and not rig.output_lines() and not rig.input_lines():
        return []
    from autonomic.hardware.drivers.daq import problems

    return problems.find_problems(rig)


def open_port(rig: Rig, clock: Clock) -> Port | None:
    """The DAQ's digital lines, all inactive, or None if the rig uses none."""
    if not rig.output_lines() and not rig.input_lines():
        return None
    from autonomic.hardware.drivers.daq.port import DaqPort

    return DaqPort(rig)


def open_markers(rig: Rig, clock: Clock, port: Port | None) -> list[MarkerOutput]:
    """An output for each of the rig's `[[markers]]` tables."""
    from autonomic.hardware.drivers.markers import open_marker_output

    outputs = []
    with ExitStack() as on_failure:
        for settings in rig.markers:
            outputs.append(open_marker_output(settings, port))
            on_failure.callback(outputs[-1].close)
        on_failure.pop_all()
    return outputs


def source_names(rig: Rig) -> list[str]:
    """The devices that record. An analog eye tracker is part of `daq`."""
    names = ["daq"] if rig.daq and rig.daq.channels else []
    if rig.tracker and rig.tracker.driver != "analog":
        names.append("tracker")
    return names + list(rig.sensors)


def open_source(rig: Rig, name: str, clock: Clock, context: SourceContext) -> Source:
    """One of `source_names(rig)`, already sampling."""
    if name in rig.sensors:
        return _open_sensor(rig, name, clock)
    if name == "daq":
        return _open_daq(rig, clock, context)
    if name == "tracker" and rig.tracker:
        return _open_tracker(rig, rig.tracker.driver, clock, context)
    raise DeviceError(f"The rig '{rig.name}' has no recording device named '{name}'.")


def fetch_missing_edfs(rig: Rig, run_folder: Path) -> list[Path]:
    """Fetch the EyeLink files that a run noted but lacks. Connects only if there are any."""
    from autonomic.hardware.drivers.trackers import eyelink_link

    return eyelink_link.fetch_missing_edfs(rig, run_folder)


def _open_daq(rig: Rig, clock: Clock, context: SourceContext) -> Source:
    from autonomic.hardware.drivers.daq.analog import DaqSource

    if rig.tracker and rig.tracker.driver == "analog":
        from autonomic.hardware.drivers.trackers.analog import AnalogTracker

        return AnalogTracker(rig, clock, context)
    return DaqSource(rig, clock)


def _open_tracker(rig: Rig, driver: str, clock: Clock, context: SourceContext) -> Source:
    if driver == "eyelink":
        from autonomic.hardware.drivers.trackers.eyelink import EyeLinkTracker

        return EyeLinkTracker(rig, clock, context)
    from autonomic.hardware.drivers.trackers.iohub import IoHubTracker

    return IoHubTracker(rig, clock)


def _open_sensor(rig: Rig, name: str, clock: Clock) -> Source:
    if rig.sensors[name].driver == "lsl":
        from autonomic.hardware.drivers.sensors.lsl import LslSource

        return LslSource(name, rig.sensors[name], clock)
    from autonomic.hardware.drivers.sensors.box import SensorBox

    return SensorBox(name, rig.sensors[name], clock)
