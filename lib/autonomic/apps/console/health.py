"""Checking the last half minute of each channel, and reading the heart rate from it."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from autonomic.core.errors import UserError
from autonomic.hardware.interfaces import Channel, Stream
from autonomic.hardware.rig.schema import Rig
from autonomic_analysis.measures.heart import detect_beats
from autonomic_analysis.signals.quality import measure_clipped, measure_hum
from autonomic_analysis.signals.recording import Signal

Values = NDArray[np.float32]

_NOW_S = 4.0
_HEART_S, _LEAST_HEART_S = 12.0, 5.0
_WIRED = ("ecg", "emg", "respiration", "ppg", "eda", "eeg")
# Bergen (1999) warned beyond +/-9 V and under 1 V peak to peak, on inputs of +/-10 V.
_MARGIN, _LEAST_SWING = 1 / 20, 1 / 20
# How long a healthy channel may take to swing that far. An EMG has to wait for a blink.
_SWING_WITHIN_S = {"ecg": 4.0, "ppg": 4.0, "respiration": 15.0, "emg": 28.0}
_MOST_CLIPPED, _MOST_HUM = 0.01, 0.5
ADVICE = {
    "gives no values": "Check its cable and its recorder.",
    "is flat": "Check its electrodes, its cable and the amplifier's power.",
    "is clipped": "Lower the amplifier's gain, or check for a loose electrode.",
    "is weak": "Check its electrodes and the amplifier's battery, or raise the gain.",
    "is full of mains hum": "Check the ground electrode, and move power cables away.",
}
_MOST_NAMED = 4


@dataclass(frozen=True)
class Health:
    """What a check of the signals found.

    Attributes:
        alerts: sentences, by a name that stays the same while their wording changes.
        faulty: the (stream, channel) names that the alerts are about.
        checked: whether every stream has lasted long enough to be judged.
    """

    alerts: dict[str, str] = field(default_factory=dict)
    faulty: frozenset[tuple[str, str]] = frozenset()
    heart_bpm: float | None = None
    checked: bool = False


def check_signals(
    recent: Sequence[tuple[Stream, Values]], rig: Rig, *, gives_puffs: bool
) -> Health:
    """`recent` holds each stream's latest samples, by channels."""
    alerts: dict[str, str] = {}
    faulty: set[tuple[str, str]] = set()
    faults: dict[str, list[str]] = {}
    heart_bpm = None
    ready = [(stream, x) for stream, x in recent if len(x) >= _NOW_S * stream.rate_hz]
    for stream, values in ready:
        for channel, column in zip(stream.channels, values.T, strict=True):
            alert = ""
            if fault := find_fault(channel, column, stream.rate_hz, rig.mains_hz):
                faults.setdefault(fault, []).append(channel.name)
            if channel.kind == "pupil":
                alert = _check_tracking(column, stream)
            elif channel.kind == "pressure" and gives_puffs:
                alert = _check_pressure(column, stream.rate_hz, rig)
            elif channel.kind == "ecg" and heart_bpm is None:
                if len(column) >= _LEAST_HEART_S * stream.rate_hz:
                    heart_bpm = measure_heart_rate(column, stream.rate_hz, rig.species)
                    if heart_bpm is None and not fault:
                        alert = f"'{channel.name}' shows no clear heartbeat. Check its electrodes."
            if alert:
                alerts[f"{stream.name} {channel.name}"] = alert
            if alert or fault:
                faulty.add((stream.name, channel.name))
    alerts |= {fault: _describe(fault, names) for fault, names in faults.items()}
    return Health(alerts, frozenset(faulty), heart_bpm, checked=len(ready) == len(recent))


