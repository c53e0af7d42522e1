"""Which signal of the participant goes to which channel of which recorder."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from autonomic.core.events import Event
from autonomic.hardware.interfaces import Channel, Stream
from autonomic.simulation.devices import Recorder, Tracker
from autonomic.simulation.eeg import Eeg
from autonomic.simulation.eye import Eye
from autonomic.simulation.eyelid import Eyelid
from autonomic.simulation.heart import Heart
from autonomic.simulation.parameters import EEG_CHANNELS
from autonomic.simulation.replay import Player
from autonomic.simulation.skin import Skin
from autonomic.simulation.subject import Subject
from autonomic.simulation.waves import Array, Pulses, Render, Shape, make_surge

MARKER_V_PER_CODE = 5 / 255
_DAQ_HZ = 1000.0
_BOX = Shape(np.array([0.0, 1.0]), np.ones(2))
_PRESSURE_DIP = make_surge(power=1, length=10)


class Loopback:
    """The rig's own outputs, as the DAQ records them: marker codes, air pressure and light."""

    def __init__(self, subject: Subject) -> None:
        airpuff = subject.rig.airpuff
        self._psi = (
            airpuff.pressure_psi if airpuff else 0.0
        ) + subject.parameters.pressure_offset_psi
        self._width_s = subject.rig.pulses.width_s
        self._lag_s = subject.parameters.screen_lag_s
        self._codes, self._dips, self._flashes = Pulses(), Pulses(), Pulses()
        self._noise = {name: subject.random(name) for name in ("marker", "pressure", "patch")}

    def tell(self, event: Event) -> None:
        if event.kind == "marker" and event.code:
            self._codes.add(event.onset, event.code, _BOX, event.duration or self._width_s)
        elif (event.kind, event.name) == ("light", "patch"):
            self._flashes.add(event.onset + self._lag_s, 2.0, _BOX, event.duration)
        elif event.kind == "puff":
            self._dips.add(event.onset, 0.04, _PRESSURE_DIP, event.duration or 0.05)

    def render_marker(self, times: Array) -> Array:
        noise = self._noise["marker"].normal(0, 0.001, len(times))
        return MARKER_V_PER_CODE * self._codes.at(times) + noise

    def render_pressure(self, times: Array) -> Array:
        noise = self._noise["pressure"].normal(0, 0.01, len(times))
        return self._psi * (1 - self._dips.at(times)) + noise

    def render_photodiode(self, times: Array) -> Array:
        return self._flashes.at(times) + self._noise["patch"].normal(0.1, 0.005, len(times))

    def forget(self, before: float) -> None:
        self._flashes.forget(before)
        self._codes.forget(before)
        self._dips.forget(before)


class Body:
    """The parts that make signals."""

    def __init__(self, subject: Subject, past: Sequence[Event]) -> None:
        self.subject = subject
        self.heart, self.skin, self.eye = Heart(subject), Skin(subject), Eye(subject)
        self.eyelid, self.loopback = Eyelid(subject, past), Loopback(subject)

    def forget(self, before: float) -> None:
        parts = (self.heart, self.skin, self.eye, self.eyelid, self.loopback, self.subject.arousal)
        for part in parts:
            part.forget(before)


def wire_recorders(body: Body, kinds: set[str], players: Mapping[str, Player]) -> list[Recorder]:
    """The recorders of the wanted kinds of signal, the eye tracker aside."""
    subject, heart, volts = body.subject, body.heart, (-10.0, 10.0)
    daq: list[tuple[Channel, Render]] = [
        (Channel("ecg", "ecg", "mV", volts), heart.render_ecg),
        (Channel("respiration", "respiration", "V", volts), heart.render_respiration),
        (Channel("pressure", "pressure", "psi"), body.loopback.render_pressure),
        (Channel("marker", "marker", "V", volts), body.loopback.render_marker),
        (Channel("photodiode", "photodiode", "V", volts), body.loopback.render_photodiode),
    ]
    if "emg" in kinds:
        daq.insert(2, (Channel("emg", "emg", "V", volts), body.eyelid.make_emg(_DAQ_HZ)))
    recorders = []
    for name, rate_hz, wires in (
        ("daq", _DAQ_HZ, daq),
        ("ppg", 220.0, [(Channel("ppg", "ppg", "V"), heart.render_ppg)]),
        ("eda", 170.0, [(Channel("eda", "eda", "uS"), body.skin.render)]),
    ):
        if used := [wire for wire in wires if wire[0].kind in kinds]:
            stream = Stream(name, rate_hz, tuple(_unbound(wire[0], players) for wire in used))
            recorders.append(Recorder(subject, stream, _stack([w[1] for w in used]), players))
    if "eeg" in kinds:
        names = EEG_CHANNELS[: subject.parameters.eeg_channels]
        channels = tuple(Channel(name, "eeg", "uV") for name in names)
        stream = Stream("eeg", subject.parameters.eeg_rate_hz, channels)
        eeg = Eeg(subject, names, body.eyelid.closure)
        recorders.append(Recorder(subject, stream, eeg.render, players))
    return recorders


def wire_tracker(body: Body, players: Mapping[str, Player]) -> Tracker:
    measure = body.subject.parameters.pupil_measure
    channels = (
        Channel("gaze_x", "gaze_x", "deg"),
        Channel("gaze_y", "gaze_y", "deg"),
        Channel("pupil", "pupil", "mm" if measure == "diameter" else "mm^2"),
    )
    stream = Stream("eye1", 500.0, channels, exact=True, eye="left", measure=measure)
    return Tracker(body.subject, stream, body.eye.render_open, players, body.eyelid.closure)


def _unbound(channel: Channel, players: Mapping[str, Player]) -> Channel:
    """A replayed recording may be on any scale, so it is never clipped."""
    return (
        Channel(channel.name, channel.kind, channel.units) if channel.name in players else channel
    )


def _stack(renders: Sequence[Render]) -> Render:
    return lambda times: np.column_stack([render(times) for render in renders])
