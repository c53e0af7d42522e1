"""Commands that start a study or a task, and that show one as a storyboard."""

from pathlib import Path
from typing import Annotated

import typer

from autonomic.apps.cli import options
from autonomic.core.errors import UserError, warn

app = typer.Typer()


@app.command()
def preview(
    paradigm: options.Paradigm,
    conditions: options.Conditions = None,
    overrides: options.Overrides = None,
    subject: Annotated[str, typer.Option(help="Whose order and counterbalancing.")] = "01",
    rig: Annotated[
        str | None,
        typer.Option(help="Whose screen and limits. By default rig.toml's, or else simulated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default preview/PARADIGM.html.")
    ] = None,
) -> None:
    """Write a storyboard of the screens, with a timeline of the outputs and the doses."""
    from autonomic.apps.preview import write_storyboard
    from autonomic.apps.scaffold.files import refuse_installed
    from autonomic.conditions.study import Study
    from autonomic.core.layout import check_subject
    from autonomic.hardware.rig import load_rig
    from autonomic.recording.counterbalancing import foresee_number
    from autonomic.task.preparing import prepare

    study = Study()
    check_subject(subject)
    chosen, own = study.paradigm(paradigm, conditions), study.root / "rig.toml"
    page = out or study.root / "preview" / f"{chosen.name}.html"
    if page.suffix.lower() not in (".html", ".htm"):  # or a slip could overwrite a sheet
        raise UserError(f"--out {page} is not a page. Give a file name that ends in .html.")
    refuse_installed(page)
    room = load_rig(rig or (own if own.is_file() else "simulated"))
    number = foresee_number(study.root, subject)
    prepared = prepare(
        chosen, room, subject=subject, overrides=overrides or (), counterbalancing=number
    )
    for problem in (*prepared.forecast.caveats, *prepared.forecast.problems):
        warn(problem)
    write_storyboard(prepared, page)
    print(page.resolve())


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The study's folder.")],
    rig: Annotated[
        str | None,
        typer.Option(
            metavar="EXAMPLE",
            help="Start rig.toml from eyeblink_booth, eyelink_booth or primate_rig.",
        ),
    ] = None,
) -> None:
    """Make a study's folder. Files that are already there are kept."""
    from autonomic.apps.scaffold.study import make_study

    made = make_study(folder, rig)
    for path in made:
        print(path)
    news = "" if made else "All is there already. "
    typer.echo(f"{news}Run `autonomic` from inside {folder}; its README.md says more.", err=True)


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The task's name, such as my_task.")],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The script or paradigm to copy.")
    ] = "white_noise",
) -> None:
    """Start a task from a copy of another: its script, sheet, settings and texts, and a test."""
    from autonomic.apps.scaffold.task import make_task
    from autonomic.conditions.study import Study

    for path in make_task(Study(), name, source):
        print(path)
    typer.echo(f"Edit them, and see the result with `autonomic preview {name}`.", err=True)
