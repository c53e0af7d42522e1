"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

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
