"""An SR Research EyeLink, through pylink."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from autonomic.core.errors import DeviceError, UserError
from autonomic.core.events import Event
from autonomic.hardware.drivers.trackers.eyelink_link import (
    DUMMY,
    HostLink,
    fetch_edf,
    fetch_edfs,
    find_missing_edfs,
    load_pylink,
    open_edf,
)
from autonomic.hardware.drivers.trackers.eyelink_messages import to_messages
from autonomic.hardware.drivers.trackers.eyes import choose_eyes, describe_eyes
from autonomic.hardware.interfaces import (
    Blink,
    Display,
    Notice,
    Reading,
    SampleChunk,
    Source,
    SourceContext,
)
from autonomic.hardware.rig.driver import TrackerDriver

if TYPE_CHECKING:
    from autonomic.core.clock import Clock
    from autonomic.hardware.rig.schema import Rig

_SYNC_S = 5.0
_SILENCE_S = 1.0
_SIDES = {0: ["left"], 1: ["right"], 2: ["left", "right"]}
_HALF_MS_LATER = 0x0002  # The flag of every other sample at 2,000 Hz.
_FETCH_LATER = "The host keeps the file: once the link works, run `autonomic fetch` on the dataset."


class EyeLinkDriver(TrackerDriver):
    address: str = ""
    commands: list[str] = []

    def find_mistakes(self, rig: Rig) -> Iterator[str]:
        if not self.address:
            yield "address: give the EyeLink host's address, from its manual."

    def open_source(self, rig: Rig, clock: Clock, context: SourceContext) -> Source:
        return EyeLinkTracker(self, rig, clock, context)


def fetch_missing_edfs(rig: Rig, run_folder: Path) -> list[Path]:
    """Fetch the files that a run noted but lacks. Connects only if there are any."""
    notes = find_missing_edfs(run_folder)
    if not notes:
        return []
    if not isinstance(rig.tracker, EyeLinkDriver) or rig.tracker.address == DUMMY:
        raise UserError(
            f"The rig '{rig.name}' has no EyeLink. Name the rig that recorded {run_folder}."
        )
    return fetch_edfs(rig.tracker.address, notes)


class EyeLinkTracker(Source):
    period_s = 0.004

    def __init__(
        self, settings: EyeLinkDriver, rig: Rig, clock: Clock, context: SourceContext
    ) -> None:
        self._settings, self._screen, self._clock = settings, rig.screen, clock
        self._eyes = choose_eyes(settings.eye)
        self._link = HostLink(settings.address)
        self._pylink = load_pylink()
        self._pending: list[Reading] = []
        self._note: Path | None = None
        self._calibrating = self._restarted = self._message_failed = False
        self._zero_ms: float | None = None
        self._next = 0
        self._sync_at = 0.0
        try:
            with self._explaining():
                self._open(context)
        except BaseException:
            self._link.close()
            raise
        self._opened_at = self._heard_at = clock.now()

    def _open(self, context: SourceContext) -> None:
        link, settings = self._link, self._settings
        link.setOfflineMode()
        if link.is_dummy:
            self._pending.append(Notice("The EyeLink is a dummy: no gaze or pupil is recorded."))
        else:
            facts = {"Address": link.address, "Part": context.part, "Pupil": settings.pupil}
            self._note = open_edf(link, context.folder, facts)
        self._configure()
        self._rate_hz = self._start_recording()
        if self._rate_hz != settings.rate_hz:
            text = f"The EyeLink samples at {self._rate_hz:g} Hz, not at {settings.rate_hz:g} Hz."
            self._pending.append(Notice(text))
        self.streams = describe_eyes(self._eyes, self._rate_hz, settings.pupil, "a.u.", exact=True)

    def _configure(self) -> None:
        settings, (width, height) = self._settings, self._screen.size_px
        points, corners = settings.calibration_points, f"0 0 {width - 1} {height - 1}"
        commands = [
            f"screen_pixel_coords = {corners}",
            f"calibration_type = HV{points}",
            f"binocular_enabled = {'YES' if settings.eye == 'both' else 'NO'}",
            *([] if settings.eye == "both" else [f"active_eye = {settings.eye.upper()}"]),
            f"sample_rate = {settings.rate_hz:g}",
            "link_event_filter = LEFT,RIGHT,BLINK",
        ]
        for command in commands:
            with suppress(RuntimeError):  # Models differ. What matters is checked on recording.
                self._link.sendCommand(command)
        for command in settings.commands:
            try:
                refusal = self._link.sendCommand(command)
            except RuntimeError as error:
                refusal = error
            if refusal:
                raise DeviceError(
                    f"The EyeLink refused '{command}' ({refusal}). Correct it in tracker.commands."
                )
        self._link.sendMessage(f"DISPLAY_COORDS {corners}")

    def _start_recording(self) -> float:
        """Returns the rate. Much can be changed on the host's own screen, so all is checked."""
        link = self._link
        link.setOfflineMode()
        link.setPupilSizeDiameter("YES" if self._settings.pupil == "diameter" else "NO")
        self._pylink.msecDelay(50)  # The host drops samples if it is given no time to change mode.
        if code := link.startRecording(1, 1, 1, 1):
            raise RuntimeError(f"recording did not start, code {code}")
        if link.is_dummy:
            return self._settings.rate_hz
        if not link.waitForBlockStart(1000, 1, 1):
            raise RuntimeError("it sends no samples")
        side, rate_hz = link.getModeData()[:2]
        if not set(self._eyes) <= set(_SIDES.get(side, [])):
            raise DeviceError(
                f"The EyeLink does not track the {' and the '.join(self._eyes)} eye. Choose the "
                "eye on its host, or change tracker.eye."
            )
        return float(rate_hz) if rate_hz > 0 else self._settings.rate_hz

    def _resume_recording(self) -> None:
        if self._start_recording() != self._rate_hz:
            raise DeviceError(
                f"The EyeLink's rate was changed during the run. Set it back to {self._rate_hz:g} "
                "Hz on its host, then resume."
            )
        self._restarted = self._zero_ms is not None

    def read(self) -> Sequence[Reading]:
        if self._calibrating:
            return []
        now = self._clock.now()
        with self._explaining():
            if not self._link.isConnected():
                raise RuntimeError("the link is down")
            if self._link.is_dummy:
                self._pass_time(now)
            elif self._drain():
                self._heard_at = now
            elif now - self._heard_at > _SILENCE_S:
                self._heard_at = now
                self._mend_silence()
        if now >= self._sync_at:
            self._sync_at = now + _SYNC_S
            self._send(f"CLOCK_SYNC {self._clock.now():.4f}")
        readings, self._pending = self._pending, []
        return readings

    def tell(self, event: Event) -> None:
        for message in to_messages(event, self._clock.now()):
            self._send(message)

    def calibrate(self, display: Display) -> None:
        from autonomic.hardware.drivers.trackers.eyelink_display import run_setup

        with self._explaining():
            self._stop_recording()
            self._calibrating = True
            try:
                run_setup(self._link, display, self._screen)
            finally:
                self._calibrating = False
            self._resume_recording()

    def close(self) -> Sequence[Reading]:
        if self._link.is_closed:
            return []
        try:
            with suppress(RuntimeError):
                self._stop_recording()
                self._link.setOfflineMode()
                self._link.closeDataFile()
            if self._note:
                fetch_edf(self._link, self._note)
        except DeviceError as error:
            self._pending.append(Notice(f"{error} {_FETCH_LATER}"))
        finally:
            self._link.close()
        return self._pending

    def _stop_recording(self) -> None:
        self._link.stopRecording()
        self._drain()

    def _mend_silence(self) -> None:
        """Record again if the host has gone idle, but not while someone works in its set-up."""
        if self._link.getCurrentMode() & self._pylink.IN_IDLE_MODE:
            self._pending.append(Notice("The EyeLink had stopped recording, and was restarted."))
            self._resume_recording()

    def _send(self, message: str) -> None:
        try:
            failed = bool(self._link.sendMessage(message))
        except RuntimeError:
            failed = True
        if failed and not self._message_failed:
            self._pending.append(Notice("Messages do not reach the EyeLink. Check its cable."))
        self._message_failed = failed

    def _drain(self) -> bool:
        """Take everything from the link's queue. Returns whether it held samples."""
        link, pylink = self._link, self._pylink
        samples, blinks = [], []
        while kind := link.getNextData():
            if kind == pylink.SAMPLE_TYPE:
                samples.append(link.getFloatData())
            elif kind == pylink.ENDBLINK:
                blinks.append(link.getFloatData())
            elif kind == pylink.LOSTDATAEVENT:
                text = "EyeLink samples were lost on the link. Its own file still has them."
                self._pending.append(Notice(text))
        if not samples and not blinks:
            return False
        offset_s = -link.trackerTimeUsec() / 1e6 + self._clock.now()
        if samples:
            self._add_samples(samples, offset_s)
        for blink in blinks:
            start_s, stop_s = blink.getStartTime() / 1000, blink.getEndTime() / 1000
            for stream in self.streams:
                if [stream.eye] == _SIDES.get(blink.getEye()):
                    length_s = stop_s - start_s + 1 / self._rate_hz
                    self._pending.append(Blink(stream.name, start_s + offset_s, length_s))
        return bool(samples)

    def _add_samples(self, samples: Sequence[Any], offset_s: float) -> None:
        times_ms = np.array([_time_ms(sample) for sample in samples])
        if self._zero_ms is None:
            self._zero_ms = times_ms[0]
        numbers = np.floor((times_ms - self._zero_ms) * self._rate_hz / 1000 + 0.5).astype(int)
        eyes = [self._convert(samples, stream.eye) for stream in self.streams]
        cuts = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1), len(numbers)]
        for start, stop in itertools.pairwise(cuts):
            first, last = int(numbers[start]), int(numbers[stop - 1])
            last_s = float(times_ms[stop - 1] / 1000 + offset_s)
            for stream, values in zip(self.streams, eyes, strict=True):
                block = SampleChunk(
                    stream.name, first, values[start:stop], last, last_s, self._restarted
                )
                self._pending.append(block)
            self._restarted = False

    def _convert(self, samples: Sequence[Any], eye: str) -> NDArray[np.float32]:
        """Pixels from the top left become degrees from the centre, and an unseen eye NaN."""
        sides = [s.getLeftEye() if eye == "left" else s.getRightEye() for s in samples]
        rows = [(*side.getGaze(), side.getPupilSize()) if side else (0, 0, 0) for side in sides]
        values = np.array(rows, np.float32)
        # Missing gaze is -32768, or 1e8 from some hosts.
        unseen = (np.abs(values[:, :2]).max(axis=1) >= 32767) | (values[:, 2] <= 0)
        values[:, :2] -= np.divide(self._screen.size_px, 2)
        values[:, :2] *= np.divide((1, -1), self._screen.px_per_deg)
        values[unseen] = math.nan
        return values

    def _pass_time(self, now: float) -> None:
        """A dummy sends nothing, which would pause the session. Its eye is never seen instead."""
        count = int((now - self._opened_at) * self._rate_hz) - self._next
        if count > 0:
            values, last = np.full((count, 3), math.nan, np.float32), self._next + count - 1
            last_s = self._opened_at + last / self._rate_hz
            self._pending += [
                SampleChunk(s.name, self._next, values, last, last_s) for s in self.streams
            ]
            self._next += count

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            raise DeviceError(
                f"The EyeLink at {self._link.address} failed: {error}. Check its cable and its "
                "host program."
            ) from error


def _time_ms(sample: Any) -> float:
    time_ms = sample.getTime()
    return math.floor(time_ms) + 0.5 if sample.getFlags() & _HALF_MS_LATER else time_ms
