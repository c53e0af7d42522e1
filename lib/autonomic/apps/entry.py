"""Starting a session from a script's last line."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError


def main(run: Callable[[Any], None]) -> None:
    """Start the script that `run` is in. Call it under `if __name__ == "__main__":`.

    With no command-line arguments the launcher opens. Otherwise they are those of
    `autonomic run`, and the paradigm may be left out if the script has a sheet of its own name.
    """
    from autonomic.apps.cli import main as command_line
    from autonomic.conditions.study import Study

    if run.__module__ != "__main__":  # it is being loaded, and would start itself without end
        raise UserError('Put `an.main(run)` under the line `if __name__ == "__main__":`.')
    script, arguments = Path(run.__code__.co_filename).resolve(), sys.argv[1:]
    if script.parent.name == "experiments":  # PsychoPy's editor starts in the script's folder
        os.chdir(script.parent.parent)
    own = [paradigm.name for paradigm in Study().paradigms() if paradigm.script == script]
    name = script.stem if script.stem in own or not own else own[0]
    if not arguments:
        command_line(["launch", name])
    elif arguments[0].startswith("-"):
        command_line(["run", name, *arguments])
    else:
        command_line(["run", *arguments])