def find_fault(channel: Channel, values: Values, rate_hz: float, mains_hz: float) -> str:
    """The worst thing wrong with an amplifier's channel, as a key of `ADVICE`, or ""."""
    if channel.kind not in _WIRED:
        return ""
    latest = _last(values, _NOW_S, rate_hz)
    present = latest[np.isfinite(latest)]
    if not len(present):
        return "gives no values"
    low, high = channel.range or (-np.inf, np.inf)
    margin = _MARGIN * (high - low) if channel.range else 0.0
    # A sensor box's conductance rests near the 0 of its range.
    if present.max() > high - margin or (low < 0 and present.min() < low + margin):
        return "is clipped"
    if not np.ptp(present):
        return "" if channel.kind == "eda" and present[0] > 0 else "is flat"
    signal = Signal(channel.name, latest, rate_hz)
    if channel.kind != "eda" and measure_clipped(signal, channel.range) > _MOST_CLIPPED:
        return "is clipped"
    if channel.kind in ("ecg", "emg", "eeg") and _is_hum(channel, signal, values, mains_hz):
        return "is full of mains hum"
    within_s = _SWING_WITHIN_S.get(channel.kind, np.inf)
    if channel.units == "V" and channel.range and len(values) >= within_s * rate_hz:
        swing = _last(values, within_s, rate_hz)
        if np.nanmax(swing) - np.nanmin(swing) < _LEAST_SWING * (high - low):
            return "is weak"
    return ""


def measure_heart_rate(ecg: Values, rate_hz: float, species: str) -> float | None:
    """Beats a minute, from the median of the last few seconds' usable intervals."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # its advice is for whole recordings
            beats = detect_beats(_last(ecg, _HEART_S, rate_hz), rate_hz, species=species)
    except UserError:
        return None
    intervals = beats.intervals()
    usable = intervals.loc[intervals["usable"], "interval_ms"]
    return 60_000 / float(usable.median()) if len(usable) >= 2 else None


def _is_hum(channel: Channel, latest: Signal, values: Values, mains_hz: float) -> bool:
    """A resting muscle gives little but hum, so there it must also be large beside a blink."""
    if not measure_hum(latest, [mains_hz]) > _MOST_HUM:
        return False
    if channel.kind != "emg":
        return True
    swing = 2 * np.sqrt(2) * np.nanstd(latest.values)
    if channel.range:
        return bool(swing > _LEAST_SWING / 2 * (channel.range[1] - channel.range[0]))
    return bool(swing > (np.nanmax(values) - np.nanmin(values)) / 4)


def _check_tracking(pupil: Values, stream: Stream) -> str:
    eye = f"the {stream.eye} eye" if stream.eye else "the eye"
    lost = ~(pupil > 0)
    if _last(lost, 1.5, stream.rate_hz).all():
        return f"The tracker has lost {eye}. Check that it is open and in the camera's view."
    if (share := _last(lost, 10, stream.rate_hz).mean()) > 0.4:
        return f"The tracker misses {eye} {share:.0%} of the time. Check the camera and the light."
    return ""


def _check_pressure(pressure: Values, rate_hz: float, rig: Rig) -> str:
    latest = _last(pressure, 2, rate_hz)  # the median passes over the dip that a puff makes
    if not rig.airpuff or not np.isfinite(latest).any():
        return ""
    psi, wanted, tolerance = (
        np.nanmedian(latest),
        rig.airpuff.pressure_psi,
        rig.airpuff.tolerance_psi,
    )
    if abs(psi - wanted) <= tolerance:
        return ""
    return (
        f"The air pressure is {psi:.1f} psi, but should be {wanted:g} +/- {tolerance:g}. "
        "Set the regulator."
    )


def _describe(fault: str, names: list[str]) -> str:
    advice = ADVICE[fault]
    if len(names) == 1:
        return f"'{names[0]}' {fault}. {advice}"
    named = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
    return f"Each of {len(names)} channels ({named}) {fault}. {advice}"


def _last(values: NDArray, length_s: float, rate_hz: float) -> NDArray:
    return values[-max(round(length_s * rate_hz), 1) :]
