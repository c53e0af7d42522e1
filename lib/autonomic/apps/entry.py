"""Starting a session from Python: from a script's last line, or from a test."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autonomic.core.errors import UserError

if TYPE_CHECKING:
    import pandas as pd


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


def rehearse(
    paradigm: str,
    out: str | Path,
    *,
    study: str | Path = ".",
    subject: str = "01",
    trials: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run a paradigm, fast, on the simulated rig, into the dataset `out`.

    Returns its events and its trials as tables. Raises `UserError` unless it completes.
    """
    import pandas as pd

    from autonomic.conditions.study import Study
    from autonomic.core.layout import check_subject, next_session
    from autonomic.core.tables import unescape_frame
    from autonomic.hardware.rig import load_rig
    from autonomic.task.preparing import prepare
    from autonomic.task.running import Options, start_run

    check_subject(subject, Path(out))
    session = next_session(Path(out), subject)
    prepared = prepare(
        Study(Path(study)).paradigm(paradigm),
        load_rig("simulated"),
        subject=subject,
        session=session,
        overrides=[f"{key}={value}" for key, value in (settings or {}).items()],
        max_trials=trials,
    )
    outcome = start_run(prepared, Path(out), session, Options(fast=True, console=False))
    if outcome.status != "completed":
        raise UserError(outcome.reason)
    events, results = (
        unescape_frame(pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False))
        for path in map(outcome.run.bids, ("events.tsv", "beh.tsv"))
    )
    return events, results
