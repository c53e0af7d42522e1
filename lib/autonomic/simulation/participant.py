"""The simulated participant's body: one source, which knows only the events that it is told."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from autonomic.core.clock import Clock
from autonomic.core.events import Event
from autonomic.hardware.interfaces import Reading, Source, SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation import eye
from autonomic.simulation.appraisal import Appraisal, Meaning, read_number
from autonomic.simulation.parameters import Parameters
from autonomic.simulation.replay import Player, read_replay
from autonomic.simulation.subject import Subject
from autonomic.simulation.threat import ThreatMemory
from autonomic.simulation.wiring import MARKER_V_PER_CODE, Body, wire_recorders, wire_tracker

# Events are told a little after their onsets, so the signals that must show them stay behind.
_LAG_S = 0.1
_MEMORY_S = 4.0
_FEARED_MM, _FEARED_US, _FEARED_RISE_S = 0.35, 0.6, 3.5


class Participant(Source):
    period_s = 0.005

    def __init__(
        self,
        rig: Rig,
        parameters: Parameters,
        kinds: set[str],
        clock: Clock,
        context: SourceContext,
    ) -> None:
        self._players = {
            name: Player(name, *read_replay(name, replay, rig), replay.loop)
            for name, replay in parameters.replay.items()
        }
        self._clock = clock
        self._subject = subject = Subject(rig, parameters, context, clock.now())
        self._body = body = Body(subject, context.past)
        self._appraisal = Appraisal(parameters, gives_rewards="reward" in context.records)
        self._threats = ThreatMemory(parameters, context)
        self._recorders = wire_recorders(body, kinds, self._players)
        self._trackers = [wire_tracker(body, self._players)] if kinds & {"pupil", "gaze_x"} else []
        self.streams = [device.stream for device in (*self._recorders, *self._trackers)]
        self._block_s = 0.4 if clock.virtual else 0.05
        self._recorded_until = subject.start_s
        self._describe(context)

    def read(self) -> Sequence[Reading]:
        now = self._clock.now()
        readings = self._read_prompt(now)
        if now - _LAG_S >= self._recorded_until + self._block_s:
            readings += self._read_lagging(now - _LAG_S, now)
        return readings

    def close(self) -> Sequence[Reading]:
        now = self._clock.now()
        return self._read_prompt(now) + self._read_lagging(now, now)

    def tell(self, event: Event) -> None:
        self._body.loopback.tell(event)
        if event.kind == "sound":
            self._body.eyelid.hearing.hear(event)
        if (cue := self._threats.tell(event)) and cue.fear:
            self._dread(event, cue.fear)
        if event.kind == "action":
            self._act(event.name, event.onset, event.values)
        elif (event.kind, event.name) == ("light", "patch"):
            pass  # it is the photodiode's, and too small for the eye
        elif event.kind == "light":
            self._body.eye.see_light(event.onset, read_number(event.values, "luminance"))
        elif (event.kind, event.name) == ("session", "trial_start"):
            self._appraisal.cells = event.values
        elif meaning := self._appraisal.judge(event):
            self._react(event, meaning)

    def _read_prompt(self, now: float) -> list[Reading]:
        self._body.eyelid.advance(now)
        return [reading for tracker in self._trackers for reading in tracker.read(now, now)]

    def _read_lagging(self, until: float, now: float) -> list[Reading]:
        self._body.heart.advance(until)
        readings = [reading for device in self._recorders for reading in device.read(until, now)]
        for player in self._players.values():
            readings += player.take_notices()
        self._recorded_until = until
        self._body.forget(until - _MEMORY_S)
        self._subject.truth.flush()
        return readings

    def _act(self, action: str, time: float, values: dict[str, Any]) -> None:
        body = self._body
        match action:
            case "look":
                body.eye.look(time, values["x_deg"], values["y_deg"])
            case "cancel_looks":
                body.eye.cancel_looks(time)
            case "dilate":
                body.eye.dilate(time, values["pupil_mm"])
            case "stare":
                body.eyelid.staring.cancel(time)
                body.eyelid.staring.move(time, 1.0, 0.01)
                body.eyelid.staring.move(values["until"], 0.0, 0.01)
            case "arouse":
                self._subject.arousal.move(time, values["target"], values["settle_s"])
            case "note":
                self._subject.truth.note(values["what"], time, **values["facts"])
            case _:
                raise ValueError(f"The simulated participant has no action '{action}'.")

    def _react(self, event: Event, meaning: Meaning) -> None:
        body, gain = self._body, self._subject.gain
        body.eyelid.react(event, meaning.kind, self._threats.find_fear(event))
        if meaning.kind == "standard":
            return
        pupil_mm, skin_us = round(gain * meaning.pupil_mm, 4), round(gain * meaning.skin_us, 4)
        body.eye.dilate(event.onset, pupil_mm)
        body.skin.react(event.onset, skin_us)
        self._subject.truth.note(
            "response", event.onset, event=event.name, trial=event.trial,
            trial_type=event.trial_type, kind=meaning.kind,
            heart_ms=body.heart.react(event.onset, meaning), pupil_mm=pupil_mm, skin_us=skin_us,
        )  # fmt: skip

    def _dread(self, event: Event, fear: float) -> None:
        """A feared cue slows the heart, widens the pupil and raises conductance."""
        body, size = self._body, self._subject.gain * fear
        pupil_mm, skin_us = round(size * _FEARED_MM, 4), round(size * _FEARED_US, 4)
        body.eye.dilate(event.onset, pupil_mm, _FEARED_RISE_S)
        body.skin.react(event.onset, skin_us)
        heart_ms = body.heart.react(event.onset, Meaning("threat", fear))
        self._subject.truth.note(
            "fear", event.onset, trial=event.trial, fear=round(fear, 4), heart_ms=heart_ms,
            pupil_mm=pupil_mm, skin_us=skin_us,
        )  # fmt: skip

    def _describe(self, context: SourceContext) -> None:
        subject = self._subject
        subject.truth.describe(
            subject=context.subject,
            seed=context.seed,
            part=context.part,
            species=subject.rig.species,
            parameters=subject.parameters.model_dump(mode="json"),
            traits=asdict(subject.traits),
            light_reflex={
                "midpoint_grey": subject.traits.midpoint_grey,
                "dark_mm": eye.DARK_MM,
                "bright_mm": eye.BRIGHT_MM,
                "slope_per_decade": eye.SLOPE_PER_DECADE,
            },
            marker_v_per_code=MARKER_V_PER_CODE,
            clocks={
                device.stream.name: {
                    "start_s": device.start_s,
                    "rate_hz": device.true_rate_hz,
                    "drift_ppm": device.drift_ppm,
                }
                for device in (*self._recorders, *self._trackers)
            },
        )
