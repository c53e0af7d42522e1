"""What can be checked only once the devices are open, and must be before the first stimulus."""

from __future__ import annotations

from typing import Any

from autonomic.core.errors import DeviceError
from autonomic.core.layout import RunFolder
from autonomic.hardware.outputs.output import Output
from autonomic.recording.grid import has_samples, same_rate
from autonomic.recording.signals import SignalTail, signal_files
from autonomic.task.live import LiveEngine

_FIRST_READING_S = 3.0


def check_output(engine: LiveEngine, output: Output[Any]) -> None:
    """An output that is watched by a sensor must read as it should."""
    shared = engine.workers.shared
    if not output.sensor:
        return
    if not engine.records(output.sensor):
        text = f"No channel records the {output.name}'s {output.sensor}. Check its gauge by eye."
        engine.note("warning", text)
        return
    engine.wait(engine.clock.now() + _FIRST_READING_S, lambda: not output.check_start(shared))
    if problem := output.check_start(shared):
        raise DeviceError(problem)


def check_rates(engine: LiveEngine, run: RunFolder) -> None:
    """A resumed run must record at the rates that it began with."""
    for name, files in signal_files(run.source).items():
        was = next((SignalTail(path).stream for path in files if has_samples(path)), None)
        if was and name in engine.streams and not same_rate(engine.streams[name], was):
            raise DeviceError(
                f"'{name}' was recorded at {was.rate_hz:g} Hz, but now runs at "
                f"{engine.streams[name].rate_hz:g} Hz. Set it back, or start a new run."
            )
