"""NI's driver as `fake_daq` models it: tasks, their states and reservations, and its errors."""

import functools
import math
import re
from dataclasses import dataclass, field

import grpc
import numpy as np
import psutil
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs.nidaqmx_pb2_grpc import NiDAQmxServicer
from nidaqmx.constants import AcquisitionType, Level, TaskMode, WDTTaskAction
from nidaqmx.constants import TerminalConfiguration as Terminal
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.utils import unflatten_channel_string

from tests.support.fake_daq_device import NAME


class RefusalError(Exception):
    """Carries one of NI's error codes."""


def need(condition, code):
    if not condition:
        raise RefusalError(code)


USB_TRANSFER_S = 0.00025  # two of USB 2's microframes


@dataclass
class Task:
    name: str
    kind: str = ""
    terminals: list = field(default_factory=list)
    ranges_v: list = field(default_factory=list)
    rate_hz: float = 0.0
    finite: bool = False
    samples: int = 0
    asked: tuple = ()  # when a USB device was last asked to send its samples
    buffer: int = 0
    wave: list = field(default_factory=list)
    timeout_s: float = 0.0
    expiry_levels: dict = field(default_factory=dict)
    committed: bool = False
    running: bool = False
    started: float = 0.0
    true_rate_hz: float = 0.0
    taken: int = 0
    overflowed: bool = False
    dead: bool = False

    def resources(self):
        if self.kind in ("ai", "watchdog"):
            return {self.kind}
        return {*self.terminals, *(["do clock"] if self.rate_hz else [])}

    def is_orphan(self):
        """Whether its process has died, which the drivers' task names make known."""
        owner = re.match(r"autonomic-(\d+)-", self.name)
        try:
            return bool(owner) and psutil.Process(int(owner[1])).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    def levels(self, value):
        return {line: bool(value >> int(line.split("line")[1]) & 1) for line in self.terminals}


def rpc(method):
    """Serve `method(self, request, task, now)`, which returns its response's fields."""
    response = getattr(messages, f"{method.__name__}Response")

    @functools.wraps(method)
    def serve(self, request, context):
        try:
            with self.device.now() as now:
                task = None
                if hasattr(request, "task"):
                    task = self.tasks.get(request.task.name)
                    need(task, -200088)
                    need(not task.dead or method.__name__ == "ClearTask", -88709)
                return response(**(method(self, request, task, now) or {}))
        except RefusalError as refusal:
            (code,) = refusal.args
            context.set_trailing_metadata([("ni-error", str(code))])
            context.abort(grpc.StatusCode.UNKNOWN, DAQmxErrors(code).name)

    return serve


def pick(request, values):
    need(request.attribute_raw in values, -200197)
    return {"value": values[request.attribute_raw]}


class Queries(NiDAQmxServicer):
    """What the driver tells of the system, the device and its terminals."""

    def __init__(self, device):
        self.device, self.model, self.tasks = device, device.model, {}

    def check_device(self, name):
        need(name.lower() == NAME.lower(), -200220)
        need(self.device.plugged_in, -201003)

    def parse(self, text, known):
        names = [name.partition("/") for name in unflatten_channel_string(text)]
        for device, _, terminal in names:
            self.check_device(device)
            need(terminal in known, -200170)
        return [terminal for _, _, terminal in names]

    def find_modes(self, channel):
        differential = int(channel[2:]) < self.model.inputs // 2
        able = {Terminal.RSE: True, Terminal.NRSE: self.model.nrse, Terminal.DIFF: differential}
        return [mode for mode in able if able[mode]]

    @rpc
    def GetSystemInfoAttributeUInt32(self, request, task, now):
        return pick(request, {0x1272: 25, 0x1923: 0, 0x2F22: 0})

    @rpc
    def GetSystemInfoAttributeString(self, request, task, now):
        return pick(request, {0x193B: NAME if self.device.plugged_in else ""})

    @rpc
    def GetDeviceAttributeString(self, request, task, now):
        self.check_device(request.device_name)
        lines, inputs = (
            ", ".join(f"{NAME}/{name}" for name in names)
            for names in (self.model.lines, self.model.channels)
        )
        return pick(request, {0x631: self.model.product, 8990: inputs, 8992: lines, 8994: lines})

    @rpc
    def GetDeviceAttributeDouble(self, request, task, now):
        self.check_device(request.device_name)
        fastest = self.model.max_rate_hz
        return pick(request, {10636: fastest, 10637: fastest, 10638: 0.1})

    @rpc
    def GetDeviceAttributeDoubleArray(self, request, task, now):
        self.check_device(request.device_name)
        return pick(request, {10640: [sign * v for v in self.model.ranges_v for sign in (-1, 1)]})

    @rpc
    def GetDeviceAttributeBool(self, request, task, now):
        self.check_device(request.device_name)
        return pick(request, {10639: False})

    @rpc
    def GetPhysicalChanAttributeBool(self, request, task, now):
        (line,) = self.parse(request.physical_channel, self.model.lines)
        return pick(request, {10664: bool(self.model.clock) and line.startswith("port0/")})

    @rpc
    def GetPhysicalChanAttributeInt32(self, request, task, now):
        (channel,) = self.parse(request.physical_channel, self.model.channels)
        bits = {Terminal.RSE: 1, Terminal.NRSE: 2, Terminal.DIFF: 4}
        value = pick(request, {9026: sum(bits[mode] for mode in self.find_modes(channel))})
        return {"value_raw": value["value"]}

    @rpc
    def GetTaskAttributeString(self, request, task, now):
        return pick(request, {0x1276: task.name})

    @rpc
    def GetTimingAttributeDouble(self, request, task, now):
        return pick(request, {0x1344: task.rate_hz})

    @rpc
    def GetChanAttributeDouble(self, request, task, now):
        (channel,) = self.parse(request.channel, task.terminals)
        range_v = task.ranges_v[task.terminals.index(channel)]
        return pick(request, {0x17DD: range_v, 0x17DE: -range_v})


