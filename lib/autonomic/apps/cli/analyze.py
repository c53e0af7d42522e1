"""The command that turns recordings into tables and reports."""

from pathlib import Path
from typing import Annotated, Any

import typer

from autonomic.apps.cli import options as shared
from autonomic.core.errors import UserError

app = typer.Typer()

_DATASET, _FILE = "For a dataset", shared.FILE_PANEL


def _list_options(asked: bool) -> None:
    if asked:
        from autonomic_analysis.pipeline.options import describe_options

        print(describe_options())
        raise typer.Exit


@app.command()
def analyze(
    path: Annotated[Path, typer.Argument(metavar="DATASET|FILE", help="What to analyse.")],
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Runs at once; else one per core.", rich_help_panel=_DATASET
        ),
    ] = None,
    cluster: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="A Dask scheduler, or 'local'.", rich_help_panel=_DATASET
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for the results.", rich_help_panel=_FILE),
    ] = None,
    rate: shared.Rate = None,
    ecg: shared.Ecg = None,
    pupil: shared.Pupil = None,
    emg: shared.Emg = None,
    eyelid: shared.Eyelid = None,
    ppg: shared.Ppg = None,
    eda: shared.Eda = None,
    respiration: shared.Respiration = None,
    intervals: shared.Intervals = None,
    markers: shared.Markers = None,
    events: shared.Events = None,
    onset_column: shared.OnsetColumn = None,
    type_column: shared.TypeColumn = None,
    onset_marker: shared.OnsetMarker = None,
    spikes: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Spike times to relate to the pupil.", rich_help_panel=_FILE
        ),
    ] = None,
    species: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Such as macaque; else as recorded, or human."),
    ] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Set an analysis option.")
    ] = None,
    _: Annotated[
        bool,
        typer.Option(
            "--options", callback=_list_options, is_eager=True, help="List the analysis options."
        ),
    ] = False,
) -> None:
    """Turn a dataset, or one recording, into tables and a report."""
    options = parse_settings(settings or []) | ({"spikes": str(spikes)} if spikes else {})
    reading: dict[str, Any] = {
        "rate": rate,
        "ecg": ecg,
        "pupil": pupil,
        "emg": emg,
        "eyelid": eyelid,
        "ppg": ppg,
        "eda": eda,
        "respiration": respiration,
        "intervals": intervals,
        "markers": markers,
        "events": events,
        "onset_column": onset_column,
        "type_column": type_column,
        "onset_marker": onset_marker,
    }
    if path.is_dir():
        _refuse(
            {"out": out, **reading, "spikes": spikes},
            f"{path} is a dataset, which describes itself and keeps its results in derivatives/",
        )
        from autonomic.recording.exporting import export_stale_runs
        from autonomic_analysis.pipeline import analyze_dataset

        export_stale_runs(path)
        report = analyze_dataset(path, jobs=jobs, cluster=cluster, species=species, options=options)
    else:
        if out is None:
            cause = "is one recording" if path.exists() else "is not a dataset's folder"
            raise UserError(f"{path} {cause}. For a recording, say where its results go: --out DIR")
        _refuse({"cluster": cluster}, f"{path} is one recording")
        from autonomic_analysis.pipeline import analyze_file

        report = analyze_file(
            path,
            out,
            species=species or "human",
            options=options,
            **shared.gather_reading(**reading),
        )
    _summarise(report, is_dataset=path.is_dir())


def parse_settings(settings: list[str]) -> dict[str, str]:
    for setting in settings:
        if "=" not in setting:
            raise UserError(f"--set {setting}: there is no value. Write --set KEY=VALUE.")
    return {key.strip(): value.strip() for key, value in (x.split("=", 1) for x in settings)}


def _refuse(flags: dict[str, Any], reason: str) -> None:
    given = [f"--{name.replace('_', '-')}" for name, value in flags.items() if value is not None]
    if given:
        raise UserError(f"{reason}. Leave out {', '.join(given)}.")


def _summarise(report: Path, *, is_dataset: bool) -> None:
    from autonomic_analysis.report.record import load_record

    record = load_record(report.parent)
    for line in (*record.summary, *(f"Check {problem}" for problem in record.problems)):
        print(line)
    print(report)
    if record.status == "failed" if is_dataset else record.failures:
        raise typer.Exit(1)
