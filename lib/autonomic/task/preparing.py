"""All that is settled and checked before a window opens, for a new run or a resumed one."""

from __future__ import annotations

import contextlib
import math
import shutil
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from autonomic.conditions import Plan, PlannedTrial, make_plan, restore_plan
from autonomic.conditions.protocol import PROTOCOL_FILE, load_protocol
from autonomic.conditions.study import Paradigm, Study
from autonomic.core.errors import UserError, suggest, warn
from autonomic.core.events import Event
from autonomic.core.files import keep_copy
from autonomic.core.layout import RunFolder, check_not_renaming, list_run_folders
from autonomic.hardware.outputs.guard import Doses
from autonomic.hardware.outputs.markers import assign_codes, extend_codes, find_clashes, label_event
from autonomic.hardware.rig import Rig, load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.loading import BUILT_IN, FILES
from autonomic.recording.history import History, count_doses
from autonomic.task.carrying_over import find_carried_over
from autonomic.task.dry_run.branches import forecast
from autonomic.task.dry_run.engine import Forecast
from autonomic.task.dry_run.plan_warnings import find_plan_warnings
from autonomic.task.script import find_event_names, load_script

_LEAST_FREE_BYTES = 100e6
_LONGEST_GAP_S = 300.0


@dataclass(frozen=True)
class Prepared:
    """A session that has had its dry run. `plan` is bound to the script's dry classes.

    `uncut` is the whole session's dry run, if only its first trials are to run.
    """

    plan: Plan
    calibration: Calibration
    doses: Doses
    forecast: Forecast
    history: History = field(default_factory=History)
    uncut: Forecast | None = None

    @property
    def rig(self) -> Rig:
        return self.calibration.rig

    def list_trials(self) -> list[PlannedTrial]:
        """The trials that a perfect subject would get: a script may skip some of the plan's."""
        onsets, whole = self.forecast.onsets, self.forecast.whole
        return [trial for trial in self.plan.trials if trial.number in onsets or not whole]

    def assign_codes(self) -> dict[str, int]:
        """The marker code of each event: a perfect subject's and the script's, then mistakes'."""
        usual, rare = self._list_marked()
        return extend_codes(assign_codes(usual, self.rig, self.plan.settings.marker_codes), rare)

    def check_fixed_codes(self) -> None:
        """Add to the forecast what is wrong with the setting `marker_codes`."""
        fixed, place = self.plan.settings.marker_codes, self.plan.paradigm.settings_file
        if not fixed:
            return
        where = f"marker_codes in {place}" if place else "marker_codes"
        self.forecast.problems += [f"{where}: {clash}" for clash in find_clashes(fixed, self.rig)]
        events = [event for some in self._list_marked() for event in some]
        known = {*map(label_event, events), *(event.name for event in events), "other", "sync"}
        self.forecast.caveats += [
            f"{where} names '{label}', which is no event of this session.{suggest(label, known)}"
            for label in fixed
            if label not in known
        ]

    def _list_marked(self) -> tuple[list[Event], list[Event]]:
        """The events that get a marker: the usual ones, and those that only mistakes bring."""
        events = self.forecast.events + (self.uncut.events if self.uncut else [])
        met = [event for event in events if event.kind not in ("session", "key")]
        names = find_event_names(self.plan.paradigm.script)
        names |= {"fixation_break"} if "gaze" in self.forecast.needs else set()
        names |= {"manual_reward"} if self.rig.reward else set()
        unmet = [Event(name, "mark", 0) for name in names - {event.name for event in met}]
        rare = self.forecast.list_branch_events()
        rare += self.uncut.list_branch_events() if self.uncut else []
        rare = [event for event in rare if event.kind not in ("session", "key")]
        return met + unmet, rare

    def refuse_problems(self) -> None:
        problems = self.forecast.problems[:]
        if self.forecast.pictures:
            from autonomic.screen.images import find_damaged

            problems += find_damaged(sorted(self.forecast.pictures))
        if self.forecast.films:
            from autonomic.screen.images import find_unplayable

            problems += find_unplayable(sorted(self.forecast.films))
        if problems:
            heading = f"'{self.plan.paradigm.name}' cannot run on the rig '{self.rig.name}':"
            raise UserError("\n  - ".join([heading, *problems]))


def prepare(
    paradigm: Paradigm,
    rig: Rig,
    *,
    subject: str = "01",
    session: int = 1,
    seed: int | None = None,
    overrides: Sequence[str] = (),
    max_trials: int | None = None,
    doses: Doses | None = None,
    dataset: Path | None = None,
    thorough: bool = True,
    counterbalancing: int | None = None,
) -> Prepared:
    """Check the sheet, order its trials, and make the dry run.

    `doses` are those that the subject has had, and `dataset` is where the run would go.
    `counterbalancing` is the subject's number, by default the one in their code.
    Unless `thorough`, which a session must be, it does only what an overview needs.
    """
    if max_trials is not None and max_trials < 1:
        raise UserError(f"--trials {max_trials} leaves nothing to run. Give 1 or more.")
    if seed is None:
        seed = zlib.crc32(f"{paradigm.name}/{subject}/{session}".encode())
    script = load_script(paradigm.script, dry=True)
    make = partial(
        make_plan,
        paradigm,
        script.settings,
        script.condition,
        subject=subject,
        seed=seed,
        counterbalancing=counterbalancing,
    )
    whole = make(overrides=overrides)
    if carried := find_carried_over(whole, dataset):
        whole = make(overrides=[*carried, *overrides])
    if counterbalancing is not None:
        _check_cells(whole)
    plan = replace(whole, trials=whole.trials[:max_trials])
    calibration, doses = Calibration.load(rig), doses or Doses()
    result = forecast(script, plan, calibration, doses, dataset=dataset, thorough=thorough)
    uncut = None
    if len(plan.trials) < len(whole.trials):  # a pilot has the marker codes of a whole session
        with contextlib.suppress(UserError):
            uncut = forecast(
                script.reload_dry(), whole, calibration, doses, dataset=dataset, thorough=thorough
            )
    if thorough:
        result.caveats += find_plan_warnings(script, whole, calibration, uncut or result)
    prepared = Prepared(plan, calibration, doses, result, uncut=uncut)
    prepared.check_fixed_codes()
    return prepared


