"""Commands about a study's participants, and its data as a whole."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from autonomic.apps.cli.plans import print_table
from autonomic.core.errors import UserError

app = typer.Typer()

Dataset = Annotated[Path, typer.Argument(help="The dataset's folder, such as data.")]


@app.command()
def participants(dataset: Dataset = Path("data")) -> None:
    """Show who has done what, and what is next for each."""
    from autonomic.conditions.protocol import load_protocol
    from autonomic.conditions.study import Study
    from autonomic.recording.progress import check_schedule, tabulate_progress

    study = Study()
    protocol = load_protocol(study.root)
    check_schedule(study, protocol)
    if not (table := tabulate_progress(dataset, protocol)):
        raise UserError(f"{dataset} has no participants. Name the folder that holds sub-*/.")
    print_table(table[0], table[1:])


@app.command()
def rename(
    dataset: Dataset,
    old: Annotated[str, typer.Argument(help="The code that they have.")],
    new: Annotated[str, typer.Argument(help="The code that they should have.")],
) -> None:
    """Correct a participant's code. Their counterbalancing and doses stay theirs."""
    from autonomic.recording.renaming import rename_subject

    old, new = old.removeprefix("sub-"), new.removeprefix("sub-")
    count = rename_subject(dataset, old, new)
    print(f"{old} is now {new}: {count} files and folders were renamed.")
    print(f"To make the reports again, run `autonomic analyze` on {dataset}", file=sys.stderr)


@app.command()
def share(
    dataset: Dataset,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the copy.")],
    new_codes: Annotated[
        bool, typer.Option("--new-codes", help="Give the participants random codes.")
    ] = False,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column or setting to keep. It may be repeated."),
    ] = None,
) -> None:
    """Make a copy to publish, with no notes, typed answers, dates, paths or raw files."""
    from autonomic.recording.exporting import export_stale_runs
    from autonomic_analysis.pipeline.sharing import share_dataset

    export_stale_runs(dataset)  # as the analysis does, so that a crashed run is in both
    print(share_dataset(dataset, out, new_codes=new_codes, keep=keep or ()))
    print(f"The copy is in {out}", file=sys.stderr)
