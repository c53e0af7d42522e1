"""Opening a run for a script that has no plan: its rig, dataset, doses and manifest."""

from __future__ import annotations

import contextlib
import sys
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from autonomic.core import layout
from autonomic.core.errors import UserError, warn
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.recording import provenance
from autonomic.recording.history import count_doses
from autonomic.recording.lock import SubjectLock
from autonomic.task.open_rig.codes import CodeTable
from autonomic.task.open_rig.rig import OpenRig
from autonomic.task.open_rig.service import Service, shorten_tracebacks
from autonomic.task.open_rig.window import check_window
from autonomic.task.preparing import check_disk
from autonomic.task.recorder import Options, Recorder

_SIMULATED_SIGNALS = ("emg", "eda", "pressure")  # besides those that the simulator always gives
_opened: list[OpenRig] = []


def get_rig() -> OpenRig:
    """The rig that is open, for code that was not handed it, such as a Builder Code component."""
    if not _opened or not _opened[0].is_open:
        raise UserError(
            "No rig is open. Call an.open_rig first, or start a Builder experiment with "
            "`autonomic run FILE.psyexp --subject 01`."
        )
    return _opened[0]


def open_run(
    rig: str | Path | None,
    options: Options,
    *,
    subject: str,
    paradigm: str | None = None,
    session: int | None = None,
    out: str | Path | None = None,
    window: Any = None,
    needs: Collection[str] = (),
    marker_codes: Mapping[str, int] | None = None,
    settings: Mapping[str, Any] | None = None,
    script: Path | None = None,
) -> OpenRig:
    """Start recording. `settings` are the analysis's defaults, and `script` is kept with it."""
    shorten_tracebacks()
    if _opened:
        if _opened[0].is_open:  # as when a notebook's cell is run again
            warn("The rig was still open. That run is closed first.")
        _opened.pop()._service.close_forgotten()
    script = script or _find_script()
    paradigm = paradigm or (script.stem if script else "task")
    _check_arguments(subject, paradigm, session)
    check_window(window)
    study = _find_study(script)
    if rig is None and not (study / "rig.toml").is_file():
        raise UserError(
            f'There is no rig.toml in {study}. Say which rig to use: an.open_rig("simulated", ...) '
            'to rehearse, "desktop" for this computer, or the path of a rig file.'
        )
    calibration = Calibration.load(load_rig(rig or study / "rig.toml", study))
    simulated = calibration.rig.kind == "simulated"
    # Absolute, since such scripts often change their folder.
    dataset = Path(out or layout.default_dataset(study, simulated=simulated)).absolute()
    layout.check_subject(subject, dataset)
    layout.check_dataset(dataset, simulated=simulated)
    check_disk(dataset)
    codes = CodeTable(calibration.rig, dataset, paradigm, marker_codes or {})
    wanted = _name_needs(calibration, needs)
    with contextlib.ExitStack() as held:
        held.enter_context(SubjectLock(dataset, subject).hold(None if simulated else study))
        session = session or layout.next_session(dataset, subject)
        doses = count_doses(dataset, subject, session)
        run = layout.claim_run(dataset, subject, session, paradigm, simulated=simulated)
        provenance.write_manifest(
            run,
            calibration.rig,
            codes.codes,
            paradigm=paradigm,
            study=study,
            seed=zlib.crc32(f"{paradigm}/{subject}/{session}".encode()),
            files={"script": provenance.keep_file(run, "script", script)} if script else {},
            settings=dict(settings or {}),
            unplanned=True,
        )
        records = _SIMULATED_SIGNALS if simulated else ()
        recorder = Recorder(run, calibration, doses, options, needs=wanted, records=records)
        service = Service(recorder, held.pop_all())
    opened = OpenRig(service, codes)
    opened._begin(window)
    _opened.append(opened)
    return opened


def _check_arguments(subject: Any, paradigm: Any, session: Any) -> None:
    if not isinstance(subject, str):
        raise UserError(f'subject is {subject!r}. Give the code as text, such as subject="01".')
    if not isinstance(paradigm, str):
        raise UserError(f'paradigm is {paradigm!r}. Give a name, such as paradigm="stroop".')
    if session is not None and (type(session) is not int or session < 1):
        raise UserError(f"session is {session!r}; it must be a whole number, 1 or more.")


def _name_needs(calibration: Calibration, needs: Collection[str]) -> set[str]:
    rig = calibration.rig
    has = {name: name for name in ("sound", "airpuff", "reward") if getattr(rig, name)}
    has |= {name: f"outputs.{name}" for name in rig.outputs}
    needs = [needs] if isinstance(needs, str) else needs
    for name in needs:
        if name not in has:
            raise UserError(
                f"needs names {name!r}, which the rig '{rig.name}' does not have. "
                f"It has: {', '.join(has) or 'no outputs'}."
            )
    return {has[name] for name in needs}


def _find_script() -> Path | None:
    """The script that Python was started with. A notebook has none."""
    name = getattr(sys.modules["__main__"], "__file__", "")
    is_program = getattr(sys.modules["__main__"], "__spec__", None) is not None  # python -m
    return Path(name).resolve() if name and Path(name).is_file() and not is_program else None


def _find_study(script: Path | None) -> Path:
    """The working folder, unless that is a study's experiments/, where PsychoPy's editor starts."""
    here = Path.cwd()
    if here.name == "experiments" and not (here / "rig.toml").is_file():
        return here.parent
    if script and not (here / "rig.toml").is_file() and (script.parent / "rig.toml").is_file():
        return script.parent
    return here
