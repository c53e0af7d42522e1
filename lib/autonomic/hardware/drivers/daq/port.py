"""The digital lines of an NI device."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from nidaqmx.stream_readers import DigitalSingleChannelReader
from nidaqmx.stream_writers import DigitalSingleChannelWriter

from autonomic.core.errors import DeviceError, warn
from autonomic.hardware.drivers.daq.connection import (
    Connection,
    NiError,
    NiKeys,
    close_quietly,
    error_code,
    group_by_port,
    split_line,
)
from autonomic.hardware.drivers.daq.problems import find_device
from autonomic.hardware.drivers.daq.sequence import ClockedLines, find_clocked_lines, render_steps
from autonomic.hardware.drivers.daq.watchdog import EXPIRED, TIMEOUT_S, Watchdog
from autonomic.hardware.interfaces import Levels, Port

if TYPE_CHECKING:
    from autonomic.hardware.rig.schema import Rig


def _to_bits(lines: Iterable[str]) -> int:
    return sum(split_line(line)[1] for line in lines)


class _Lines:
    """Lines of one port in one software-timed task, so that they change in the same instant."""

    def __init__(self, daq: Connection, lines: Sequence[str], *, output: bool) -> None:
        self.bits = {line: split_line(line)[1] for line in lines}
        self.inverted = _to_bits(line for line in lines if line in daq.settings.active_low)
        self.active = 0
        self.task = daq.new_line_task(lines, output=output)
        # Task.write would ask the driver three questions before each write.
        self._write = DigitalSingleChannelWriter(self.task.out_stream).write_one_sample_port_uint32
        self._read = DigitalSingleChannelReader(self.task.in_stream).read_one_sample_port_uint32

    def write(self, active: int) -> None:
        self._write(active ^ self.inverted)
        self.active = active

    def read(self) -> set[str]:
        active = self._read() ^ self.inverted
        return {line for line, bit in self.bits.items() if active & bit}


class DaqPort(Port):
    def __init__(self, settings: NiKeys, rig: Rig) -> None:
        self._daq = Connection(settings)
        self._watchdog: Watchdog | None = None
        self._inputs: list[_Lines] = []
        self._routes: dict[str, tuple[_Lines, int]] = {}
        self._loaded: ClockedLines | None = None
        self._fired = self._closed = False
        # Making a task is slow, so each set of lines gets one for good.
        self._static: dict[tuple[str, ...], _Lines] = {}
        self._clocked: dict[tuple[str, ...], ClockedLines] = {}
        try:
            with self._daq.explaining():
                self._open(rig)
        except BaseException:
            self._release()
            raise

    def _open(self, rig: Rig) -> None:
        daq, outputs = self._daq, [line for line, _ in rig.output_lines()]
        self._ports = group_by_port(outputs)
        self._watchdog = Watchdog(daq, {x: x in daq.settings.active_low for x in outputs})
        for lines in self._ports:
            self._take(lines, active=0)
        for lines in group_by_port(line for line, _ in rig.input_lines()):
            self._inputs.append(_Lines(daq, lines, output=False))
            self._inputs[-1].task.start()
        may_clock = [] if daq.settings.timing == "software" else outputs
        self._clockable = set(find_clocked_lines(daq, find_device(daq), may_clock))

    def write(self, levels: Levels) -> None:
        wanted: dict[_Lines, int] = {}
        for line, level in levels.items():
            group, bit = self._routes[line]
            active = wanted.get(group, group.active)
            wanted[group] = active | bit if level else active & ~bit
        # Lines go off before others come on, so that two valves are never open together.
        order = wanted if len(wanted) == 1 else sorted(wanted, key=lambda g: wanted[g] & ~g.active)
        for group in order:
            self._call(group.write, wanted[group])

    def read(self) -> set[str]:
        return {line for group in self._inputs for line in self._call(group.read)}

    def keep_alive(self) -> None:
        if self._watchdog and self._watchdog.in_use:
            self._call(self._watchdog.feed)
        elif self._routes:  # Only a transfer shows that a USB device is still there.
            group = self._groups(self._routes)[0]
            self._call(group.write, group.active)
        else:
            self.read()

    def load(self, steps: Sequence[tuple[float, Levels]]) -> bool:
        used = {line for _, levels in steps for line in levels}
        if self._loaded or not used or not used <= self._clockable:
            return False
        (lines,) = group_by_port(used)
        whole = self._routes[lines[0]][0]
        self._call(
            whole.write, whole.active
        )  # Meets an expired watchdog before lines change hands.
        wave = render_steps(steps, whole.active & _to_bits(lines))
        with self._daq.explaining():
            if lines not in self._clocked:
                self._clocked[lines] = ClockedLines(self._daq, lines)
        self._loaded = self._clocked[lines]
        self._call(self._give_up, whole)
        if others := tuple(line for line in whole.bits if line not in used):
            self._call(self._take, others, whole.active & _to_bits(others))
        self._call(self._loaded.load, wave ^ (whole.inverted & _to_bits(lines)))
        return True

    def fire(self) -> None:
        if self._loaded is None:
            raise RuntimeError("No sequence is loaded.")
        self._call(self._loaded.task.start)
        self._fired = True

    def unload(self) -> None:
        self._call(self._unload, True)

    def make_safe(self) -> None:
        failures = []
        # A sequence first: its lines are the valves. One port's failure must not stop the next.
        for step in [partial(self._unload, False), *(partial(self._clear, x) for x in self._ports)]:
            try:
                self._despite_expiry(step)
            except NiError as error:
                failures.append(error)
        if failures:
            raise self._daq.explain(failures[0]) from failures[0]

    def close(self) -> None:
        if self._closed:
            return
        try:
            self.make_safe()
        except DeviceError as error:
            warn(f"The outputs could not be switched off: check every valve. {error}")
            self._watchdog = None  # Left running, it may yet do what the write could not.
        finally:
            self._release()

    def _call(self, action: Callable[..., Any], *args: Any) -> Any:
        try:
            return action(*args)
        except NiError as error:
            if error_code(error) not in EXPIRED or self._watchdog is None:
                raise self._daq.explain(error) from error
        stall = (
            f"This computer stalled for over {TIMEOUT_S:g} s, and the watchdog of the DAQ "
            f"'{self._daq.name}' switched every output off"
        )
        if self._fired or any(group.active for group in self._groups(self._routes)):
            raise DeviceError(f"{stall} during a stimulus. Close other programs, then resume.")
        warn(f"{stall}. None was on, so the session goes on.")
        with self._daq.explaining():
            self._watchdog.clear()
            self._watchdog.feed()
            return action(*args)

    def _groups(self, lines: Iterable[str]) -> list[_Lines]:
        """The running tasks that hold any of these lines."""
        return list(dict.fromkeys(self._routes[x][0] for x in lines if x in self._routes))

    def _take(self, lines: tuple[str, ...], active: int) -> None:
        if lines not in self._static:
            self._static[lines] = _Lines(self._daq, lines, output=True)
        group = self._static[lines]
        group.write(active)  # Before the task starts, so that it never drives a level of its own.
        group.task.start()
        self._routes.update({line: (group, bit) for line, bit in group.bits.items()})

    def _give_up(self, group: _Lines) -> None:
        group.task.stop()
        for line in group.bits:
            del self._routes[line]

    def _unload(self, keep_others: bool) -> None:
        if self._loaded is None:
            return
        self._loaded.unload()
        (whole,) = (lines for lines in self._ports if self._loaded.lines[0] in lines)
        active = 0
        for group in self._groups(whole):
            active = group.active if keep_others else 0
            self._give_up(group)
        self._take(whole, active)
        self._loaded, self._fired = None, False

    def _clear(self, port: tuple[str, ...]) -> None:
        for group in self._groups(port):
            group.write(0)

    def _despite_expiry(self, action: Callable[[], None]) -> None:
        try:
            action()
        except NiError as error:
            if error_code(error) not in EXPIRED or self._watchdog is None:
                raise
            self._watchdog.clear()
            action()

    def _release(self) -> None:
        self._closed = True
        if self._watchdog:
            self._watchdog.close()
        holders: list[_Lines | ClockedLines] = [*self._inputs, *self._static.values()]
        for holder in [*holders, *self._clocked.values()]:
            close_quietly(holder.task)
        self._routes.clear()
        self._inputs, self._loaded, self._watchdog = [], None, None
        self._daq.close()