def _check_cells(plan: Plan) -> None:
    study = plan.paradigm.study.root
    rule = load_protocol(study).counterbalancing
    if rule.cells and rule.cells % plan.cycle:
        raise UserError(
            f"{study / PROTOCOL_FILE} has {rule.cells} counterbalancing cells, but the choices by "
            f"participant in {plan.paradigm.sheet} take {plan.cycle}. Set cells to "
            f"{math.lcm(rule.cells, plan.cycle)}."
        )


def prepare_resume(run: RunFolder, *, changed_script: bool = False) -> Prepared:
    """Go on with the plan and script that the run began with, on the rig as it now is."""
    from autonomic.recording.exporting import check_resumable
    from autonomic.recording.provenance import digest

    manifest, history = run.manifest(), History.read(run.source)
    check_resumable(run, history)
    files = manifest["files"]
    for role, file in files.items():
        original = Path(file["path"])
        if original.is_file() and digest(original) != file["sha256"]:
            used = "as it now is" if changed_script and role == "script" else "as it was"
            warn(f"The {role} {original} has changed since the run began. It is used {used}.")
    original = Path(files["script"]["path"])
    script_path = run.source / "script" / original.name
    if changed_script:
        script_path = original
        keep_copy(original, run.source / f"script-{history.parts + 1}" / original.name)
    elif original.is_file() and digest(original) == files["script"]["sha256"]:
        script_path = original
    elif not script_path.is_file() or digest(script_path) != files["script"]["sha256"]:
        raise UserError(f"{script_path}, the run's copy of its script, is damaged or gone.")

    sheet = run.source / "sheet" / files["sheet"]["name"]
    was_at = Path(manifest["study"])
    study = Study(was_at if was_at.is_dir() else run.dataset.resolve().parent)  # if it has moved
    paradigm = Paradigm(manifest["paradigm"], script_path, sheet, None, study)
    script = load_script(script_path, dry=True, beside=original.parent)
    plan = restore_plan(manifest["plan"], paradigm, script.settings, script.condition)
    calibration = Calibration.load(_reload_rig(run, manifest["rig"], study.root))
    doses = count_doses(run.dataset, run.subject, run.session, always=run)
    result = forecast(script, plan, calibration, doses, history, run.dataset)
    return Prepared(plan, calibration, doses, result, history)


def find_resumable(dataset: Path, subject: str | None) -> list[RunFolder]:
    """The runs that did not complete and are not running, the most recent last."""
    check_not_renaming(dataset, subject)
    runs = []
    for run in list_run_folders(dataset, subject):
        history = History.read(run.source)
        if history.status != "completed" and not history.is_running() and run.has_plan():
            runs.append(run)
    return sorted(runs, key=lambda run: run.last_started())


def find_resume_time(run: RunFolder, history: History) -> float:
    """Where the clock goes on from. A long absence is shortened, or it would fill the files."""
    from autonomic.recording.signals import find_last_time

    parts = range(1, history.parts + 1)
    last = max(history.last_time, *(find_last_time(run.source, part) for part in parts))
    if not history.starts:
        return last + 1
    start = history.starts[-1]
    by_the_wall = start.time + time.time() - start.wall_time
    return min(max(by_the_wall, last + 1), last + _LONGEST_GAP_S)


def check_disk(dataset: Path) -> None:
    folder = next(path for path in (dataset.resolve(), *dataset.resolve().parents) if path.exists())
    free = shutil.disk_usage(folder).free
    if free < _LEAST_FREE_BYTES:
        raise UserError(f"Only {free / 1e6:.0f} MB are free for {dataset}. Make room first.")


def _reload_rig(run: RunFolder, recorded: dict[str, str], study: Path) -> Rig:
    path = Path(recorded["path"])
    if path.stem in BUILT_IN and path.parent.parts[-2:] == FILES.parts[-2:]:
        return load_rig(path.stem)
    if not path.is_file():
        warn(f"The rig file {path} is gone. The run's own copy is used.")
        path = run.source / "rig-1" / path.name
    rig, copy = load_rig(path, study), run.source / "rig-1" / path.name
    if copy.is_file() and copy.read_bytes() != path.read_bytes():
        warn(f"The rig file {path} has changed since the run began. It is used as it now is.")
    if (rig.kind == "simulated") != (recorded["kind"] == "simulated"):
        raise UserError(f"{path} was a {recorded['kind']} rig when the run began. Restore it.")
    return rig
