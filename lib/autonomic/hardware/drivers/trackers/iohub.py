"""Any tracker that PsychoPy's ioHub drives, its mouse tracker among them."""

from __future__ import annotations

import math
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from autonomic.core.errors import DeviceError
from autonomic.hardware.drivers.blocks import StampedSamples
from autonomic.hardware.drivers.trackers.eyes import choose_eyes, describe_eyes
from autonomic.hardware.drivers.trackers.iohub_calibration import (
    describe_calibration,
    find_failure,
    wants_retry,
)
from autonomic.hardware.interfaces import Blink, Display, Notice, Reading, Source, SourceContext
from autonomic.hardware.rig.driver import TrackerDriver

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

_START_LIMIT_S = 90.0  # Its server imports most of PsychoPy, which is slow on a busy computer.
_REPLY_LIMIT_S = 5.0
_FIRST_SAMPLES, _FIRST_SAMPLES_LIMIT_S = 30, 5.0
_SETTABLE_RATES = ("tobii", "mouse", "eyelink")  # A Gazepoint's is set in its own program.
_UNSEEN_STATUS = {"left": (20, 22), "right": (2, 22)}
# ioHub's server outlives a client that is killed, and keeps the port that a resumed run needs.
# This ends it once its input closes, which it does however this process ends.
_REAPER = "import psutil, sys; s = psutil.Process(int(sys.argv[1])); sys.stdin.read(); s.kill()"


class IoHubDriver(TrackerDriver):
    iohub_device: str = "eyetracker.hw.mouse.EyeTracker"
    iohub_settings: dict[str, Any] = {}
    iohub_port: int = Field(9036, gt=0, lt=65536)

    @property
    def asked_hz(self) -> float | None:
        """The rate that the rig file states, in either place."""
        return self.rate_hz if "rate_hz" in self.model_fields_set else self._plug_in_hz

    @property
    def _plug_in_hz(self) -> float | None:
        return _read_rate(self.iohub_settings)

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if self._plug_in_hz not in (None, self.asked_hz):
            yield "rate_hz: differs from sampling_rate in iohub_settings. Give the rate only once."

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        return IoHubTracker(self, rig, clock)


