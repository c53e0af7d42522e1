"""`autonomic check --timing`: onsets against a loop-back, a microphone and a photodiode."""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from autonomic.apps.rig_check.bench import LINES, Bench, open_bench, order_marker
from autonomic.apps.rig_check.findings import Finding, doubted, failed, passed
from autonomic.apps.rig_check.onsets import measure_delays
from autonomic.apps.rig_check.screen import fill_screen, open_stage
from autonomic.core.errors import DeviceError, UserError
from autonomic.core.events import Event
from autonomic.hardware.drivers.open import find_daq_problems
from autonomic.hardware.outputs.markers import highest_code
from autonomic.hardware.outputs.orders import Order, SoundOrder
from autonomic.hardware.rig import Rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.devices import source_names
from autonomic.hardware.sounds import Sound, noise, tone

REPEATS = 30
_RATES_HZ = (20_000, 10_000, 5_000, 2_500)
_LEVEL_DB, _LOUDEST_GATE_DB = 70.0, 85.0
_LEAST_FOUND = 0.8
_STEADY_S = 0.005  # a latency that varies by more than this is not worth compensating


@dataclass(frozen=True)
class Probe:
    """Something to be timed, and the kind of channel that sees it.

    Attributes:
        share: of its peak, at which a signal counts as having begun.
    """

    name: str
    kind: str
    reference: str
    every_s: float
    share: float


OUTPUT = Probe("output", "marker", "its planned time", 0.25, 0.5)
SOUND = Probe("sound", "microphone", "its logged time", 0.6, 0.25)
SCREEN = Probe("screen", "photodiode", "the logged flip", 0.7, 0.5)


@dataclass(frozen=True)
class Result:
    """`delays_s` has NaN for each onset that was not found, and is empty if none was sought."""

    probe: Probe
    finding: Finding
    delays_s: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    rate_hz: float = 0.0

    @property
    def found_ms(self) -> NDArray[np.float64]:
        return self.delays_s[np.isfinite(self.delays_s)] * 1000


def measure_timing(calibration: Calibration, repeats: int = REPEATS) -> Iterator[Result]:
    with open_bench(replace(calibration, rig=_sample_faster(calibration.rig))) as bench:
        rig = bench.rig
        if rig.markers or rig.output_lines() or rig.input_lines():
            bench.open_lines()
        if rig.sound and rig.sound.driver == "speaker" and SOUND.kind in rig.recorded_kinds():
            bench.open_speaker()
        for name in source_names(rig):
            if name != "tracker":
                bench.open_source(name)
        bench.wait_until_open()
        for reason in bench.failures.values():
            raise DeviceError(f"Timing was not measured. {reason}")
        for probe in (OUTPUT, SOUND, SCREEN):
            try:
                yield _measure(bench, probe, repeats)
            except UserError as error:
                yield Result(probe, failed(f"{probe.name} onset", str(error)))


def store_latency(calibration: Calibration, sound: Result) -> Finding | None:
    """The sounds were already played early by the old latency, so what is left adds to it."""
    rig = calibration.rig
    if sound.finding.verdict != "ok" or not rig.sound or rig.sound.driver != "speaker":
        return None
    if sound.found_ms.std() > _STEADY_S * 1000:
        text = 'It varies too much to be stored. Use sound.backend = "ptb", and a wired speaker.'
        return doubted("sound latency", text)
    latency_s = round(calibration.sound_latency_s() + float(np.median(sound.found_ms)) / 1000, 5)
    calibration.add("latency", [[latency_s]])
    return passed("sound latency", f"{latency_s * 1000:.2f} ms is stored; sessions make up for it.")


def _sample_faster(rig: Rig) -> Rig:
    """The rig with only the DAQ channels that timing needs, as fast as the device can take them."""
    if not rig.daq or rig.kind != "lab":
        return rig
    kinds = (OUTPUT.kind, SOUND.kind, SCREEN.kind)
    channels = {name: one for name, one in rig.daq.channels.items() if one.kind in kinds}
    for rate_hz in (*(rate for rate in _RATES_HZ if rate > rig.daq.rate_hz), rig.daq.rate_hz):
        daq = rig.daq.model_copy(update={"channels": channels, "rate_hz": rate_hz})
        faster = rig.model_copy(update={"daq": daq, "tracker": None})
        if not find_daq_problems(faster):
            break
    return faster


