"""A stand-in for the pylink module and the host behind it, which touches no network.

    host = install(monkeypatch, clock)

The host samples on its own drifting clock, queues link data as pylink does, keeps its files from
one connection to the next, and fails the test if it is called after `close`.
"""

import math
import re
import sys
from collections import deque
from pathlib import Path
from types import SimpleNamespace

CONSTANTS = {
    "SAMPLE_TYPE": 200, "ENDBLINK": 4, "LOSTDATAEVENT": 0x3F, "MISSING_DATA": -32768,
    "IN_IDLE_MODE": 1, "IN_SETUP_MODE": 2, "IN_RECORD_MODE": 4,
    "ESC_KEY": 27, "ENTER_KEY": 13, "PAGE_UP": 0x4900, "PAGE_DOWN": 0x5100,
    "CURS_UP": 0x4800, "CURS_DOWN": 0x5000, "CURS_LEFT": 0x4B00, "CURS_RIGHT": 0x4D00,
    "PUPIL_BOX_COLOR": 3, "SEARCH_LIMIT_BOX_COLOR": 4, "MOUSE_CURSOR_COLOR": 5,
    "CAL_GOOD_BEEP": 0, "CAL_ERR_BEEP": -1,
}  # fmt: skip
C = SimpleNamespace(**CONSTANTS)
COMMANDS = (
    "screen_pixel_coords", "calibration_type", "binocular_enabled", "active_eye", "sample_rate",
    "link_event_filter", "pupil_size_diameter", "heuristic_filter",
)  # fmt: skip
QUEUE = 4000


def answering(**answers):
    return SimpleNamespace(**{name: lambda value=value: value for name, value in answers.items()})


class Host:
    """What a test may set: `gaze(time_s)`, `blinks`, `connected`, `mode`, `rates`, `transfer`."""

    def __init__(self, clock):
        self.clock = clock
        self.gaze = lambda time_s: (960.0, 540.0)
        self.blinks = []
        self.image_px = (384, 320)
        self.connected, self.mode = True, C.IN_IDLE_MODE
        self.rates = (250, 500, 1000, 2000)
        self.transfer = lambda content: content
        self.settings = {"sample_rate": "500"}
        self.files, self.open_file, self.messages, self.connections = {}, None, [], []
        self.graphics = None

    def to_tracker_ms(self, time_s):
        return 7_000_000 + time_s * 1000.1

    def to_session_s(self, time_ms):
        return (time_ms - 7_000_000) / 1000.1

    def sides(self):
        if self.settings["binocular_enabled"] == "YES":
            return [0, 1]
        return [int(self.settings["active_eye"] == "RIGHT")]


