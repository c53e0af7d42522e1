"""The command that makes a dataset of other systems' recordings."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from autonomic.apps.cli import options
from autonomic.apps.cli.analyze import parse_settings

app = typer.Typer()

_EVENTS_HELP = (
    'Each recording\'s table of events, such as "{subject}_*.csv" or "{stem}.tsv". '
    "By default, NAME_events.tsv or .csv beside it, if there is one."
)


@app.command("import")
def import_files(
    out: Annotated[Path, typer.Option(metavar="DATASET", help="The dataset to make or add to.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Recordings, or their folders.")
    ] = None,
    names: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATTERN",
            help='How the files are named, such as "{subject}_{session}.edf". It may be repeated.',
        ),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Or a table of file, subject and perhaps session."),
    ] = None,
    paradigm: Annotated[
        str | None, typer.Option(metavar="P", help="A name for the task; else 'imported'.")
    ] = None,
    species: Annotated[str, typer.Option(metavar="NAME", help="Such as macaque.")] = "human",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An analysis option, kept with each run."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what is understood, and write nothing.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Read the files again, even if they have changed.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Files at once; else one per core.")
    ] = None,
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
    events: Annotated[
        Path | None,
        typer.Option(metavar="PATTERN", help=_EVENTS_HELP, rich_help_panel=options.FILE_PANEL),
    ] = None,
    onset_column: options.OnsetColumn = None,
    type_column: options.TypeColumn = None,
    onset_marker: options.OnsetMarker = None,
) -> None:
    """Make a dataset of other systems' recordings. Repeat it as more arrive."""
    from autonomic_analysis.pipeline.importing import import_recordings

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
    outcome = import_recordings(
        files or [],
        out,
        names=names or [],
        table=table,
        paradigm=paradigm,
        species=species,
        options=parse_settings(settings or []),
        reading=reading,
        replace=replace,
        dry_run=dry_run,
        jobs=jobs,
        show=lambda line: print(line, flush=True),
    )
    for failure in outcome.failures.values():
        print(f"Not imported: {failure}", file=sys.stderr)
    counts = Counter(outcome.states.values()) + Counter({"not imported": len(outcome.failures)})
    listed = ", ".join(f"{count} {state}" for state, count in counts.items()) or "none"
    if dry_run or not outcome.states:
        print(f"Files: {listed}. Nothing was written.")
    else:
        print(f"Files: {listed}. For the reports, run `autonomic analyze` on {out}")
    if outcome.failures or not outcome.states:
        raise typer.Exit(1)
