"""Commands for heartbeats."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from autonomic.apps.cli.options import Intervals, Rate, gather_reading
from autonomic.core.errors import UserError, warn

if TYPE_CHECKING:
    from autonomic_analysis.measures.heart.edits import Findings

app = typer.Typer()

Channel = Annotated[
    str | None,
    typer.Option(metavar="CH", help="A name, or a number from 0; else the first ECG or the first."),
]
Species = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="human, macaque, marmoset, dog, rabbit or mouse; else as recorded, or human.",
    ),
]
Method = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The detector: default, pan-tompkins or hilbert."),
]


@app.command()
def beats(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An ECG, or a list of beat intervals.")
    ],
    channel: Channel = None,
    rate: Rate = None,
    intervals: Intervals = None,
    species: Species = None,
    method: Method = None,
    edits: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Apply the edits that `review` saved.")
    ] = None,
    csv: Annotated[bool, typer.Option("--csv", help="Print only a row per beat.")] = False,
) -> None:
    """Find the heartbeats in a recording."""
    from autonomic.core.tables import format_table
    from autonomic_analysis.measures.heart.summary import summarise_beats, tabulate_beats

    if edits is not None and not edits.is_file():
        raise UserError(f"--edits {edits}: there is no such file. `autonomic review` makes one.")
    findings = _examine_file(file, channel, rate, species, method, edits, intervals)
    if csv:
        table = tabulate_beats(findings).round({"time_s": 6, "interval_ms": 3})
        cells = table.astype(object).mask(table.isna(), "").to_numpy()
        sys.stdout.write(format_table([table.columns, *cells], ","))
        return
    for label, value in summarise_beats(findings).items():
        print(f"{label + ':':<20}{value}")


@app.command()
def review(
    path: Annotated[Path, typer.Argument(metavar="DATASET|FILE", help="What to review.")],
    subject: Annotated[
        str | None, typer.Option(metavar="S", help="Only this subject of a dataset.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For a FILE: the folder that `analyze --out` is given."),
    ] = None,
    channel: Channel = None,
    rate: Rate = None,
    species: Species = None,
    method: Method = None,
) -> None:
    """Correct heartbeats by eye, blind to events. Later analyses honour the edits."""
    if not path.exists() and not path.with_name(path.name + ".hea").exists():
        raise UserError(f"{path}: there is no such dataset or file. Check the path.")
    if path.is_dir():
        given = {"--out": out, "--channel": channel, "--rate": rate}
        if flags := [flag for flag, value in given.items() if value is not None]:
            raise UserError(
                f"{path} is a dataset, which describes itself and keeps its own edits. "
                f"Leave out {', '.join(flags)}."
            )
        _review_dataset(path, subject, species, method)
        return
    if subject is not None:
        raise UserError(f"{path} is one recording. Leave out --subject.")
    if out is None or out.is_file():
        raise UserError(
            f"{path} is one recording. Name the folder for its edits, the same as for "
            "`autonomic analyze`: --out DIR"
        )
    from autonomic.apps.beat_review.window import check_display
    from autonomic_analysis.measures.heart.edits import EDITS_FILE

    check_display()
    edits = out / EDITS_FILE
    findings = _examine_file(path, channel, rate, species, method, edits)
    if findings.ecg.beats_s is not None:
        raise UserError(f"{path} lists beat intervals, and has no ECG to review the beats against.")
    _show(findings, edits, path.name, path.name)


def _examine_file(
    file: Path,
    channel: str | None,
    rate: float | None,
    species: str | None,
    method: str | None,
    edits: Path | None,
    intervals: str | None = None,
) -> Findings:
    from autonomic_analysis.measures.heart.detect import get_method
    from autonomic_analysis.measures.heart.edits import examine_ecg, find_heart_channel
    from autonomic_analysis.measures.heart.species import get_species
    from autonomic_analysis.readers import find_channel, read_recording

    species, method = species and get_species(species).name, get_method(method or "default")
    recording = read_recording(file, **gather_reading(rate=rate, intervals=intervals))
    ecg = find_heart_channel(recording) if channel is None else find_channel(recording, channel)
    if ecg is None:
        # An unnamed channel is likelier to be the ECG than one that is named as something else.
        sampled = recording.of_kind("other") or [x for x in recording.signals if x.kind != "clock"]
        ecg = sampled[0] if sampled else find_channel(recording, 0)
        if len(recording.signals) > 1 or ecg.kind != "other":
            warn(f"{file}: no channel is named as an ECG; using '{ecg.name}'. See --channel.")
    species = species or recording.info.get("Autonomic", {}).get("Species") or "human"
    return examine_ecg(ecg, recording.path, edits, species, method)


def _review_dataset(
    dataset: Path, subject: str | None, species: str | None, method: str | None
) -> None:
    from autonomic.apps.beat_review.window import check_display
    from autonomic_analysis.measures.heart.detect import get_method
    from autonomic_analysis.measures.heart.edits import examine_ecg
    from autonomic_analysis.measures.heart.species import get_species
    from autonomic_analysis.pipeline.options import gather_options
    from autonomic_analysis.readers import find_runs, read_run

    species = species and get_species(species).name
    method = get_method(method or gather_options({}, dataset).get("beat_method", "default"))
    runs = find_runs(dataset)
    known = ", ".join(sorted({run.subject for run in runs}))
    runs = [run for run in runs if subject in (None, run.subject, f"sub-{run.subject}")]
    if not runs:
        fix = f"Its subjects are: {known}." if known else "Give the folder that holds sub-*/."
        raise UserError(
            f"{dataset} has no runs{f' of subject {subject}' if subject else ''}. {fix}"
        )
    check_display()
    for number, run in enumerate(runs, 1):
        edits = run._edits
        try:
            recording = read_run(run)
            if (ecg := recording.first("ecg")) is None:
                print(f"{run.stem}: no ECG")
                continue
            recorded = recording.info["Autonomic"].get("Species") or "human"
            findings = examine_ecg(ecg, recording.path, edits, species or recorded, method)
        except UserError as error:
            warn(f"{run.stem} is skipped: {error}")
            continue
        # A name would tell the reviewer the subject and the phase.
        if not _show(findings, edits, run.stem, f"recording {number} of {len(runs)}"):
            return


def _show(findings: Findings, edits: Path, name: str, title: str) -> bool:
    from autonomic.apps.beat_review.window import show_review
    from autonomic_analysis.measures.heart.review import Review

    state = Review(findings, edits)
    go_on = show_review(state, title)
    saved = f"{state.edits.describe() or 'no edits'}" + (f" ({edits})" if edits.exists() else "")
    print(f"{name}: flagged places left: {len(state.find_places())}; {saved}")
    return go_on
