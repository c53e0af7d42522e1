"""Opening the rig from any script, with the operator's console."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from autonomic.apps.console import start_console
from autonomic.task.open_rig.opening import open_run
from autonomic.task.open_rig.rig import OpenRig
from autonomic.task.recorder import Options


def open_rig(
    rig: str | Path | None = None,
    *,
    subject: str,
    paradigm: str | None = None,
    session: int | None = None,
    out: str | Path | None = None,
    window: Any = None,
    console: bool = True,
    needs: Collection[str] = (),
    marker_codes: Mapping[str, int] | None = None,
    analyze_event: str = "",
) -> OpenRig:
    """Start recording, for a script that keeps its own window, loop and keyboard.

    Args:
        rig: "simulated", "desktop" or a rig file. By default the study's rig.toml.
        subject: the participant's code: letters and digits.
        paradigm: the task's name in the dataset. By default the script's.
        session: by default today's, or else the next free number.
        out: the dataset. By default data/, or rehearsal/ if the rig is simulated.
        window: the script's PsychoPy window. By default the only one that is open.
        console: whether the operator's console is a window. If not, it is in the terminal.
        needs: outputs that must be ready at the start: "sound", "airpuff", "reward" or a NAME.
        marker_codes: codes to fix, by "event" or by "trial_type/event".
        analyze_event: what responses are timed from. By default each trial's first stimulus.
    """
    return open_run(
        rig,
        Options(console=console, start_console=start_console),
        subject=subject,
        paradigm=paradigm,
        session=session,
        out=out,
        window=window,
        needs=needs,
        marker_codes=marker_codes,
        settings={"analyze_event": str(analyze_event)} if analyze_event else {},
    )
