"""Pictures' frames on the simulated monitor, beside a plain PsychoPy loop that counts frames.

Both show a 50 ms picture, with a sound due 450 ms after its onset, on the virtual clock.

Run: python benchmarks/frames.py
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from autonomic.core.clock import VirtualClock
from autonomic.screen.display import ensure_display
from autonomic.screen.refresh import measure_refresh
from autonomic.simulation.monitor import SimulatedMonitor
from tests.support.monitor import run_on_monitor, watching_monitor

RATES_HZ = (59.94, 60, 120, 144, 240)
TRIALS, STARTS, JITTER_S, MISSED = 100, 1000, 0.0002, 0.05
PICTURE_S, SOUND_AT_S = 0.05, 0.45
SCRIPT = f"""
cue = visual.Rect(session.window, name="cue")
for trial in session.trials():
    trial.show(cue, {PICTURE_S}, event="cue")
    trial.play(an.tone(800, 0.05, 60), at={SOUND_AT_S})
"""
# What was really shown; and what the program knew: each picture's flag and duration, each sound.
Result = tuple[list[Any], list[bool], list[float], list[float]]


def count_recognised(rate_hz: float) -> int:
    def start(seed: int) -> bool:
        clock = VirtualClock()
        monitor = SimulatedMonitor(clock, rate_hz, JITTER_S, MISSED, seed)

        def flip() -> float:
            monitor.wait_for_frame()
            return clock.now()

        grid = measure_refresh(flip, lambda s: clock.jump_to(clock.now() + s))
        return grid is not None and grid.rate_hz == rate_hz

    return sum(map(start, range(STARTS)))


def run_autonomic(rate_hz: float) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        _, events, shown = run_on_monitor(Path(folder), SCRIPT, rate_hz, TRIALS, missed=MISSED)
    cues = [event for event in events if event.kind == "visual"]
    sounds = [event.onset for event in events if event.kind == "sound"]
    return shown["cue"], [cue.is_late for cue in cues], [cue.duration for cue in cues], sounds


def run_plain_loop(rate_hz: float) -> Result:
    """It flips on every frame, and calls a frame dropped as PsychoPy does: at 1.2 frames."""
    from psychopy import visual

    clock, random = VirtualClock(), Random(0)
    monitor = SimulatedMonitor(clock, rate_hz, JITTER_S, MISSED)
    window = visual.Window((160, 120), checkTiming=False, autoLog=False)
    cue = visual.Rect(window, name="cue")

    def flip() -> float:
        window.flip()
        monitor.wait_for_frame()
        return clock.now()

    flags, durations, sounds = [], [], []
    with watching_monitor() as shown:
        for _ in range(TRIALS):
            before = [flip() for _ in range(random.randint(2, 6))][-1]
            cue.autoDraw = True
            onset = [flip() for _ in range(round(PICTURE_S * rate_hz))][0]  # noqa: RUF015
            cue.autoDraw = False
            durations.append(flip() - onset)
            flags.append(onset - before > 1.2 / rate_hz)
            sounds.append(onset + SOUND_AT_S)
    window.close()
    return shown["cue"], flags, durations, sounds


def describe(rate_hz: float, result: Result) -> str:
    shown, flags, durations, sounds = result
    frames, late = np.array([s.frames for s in shown]), np.array([s.missed for s in shown])
    wanted, flagged = round(PICTURE_S * rate_hz), np.array(flags)
    duration_ms = abs(np.array(durations) - frames / rate_hz).max() * 1000
    sound_ms = abs(np.array(sounds) - [s.onset for s in shown] - SOUND_AT_S).max() * 1000
    return (
        f"{np.sum(frames == wanted)} at {wanted} | {duration_ms:.2f} | "
        f"{flagged[late].sum()} of {late.sum()} | {flagged[~late].sum()} | {sound_ms:.2f}"
    )


def main() -> None:
    ensure_display(may_be_virtual=True)
    print("Hz | Program | Right length | Logged length, worst (ms) | Late flagged | ", end="")
    print("Punctual flagged | Sound, worst (ms)")
    for rate_hz in RATES_HZ:
        for name, run in (("`autonomic`", run_autonomic), ("Plain loop", run_plain_loop)):
            print(f"| {rate_hz:g} | {name} | {describe(rate_hz, run(rate_hz))} |", flush=True)
    for rate_hz in RATES_HZ:
        print(f"{rate_hz:g} Hz: recognised in {count_recognised(rate_hz)} of {STARTS} starts")


if __name__ == "__main__":
    main()
