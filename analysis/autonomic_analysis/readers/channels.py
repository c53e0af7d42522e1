"""What each channel measures: guessed from its name, or as the user says."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from autonomic.core.errors import UserError, suggest
from autonomic_analysis.signals.recording import Recording, Signal

# Whole words of a channel's name; the first kind that matches wins.
_WORDS = {
    "marker": "markers?|stim|stimulus|sti|trig|triggers?|status|events?|ttl|digital",
    "sync": "sync",
    "photodiode": "photo ?(sensor|diode|cell)|light ?sensor",
    "ppg": "ppg|pleth|(photo)?plethysmo[a-z]+|bvp|pulse|blood volume|^cardiac$",  # as in BIDS
    "respiration": "resp|rsp|respirat[a-z]+|breath[a-z]*|atmung",  # ECG_RESP is not an ECG
    "ecg": "e[ck]g|electrocardio[a-z]+|mli{1,3}|mcl|av[rlf]|lead (i{1,3}|v)",
    "eda": "eda|gsr|scl?|scr|electrodermal|galvanic|(skin ?)?conductance|hautleit[a-z]+",
    "emg": "emg|orbicularis|orb oc[a-z]*",
    "eyelid": "eye ?lids?|lid",
    "pupil": "pupil(size|diameter|area|le)?",
    "gaze_x": "gaze ?x|x coordinate",
    "gaze_y": "gaze ?y|y coordinate",
    "eeg": "eeg",
    "microphone": "mic|microphone|audio",
}
_ECG_LEAD = re.compile(r"i{1,3}|v( [1-6])?|heart")
_SCALP_SITE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z| \d{1,2})")
# A channel that the recorder computed from a signal is not that signal.
_DERIVED = re.compile(
    r"\b(rate|bpm|hr|differentiated|derivative|quality|peaks?|rr|ibi|valid(ity)?|confidence"
    r"|time ?(stamps?)?|counter|(gsr|eda) range|e[cmx]g status|pupil (pos(ition)?|cent(er|re)))\b"
)
# Where a file has several channels of a kind, these words mark the one to analyse.
_PREFERRED = {
    "emg": r"\b(orb[a-z]*|oo|oculi|(eye ?)?blink|startle)\b",
    "eda": r"conductance|siemens|\b[uμ]s\b",
}
_ANALYSED = ("ecg", "intervals", "ppg", "eda", "respiration", "emg", "eyelid", "pupil")
_EYES = {"left": r"\b(left|l)\b", "right": r"\b(right|r)\b"}
_MEASURES = {"area": r"area\b|\bmm( 2|²)", "diameter": r"diam(eter)?\b|\bmm\b(?! 2)"}
KINDS = (*_WORDS, "pressure", "intervals", "other")

# Channels by kind. Markers may be several: a list of lines, or a line for each condition.
Kinds = Mapping[str, str | Sequence[str] | Mapping[str, str]]


def guess_kind(name: str, units: str = "") -> str:
    """The kind of signal that a channel's name, or else its units, implies; "other" if none."""
    words = split_words(name)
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


def split_words(name: str) -> str:
    """A name as lower-case words and numbers: 'PupilLeft_2' becomes 'pupil left 2'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def _describe_eye(signal: Signal) -> Signal:
    """Take the eye, and area or diameter, from the name and units where the file says no more."""
    if signal.kind not in ("pupil", "gaze_x", "gaze_y"):
        return signal
    words = split_words(f"{signal.name} {signal.units}")

    def find(patterns: dict[str, str]) -> str:
        found = [name for name, pattern in patterns.items() if re.search(pattern, words)]
        return found[0] if len(found) == 1 else ""

    measure = find(_MEASURES) if signal.kind == "pupil" else ""
    return replace(signal, eye=signal.eye or find(_EYES), measure=signal.measure or measure)


def find_channel(recording: Recording, channel: str | int) -> Signal:
    """The channel with this name in any case, this number (from 0), or this part of a name."""
    signals, wanted = recording.signals, str(channel).strip()
    folded, aliases = wanted.casefold(), recording.info.get("Aliases", {})
    for matches in (
        [signal for signal in signals if signal.name == wanted],
        [signal for signal in signals if signal.name.casefold() == folded],
        [signal for signal in signals if signal.name == aliases.get(folded)],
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


def list_marker_channels(recording: Recording, kinds: Kinds) -> list[tuple[str, Signal]]:
    """The marker channels that the user named, each with its condition if it was given one."""
    given = kinds.get("marker", ())
    if isinstance(given, Mapping):
        return [(str(name), find_channel(recording, each)) for name, each in given.items()]
    names = {signal.name.casefold() for signal in recording.signals}
    found = []
    for each in map(str, given if isinstance(given, list | tuple) else [given]):
        condition, _, channel = ("", "", each) if each.casefold() in names else each.rpartition("=")
        found.append((condition.strip(), find_channel(recording, channel)))
    return found


def assign_kinds(recording: Recording, kinds: Kinds) -> Recording:
    """Make the named channels the only ones of their kinds, and choose where none is named."""
    named = [("marker", signal) for _, signal in list_marker_channels(recording, kinds)]
    for kind, channel in kinds.items():
        if kind not in KINDS:
            raise UserError(f"'{kind}' is not a kind of channel. Use one of: {', '.join(KINDS)}.")
        if kind != "marker":
            named.append((kind, find_channel(recording, str(channel))))
    chosen: dict[int, str] = {}
    for kind, signal in named:
        if id(signal) in chosen:
            roles = f"as both {chosen[id(signal)]} and {kind}"
            raise UserError(
                f"{recording.path}: channel '{signal.name}' is given "
                f"{'twice' if chosen[id(signal)] == kind else roles}. "
                "Name another channel for one of them."
            )
        chosen[id(signal)] = kind
    notes = list(recording.notes)
    for kind in ("ecg", "ppg", "eda", "respiration", "emg", "eyelid"):
        if kind not in kinds and len(rivals := recording.of_kind(kind)) > 1:
            rivals = [each for each in rivals if id(each) not in chosen]
            preferred = [each for each in rivals if _is_preferred(each)] or rivals
            passed = [each for each in rivals if not any(each is x for x in preferred)]
            chosen |= {id(each): "other" for each in passed}
            if len(rivals) > 1:
                notes.append(
                    f"Of {len(rivals)} {kind} channels, '{preferred[0].name}' is analysed. "
                    f"Choose another with --{kind}."
                )
    signals = [
        replace(
            signal, kind=chosen.get(id(signal), "other" if signal.kind in kinds else signal.kind)
        )
        for signal in recording.signals
    ]
    return replace(recording, signals=[_describe_eye(signal) for signal in signals], notes=notes)


def _is_preferred(signal: Signal) -> bool:
    words = split_words(f"{signal.name} {signal.units}")
    return signal.kind in _PREFERRED and bool(re.search(_PREFERRED[signal.kind], words))


def name_channels(recording: Recording) -> str:
    """The channel that is analysed for each kind of signal, such as "ecg 'II', emg 'EMG 2'"."""
    used = [first for kind in _ANALYSED if (first := recording.first(kind))]
    if (pupil := recording.first("pupil")) and pupil.eye:
        alike = [
            x
            for x in recording.of_kind("pupil")
            if (x.units, x.measure) == (pupil.units, pupil.measure)
        ]
        used += [each for each in alike if each.eye not in ("", pupil.eye)][:1]
    return ", ".join(f"{signal.kind} '{signal.name}'" for signal in used)
