"""What can be checked only once the devices are open, and must be before the first stimulus."""

from __future__ import annotations

from autonomic.core.errors import DeviceError
from autonomic.core.layout import RunFolder
from autonomic.recording.grid import has_samples, same_rate
from autonomic.recording.signals import SignalTail, signal_files
from autonomic.task.live import LiveEngine

_FIRST_PRESSURE_S = 3.0


def check_pressure(engine: LiveEngine) -> None:
    airpuff, shared = engine.rig.airpuff, engine.workers.shared
    if not airpuff or not engine.records("pressure"):
        engine.note("warning", "No channel records the air pressure. Check its gauge by eye.")
        return
    if not engine.wait(engine.clock.now() + _FIRST_PRESSURE_S, lambda: shared.pressure_time > -1e9):
        raise DeviceError("No reading came from the air pressure's channel. Check its cable.")
    if abs(shared.pressure_psi - airpuff.pressure_psi) > airpuff.tolerance_psi:
        raise DeviceError(
            f"The air pressure is {shared.pressure_psi:.1f} psi, but should be "
            f"{airpuff.pressure_psi:g} +/- {airpuff.tolerance_psi:g}. Set the regulator."
        )


def check_rates(engine: LiveEngine, run: RunFolder) -> None:
    """A resumed run must record at the rates that it began with."""
    for name, files in signal_files(run.source).items():
        was = next((SignalTail(path).stream for path in files if has_samples(path)), None)
        if was and name in engine.streams and not same_rate(engine.streams[name], was):
            raise DeviceError(
                f"'{name}' was recorded at {was.rate_hz:g} Hz, but now runs at "
                f"{engine.streams[name].rate_hz:g} Hz. Set it back, or start a new run."
            )