def _measure(bench: Bench, probe: Probe, repeats: int) -> Result:
    topic = f"{probe.name} onset"
    if not any(c.kind == probe.kind for stream in bench.list_streams() for c in stream.channels):
        text = f'Not measured: no channel of kind "{probe.kind}" is wired (see docs/rigs.md).'
        return Result(probe, doubted(topic, text))
    give = {OUTPUT: _send_markers, SOUND: _play_sounds, SCREEN: _flash_screen}[probe]
    # Uneven steps keep the onsets out of step with the DAQ's samples and the sound card's blocks.
    steps_s = [probe.every_s + random.uniform(0, 0.03) for _ in range(repeats)]
    expected_s = give(bench, np.cumsum(steps_s) + 0.5)
    bench.wait(probe.every_s + 0.3)
    # Markers are judged by the DAQ's fitted clock, and all else by the clock that they refine.
    markers = [event.onset for event in bench.heard(Event, LINES) if event.kind == "marker"]
    trace = bench.find_trace(probe.kind, () if probe is OUTPUT else markers)
    if trace is None:
        raise DeviceError(f"The {probe.kind} channel recorded nothing. Check its recorder.")
    delays_s = measure_delays(trace.times, trace.values, expected_s, probe.every_s / 2, probe.share)
    result = Result(probe, passed(topic, ""), delays_s, trace.rate_hz)
    found = result.found_ms
    if len(found) < max(_LEAST_FOUND * repeats, 2):
        text = f"Only {len(found)} of {repeats} were seen on '{trace.channel.name}'."
        return Result(probe, failed(topic, f"{text} Check its cable, its gain and its place."))
    text = f"{np.median(found):+.2f} ms from {probe.reference}, SD {found.std(ddof=1):.2f} ms"
    return replace(result, finding=passed(topic, f"{text} ({len(found)} of {repeats})."))


def _send_markers(bench: Bench, offsets_s: NDArray[np.float64]) -> list[float]:
    if not bench.rig.markers:
        raise DeviceError("The rig has a marker channel, but no [[markers]] to send. Add them.")
    times = (bench.clock.now() + offsets_s).tolist()
    bench.deliver([order_marker(highest_code(bench.rig), time) for time in times])
    return list(times)


def _play_sounds(bench: Bench, offsets_s: NDArray[np.float64]) -> list[float]:
    sound, times = _choose_sound(bench.rig), (bench.clock.now() + offsets_s).tolist()
    orders: list[Order] = [
        SoundOrder(Event("check", "sound", time, planned=time), sound) for time in times
    ]
    if bench.rig.markers:
        orders += [order_marker(highest_code(bench.rig), time) for time in times]
    return [event.onset for event in bench.deliver(orders) if event.kind == "sound"]


def _choose_sound(rig: Rig) -> Sound:
    """Noise, where there is a choice: a tone may fall between a DAQ's samples."""
    if not rig.sound or rig.sound.driver == "speaker":
        return noise(0.05, min(_LEVEL_DB, rig.limits.sound_max_db), ramp_s=0)
    gate = min(rig.sound.gates, key=lambda gate: gate.level_db)
    if gate.level_db > _LOUDEST_GATE_DB:
        raise UserError(f"Not measured: a check plays nothing above {_LOUDEST_GATE_DB:g} dB.")
    return tone(gate.hz, 0.05, gate.level_db) if gate.hz else noise(0.05, gate.level_db)


def _flash_screen(bench: Bench, offsets_s: NDArray[np.float64]) -> list[float]:
    flips = []
    with open_stage(bench.calibration) as stage:
        fill_screen(stage, 0)
        for time in bench.clock.now() + offsets_s:
            bench.wait(time - bench.clock.now())
            fill_screen(stage, 255)
            flips.append(bench.clock.now())
            bench.wait(0.2)
            fill_screen(stage, 0)
        bench.wait(SCREEN.every_s)
    return flips
