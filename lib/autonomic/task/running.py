"""Running a prepared session: a recorder, the subject's window, and the script."""

from __future__ import annotations

import contextlib
from functools import partial
from pathlib import Path
from typing import Any

from autonomic.conditions import restore_plan
from autonomic.conditions.fields import FieldSpec
from autonomic.core import layout
from autonomic.core.entries import (
    ScreenOpened,
)
from autonomic.core.errors import UserError, warn
from autonomic.core.layout import RunFolder
from autonomic.recording import provenance
from autonomic.recording.lock import SubjectLock
from autonomic.screen.display import ensure_display
from autonomic.screen.refresh import describe_wrong_rate
from autonomic.task import materials
from autonomic.task.dry_run.ranges import narrow_ranges
from autonomic.task.preparing import Prepared, check_disk, find_resume_time
from autonomic.task.presenter import post_thumbnail
from autonomic.task.prompts import prepare_scales
from autonomic.task.recorder import Options, Outcome, Recorder, stopping_on_signals
from autonomic.task.script import load_script, pointing_at
from autonomic.task.session import Session


def start_run(
    prepared: Prepared,
    dataset: Path,
    session: int,
    options: Options,
    lock: SubjectLock | None = None,
) -> Outcome:
    """`lock` is one that was made before the subject's doses were counted."""
    plan, rig = prepared.plan, prepared.rig
    layout.check_dataset(dataset, simulated=rig.kind == "simulated")
    _check_before_window(prepared, dataset, options)
    with _hold_subject(prepared, dataset, lock):
        run = layout.claim_run(
            dataset, plan.subject, session, plan.paradigm.name, simulated=rig.kind == "simulated"
        )
        provenance.save_manifest(run, plan, rig, prepared.assign_codes())
        return _record(prepared, run, options, 0.0)


def resume_run(
    prepared: Prepared, run: RunFolder, options: Options, lock: SubjectLock | None = None
) -> Outcome:
    _check_before_window(prepared, run.dataset, options)
    with _hold_subject(prepared, run.dataset, lock):
        return _record(prepared, run, options, find_resume_time(run, prepared.history))


def _hold_subject(
    prepared: Prepared, dataset: Path, lock: SubjectLock | None
) -> contextlib.AbstractContextManager[None]:
    """A living subject is the same one in every dataset of a study; a simulated one is not."""
    plan = prepared.plan
    study = None if prepared.rig.kind == "simulated" else plan.paradigm.study.root
    return (lock or SubjectLock(dataset, plan.subject)).hold(study)


def _check_before_window(prepared: Prepared, dataset: Path, options: Options) -> None:
    rig = prepared.rig
    if options.fast and (rig.kind != "simulated" or rig.sensors):
        raise UserError("--fast needs a wholly simulated rig: real devices keep real time.")
    prepared.refuse_problems()
    check_disk(dataset)
    ensure_display(may_be_virtual=rig.kind == "simulated")
    for caveat in prepared.forecast.caveats:
        warn(caveat)


def _record(prepared: Prepared, run: RunFolder, options: Options, start_s: float) -> Outcome:
    plan, forecast = prepared.plan, prepared.forecast
    recorder = Recorder(
        run,
        prepared.calibration,
        prepared.doses,
        options,
        needs=forecast.needs,
        records=plan.settings.records,
        history=prepared.history,
        start_s=start_s,
    )
    try:
        with stopping_on_signals():
            ranges = narrow_ranges(plan, prepared.calibration, prepared.history.adjusted)
            onsets = sorted(forecast.onsets.values())
            recorder.open(forecast.length_s, [round(forecast.length_s - t, 1) for t in onsets])
            _open_window(recorder, options)
            _run_script(recorder, prepared, ranges)
    except BaseException as error:
        return recorder.close(error)
    return recorder.close()


def _open_window(recorder: Recorder, options: Options) -> None:
    """The devices are opening meanwhile, in their own processes."""
    from autonomic.screen.controls import Controls
    from autonomic.screen.stage import Stage

    engine = recorder.engine
    monitor = None
    if engine.rig.kind == "simulated":
        from autonomic.simulation.monitor import open_monitor

        monitor = open_monitor(engine.rig, engine.clock, engine.workers.context.seed)
    stage = Stage(engine.calibration, engine.clock, monitor.wait_for_frame if monitor else None)
    engine.cleanup.callback(stage.close)
    controls = Controls(engine.rig, engine.clock, engine.workers.shared)
    watchers = engine.attach(stage, controls).watchers
    if monitor:
        monitor.pass_time = engine.wait_without_drawing
    if options.opens_console:
        watchers.append(partial(post_thumbnail, engine.workers.shared))
    if options.watcher:
        watchers.append(options.watcher)
    screen = stage.screen.model_dump()
    engine.write(ScreenOpened(**screen, frame_s=stage.frame_s, synced=stage.synced))
    if engine.rig.kind == "lab" and not stage.synced:
        engine.note("warning", "Flips do not wait for the monitor. Turn vertical sync on.")
    if stage.grid and (wrong := describe_wrong_rate(stage.grid, stage.screen.refresh_hz)):
        engine.note("warning", wrong)


def _run_script(recorder: Recorder, prepared: Prepared, ranges: dict[str, FieldSpec]) -> None:
    engine, paradigm = recorder.engine, prepared.plan.paradigm
    script = load_script(paradigm.script, dry=False)
    plan = restore_plan(prepared.plan.to_json(), paradigm, script.settings, script.condition)
    with pointing_at(script.path):
        for module, name in sorted(prepared.forecast.responses):
            if kind := script.find_class(module, name):  # any other is opened when it is first used
                engine.open_response(kind)
    prepare_scales(engine, prepared.forecast.ratings)
    recorder.begin(materials.read_checklist(plan))
    session: Session[Any, Any] = Session(engine, plan, prepared.history, ranges)
    with pointing_at(script.path):
        session._perform(script.run)
