"""Checking the speaker, the lines, the markers and the buttons."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator

import numpy as np

from autonomic.apps.rig_check.bench import LINES, SPEAKER, Bench, order_marker
from autonomic.apps.rig_check.findings import Finding, doubted, failed, passed
from autonomic.apps.rig_check.onsets import measure_delays
from autonomic.core.errors import UserError
from autonomic.hardware.interfaces import Press
from autonomic.hardware.outputs.markers import highest_code

_MARKER_EVERY_S = 0.25
_PRESS_WITHIN_S = 15.0


def check_speaker(bench: Bench) -> Iterator[Finding]:
    sound = bench.rig.sound
    if not sound:
        return
    if sound.driver == "gated":
        text = f"{len(sound.gates)} gates, not sounded. `autonomic calibrate sound` plays each."
        yield passed("sound", text)
    elif bench.is_working(SPEAKER):
        name = f"'{sound.device}'" if sound.device else "The default speaker"
        yield passed("speaker", f"{name} opened, and played silence.")
    else:
        yield failed("speaker", bench.failures[SPEAKER])


def check_lines(bench: Bench) -> Iterator[Finding]:
    rig = bench.rig
    if LINES in bench.failures:
        yield failed("outputs", bench.failures[LINES])
    elif bench.is_working(LINES) and rig.output_lines():
        yield passed("outputs", f"{len(rig.output_lines())} lines are driven inactive.")
    if rig.kind == "lab" and rig.output_lines() and not _may_take_priority():
        yield doubted(
            "priority",
            "This user may not run in real time, so other programs can delay an output. Add "
            "`USER - rtprio 10`, with the user's name, to /etc/security/limits.conf; log in again.",
        )
    if rig.airpuff and rig.kind == "lab" and "pressure" not in rig.recorded_kinds():
        text = 'No channel is of kind "pressure", so limits.puff_max_psi cannot be enforced.'
        yield doubted("pressure", f"{text} Wire a sensor, and fit a relief valve.")


def check_named_outputs(bench: Bench) -> Iterator[Finding]:
    """None is pulsed: a stimulator may be on the subject."""
    for name, keys in bench.rig.outputs.items() if bench.is_working(LINES) else ():
        yield passed(
            f"output '{name}'",
            f"{keys.get('driver', keys.get('line'))} is inactive, and was not pulsed. It allows "
            f"{keys['session_max']:g} trains a session, {keys['min_interval_s']:g} s apart, each "
            f"of {keys['max_pulses']:g} x {keys['max_s']:g} s at most.",
        )


def _may_take_priority() -> bool:
    if sys.platform != "linux":
        return True
    import resource

    return os.geteuid() == 0 or not 0 <= resource.getrlimit(resource.RLIMIT_RTPRIO)[0] < 10


def check_markers(bench: Bench) -> Iterator[Finding]:
    """Send each bit by itself, and look for it on the loop-back channel."""
    rig = bench.rig
    if not rig.markers or not bench.is_working(LINES) or bench.shared.panic:
        return
    codes, start = [1 << bit for bit in range(highest_code(rig).bit_length())], bench.clock.now()
    times = start + 0.5 + _MARKER_EVERY_S * np.arange(len(codes))
    try:
        sent = bench.deliver(list(map(order_marker, codes, times.tolist())))
    except UserError as error:
        yield failed("markers", str(error))
        return
    bench.wait(0.5)
    drivers = " and ".join(output.driver for output in rig.markers)
    news = f"The codes {', '.join(map(str, codes))} went out by {drivers}"
    trace = bench.find_trace("marker")
    if trace is None:
        yield passed("markers", f"{news}. There is no loop-back, so look at the recorder.")
        return
    delays = measure_delays(trace.times, trace.values, [event.onset for event in sent], 0.1)
    lost = [str(code) for code, delay in zip(codes, delays, strict=True) if np.isnan(delay)]
    name = f"'{trace.channel.name}'"
    if not lost:
        yield passed("markers", f"{news}, and came back on {name}.")
    elif len(lost) < len(codes):
        fix = "Check those lines, unless they are not wired to it."
        yield doubted("markers", f"{news}, but {', '.join(lost)} did not reach {name}. {fix}")
    else:
        yield failed("markers", f"{news}, but none reached {name}. Check the loop-back cable.")


def check_controls(bench: Bench, *, ask: bool) -> Iterator[Finding]:
    controls = bench.rig.controls
    if not bench.is_working(LINES):
        return
    untried = "It is at rest. Run the check in a terminal to try pressing it."
    inverted = "If it is not pressed, check its cable, and whether it belongs in daq.active_low."
    held = {press.key for press in bench.heard(Press, LINES)}
    for key, line in controls.buttons.items():
        topic = f"button '{key}'"
        if key in held:
            yield failed(topic, f"{line} was active unasked. {inverted}")
        else:
            yield _await_press(bench, topic, line, key) if ask else passed(topic, untried)
    if line := controls.panic_line or "":
        topic = "panic button"
        if bench.shared.panic:
            yield failed(topic, f"{line} is active, so no session can start. {inverted}")
        else:
            yield _await_press(bench, topic, line, None) if ask else passed(topic, untried)


def _await_press(bench: Bench, topic: str, line: str, key: str | None) -> Finding:
    def is_pressed() -> bool:
        pressed = {press.key for press in bench.heard(Press, LINES)}
        return key in pressed if key else bool(bench.shared.panic)

    print(f"Press the {topic} now.", file=sys.stderr)
    if bench.wait(_PRESS_WITHIN_S, is_pressed):
        return passed(topic, f"Its press was seen on {line}.")
    return failed(topic, f"No press came on {line} in {_PRESS_WITHIN_S:g} s. Check its cable.")
