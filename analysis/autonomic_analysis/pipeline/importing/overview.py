"""What was understood of each file, and how a file differs from the others of its paradigm."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from autonomic_analysis.pipeline.importing.store import Facts
from autonomic_analysis.readers.runs import Run

MOST_LISTED = 8
MOST_VARIABLES = 60


def describe_files(runs: Mapping[Run, Facts], states: Mapping[Run, str]) -> list[str]:
    """A table with a line for each file in `states`, then the readers' notes, each said once."""
    rows = [["file", "subject", "session", "run", "length", "channels", "events", ""]]
    notes: dict[str, list[str]] = {}
    for run, state in states.items():
        imported = runs[run]["Imported"]
        length = "{}:{:02d}".format(*divmod(round(imported["LengthS"]), 60))
        channels = f"{_name_known(imported)} at {_name_rates(imported)}"
        labels = [run.subject, run.session, run.run]
        rows.append([imported["File"], *labels, length, channels, _count_types(imported), state])
        said = list(imported["Notes"]) if state != "unchanged" else []
        if imported["Variables"] and state != "unchanged":
            said.append(f"Trial columns: {_shorten(imported['Variables'], MOST_VARIABLES)}.")
        for note in said:
            notes.setdefault(note, []).append(imported["File"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += [""] * bool(notes)
    for note, files in notes.items():
        lines.append(f"{_shorten(files) if len(files) < 4 else f'{len(files)} files'}: {note}")
    return lines


def find_differences(runs: Mapping[Run, Facts]) -> list[str]:
    """A sentence for each file whose rate, channels or events are not those of most others."""
    found = []
    for paradigm in dict.fromkeys(run.paradigm for run in runs):
        own = {run: x["Imported"] for run, x in runs.items() if run.paradigm == paradigm}
        found += _compare(own, "rate", _name_rates)
        found += _compare(own, "channels", _name_channels)
        found += _compare(own, "events", _count_all) or _compare(own, "events", _count_types)
    first: dict[str, Run] = {}
    for run, facts in runs.items():
        imported = facts["Imported"]
        other = first.setdefault(" ".join(sorted(imported["Originals"].values())), run)
        if other != run:
            found.append(
                f"{imported['File']} ({run.stem}) is an exact copy of "
                f"{runs[other]['Imported']['File']} ({other.stem}). Both count until one is "
                "excluded or removed."
            )
    return found


def _compare(files: Mapping[Run, Any], what: str, describe: Callable[[Any], str]) -> list[str]:
    values = {run: describe(imported) for run, imported in files.items()}
    usual, count = Counter(values.values()).most_common(1)[0]
    names = Counter(imported["File"] for imported in files.values())

    def name(run: Run) -> str:
        file = files[run]["File"]
        return str(file) if names[file] == 1 else f"{file} ({run.stem})"

    if count == 1 and len(values) > 2 and describe is _count_types:
        return []  # the types were drawn at random
    if count == 1 and len(values) > 2:
        listed = _shorten([f"{name(run)} has {value}" for run, value in values.items()])
        return [f"Every file differs in its {what}: {listed}."]
    others = f"{count} other{'s have' if count > 1 else ' has'}"
    odd: dict[str, list[str]] = {}
    for run, value in values.items():
        if value != usual:
            odd.setdefault(value, []).append(name(run))
    return [
        f"{', '.join(own)} {'differ in their' if own[1:] else 'differs in its'} {what}: {value}, "
        f"where {others} {usual}."
        for value, own in odd.items()
    ]


def _name_rates(imported: Facts) -> str:
    # To three figures, since a rate that was fitted to time stamps is never quite the same.
    rates = {float(f"{channel['rate_hz']:.3g}") for channel in imported["Channels"]}
    exact = {round(x["rate_hz"]) for x in imported["Channels"] if x["rate_hz"] % 1 == 0}
    rates = {next((x for x in exact if float(f"{x:.3g}") == rate), rate) for rate in rates}
    return " and ".join(f"{rate:g}" for rate in sorted(rates, reverse=True)) + " Hz"


def _list_channels(channels: Sequence[Facts]) -> Iterator[str]:
    for channel in channels:
        about = [channel["kind"]] * (channel["kind"] not in ("other", channel["name"].lower()))
        about += [channel["units"]] * bool(channel["units"])
        yield channel["name"] + f" ({', '.join(about)})" * bool(about)


def _name_channels(imported: Facts) -> str:
    return ", ".join(sorted(_list_channels(imported["Channels"])))


def _name_known(imported: Facts) -> str:
    """The channels that are analysed, and a count of the others."""
    passed = ("other", "marker", "gaze_x", "gaze_y", "eeg")
    known = [channel for channel in imported["Channels"] if channel["kind"] not in passed]
    named = _shorten([f"{x['kind']} '{x['name']}'" for x in known]) or "none recognised"
    rest = len(imported["Channels"]) - len(known)
    return named + f" and {rest} more" * bool(rest and known)


def _count_all(imported: Facts) -> str:
    return f"{sum(imported['EventCounts'].values())} events"


def _count_types(imported: Facts) -> str:
    counts = imported["EventCounts"]
    if len(counts) > MOST_LISTED:
        return f"{sum(counts.values())} of {len(counts)} types"
    return ", ".join(f"{count} of '{name}'" for name, count in counts.items()) or "none"


def _shorten(items: Sequence[str], most: int = MOST_LISTED) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)
