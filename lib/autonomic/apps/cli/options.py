"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Paradigm = Annotated[str, typer.Argument(help="Its name, as `autonomic list` shows it.")]
Conditions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A sheet to use in place of its own.")
]
Seed = Annotated[
    int | None,
    typer.Option(help="Seeds the order. By default, from the paradigm, subject and session."),
]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a setting.")
]
Rig = Annotated[
    str | None,
    typer.Option(
        metavar="NAME_OR_FILE", help="simulated, desktop or a rig file. By default, rig.toml."
    ),
]
Fast = Annotated[bool, typer.Option("--fast", help="Jump over waits. For the simulated rig.")]
NoConsole = Annotated[
    bool, typer.Option("--no-console", help="Show the status in the terminal, not in a window.")
]

# How to read a recording that was made elsewhere. `gather_reading` takes them all.
FILE_PANEL = "For a recording made elsewhere"


def _reading(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=FILE_PANEL)


Rate = Annotated[float | None, _reading("HZ", "The sampling rate, if the file lacks it.")]
Ecg = Annotated[str | None, _reading("CH", "The ECG channel, by name or number.")]
Pupil = Annotated[str | None, _reading("CH", "The pupil channel.")]
Emg = Annotated[str | None, _reading("CH", "The eyeblink EMG channel.")]
Eyelid = Annotated[str | None, _reading("CH", "The channel of eyelid position.")]
Ppg = Annotated[str | None, _reading("CH", "The pulse channel.")]
Eda = Annotated[str | None, _reading("CH", "The skin conductance channel.")]
Respiration = Annotated[str | None, _reading("CH", "The breathing channel.")]
Intervals = Annotated[str | None, _reading("CH", "The column that lists beat intervals.")]
Markers = Annotated[
    list[str] | None,
    _reading(
        "[NAME=]CH",
        "The marker or sync channel. Repeat it for digital lines that form one code, lowest bit "
        "first; or give each line a condition, as in CS+=1.",
    ),
]
Events = Annotated[
    Path | None, _reading("FILE", "A table of onset (s) and trial_type, or PsychoPy's own CSV.")
]
OnsetColumn = Annotated[
    str | None, _reading("NAME", "The column of --events with the onsets, such as tone.started.")
]
TypeColumn = Annotated[str | None, _reading("NAME", "The column of --events with the trial types.")]
OnsetMarker = Annotated[
    str | None, _reading("CODE", "The marker that was sent at each onset in --events.")
]


def gather_reading(
    *,
    rate: float | None = None,
    markers: list[str] | None = None,
    events: Path | None = None,
    onset_column: str | None = None,
    type_column: str | None = None,
    onset_marker: str | None = None,
    **channels: str | None,
) -> dict[str, Any]:
    """The options that were given, as arguments of `read_recording`. `channels` are by kind."""
    kinds = {**channels, "marker": markers or None}
    reading = {
        "rate_hz": rate,
        "kinds": {kind: named for kind, named in kinds.items() if named is not None} or None,
        "events": events,
        "onset_column": onset_column,
        "type_column": type_column,
        "onset_marker": onset_marker,
    }
    return {name: value for name, value in reading.items() if value is not None}
