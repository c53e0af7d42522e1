"""Commands for recordings made by other systems."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from autonomic.apps.cli import options

app = typer.Typer()

File = Annotated[Path, typer.Argument(metavar="FILE", help="A recording in any supported format.")]


@app.command()
def inspect(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
    rate: options.Rate = None,
    ecg: options.Ecg = None,
    ppg: options.Ppg = None,
    eda: options.Eda = None,
    emg: options.Emg = None,
    eyelid: options.Eyelid = None,
    respiration: options.Respiration = None,
    pupil: options.Pupil = None,
    intervals: options.Intervals = None,
    markers: options.Markers = None,
    events: options.Events = None,
    onset_column: options.OnsetColumn = None,
    type_column: options.TypeColumn = None,
    onset_marker: options.OnsetMarker = None,
) -> None:
    """Show what a recording holds: channels, messages, blinks and events."""
    from autonomic_analysis.readers.summary import count_contents, describe_contents, read_loosely

    reading = options.gather_reading(
        rate=rate,
        ecg=ecg,
        ppg=ppg,
        eda=eda,
        emg=emg,
        eyelid=eyelid,
        respiration=respiration,
        pupil=pupil,
        intervals=intervals,
        markers=markers,
        events=events,
        onset_column=onset_column,
        type_column=type_column,
        onset_marker=onset_marker,
    )
    recording = read_loosely(file, **reading)
    print(json.dumps(count_contents(recording)) if as_json else describe_contents(recording))


@app.command()
def attach(
    dataset: Annotated[Path, typer.Argument(metavar="DATASET", help="The dataset's folder.")],
    file: File,
    subject: Annotated[str, typer.Option(metavar="S", help="Whose run it belongs to.")],
    session: Annotated[str | None, typer.Option(metavar="N", help="If there are several.")] = None,
    paradigm: Annotated[str | None, typer.Option(metavar="P", help="If there are several.")] = None,
    run: Annotated[str | None, typer.Option(metavar="N", help="If there are several.")] = None,
    markers: options.Markers = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="When the file began, in session seconds or as a local time like 14:03:22.5. "
            "Needed if it has no markers, as a video has none.",
        ),
    ] = None,
    rate: options.Rate = None,
    ecg: options.Ecg = None,
    ppg: options.Ppg = None,
    eda: options.Eda = None,
    emg: options.Emg = None,
    eyelid: options.Eyelid = None,
    respiration: options.Respiration = None,
    pupil: options.Pupil = None,
) -> None:
    """Align another system's recording, or an eye video, to a run, and add it to the dataset."""
    from autonomic_analysis.pipeline.attach import attach_recording, choose_run

    reading = options.gather_reading(
        rate=rate,
        ecg=ecg,
        ppg=ppg,
        eda=eda,
        emg=emg,
        eyelid=eyelid,
        respiration=respiration,
        pupil=pupil,
        markers=markers,
    )
    chosen = choose_run(dataset, subject, session, paradigm, run)
    fit, folder = attach_recording(chosen, file, start=start, **reading)
    print(f"Attached {file.name} to {chosen.stem}. Its time 0 is at {fit.offset_s:.3f} s.")
    if fit.matched:
        print(
            f"{fit.matched} of {fit.possible} markers agree within {fit.residual_s * 1000:.1f} ms, "
            f"after a drift of {(fit.scale - 1) * 1e6:+.0f} ppm."
        )
    print(f"The copy and the fit are in {folder}")