class Tasks(Queries):
    """Making tasks, and moving them from state to state."""

    def create(self, name, **fields):
        need(name not in self.tasks, -200089)
        name = name or f"_unnamedTask<{len(self.tasks)}>"
        self.tasks[name] = Task(name, **fields)
        return {"task": {"name": name}, "new_session_initialized": True}

    def add(self, task, kind, terminals):
        need(not task.running, -200479)
        need(task.kind in ("", kind), -200559)
        need(not set(terminals) & set(task.terminals), -200489)
        task.kind = kind
        task.terminals += terminals

    def verify(self, task):
        need(task.kind, -200478)
        if task.kind == "ai":
            need(task.rate_hz * len(task.terminals) <= self.model.max_rate_hz, -200081)
        elif task.rate_hz:
            on_port_0 = all(line.startswith("port0/") for line in task.terminals)
            need(self.model.clock and on_port_0, -200077)
            need(self.model.clock == "own", -200303)
            need(task.samples >= 2, -200077)

    def reserve(self, task):
        self.verify(task)
        for other in list(self.tasks.values()):
            shared = task.resources() & other.resources()
            if other is task or other.dead or not (shared and (other.running or other.committed)):
                continue
            need(other.is_orphan(), -200587 if shared & set(self.model.lines) else -50103)
            if other.kind == "do" and other.rate_hz:
                self.device.steps = []
            del self.tasks[other.name]

    def halt(self, task):
        if task.running and not task.dead:
            if task.kind == "watchdog":
                self.device.expires_at = math.inf
            elif task.kind == "do" and task.rate_hz:
                self.device.steps = []
        task.running = False

    @rpc
    def CreateTask(self, request, task, now):
        return self.create(request.session_name)

    @rpc
    def ClearTask(self, request, task, now):
        self.halt(self.tasks.pop(task.name))

    @rpc
    def CreateDOChan(self, request, task, now):
        self.add(task, "do", self.parse(request.lines, self.model.lines))

    @rpc
    def CreateDIChan(self, request, task, now):
        self.add(task, "di", self.parse(request.lines, self.model.lines))

    @rpc
    def CreateAIVoltageChan(self, request, task, now):
        (channel,) = self.parse(request.physical_channel, self.model.channels)
        mode = Terminal(request.terminal_config_raw)
        need(mode in (Terminal.DEFAULT, *self.find_modes(channel)), -200077)
        wide = [v for v in self.model.ranges_v if v >= max(request.max_val, -request.min_val)]
        need(wide, -200077)
        self.add(task, "ai", [channel])
        task.ranges_v.append(wide[0])

    @rpc
    def CfgSampClkTiming(self, request, task, now):
        need(not task.running, -200557)
        task.rate_hz = self.model.coerce_rate(request.rate)
        task.finite = request.sample_mode_raw == AcquisitionType.FINITE.value
        task.samples = request.samps_per_chan

    @rpc
    def SetBufferAttributeUInt32(self, request, task, now):
        need(not task.running, -200557)
        task.buffer = request.value

    @rpc
    def TaskControl(self, request, task, now):
        action = TaskMode(request.action_raw)
        if action == TaskMode.TASK_VERIFY:
            self.verify(task)
        elif action == TaskMode.TASK_COMMIT:
            self.reserve(task)
            task.committed = True
        elif action == TaskMode.TASK_ABORT:
            self.halt(task)
        else:
            need(action == TaskMode.TASK_UNRESERVE and not task.running, -200479)
            task.committed, task.wave = False, []

    @rpc
    def StartTask(self, request, task, now):
        need(not task.running, -200479)
        self.reserve(task)
        task.started, task.true_rate_hz = now, self.device.true_rate(task.rate_hz)
        task.taken, task.overflowed = 0, False
        if task.kind == "watchdog":
            self.device.expiry_levels = task.expiry_levels
            self.device.expires_at = now + task.timeout_s
        elif task.kind == "do" and task.rate_hz:
            need(task.wave, -200462)
            need(not self.device.expired, -200678)
            wave = np.resize(task.wave, task.samples)
            self.device.steps = [
                (now + tick / task.true_rate_hz, task.levels(int(wave[tick])))
                for tick in [0, *(np.flatnonzero(np.diff(wave)) + 1).tolist()]
            ]
        task.running = True

    @rpc
    def StopTask(self, request, task, now):
        self.halt(task)


