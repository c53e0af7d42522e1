"""Trying a lab's own drivers against what `interfaces.py` promises. No line is made active."""

from __future__ import annotations

import pickle
import re
import statistics
import sys
import tempfile
import threading
import time
import typing
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from autonomic.core.clock import Clock
from autonomic.core.errors import UserError
from autonomic.core.plugins import describe_error
from autonomic.hardware.drivers.open import open_markers, open_port, open_source
from autonomic.hardware.interfaces import Port, Reading, SampleChunk, SourceContext, Stream
from autonomic.hardware.rig import Rig, load_rig
from autonomic.hardware.rig.devices import choose_devices
from autonomic.hardware.rig.table import Kind

_LISTEN_S = 1.5
_SLOWEST_WRITE_S = 0.005
_SLOWEST_READ_S = 0.05
_CLOCK_MARGIN_S = 1.0
_PATIENCE_S = 90.0  # as long as a session waits for its devices


def check_drivers(rig: Rig | str | Path) -> list[str]:
    """Open each driver that a rig file names by import path, and return all that it does wrong.

    The devices must be connected. Each source is read for 1.5 s, and no output is switched on.
    A driver that has not finished in 90 s ends the check, since it may still hold its device.
    """
    rig = rig if isinstance(rig, Rig) else load_rig(rig)
    faults: list[str] = []
    for key in list_lab_drivers(rig):
        # Not a process, which would run the caller's script again unless it guards its __main__.
        thread = threading.Thread(target=_add_faults, args=(rig, key, faults), daemon=True)
        thread.start()
        thread.join(_PATIENCE_S)
        if frame := thread.is_alive() and sys._current_frames().get(thread.ident or 0):
            faults.append(
                f"{key}: it hangs. After {_PATIENCE_S:g} s it was still in {frame.f_code.co_name} "
                f"({Path(frame.f_code.co_filename).name}, line {frame.f_lineno}). Check the "
                "device, and give each wait a timeout. No further driver was checked."
            )
            break
    return list(dict.fromkeys(faults))


def _add_faults(rig: Rig, key: str, faults: list[str]) -> None:
    try:
        for fault in _check(rig, key):
            faults.append(f"{key}: {fault}")
    except BaseException as error:  # a driver's sys.exit would end this thread without a word
        text = str(error) if isinstance(error, UserError) else f"{describe_error(error)}."
        faults.append(f"{key}: {text}")


def list_lab_drivers(rig: Rig) -> list[str]:
    """The keys of the lab's own drivers that a session would open."""
    return [
        key
        for key, driver in rig.list_drivers().items()
        if driver.driver not in driver.built_in
        and (rig.kind != "simulated" or key.startswith("sensors."))
    ]


def _check(rig: Rig, key: str) -> Iterator[str]:
    driver, clock = rig.list_drivers()[key], Clock()
    pickle.dumps(driver)  # as it goes to a worker's process
    if key == "daq" and (port := open_port(rig, clock)):
        with ExitStack() as opened:
            opened.callback(port.close)
            yield from _check_port(port, rig)
    if key.startswith("markers."):
        with ExitStack() as opened:
            markers = rig.markers[int(key.partition(".")[2]) - 1]
            if port := open_port(rig, clock) if markers.lines else None:
                opened.callback(port.close)
            (output,) = open_markers(rig.model_copy(update={"markers": [markers]}), clock, port)
            opened.callback(output.close)
            yield from _time("write", partial(output.write, 0, ""))
    alone = rig.model_copy(update={"tracker": None}) if key == "daq" else rig
    for name, source in choose_devices(alone).sources.items():
        if source is driver:
            yield from _check_source(alone, name, clock)


def _check_port(port: Port, rig: Rig) -> Iterator[str]:
    inputs = {line for line, _ in rig.input_lines()}
    if not isinstance(active := port.read(), set) or not active <= inputs:
        yield f"read gave {active!r}. It must give the set of the rig's active input lines."
    yield from _time("write", partial(port.write, {line: False for line, _ in rig.output_lines()}))
    yield from _time("keep_alive", port.keep_alive)
    port.make_safe()


def _time(
    name: str, call: Callable[[], object], limit_s: float = _SLOWEST_WRITE_S
) -> Iterator[str]:
    lengths_s = []
    for _ in range(9):
        start = time.perf_counter()
        call()
        lengths_s.append(time.perf_counter() - start)
    if (usual_s := statistics.median(lengths_s)) > limit_s:
        yield f"{name} takes {usual_s * 1000:.0f} ms. It must return within {limit_s * 1000:g} ms."


