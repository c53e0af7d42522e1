"""The command that opens the launcher."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from autonomic.core.errors import UserError

app = typer.Typer()


@app.command()
def launch(
    paradigm: Annotated[str | None, typer.Argument(help="The one to offer first.")] = None,
) -> None:
    """Open the launcher, as `autonomic` alone does."""
    from autonomic.conditions.study import Study, is_builder_file
    from autonomic.screen.display import has_display

    study = Study()
    if paradigm and is_builder_file(paradigm) and not Path(paradigm).is_file():
        raise UserError(f"There is no file {paradigm}. 'autonomic list' shows the study's.")
    name = paradigm if not paradigm or is_builder_file(paradigm) else study.paradigm(paradigm).name
    if not has_display():
        raise UserError(
            "There is no screen for the launcher. To rehearse without one, run "
            f"`autonomic run {name or 'PARADIGM'} --subject 01 --rig simulated --fast`."
        )
    from autonomic.apps.launcher.window import show_launcher

    show_launcher(study, name)


def launch_if_bare(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Experiments on pupil, heart and eyeblink responses, from the sheet to the report.

    With no command, the launcher opens.
    """
    from autonomic.screen.display import has_display

    if version:
        from importlib import metadata

        print(f"autonomic {metadata.version('autonomic')}")
        raise typer.Exit
    if context.invoked_subcommand:
        return
    if has_display():
        launch()
    else:
        typer.echo(context.get_help())