class IoHubTracker(Source):
    period_s = 0.005

    def __init__(self, settings: IoHubDriver, rig: Rig, clock: Clock) -> None:
        self._settings, self._clock, self._px_per_deg = settings, clock, rig.screen.px_per_deg
        self._device = settings.iohub_device
        self._pending: list[Reading] = []
        self._calibrated = False
        self._hub = _start_hub(rig, settings)
        self._reaper = subprocess.Popen(
            [sys.executable, "-c", _REAPER, str(self._hub._server_process.pid)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            self._open()
        except BaseException:
            self._quit()
            raise

    def _open(self) -> None:
        from psychopy.iohub.constants import EyeTrackerConstants

        self._name_of = EyeTrackerConstants.getName
        self._hub.udp_client.sock.settimeout(_REPLY_LIMIT_S)  # Or a dead server hangs its client.
        self._tracker = self._hub.getDevice("tracker")
        if self._tracker is None:
            raise _refusal(self._device, "ioHub could not load it")
        self._ask("setRecordingState", True)
        events = self._wait_for_samples()
        samples = [event for event in events if _is_sample(event)]
        stated_hz = _read_rate(self._ask("getConfiguration"))
        rate_hz = confirm_rate(self._settings, stated_hz, [sample.time for sample in samples])
        self._field, measure, units = self._find_pupil(samples[0])
        eyes = choose_eyes(self._settings.eye)
        if hasattr(samples[0], "eye"):  # A monocular tracker says which it has.
            eyes = [self._side_of(samples[0])]
        self.streams = describe_eyes(eyes, rate_hz, measure, units, exact=True)
        self._stamped = [StampedSamples(stream.name, rate_hz, 3) for stream in self.streams]
        self._take(events)

    def read(self) -> Sequence[Reading]:
        self._take(self._ask("getEvents"))
        readings, self._pending = self._pending, []
        return readings

    def calibrate(self, display: Display) -> None:
        """ioHub calibrates in a window of its own. A mouse needs no calibration."""
        if ".mouse." in self._device:
            return
        self._take(self._ask("getEvents"))
        self._ask("setRecordingState", False)
        while failure := find_failure(self._run_setup(display), self._settings.eye):
            if wants_retry(display, failure):
                continue
            if not self._calibrated:
                raise DeviceError(
                    f"The ioHub tracker {self._device} was not calibrated ({failure}). Adjust the "
                    "seat and the light, then resume."
                )
            text = (
                f"The tracker's new calibration failed ({failure}). Check the gaze, or repeat it."
            )
            self._pending.append(Notice(text))
            break
        self._calibrated = True
        display.clear()
        self._ask("setRecordingState", True)

    def _run_setup(self, display: Display) -> Any:
        display.clear()
        settings = self._settings
        self._hub.udp_client.sock.settimeout(None)
        result = self._ask(
            "runSetupProcedure",
            describe_calibration(
                settings.calibration_points, settings.iohub_settings, self._px_per_deg
            ),
        )
        self._hub.udp_client.sock.settimeout(_REPLY_LIMIT_S)
        return result

    def close(self) -> Sequence[Reading]:
        if self._hub is None:
            return []
        with suppress(DeviceError):
            self._take(self._ask("getEvents"))
            self._ask("setRecordingState", False)
        self._quit()
        return self._pending + [block for eye in self._stamped for block in eye.flush()]

    def _ask(self, method: str, *args: Any) -> Any:
        try:
            if self._hub._server_process.poll() is not None:
                raise RuntimeError("its server has ended")
            answer = getattr(self._tracker, method)(*args)
            if answer is None and method == "getEvents":
                raise RuntimeError("its server does not answer")
            return answer
        except Exception as error:  # ioHub raises many kinds.
            self._hub._server_process.kill()  # Or quitting would wait for it for ever.
            raise DeviceError(
                f"The ioHub tracker {self._device} has stopped ({error}). Check the tracker, then "
                "resume."
            ) from error

    def _wait_for_samples(self) -> list[Any]:
        events: list[Any] = []
        give_up = time.perf_counter() + _FIRST_SAMPLES_LIMIT_S
        while sum(map(_is_sample, events)) < _FIRST_SAMPLES:
            if time.perf_counter() > give_up:
                raise _refusal(self._device, "it sends no samples")
            time.sleep(0.05)
            events += self._ask("getEvents")
        return events

    def _find_pupil(self, sample: Any) -> tuple[str, str, str]:
        """The field to record, its measure and its units."""
        prefix = "" if hasattr(sample, "eye") else "left_"
        for field in ("pupil_measure1", "pupil_measure2"):
            if self._name_of(getattr(sample, f"{prefix}{field}_type")) == "PUPIL_DIAMETER_MM":
                return field, "diameter", "mm"
        label = self._name_of(getattr(sample, f"{prefix}pupil_measure1_type")) or ""
        # The EyeLink plug-in labels even a diameter as an area, so the rig's word counts there.
        measure = "diameter" if "DIAMETER" in label else self._settings.pupil
        return "pupil_measure1", measure, "a.u."

    def _side_of(self, event: Any) -> str:
        return "left" if self._name_of(event.eye) == "LEFT_EYE" else "right"

    def _take(self, events: Sequence[Any]) -> None:
        from psychopy.iohub.devices import Computer

        if not events:
            return
        offset_s = self._clock.now() - Computer.getTime()
        samples = [event for event in events if _is_sample(event)]
        times = np.array([sample.time for sample in samples]) + offset_s
        for stream, stamped in zip(self.streams, self._stamped, strict=True):
            rows = [convert_sample(s, stream.eye, self._field, self._px_per_deg) for s in samples]
            self._pending += stamped.add(times, np.array(rows, np.float32).reshape(-1, 3))
            self._pending += [
                Blink(stream.name, event.time - event.duration + offset_s, event.duration)
                for event in events
                if type(event).__name__.startswith("BlinkEnd")
                and self._side_of(event) == stream.eye
            ]

    def _quit(self) -> None:
        hub, self._hub = self._hub, None
        with self._reaper, redirect_stdout(sys.stderr):
            hub.quit()


def confirm_rate(settings: IoHubDriver, stated_hz: float | None, times: Sequence[float]) -> float:
    """The rate that the rig asks for, or else that ioHub states, once the samples bear it out."""
    spans_s = np.subtract(times[10:], times[:-10])  # Some plug-ins stamp samples in bunches.
    measured_hz = 10 / max(float(np.median(spans_s)), 1e-6)
    rate_hz = settings.asked_hz or stated_hz or settings.rate_hz
    if not math.isclose(rate_hz, measured_hz, rel_tol=0.1):
        raise DeviceError(
            f"The ioHub tracker {settings.iohub_device} samples at about {measured_hz:.0f} Hz, not "
            f"at {rate_hz:g} Hz. Set tracker.rate_hz to a rate that it has, or change the rate in "
            "the tracker's own program."
        )
    return float(rate_hz)


def _read_rate(configuration: dict[str, Any]) -> float | None:
    runtime = configuration.get("runtime_settings")
    rate_hz = runtime.get("sampling_rate") if isinstance(runtime, dict) else None
    return rate_hz if isinstance(rate_hz, int | float) else None


def convert_sample(sample: Any, eye: str, pupil: str, px_per_deg: float) -> tuple[float, ...]:
    """Gaze in degrees, and pupil size. ioHub puts an unseen eye at the screen's centre."""
    monocular = hasattr(sample, "eye")
    unseen = sample.status != 0 if monocular else sample.status in _UNSEEN_STATUS[eye]
    prefix = "" if monocular else f"{eye}_"
    x, y, size = (getattr(sample, prefix + field) for field in ("gaze_x", "gaze_y", pupil))
    if unseen or not size > 0:
        return math.nan, math.nan, math.nan
    return x / px_per_deg, y / px_per_deg, size


def _is_sample(event: Any) -> bool:
    return "Sample" in type(event).__name__


def _refusal(device: str, cause: str) -> DeviceError:
    return DeviceError(
        f"The ioHub tracker {device} did not start ({cause}). Check that it is connected and its "
        "PsychoPy plug-in installed, and check tracker.iohub_device and tracker.iohub_settings."
    )


def _start_hub(rig: Rig, tracker: IoHubDriver) -> Any:
    if "eyelink" in tracker.iohub_device and not tracker.iohub_settings.get("network_settings"):
        raise DeviceError(
            'For an EyeLink, set tracker.driver = "eyelink". To go through ioHub all the same, '
            "give its host's address as network_settings in tracker.iohub_settings."
        )
    _check_port_is_free(tracker.iohub_port)
    screen = rig.screen
    display = {
        "reporting_unit_type": "pix",
        "color_space": "rgb255",
        "device_number": screen.index,
        "physical_dimensions": {
            "width": round(screen.width_cm * 10),
            "height": round(screen.height_cm * 10),
        },
        "default_eye_distance": {"surface_center": round(screen.distance_cm * 10)},
        "psychopy_monitor_name": "autonomic_iohub",
        "override_using_psycho_settings": False,
    }
    settings = {**tracker.iohub_settings, "name": "tracker"}
    if tracker.asked_hz and any(maker in tracker.iohub_device for maker in _SETTABLE_RATES):
        rate = {"sampling_rate": round(tracker.asked_hz)}
        settings["runtime_settings"] = settings.get("runtime_settings", {}) | rate
    devices = {"Display": display, "Experiment": {}, "Keyboard": {}, "Mouse": {}}
    try:
        from psychopy.iohub.client import ioHubConnection

        return ioHubConnection(
            {
                "udp_port": tracker.iohub_port,
                "start_process_timeout": _START_LIMIT_S,
                "monitor_devices": {**devices, tracker.iohub_device: settings},
            }
        )
    except Exception as error:
        raise _refusal(tracker.iohub_device, str(error)) from error


def _check_port_is_free(port: int) -> None:
    """ioHub would talk to the server of another program or, on macOS, kill it."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            raise DeviceError(
                f"ioHub's port {port} is in use. Close the other PsychoPy program, or change "
                "tracker.iohub_port."
            ) from None
