"""Commands for recordings made by other systems."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer()

File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any supported format.")]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="Sampling rate of text with no time column.")
]


def _channel(what: str) -> Any:
    return typer.Option(metavar="CH", help=f"The {what} channel, by name or number.")


@app.command()
def inspect(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
    rate: Rate = None,
) -> None:
    """Show what a recording holds: channels, messages, blinks and events."""
    from autonomic_analysis.readers.summary import count_contents, describe_contents, read_loosely

    recording = read_loosely(file, rate)
    print(json.dumps(count_contents(recording)) if as_json else describe_contents(recording))


@app.command()
def attach(
    dataset: Annotated[Path, typer.Argument(metavar="DATASET", help="The dataset's folder.")],
    file: File,
    subject: Annotated[str, typer.Option(metavar="S", help="Whose run it belongs to.")],
    session: Annotated[str | None, typer.Option(metavar="N", help="If there are several.")] = None,
    paradigm: Annotated[str | None, typer.Option(metavar="P", help="If there are several.")] = None,
    run: Annotated[str | None, typer.Option(metavar="N", help="If there are several.")] = None,
    markers: Annotated[str | None, _channel("marker or sync")] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the file began, in session seconds or as a local time like 14:03:22.5. "
            "Needed if it has no markers, as a video has none.",
        ),
    ] = None,
    rate: Rate = None,
    ecg: Annotated[str | None, _channel("ECG")] = None,
    ppg: Annotated[str | None, _channel("pulse wave")] = None,
    eda: Annotated[str | None, _channel("skin conductance")] = None,
    emg: Annotated[str | None, _channel("eyeblink EMG")] = None,
    respiration: Annotated[str | None, _channel("respiration")] = None,
    pupil: Annotated[str | None, _channel("pupil")] = None,
) -> None:
    """Align another system's recording, or an eye video, to a run, and add it to the dataset."""
    from autonomic_analysis.pipeline.attach import attach_recording, choose_run

    named = {"marker": markers, "ecg": ecg, "ppg": ppg, "eda": eda, "emg": emg}
    named |= {"respiration": respiration, "pupil": pupil}
    kinds = {kind: channel for kind, channel in named.items() if channel is not None}
    chosen = choose_run(dataset, subject, session, paradigm, run)
    fit, folder = attach_recording(chosen, file, rate_hz=rate, kinds=kinds, start=start)
    print(f"Attached {file.name} to {chosen.stem}. Its time 0 is at {fit.offset_s:.3f} s.")
    if fit.matched:
        print(
            f"{fit.matched} of {fit.possible} markers agree within {fit.residual_s * 1000:.1f} ms, "
            f"after a drift of {(fit.scale - 1) * 1e6:+.0f} ppm."
        )
    print(f"The copy and the fit are in {folder}")
