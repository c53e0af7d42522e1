"""Rehearsing a session from Python, as a test does."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from autonomic.apps.console import start_console
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.core.layout import check_subject, next_session
from autonomic.core.tables import unescape_frame
from autonomic.hardware.rig import load_rig
from autonomic.recording.counterbalancing import choose_number
from autonomic.task.preparing import prepare
from autonomic.task.recorder import Options
from autonomic.task.running import start_run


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

    check_subject(subject, Path(out))
    session = next_session(Path(out), subject)
    prepared = prepare(
        Study(Path(study)).paradigm(paradigm),
        load_rig("simulated"),
        subject=subject,
        session=session,
        overrides=[f"{key}={value}" for key, value in (settings or {}).items()],
        max_trials=trials,
        dataset=Path(out),
        counterbalancing=choose_number(Path(study), Path(out), subject),
    )
    options = Options(fast=True, console=False, start_console=start_console)
    outcome = start_run(prepared, Path(out), session, options)
    if outcome.status != "completed":
        raise UserError(outcome.reason)
    events, results = (
        unescape_frame(pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False))
        for path in map(outcome.run.bids, ("events.tsv", "beh.tsv"))
    )
    return events, results
