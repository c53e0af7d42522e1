"""A bare flight for the simulated pilot: rings 2 s apart, and a delayed, lagging climb."""

import math
from collections import deque

from autonomic.task.responses.stick import Stick

EASY = ((0.5, 0.35, 0.22), ((0.55, 0.031), (0.3, 0.073), (0.15, 0.127)))
HARD = ((0.35, 0.22, 0.14), ((0.5, 0.037), (0.3, 0.083), (0.2, 0.139)))


def fly(bench, course, frame_s=0.1, feedback=None, crashes=True):
    """Return how long the flight lasted. `feedback(seconds)` gives each heartbeat's level."""
    sizes, sines = course
    height = climb = 0.0
    delayed = deque([0.0] * (round(0.2 / frame_s) - 1))  # the pilot is a frame late too
    frames_per_s = round(1 / frame_s)
    for frame in range(90 * frames_per_s):
        ring_s = 2 * (frame // (2 * frames_per_s) + 1)
        target = sum(size * math.sin(2 * math.pi * hz * ring_s) for size, hz in sines)
        size = sizes[(ring_s - 1) // 30]
        bench.ask(Stick(target - (height + 0.3 * climb), size), 0)
        stick, _ = bench.subject.take_answer(bench.now)
        if feedback and frame % frames_per_s == 0:
            bench.tell("sound", "beat", shape="heartbeat", level_db=feedback(frame * frame_s))
        bench.wait(frame_s)
        delayed.append(stick)
        climb += (1.5 * delayed.popleft() - climb) * (1 - math.exp(-frame_s / 0.25))
        height += climb * frame_s
        if crashes and (frame + 1) % (2 * frames_per_s) == 0 and abs(height - target) > size:
            break
    bench.tell("prompt", "done")
    return ring_s
