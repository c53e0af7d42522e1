"""Mistakes in a rig file that no single key shows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from autonomic.hardware.rig.calibration import name_sound
from autonomic.hardware.rig.devices import choose_devices, explaining
from autonomic.hardware.rig.key_names import ALL_KEYS, list_keys, suggest_key
from autonomic.hardware.rig.schema import Rig

# What a paradigm may need, in the operator's words, and where a rig file provides it.
_PROVIDERS = {
    "sound": "a speaker ([sound])",
    "airpuff": "an airpuff ([airpuff])",
    "reward": "a reward ([reward])",
    "gaze": "an eye tracker ([tracker])",
}


def find_conflicts(rig: Rig) -> list[str]:
    """Every mistake, as `key: cause and fix`."""
    problems = [*find_doubles(rig), *_check_lines(rig), *_check_keys(rig)]
    problems += [*_check_outputs(rig), *_check_inputs(rig)]
    for key, driver in rig.list_drivers().items():
        with explaining(driver):
            problems += [f"{key}.{mistake}" for mistake in driver.find_mistakes(rig)]
    if rig.kind == "simulated":
        problems += choose_devices(rig).find_mistakes()
    elif rig.simulation:
        problems.append("simulation: only a simulated rig takes this table. Remove it.")
    return problems


def find_doubles(rig: Rig) -> list[str]:
    """The lines and analog inputs that are given two jobs."""
    channels = rig.daq.channels if rig.daq else {}
    inputs = [(channel.input, f"daq.channels.{name}") for name, channel in channels.items()]
    lines = rig.output_lines() + rig.input_lines()
    return [*_used_twice(lines, "line"), *_used_twice(inputs, "input")]


def find_missing(rig: Rig, needs: Iterable[str]) -> list[str]:
    """The devices that a paradigm needs and the rig lacks."""
    if rig.kind == "simulated":
        return []
    has = {"sound": rig.sound, "airpuff": rig.airpuff, "reward": rig.reward, "gaze": rig.tracker}
    return [
        _PROVIDERS.get(need, f'a channel of kind "{need}"')
        for need in sorted(set(needs) - {"stick"})  # every rig has at least the arrow keys
        if not has.get(need) and need not in rig.recorded_kinds()
        if not need.startswith("outputs.")  # each order for a missing one is refused, by its name
    ]


def _used_twice(uses: Iterable[tuple[str, str]], noun: str) -> Iterator[str]:
    users = defaultdict(list)
    for name, key in uses:
        users[name].append(key)
    for name, keys in users.items():
        if len(keys) > 1:
            yield f"{' and '.join(keys)}: {name} is used twice. Give each its own {noun}."


def _check_lines(rig: Rig) -> Iterator[str]:
    lines = rig.output_lines() + rig.input_lines()
    if lines and not rig.daq and rig.kind != "simulated":
        yield f"{lines[0][1]}: names a line, but there is no [daq] table. Add one."


def _check_keys(rig: Rig) -> Iterator[str]:
    """A panic key that no press can match is a hazard."""
    controls, keyboard = rig.controls, rig.screen.keyboard
    keys = [(getattr(controls, key), f"controls.{key}") for key in _CONTROL_KEYS]
    buttons = [(name.strip().lower(), f"controls.buttons.{name}") for name in controls.buttons]
    yield from _used_twice(keys + buttons, "key")
    known = list_keys(keyboard)
    for name, key in keys:
        if name in ALL_KEYS - known:
            yield f"{key}: the {keyboard} keyboard has no {name!r} on this system. Use another key."
        elif name not in known:
            hint = suggest_key(name, known) or ' Use PsychoPy\'s name for it, such as "f12".'
            yield f"{key}: {name!r} is no key.{hint}"


_CONTROL_KEYS = ("pause_key", "stop_key", "panic_key")


def _check_outputs(rig: Rig) -> Iterator[str]:
    sound, reward = rig.sound, rig.reward
    if sound and sound.driver == "gated" and not sound.gates:
        yield "sound.gates: a gated sound needs at least one [[sound.gates]] table."
    gates = [(gate, f"sound.gates.{n}") for n, gate in enumerate(sound.gates if sound else [], 1)]
    yield from _used_twice(((" with ".join(sorted(g.lines)), key) for g, key in gates), "lines")
    yield from _used_twice(((name_sound(g.hz, g.level_db), key) for g, key in gates), "sound")
    if sound and sound.driver == "speaker" and sound.gates:
        yield 'sound.gates: a speaker has no gates. Set sound.driver = "gated", or remove them.'
    if sound and sound.driver == "speaker" and not sound.device and rig.kind == "lab":
        yield "sound.device: a lab rig names its speaker. `autonomic check` lists the names."
    if reward and reward.driver == "valve" and not reward.line:
        yield "reward.line: a reward valve needs its line."
    if reward and reward.driver == "tone" and not sound:
        yield "reward.driver: a reward tone needs a [sound] table."
    if rig.airpuff and rig.airpuff.pressure_psi > rig.limits.puff_max_psi:
        yield "airpuff.pressure_psi: is above limits.puff_max_psi. Lower the pressure."
    if rig.kind == "desktop" and (rig.daq or rig.limits.sound_max_db > 85):
        yield 'kind: a desktop rig has no DAQ, and its sound stops at 85 dB. Use kind = "lab".'
    interval = rig.pulses.sync_interval_s
    if interval and not 0.5 <= interval[0] < interval[1]:
        yield "pulses.sync_interval_s: give [shortest, longest], from 0.5 s up, such as [2, 8]."
    if interval and not (rig.markers or rig.pulses.sync_line):
        yield "pulses.sync_interval_s: sync pulses need a [[markers]] table or a sync_line."


def _check_inputs(rig: Rig) -> Iterator[str]:
    channels = rig.daq.channels if rig.daq else {}
    for name, channel in channels.items():
        if channel.gain == 0:
            yield f"daq.channels.{name}.gain: is 0, which would record nothing."
        if channel.kind == "pressure" and channel.units != "psi":
            yield f'daq.channels.{name}.units: limits are in psi. Set "psi", and gain to match.'
    for name in rig.sensors:
        if name in ("daq", "tracker", "participant", "eye1", "eye2"):
            yield f"sensors.{name}: that name is taken. Choose another."
