"""Checking what a source records: that it arrives, at its rate, and looks as it should."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from autonomic.apps.console.health import ADVICE, find_fault
from autonomic.apps.rig_check.bench import Bench, Trace
from autonomic.apps.rig_check.findings import Finding, doubted, failed, passed
from autonomic.hardware.interfaces import Notice, Stream
from autonomic.hardware.rig import Rig

LISTEN_S = 5.0
_STALE_S = 2.0
_MOST_LISTED = 16  # of a stream with more channels, only those with a fault are listed


def check_source(bench: Bench, name: str) -> Iterator[Finding]:
    topic = "recording" if name in ("daq", "participant") else name
    if name in bench.failures:
        yield failed(topic, bench.failures[name])
        return
    yield from (doubted(topic, notice.text) for notice in bench.heard(Notice, name))
    for stream in bench.list_streams(name):
        now, traces = bench.clock.now(), bench.read(stream)
        if not traces or traces[0].times[-1] < now - _STALE_S:
            fix = "Check its cable, and that it is sending."
            yield failed(topic, f"No data is coming from '{stream.name}'. {fix}")
            continue
        count = f"{len(traces)} channel{'s' * (len(traces) > 1)}"
        yield passed(topic, f"'{stream.name}' gives {count} at {stream.rate_hz:g} Hz.")
        for trace in traces:
            finding = _check_channel(trace, stream, bench.rig)
            if finding and (finding.verdict != "ok" or len(traces) <= _MOST_LISTED):
                yield finding


def _check_channel(trace: Trace, stream: Stream, rig: Rig) -> Finding | None:
    channel, topic = trace.channel, f"channel '{trace.channel.name}'"
    recent = trace.values[-round(LISTEN_S * trace.rate_hz) :]
    present = recent[np.isfinite(recent)]
    if stream.eye:
        return _check_eye(len(present) / len(recent), stream) if channel.kind == "pupil" else None
    if not len(present):
        return failed(topic, f"It gives no values. {ADVICE['gives no values']}")
    if channel.kind == "pressure" and rig.airpuff:
        return _check_pressure(float(np.median(present)), rig)
    seen = f"{present.min():.3g} to {present.max():.3g} {channel.units}"
    # A rig is often checked with nobody wired to it, so a poor signal is no failure.
    if fault := find_fault(channel, trace.values, trace.rate_hz, rig.mains_hz):
        return doubted(topic, f"It {fault} ({seen}). {ADVICE[fault]}")
    return passed(topic, f"{seen}.")


def _check_eye(share_seen: float, stream: Stream) -> Finding:
    topic = f"{stream.eye} eye"
    text = f"It was seen {share_seen:.0%} of the time; pupil size is its {stream.measure}."
    if share_seen >= 0.6:
        return passed(topic, text)
    return doubted(topic, f"{text} If somebody is seated, adjust the camera and the light.")


def _check_pressure(psi: float, rig: Rig) -> Finding:
    assert rig.airpuff
    wanted = f"{rig.airpuff.pressure_psi:g} +/- {rig.airpuff.tolerance_psi:g}"
    if psi > rig.limits.puff_max_psi:
        text = f"{psi:.1f} psi is above the limit of {rig.limits.puff_max_psi:g}."
        return failed("pressure", f"{text} Turn off the supply, and check the regulator.")
    if abs(psi - rig.airpuff.pressure_psi) > rig.airpuff.tolerance_psi:
        text = f"{psi:.1f} psi, but it should be {wanted}."
        return failed("pressure", f"{text} Open the supply, and set the regulator.")
    return passed("pressure", f"{psi:.1f} psi, within {wanted}.")
