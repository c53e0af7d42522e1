"""What each channel measures: guessed from its name, or as the user says."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.signals.recording import Recording, Signal

# Whole words of a channel's name; the first kind that matches wins.
_WORDS = {
    "marker": "markers?|stim|stimulus|sti|trig|triggers?|status|events?|ttl|digital",
    "sync": "sync",
    "photodiode": "photo ?(sensor|diode|cell)|light ?sensor",
    "ppg": "ppg|pleth|(photo)?plethysmo[a-z]+|bvp|pulse|blood volume|^cardiac$",  # as in BIDS
    "ecg": "e[ck]g|electrocardio[a-z]+|mli{1,3}|mcl|av[rlf]|lead (i{1,3}|v)",
    "eda": "eda|gsr|scl?|scr|electrodermal|galvanic|(skin ?)?conductance",
    "respiration": "resp|rsp|respirat[a-z]+|breath[a-z]*",
    "emg": "emg|orbicularis",
    "pupil": "pupil(size|diameter|area)?",
    "gaze_x": "gaze ?x|x coordinate",
    "gaze_y": "gaze ?y|y coordinate",
    "eeg": "eeg",
    "microphone": "mic|microphone|audio",
}
_ECG_LEAD = re.compile(r"i{1,3}|v( [1-6])?|heart")
_SCALP_SITE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z| \d{1,2})")
# A channel that the recorder computed from a signal is not that signal.
_DERIVED = re.compile(
    r"\b(rate|bpm|differentiated|derivative|quality|peaks?|rr|ibi|valid(ity)?|confidence)\b"
)
_EYES = {"left": r"\b(left|l)\b", "right": r"\b(right|r)\b"}
_MEASURES = {"area": r"area\b|\bmm( 2|²)", "diameter": r"diam(eter)?\b|\bmm\b(?! 2)"}
KINDS = (*_WORDS, "pressure", "other")


def guess_kind(name: str, units: str = "") -> str:
    """The kind of signal that a channel's name, or else its units, implies; "other" if none."""
    words = _split_words(name)
    if _DERIVED.search(words):
        return "other"
    for kind, pattern in _WORDS.items():
        if re.search(rf"\b({pattern})\b", words):
            return kind
    if _ECG_LEAD.fullmatch(words):
        return "ecg"
    if _SCALP_SITE.fullmatch(words):
        return "eeg"
    return "eda" if "siemen" in units.lower() or units in ("uS", "µS", "μS") else "other"


def _split_words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def _describe_eye(signal: Signal) -> Signal:
    """Take the eye, and area or diameter, from the name and units where the file says no more."""
    if signal.kind not in ("pupil", "gaze_x", "gaze_y"):
        return signal
    words = _split_words(f"{signal.name} {signal.units}")

    def find(patterns: dict[str, str]) -> str:
        found = [name for name, pattern in patterns.items() if re.search(pattern, words)]
        return found[0] if len(found) == 1 else ""

    measure = find(_MEASURES) if signal.kind == "pupil" else ""
    return replace(signal, eye=signal.eye or find(_EYES), measure=signal.measure or measure)


def find_channel(recording: Recording, channel: str | int) -> Signal:
    """The channel with this name in any case, this number (from 0), or this part of a name."""
    signals, wanted = recording.signals, str(channel).strip()
    folded = wanted.casefold()
    for matches in (
        [signal for signal in signals if signal.name == wanted],
        [signal for signal in signals if signal.name.casefold() == folded],
    ):
        if matches:
            return matches[0]
    if wanted.isdecimal():
        matches = signals[int(wanted) : int(wanted) + 1]
    else:
        part = re.compile(rf"(?<![^\W_]){re.escape(folded)}(?![^\W_])")
        matches = [signal for signal in signals if part.search(signal.name.casefold())]
    if len(matches) == 1:
        return matches[0]
    names = [signal.name for signal in signals]
    listed = ", ".join(f"{number} '{name}'" for number, name in enumerate(names)) or "none"
    cause = "several channels match" if matches else "there is no channel"
    raise UserError(
        f"{recording.path}: {cause} '{wanted}'.{suggest(wanted, names)} "
        f"Give the name or the number of one of its channels: {listed}."
    )


def assign_kinds(recording: Recording, kinds: Mapping[str, str]) -> Recording:
    """Make each named channel the only one of its kind. `kinds` maps a kind to a channel."""
    chosen: dict[int, str] = {}
    for kind, channel in kinds.items():
        if kind not in KINDS:
            raise UserError(f"'{kind}' is not a kind of channel. Use one of: {', '.join(KINDS)}.")
        signal = find_channel(recording, channel)
        if id(signal) in chosen:
            raise UserError(
                f"{recording.path}: channel '{signal.name}' is given as both "
                f"{chosen[id(signal)]} and {kind}. Name another channel for one of them."
            )
        chosen[id(signal)] = kind
    signals = [
        replace(
            signal, kind=chosen.get(id(signal), "other" if signal.kind in kinds else signal.kind)
        )
        for signal in recording.signals
    ]
    return replace(recording, signals=[_describe_eye(signal) for signal in signals])