def _check_source(rig: Rig, name: str, clock: Clock) -> Iterator[str]:
    readings: list[Reading] = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        opened_at = clock.now()
        source = open_source(rig, name, clock, SourceContext(Path(folder), "check", seed=1))

        def read() -> None:
            readings.extend(_expect_list(source.read(), "read"))

        try:
            yield from _check_streams(source.streams, rig, name)
            yield from _time("read", read, _SLOWEST_READ_S)
            until = clock.now() + _LISTEN_S
            while clock.now() < until:
                time.sleep(source.period_s)
                read()
        finally:
            last = source.close()
        readings += _expect_list(last, "close")
    chunks = [reading for reading in readings if isinstance(reading, SampleChunk)]
    for stray in {chunk.stream for chunk in chunks} - {stream.name for stream in source.streams}:
        yield f"a chunk is of the stream '{stray}', which is not in `streams`."
    for stream in source.streams:
        own = [chunk for chunk in chunks if chunk.stream == stream.name and len(chunk.values)]
        faults = _check_chunks(own, stream, opened_at, clock.now())
        yield from (f"the stream '{stream.name}' {fault}" for fault in faults)


def _expect_list(readings: object, method: str) -> Sequence[Reading]:
    if not isinstance(readings, Sequence) or not all(isinstance(x, Reading) for x in readings):
        raise UserError(f"{method} must return a list of SampleChunks, which may be empty.")
    return readings


def _check_streams(streams: Sequence[Stream], rig: Rig, name: str) -> Iterator[str]:
    pattern = {"daq": "daq|eye[12]", "tracker": "eye[12]"}.get(name, f"{name}[a-z0-9]*")
    names = [stream.name for stream in streams]
    if not names or len(set(names)) < len(names):
        yield f"`streams` has the names {names}. It needs at least one, and none twice."
    for stream in streams:
        kinds, where = {channel.kind for channel in stream.channels}, f"the stream '{stream.name}'"
        if not re.fullmatch(pattern, stream.name):
            yield f"{where} needs a name that matches {pattern}."
        for kind in sorted(kinds - set(typing.get_args(Kind))):
            yield f"{where} has the unknown kind '{kind}'. Use {', '.join(typing.get_args(Kind))}."
        if "pupil" in kinds and stream.measure not in ("area", "diameter"):
            yield f'{where} has a pupil, so its measure must be "area" or "diameter".'
        is_eye = kinds >= {"gaze_x", "gaze_y", "pupil"} and stream.eye in ("left", "right")
        if stream.name in ("eye1", "eye2") and not is_eye:
            yield f'{where} needs gaze_x, gaze_y and pupil, and an eye of "left" or "right".'
        wanted = list(rig.daq.channels) if rig.daq else []
        if stream.name == "daq" and [channel.name for channel in stream.channels] != wanted:
            yield f"{where} must have the rig's channels, in their order: {', '.join(wanted)}."


def _check_chunks(
    chunks: list[SampleChunk], stream: Stream, start_s: float, stop_s: float
) -> Iterator[str]:
    if not chunks:
        yield f"sent no samples in {_LISTEN_S:g} s."
        return
    due = 0
    for chunk in chunks:
        if getattr(chunk.values, "shape", ())[1:] != (len(stream.channels),):
            yield f"needs values as an array of samples by {len(stream.channels)} channel(s)."
        if chunk.first < due and not chunk.restarted:
            yield "repeats samples: `first` must count on from the chunk before."
        due = chunk.first + len(chunk.values)
        if chunk.at_sample < due - 1:
            yield "has an at_sample before its chunk's last sample."
        if not start_s - _CLOCK_MARGIN_S <= chunk.at_time <= stop_s + _CLOCK_MARGIN_S:
            yield "has an at_time that is not on the session's clock. Use clock.now()."
            return
    span_s = chunks[-1].at_time - chunks[0].at_time
    rate_hz = (chunks[-1].at_sample - chunks[0].at_sample) / max(span_s, 1e-9)
    if span_s > _LISTEN_S / 2 and abs(rate_hz - stream.rate_hz) > 0.2 * stream.rate_hz + 1 / span_s:
        yield f"runs at about {rate_hz:.0f} Hz, but its rate_hz is {stream.rate_hz:g}."
