"""What a recording holds, counted as it was recorded."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from autonomic_analysis.readers.formats import read_recording
from autonomic_analysis.readers.timebase import UnknownRateError
from autonomic_analysis.signals.recording import Recording

_LISTED_TYPES = 12
_LISTED_PAUSES = 5


def read_loosely(path: Path, **reading: Any) -> Recording:
    """Read a recording only to list it: text that states no rate has `info["RateUnknown"]`."""
    try:
        return read_recording(path, **reading)
    except UnknownRateError as error:
        if reading.get("events"):
            raise
        recording = read_recording(path, **{**reading, "rate_hz": error.stand_in_hz})
        notes = [*recording.notes, "The file does not state its sampling rate: give --rate HZ."]
        return replace(recording, info={**recording.info, "RateUnknown": True}, notes=notes)


def count_contents(recording: Recording) -> dict[str, Any]:
    """Each channel's name, stated rate and recorded samples, and the messages and blinks."""
    stated = recording.info.get("StatedRates", {})
    is_known = not recording.info.get("RateUnknown")
    channels = [
        {
            "name": signal.name,
            "rate_hz": float(stated.get(signal.name, signal.rate_hz)) if is_known else None,
            "samples": int(signal.recorded_samples or len(signal.values)),
        }
        for signal in recording.signals
    ]
    return {
        "channels": channels,
        "messages": len(recording.messages),
        "blinks": len(recording.blinks),
    }


def describe_contents(recording: Recording) -> str:
    """The same for a person to read, with each channel's kind and the events by type."""
    counts = count_contents(recording)
    rows = [["#", "channel", "kind", "units", "rate (Hz)", "samples", "length (s)"]]
    for number, (signal, channel) in enumerate(
        zip(recording.signals, counts["channels"], strict=True)
    ):
        rate = f"{channel['rate_hz']:g}" if channel["rate_hz"] else "?"
        length = f"{signal.stop_s - signal.start_s:.1f}" if channel["rate_hz"] else "?"
        rows.append(
            [
                str(number),
                signal.name,
                signal.kind,
                signal.units,
                rate,
                f"{channel['samples']:,}",
                length,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join(
            f"{cell:{side}{width}}"
            for cell, side, width in zip(row, "><<<>>>", widths, strict=True)
        )
        for row in rows
    ]
    types = recording.events["trial_type"].value_counts()
    listed = [f"  {count:,} of '{str(name)[:60]}'" for name, count in types[:_LISTED_TYPES].items()]
    if len(types) > _LISTED_TYPES:
        listed.append(f"  and {len(types) - _LISTED_TYPES} more types")
    totals = f"Messages: {counts['messages']}. Blinks: {counts['blinks']}. "
    totals += f"Events: {len(recording.events)}."
    return "\n".join([*table, "", totals, *listed, *_list_pauses(recording), *recording.notes])


def _list_pauses(recording: Recording) -> list[str]:
    pauses = next((signal.pauses for signal in recording.signals if signal.pauses), ())
    if not pauses or recording.info.get("RateUnknown"):
        return []
    listed = [f"{stop - start:.4g} s at {start:.1f} s" for start, stop in pauses[:_LISTED_PAUSES]]
    more = f", and {len(pauses) - len(listed)} more" if len(pauses) > len(listed) else ""
    return [f"Pauses: {', '.join(listed)}{more}."]
