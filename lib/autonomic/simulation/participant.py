"""The simulated participant: one source, which knows only the events that it is told."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

from autonomic.core.clock import Clock
from autonomic.core.events import Event
from autonomic.hardware.interfaces import Reading, Source, SourceContext
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation import eye
from autonomic.simulation.appraisal import Appraisal, Meaning, rate_effort, read_number
from autonomic.simulation.behaviour import Behaviour
from autonomic.simulation.parameters import Parameters
from autonomic.simulation.pilot import Pilot
from autonomic.simulation.replay import Player, read_replay
from autonomic.simulation.subject import Subject
from autonomic.simulation.wiring import MARKER_V_PER_CODE, Body, wire_recorders, wire_tracker

# Events are told a little after their onsets, so the signals that must show them stay behind.
_LAG_S = 0.1
_MEMORY_S = 4.0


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
        self._appraisal = Appraisal(parameters)
        self._behaviour = Behaviour(subject, body.eye, body.eyelid.staring)
        self._pilot = Pilot(subject)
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
        if event.kind == "prompt":
            self._follow(event)
        elif event.kind == "light":
            self._body.eye.see_light(event.onset, read_number(event.values, "luminance"))
        elif event.kind == "session":
            self._follow_session(event)
        elif event.kind == "sound" and event.values.get("shape") == "heartbeat":
            self._pilot.hear_heartbeat(event)
        elif meaning := self._appraisal.judge(event):
            self._react(event, meaning)

    def _read_prompt(self, now: float) -> list[Reading]:
        self._body.eyelid.advance(now)
        readings: list[Reading] = [*self._behaviour.take_presses(now), *self._pilot.take_stick()]
        for tracker in self._trackers:
            readings += tracker.read(now, now)
        return readings

    def _read_lagging(self, until: float, now: float) -> list[Reading]:
        self._body.heart.advance(until)
        readings = [reading for device in self._recorders for reading in device.read(until, now)]
        for player in self._players.values():
            readings += player.take_notices()
        self._recorded_until = until
        self._body.forget(until - _MEMORY_S)
        self._subject.truth.flush()
        return readings

    def _follow(self, prompt: Event) -> None:
        if prompt.name == "steer":
            self._pilot.steer(prompt)
            return
        if prompt.name == "done":
            self._pilot.land(prompt.onset)
        self._behaviour.follow(prompt)

    def _follow_session(self, event: Event) -> None:
        if event.name == "trial_start":
            self._appraisal.cells = event.values
            self._behaviour.start_trial(event.onset, event.values)
            if effort := rate_effort(event.values):
                self._subject.arouse(event.onset, effort, settle_s=4.0)
                self._subject.truth.note("effort", event.onset, trial=event.trial, arousal=effort)
        elif event.name == "trial_end":
            self._behaviour.end_trial(event.onset)
            self._pilot.land(event.onset)
            self._subject.arouse(event.onset, 0.0, settle_s=4.0)

    def _react(self, event: Event, meaning: Meaning) -> None:
        body, gain = self._body, self._subject.gain
        self._behaviour.notice(event.onset, meaning)
        body.eyelid.react(event, meaning.kind)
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
