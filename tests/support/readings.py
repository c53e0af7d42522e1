"""Looking at what a source has read."""

import time

import numpy as np

from autonomic.hardware.interfaces import Notice, SampleChunk


def read_for(source, seconds):
    readings, until = [], time.perf_counter() + seconds
    while time.perf_counter() < until:
        time.sleep(source.period_s)
        readings += source.read()
    return readings


def read_until(source, condition, limit_s=20):
    """Read until `condition(readings)` holds."""
    readings, give_up = [], time.perf_counter() + limit_s
    while not condition(readings):
        assert time.perf_counter() < give_up, f"gave up, having heard {notices(readings)}"
        readings += read_for(source, 0.02)
    return readings


def blocks(readings, stream=None):
    return [r for r in readings if isinstance(r, SampleChunk) and stream in (None, r.stream)]


def notices(readings):
    return " ".join(reading.text for reading in readings if isinstance(reading, Notice))


def samples(readings, stream=None):
    """The samples' numbers and their values."""
    found = blocks(readings, stream)
    numbers = [block.first + np.arange(len(block.values)) for block in found]
    return np.concatenate(numbers), np.concatenate([block.values for block in found])
