"""`autonomic calibrate sound`: from the quietest level up, with a sound level meter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from autonomic.apps.rig_check.asking import ABANDONED, ask, ask_reading, confirm, say
from autonomic.apps.rig_check.bench import Bench, open_outputs
from autonomic.core.errors import UserError, warn
from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import SoundOrder
from autonomic.hardware.rig.calibration import GATE_TOLERANCE_DB, Calibration, name_sound
from autonomic.hardware.rig.schema import Gate
from autonomic.hardware.sounds import noise, tone

PITCHES_HZ = (100, 250, 500, 1000, 2000, 4000, 8000)
_LENGTH_S = 3.0
_LOUDEST_FULL_SCALE_DB = 130.0  # what is assumed of a speaker until it has been heard
_REFERENCE_DB, _PROOF_DB = 70.0, 85.0
_LARGEST_STEP_DB, _NEAR_DB, _ROOM_DB = 15.0, 5.0, 50.0
_NOISE_CREST_DB = 10 * math.log10(3)
_INTRODUCTION = (
    "Nobody may wear the headphones or sit by the speaker. Put the meter where the ear will be, "
    "set to Z (or C) weighting and fast, and mark the place of every volume knob.\n"
    "Press Enter to begin, or q at any time to give up:"
)

Points = list[list[Any]]


def calibrate_sound(calibration: Calibration, more_hz: Sequence[float] = ()) -> list[str]:
    """Measure and store, and return the results as lines of text."""
    sound = calibration.rig.sound
    if not sound:
        raise UserError(f"The rig '{calibration.rig.name}' has no [sound] to calibrate.")
    for hz in more_hz:
        if sound.driver == "gated" or not 20 <= hz < sound.rate_hz / 2:
            raise UserError(
                f"--hz {hz:g} cannot be played: it takes a speaker, and a pitch from 20 Hz to "
                "half of sound.rate_hz."
            )
    ask(_INTRODUCTION)
    if sound.driver == "gated":
        points = _measure_gates(calibration, sound.gates)
        lines = [f"{name_sound(hz, nominal)}: measured {db:g} dB" for hz, nominal, db in points]
    else:
        pitches = sorted({*(hz for hz in PITCHES_HZ if hz < sound.rate_hz / 2), *more_hz})
        points = _measure_speaker(calibration, pitches)
        lines = [f"{_name(hz)}: reaches {_reach_db(hz, db):.1f} dB" for hz, db in points]
    _warn_of_change(calibration, points)
    calibration.add("sound", points)
    return lines


def _measure_speaker(calibration: Calibration, pitches: Sequence[float]) -> Points:
    level_db = min(_REFERENCE_DB, calibration.rig.limits.sound_max_db - 10)
    say("Each sound is soft at first. Type 0 if the meter does not rise above the room's noise.")
    assumed_db, likely = _LOUDEST_FULL_SCALE_DB, (20.0, level_db + 20)
    while True:
        flat = calibration.assume("sound", [[hz, assumed_db] for hz in (None, *pitches)])
        with open_outputs(flat, speaker=True) as bench:
            reading = _read(bench, None, level_db, likely, may_be_zero=True)
            if abs(reading - level_db) <= _NEAR_DB:
                readings = {None: reading} | _read_tones(bench, pitches, level_db, reading)
                break
        room_db = assumed_db - level_db - _NOISE_CREST_DB - 0.1
        step_db = min(level_db - reading, _LARGEST_STEP_DB, room_db)
        if reading < level_db and step_db < 1:
            raise UserError(
                f"At full scale the speaker is still below {level_db:g} dB. Check the meter, turn "
                "the amplifier up, and start again. Nothing was stored."
            )
        say(f"The next is {abs(step_db):.0f} dB {'louder' if step_db > 0 else 'softer'}.")
        assumed_db -= step_db
        # Above the room's own noise, the meter must follow the step.
        follows = (reading + step_db - _NEAR_DB, reading + step_db + _NEAR_DB)
        likely = follows if reading >= _ROOM_DB else (20.0, _ROOM_DB + step_db + _NEAR_DB)
    points: Points = [[hz, round(assumed_db + db - level_db, 2)] for hz, db in readings.items()]
    _prove(calibration.assume("sound", points), level_db)
    return points


def _read_tones(
    bench: Bench, pitches: Sequence[float], level_db: float, noise_db: float
) -> dict[float | None, float]:
    """A pitch that the speaker cannot make is left out."""
    likely = (noise_db - 20, noise_db + 15)
    readings = {hz: _read(bench, hz, level_db, likely, may_be_zero=True) for hz in pitches}
    return {hz: reading for hz, reading in readings.items() if reading}


def _prove(calibration: Calibration, reference_db: float) -> None:
    """Play a louder noise by the new figures, which shows an amplifier that compresses."""
    reach_db = _reach_db(None, calibration.full_scale_db(None))
    level_db = math.floor(min(_PROOF_DB, calibration.rig.limits.sound_max_db, reach_db))
    ask(f"Last, noise that should read {level_db:g} dB. Press Enter:")
    with open_outputs(calibration, speaker=True) as bench:
        reading = _read(bench, None, level_db, (reference_db - 10, level_db + 10))
    if abs(reading - level_db) > GATE_TOLERANCE_DB:
        raise UserError(
            f"Noise of {level_db:g} dB measured {reading:g} dB, so the level does not follow the "
            "signal. Turn off any loudness equalisation or limiter, check the meter's range, and "
            "start again. Nothing was stored."
        )


def _measure_gates(calibration: Calibration, gates: Sequence[Gate]) -> Points:
    limit_db, points, excess_db = calibration.rig.limits.sound_max_db, [], 0.0
    nominal: Points = [[gate.hz, gate.level_db, gate.level_db] for gate in gates]
    with open_outputs(calibration.assume("sound", nominal)) as bench:
        for gate in sorted(gates, key=lambda gate: gate.level_db):
            name = name_sound(gate.hz, gate.level_db)
            if gate.level_db + excess_db > limit_db:
                warn(f"{name} is left out: it would pass limits.sound_max_db, {limit_db:g}.")
                continue
            ask(f"Next is {name}. Press Enter:")
            reading = _read_gate(bench, gate)
            excess_db = max(excess_db, reading - gate.level_db)
            points.append([gate.hz, gate.level_db, reading])
    if not points:
        raise UserError(f"No gate is within the rig's limit. {ABANDONED}")
    return points


def _read_gate(bench: Bench, gate: Gate) -> float:
    while True:
        reading = _read(bench, gate.hz, gate.level_db, (gate.level_db - 15, gate.level_db + 15))
        if abs(reading - gate.level_db) <= GATE_TOLERANCE_DB:
            return reading
        say(f"Sessions refuse a gate that is more than {GATE_TOLERANCE_DB:g} dB off.")
        if not confirm("Set its generator's level, and hear it again?"):
            return reading


def _read(
    bench: Bench,
    hz: float | None,
    level_db: float,
    likely: tuple[float, float],
    *,
    may_be_zero: bool = False,
) -> float:
    play = partial(_play, bench, hz, level_db)
    return ask_reading(_name(hz), "dB", likely, play, may_be_zero=may_be_zero)


def _play(bench: Bench, hz: float | None, level_db: float) -> None:
    length_s, start = min(_LENGTH_S, bench.rig.limits.sound_max_s), bench.clock.now() + 0.4
    sound = tone(hz, length_s, level_db) if hz else noise(length_s, level_db)
    bench.deliver([SoundOrder(Event("calibration", "sound", start, planned=start), sound)])


def _warn_of_change(calibration: Calibration, points: Points) -> None:
    last = calibration.current("sound")
    before = {tuple(point[:-1]): point[-1] for point in last["points"]} if last else {}
    changes = [p[-1] - before[tuple(p[:-1])] for p in points if tuple(p[:-1]) in before]
    if last and abs(change := max(changes, key=abs, default=0)) > GATE_TOLERANCE_DB:
        warn(
            f"A level has changed by {change:+.1f} dB since {last['date'][:10]}. Sessions since "
            "then may have been that far off."
        )


def _reach_db(hz: float | None, full_scale_db: float) -> float:
    return full_scale_db - (10 * math.log10(2) if hz else _NOISE_CREST_DB)


def _name(hz: float | None) -> str:
    return f"{hz:g} Hz" if hz else "Noise"