class EyeLink:
    def __init__(self, host, address):
        if not host.connected:
            raise RuntimeError(f"Could not connect to tracker at {address}")
        self._host, self._closed, self._queue, self._blinking = host, False, deque(), None
        self._next_ms = math.inf
        host.connections.append(self)

    def __getattribute__(self, name):
        assert name.startswith("_") or not self._closed, f"{name} was called after close()"
        return object.__getattribute__(self, name)

    def _need_link(self):
        if not self._host.connected:
            raise RuntimeError("link terminated")

    def _sample(self):
        host = self._host
        while host.mode == C.IN_RECORD_MODE and self._next_ms <= self.trackerTimeUsec() / 1000:
            time_ms, time_s = self._next_ms, host.to_session_s(self._next_ms)
            self._next_ms += 1000 / self._rate_hz
            shut = any(start <= time_s < stop for start, stop in host.blinks)
            if shut:
                self._blinking = (self._blinking or [time_ms])[0], time_ms
            elif self._blinking:
                (start, stop), self._blinking = self._blinking, None
                for side in host.sides():
                    blink = answering(getStartTime=start, getEndTime=stop, getEye=side)
                    self._queue.append((C.ENDBLINK, blink))
            gaze = (C.MISSING_DATA,) * 2 if shut else host.gaze(time_s)
            left, right = (
                answering(getGaze=gaze, getPupilSize=0 if shut else 1000 + side)
                if side in host.sides()
                else None
                for side in (0, 1)
            )
            flags = 2 * (time_ms % 1 > 0)
            sample = answering(
                getTime=int(time_ms), getFlags=flags, getLeftEye=left, getRightEye=right
            )
            self._queue.append((C.SAMPLE_TYPE, sample))
        if len(self._queue) > QUEUE:
            self._queue = deque([(C.LOSTDATAEVENT, None), *list(self._queue)[1 - QUEUE :]])

    def isConnected(self):
        return int(self._host.connected)

    def trackerTimeUsec(self):
        return self._host.to_tracker_ms(self._host.clock.now()) * 1000

    def getCurrentMode(self):
        return self._host.mode

    def getModeData(self):
        sides = self._host.sides()
        return (2 if len(sides) == 2 else sides[0], self._rate_hz, 1, 2, 1)

    def getNextData(self):
        self._sample()
        kind, self._item = self._queue.popleft() if self._queue else (0, None)
        return kind

    def getFloatData(self):
        return self._item

    def sendCommand(self, text):
        self._need_link()
        name, value = re.split(r"\s*=\s*| ", text, maxsplit=1)
        if name not in COMMANDS or (name == "sample_rate" and int(value) not in self._host.rates):
            raise RuntimeError("Unknown command")
        self._host.settings[name] = value
        return 0

    def setPupilSizeDiameter(self, value):
        self.sendCommand(f"pupil_size_diameter = {value}")

    def sendMessage(self, text):
        self._need_link()
        assert text.isascii() and len(text) < 120
        self._host.messages.append(text)
        return 0

    def setOfflineMode(self):
        self._need_link()
        self._sample()
        self._host.mode = C.IN_IDLE_MODE

    stopRecording = setOfflineMode

    def startRecording(self, *wanted):
        self._need_link()
        self._host.mode = C.IN_RECORD_MODE
        self._rate_hz = int(self._host.settings["sample_rate"])
        self._next_ms = self.trackerTimeUsec() // 1000 + 1
        return 0

    def waitForBlockStart(self, timeout_ms, samples, events):
        self._queue.clear()
        return 1

    def openDataFile(self, name):
        if not re.fullmatch(r"[A-Za-z0-9]\w{0,7}\.EDF", name):
            raise RuntimeError("Unexpected EOL")
        self._host.files[name], self._host.open_file = b"SR_RESEARCH_1000FILE" + name.encode(), name
        return 0

    def closeDataFile(self):
        self._need_link()
        self._host.open_file = None
        return 0

    def receiveDataFile(self, source, destination):
        self._need_link()
        destination = destination.encode().decode("cp1252", "replace")  # as C does on Windows
        if source not in self._host.files or source == self._host.open_file:
            raise RuntimeError("File transfer error")
        Path(destination).write_bytes(self._host.transfer(self._host.files[source]))
        return len(self._host.files[source])

    def doTrackerSetup(self):
        """Enter shows one camera image, C one target, and Escape ends."""
        screens, self._host.mode = self._host.graphics, C.IN_SETUP_MODE
        screens.setup_cal_display()
        while (keys := screens.get_input_key()) != [C.ESC_KEY]:
            if keys == [ord("c")]:
                screens.draw_cal_target(1440, 270)
                screens.erase_cal_target()
                screens.play_beep(C.CAL_GOOD_BEEP)
            elif keys == [C.ENTER_KEY]:
                width, height = self._host.image_px
                screens.setup_image_display(width, height)
                screens.image_title("LEFT")
                screens.set_image_palette([0, 10], [0, 20], [0, 30])
                for line in range(1, height + 1):
                    screens.draw_image_line(width, line, height, [line % 2] * width)
        screens.exit_cal_display()

    def exitCalibration(self):
        return None

    def close(self):
        self._closed = True


class EyeLinkCustomDisplay:
    def draw_cross_hair(self):
        self.draw_line(50, 40, 60, 40, C.PUPIL_BOX_COLOR)
        self.draw_lozenge(100, 60, 40, 20, C.SEARCH_LIMIT_BOX_COLOR)


def install(monkeypatch, clock):
    host = Host(clock)
    module = SimpleNamespace(
        **CONSTANTS,
        EyeLink=lambda address: EyeLink(host, address),
        EyeLinkCustomDisplay=EyeLinkCustomDisplay,
        KeyInput=lambda key, modifiers: key,
        msecDelay=lambda ms: None,
        openGraphicsEx=lambda graphics: setattr(host, "graphics", graphics),
        closeGraphics=lambda: setattr(host, "graphics", None),
    )
    monkeypatch.setitem(sys.modules, "pylink", module)
    # The display's module keeps the pylink that it was imported with.
    monkeypatch.delitem(
        sys.modules, "autonomic.hardware.drivers.trackers.eyelink_display", raising=False
    )
    return host
