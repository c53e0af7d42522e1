"""The command line. Each command imports what it needs when it runs, so that help is instant."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence

import typer

from autonomic.apps.cli import (
    analyze,
    care,
    heart,
    importing,
    launch,
    participants,
    plans,
    power,
    recordings,
    rigs,
    sessions,
    sheets,
    studies,
)
from autonomic.core.errors import UserError

# The headings of `--help`, and the modules whose commands stand under each.
_GROUPS = {
    "Run a session": (launch, sessions, care),
    "Prepare a study": (plans, studies, sheets),
    "Look after participants and data": (participants,),
    "Look after a rig": (rigs,),
    "Analyse": (analyze, power, importing, recordings, heart),
}


def _build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.callback(invoke_without_command=True)(launch.launch_if_bare)
    for heading, modules in _GROUPS.items():
        for module in modules:
            for command in module.app.registered_commands:
                command.rich_help_panel = heading
            app.add_typer(module.app)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command; a user's mistake ends in one message and exit code 1."""
    gc.set_threshold(50_000)  # imports and figures make many objects, and little garbage
    atexit.register(gc.freeze)  # nor need Python search them all as it exits
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Windows pipes default to a legacy code page
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        _build_app()(args=arguments, prog_name="autonomic")
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except UserError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        locked = isinstance(error, PermissionError) and sys.platform == "win32"
        hint = " If it is open in Excel or another program, close it." * locked
        sys.exit(f"Error: {place}{error.strerror or error}.{hint}")