class Servicer(Tasks):
    """Reading, writing and the watchdog."""

    def count_waiting(self, task, now):
        need(task.kind == "ai" and task.running, -200983)
        waiting = int((now - task.started) * task.true_rate_hz) + 1 - task.taken
        task.overflowed |= waiting > (task.buffer or task.samples)
        need(not task.overflowed, -200279)
        return waiting

    def count_arrived(self, task, now):
        """A USB device sends its samples only when asked, and they take a moment to come."""
        waiting = self.count_waiting(task, now)
        if "USB" not in self.device.model.product:
            return waiting
        sent = max([task.started - 1, *(t for t in task.asked if t <= now - USB_TRANSFER_S)])
        task.asked = (*(t for t in task.asked if t >= sent), now)
        return max(0, self.count_waiting(task, sent))

    @rpc
    def GetReadAttributeUInt32(self, request, task, now):
        if request.attribute_raw == 0x1223:
            return {"value": self.count_arrived(task, now)}
        return pick(request, {0x217B: len(task.terminals)})

    @rpc
    def IsTaskDone(self, request, task, now):
        need(not task.overflowed, -200279)
        ended = task.finite and now > task.started + task.samples / task.rate_hz
        return {"is_task_done": ended or not task.running}

    @rpc
    def ReadAnalogF64(self, request, task, now):
        count = request.num_samps_per_chan
        need(count <= self.count_waiting(task, now), -200284)
        need(count * len(task.terminals) <= request.array_size_in_samps, -200229)
        times = task.started + (task.taken + np.arange(count)) / task.true_rate_hz
        task.taken += count
        volts = [
            np.clip(self.device.sample(channel, times), -range_v, range_v)
            for channel, range_v in zip(task.terminals, task.ranges_v, strict=True)
        ]
        return {"read_array": np.concatenate(volts).tolist(), "samps_per_chan_read": count}

    @rpc
    def ReadDigitalScalarU32(self, request, task, now):
        need(task.kind == "di", -200460)
        if not task.running:
            self.reserve(task)
        high = [line for line in task.terminals if self.device.is_high(line)]
        return {"value": sum(1 << int(line.split("line")[1]) for line in high)}

    @rpc
    def WriteDigitalScalarU32(self, request, task, now):
        need(task.kind == "do" and not task.rate_hz, -200459)
        if not task.running:
            need(request.auto_start, -200846)
            self.reserve(task)
        need(not self.device.expired, -200678)
        self.device.set_levels(task.levels(request.value), now)

    @rpc
    def GetWriteAttributeUInt32(self, request, task, now):
        return pick(request, {0x217E: 1})

    @rpc
    def WriteDigitalU32(self, request, task, now):
        need(task.kind == "do" and task.rate_hz and not task.running, -200459)
        self.reserve(task)
        task.buffer = task.buffer or request.num_samps_per_chan
        need(request.num_samps_per_chan <= task.buffer, -200547)
        task.wave = list(request.write_array)
        return {"samps_per_chan_written": len(task.wave)}

    @rpc
    def CreateWatchdogTimerTaskEx(self, request, task, now):
        self.check_device(request.device_name)
        need(self.model.watchdog, -200662)
        need(0 < request.timeout <= 34, -200668)
        return self.create(request.session_name, kind="watchdog", timeout_s=request.timeout)

    @rpc
    def CfgWatchdogDOExpirStates(self, request, task, now):
        lines = self.parse(request.channel_names, self.model.lines)
        for line, state in zip(lines, request.expir_state_array, strict=True):
            task.expiry_levels[line] = Level(state) == Level.HIGH

    @rpc
    def ControlWatchdogTask(self, request, task, now):
        need(task.kind == "watchdog", -200635)
        if request.action_raw == WDTTaskAction.CLEAR_EXPIRATION.value:
            self.reserve(task)
            self.device.expired = False
            if not task.running:
                self.device.expires_at = math.inf
        else:
            need(task.running, -200983)
            need(not self.device.expired, -200644)
            self.device.expires_at = now + task.timeout_s
