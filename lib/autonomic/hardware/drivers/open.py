"""Opening a rig's devices, each through its driver."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from autonomic.core.errors import DeviceError
from autonomic.hardware.interfaces import MarkerOutput, Port, Source, SourceContext, Speaker
from autonomic.hardware.rig.devices import choose_devices, explaining
from autonomic.hardware.rig.driver import (
    DaqDriver,
)

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig


def open_speaker(rig: Rig, clock: Clock) -> Speaker:
    """The rig's sound device, warmed up and silent."""
    return choose_devices(rig).open_speaker(clock)


def find_daq_problems(rig: Rig) -> list[str]:
    """All that the rig asks of its DAQ and cannot have, found without moving a line."""
    if rig.daq is None and not rig.output_lines() and not rig.input_lines():
        return []
    try:
        with explaining(daq := _find_daq(rig)):
            return list(daq.find_problems(rig))
    except DeviceError as error:
        return [str(error)]


def open_port(rig: Rig, clock: Clock) -> Port | None:
    """The DAQ's digital lines, all inactive, or None if the rig uses none."""
    if not (rig.output_lines() or rig.input_lines() or (rig.outputs and rig.kind == "simulated")):
        return None
    refuse_daq_problems(rig)
    with explaining(daq := _find_daq(rig)):
        port: Port = _expect(daq.open_port(rig, clock), Port)
        if lack := _find_lack(port, daq, rig):
            port.close()
            raise TypeError(lack)
    return port


def open_markers(rig: Rig, clock: Clock, port: Port | None) -> list[MarkerOutput]:
    """An output for each of the rig's `[[markers]]` tables."""
    outputs = []
    with ExitStack() as on_failure:
        for driver in choose_devices(rig).markers:
            with explaining(driver):
                outputs.append(_expect(driver.open_markers(rig, clock, port), MarkerOutput))
            on_failure.callback(outputs[-1].close)
        on_failure.pop_all()
    return outputs


def open_source(rig: Rig, name: str, clock: Clock, context: SourceContext) -> Source:
    """One of `source_names(rig)`, already sampling."""
    driver = choose_devices(rig).sources.get(name)
    if driver is None:
        raise DeviceError(f"The rig '{rig.name}' has no recording device named '{name}'.")
    with explaining(driver):
        return _expect(driver.open_source(rig, clock, replace(context, name=name)), Source)


def refuse_daq_problems(rig: Rig) -> None:
    problems = find_daq_problems(rig)
    if len(problems) > 1:
        problems.insert(0, f"The rig '{rig.name}' does not fit its DAQ:")
    if problems:
        raise DeviceError("\n- ".join(problems))


def _find_daq(rig: Rig) -> DaqDriver:
    if daq := choose_devices(rig).daq:
        return daq
    raise DeviceError(
        f"The rig '{rig.name}' uses a DAQ's lines or channels but has no [daq] table. "
        'Add one, with device = "Dev1" or whatever NI MAX calls the device.'
    )


def _find_lack(port: Port, daq: DaqDriver, rig: Rig) -> str:
    """Left to its defaults, a port would miss a panic without a word."""
    own = {name for name in vars(Port) if getattr(type(port), name) is not getattr(Port, name)}
    timing = own & {"load", "fire", "unload"}
    if rig.input_lines() and "read" not in own:
        return "the rig has buttons or a panic line, so the port needs read"
    if len(timing) < 3 and (timing or daq.timing == "hardware"):
        return "to time pulses in hardware, the port needs load, fire and unload"
    return ""


def _expect(opened: object, kind: type) -> Any:
    if not isinstance(opened, kind):
        raise TypeError(f"it must open an autonomic.{kind.__name__}, not {type(opened).__name__}")
    return opened
