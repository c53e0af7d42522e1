"""A new task, as a copy of an existing one under another name."""

from __future__ import annotations

import json
import pkgutil
import re
import sys
from pathlib import Path

import tomli
import tomli_w

from autonomic.apps.scaffold.files import fill_template, write_new
from autonomic.conditions.study import SHEET_SUFFIXES, Paradigm, Study
from autonomic.core.errors import UserError
from autonomic.core.tables import read_text
from autonomic.hardware.rig import load_rig
from autonomic.task.materials import find_text
from autonomic.task.preparing import Prepared, prepare

_LONGEST_NAME = 32  # it is part of every data file's path, and Windows allows 260 characters
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d")
_TEST_TRIALS = 3
_SHORT_S = 6


def make_task(study: Study, name: str, source: str) -> list[Path]:
    """Write a task's script, sheet, settings, texts and test, and return their paths."""
    _check_name(name)
    paradigms = study.paradigms()
    _check_unclaimed(study, name, paradigms)
    prepared = prepare(
        _find_source(study, source, paradigms), load_rig("simulated"), thorough=False
    )
    paradigm, root = prepared.plan.paradigm, study.root
    texts = _copy_texts(prepared, name)
    files = {
        root / "experiments" / f"{name}.py": read_text(paradigm.script).encode("utf-8"),
        root / "conditions" / f"{name}{paradigm.sheet.suffix}": paradigm.sheet.read_bytes(),
        root / "conditions" / f"{name}.toml": _write_settings(prepared, name, list(texts)),
        **dict(texts.values()),
        root / "tests" / f"test_{name}.py": _write_test(prepared, name),
    }
    if taken := [path for path in files if path.exists()]:
        raise UserError(f"{taken[0]} exists already. Choose another name, or move it away.")
    return write_new(files)


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", name) or len(name) > _LONGEST_NAME:
        raise UserError(
            f"'{name}' cannot name a task. Use up to {_LONGEST_NAME} of the letters a-z, digits "
            "and single underscores, starting with a letter, as in my_task."
        )
    if _WINDOWS_DEVICES.fullmatch(name):
        raise UserError(f"Windows does not allow a file named '{name}'. Try {name}_task.")
    # Python looks in a script's own folder first, when the script is started by itself.
    if name in sys.stdlib_module_names or name in _list_libraries():
        raise UserError(
            f"A script named {name}.py would hide Python's own module '{name}'. Try {name}_task."
        )


def _list_libraries() -> set[str]:
    folders = [
        entry for entry in sys.path if Path(entry).name in ("site-packages", "dist-packages")
    ]
    return {"autonomic", *(module.name for module in pkgutil.iter_modules(folders))}


def _check_unclaimed(study: Study, name: str, paradigms: list[Paradigm]) -> None:
    for paradigm in paradigms:
        other = paradigm.name.casefold()
        if name in (other, paradigm.script.stem.casefold()):
            raise UserError(f"'{name}' is taken, by {paradigm.script}. Choose another name.")
        if other.startswith(f"{name}_") and len(name) > len(paradigm.script.stem):
            raise UserError(
                f"A script named {name}.py would take over the sheet {paradigm.sheet.name} from "
                f"{paradigm.script.name}: a sheet runs the script with the longest name that "
                "begins its own. Choose another name."
            )
        if other.replace("_", "") == name.replace("_", ""):
            raise UserError(
                f"'{name}' and '{paradigm.name}' would be one task in the data, whose file names "
                "have no underscores. Choose another name."
            )
    for suffix in SHEET_SUFFIXES:
        if (sheet := study.root / "conditions" / f"{name}{suffix}").exists():
            raise UserError(f"{sheet} exists already. Choose another name, or move it away.")


def _find_source(study: Study, source: str, paradigms: list[Paradigm]) -> Paradigm:
    """The paradigm of that name, or else the first of the script of that name."""
    name = Path(source).stem if source.endswith(".py") else source
    of_script = [paradigm for paradigm in paradigms if paradigm.script.stem == name]
    if of_script and name not in (paradigm.name for paradigm in paradigms):
        return of_script[0]
    return study.paradigm(name)


def _copy_texts(prepared: Prepared, name: str) -> dict[str, tuple[Path, bytes]]:
    """For each setting that names a text, its copy's path and content."""
    plan, copies = prepared.plan, {}
    for setting, kind in (("instructions", "instructions"), ("checklist", "checklists")):
        if old := getattr(plan.settings, setting):
            original = find_text(plan, kind, old)
            ending = original.name.removeprefix(Path(old).name.removesuffix(".txt"))  # .de.txt
            path = plan.paradigm.study.root / "stimuli" / kind / f"{name}{ending}"
            copies[setting] = path, original.read_bytes()
    return copies


def _write_settings(prepared: Prepared, name: str, texts: list[str]) -> bytes:
    """The source's own settings with their comments, but for those that name it."""
    paradigm = prepared.plan.paradigm
    own = {"description": f"Adapted from {paradigm.name}"} | dict.fromkeys(texts, name)
    lines = [f"# `autonomic plan {name}` lists all the settings that can go here."]
    lines += [_write_line(key, value) for key, value in own.items()]
    original = read_text(paradigm.settings_file) if paradigm.settings_file else ""
    replaced = re.compile(rf"(?i)\s*({'|'.join(own)})\s*=")
    lines += [line for line in original.splitlines() if not replaced.match(line)]
    text = "\n".join(lines) + "\n"
    try:
        tomli.loads(text)
    except tomli.TOMLDecodeError:
        raise UserError(
            f"{paradigm.settings_file} cannot be copied. Put its description on one line."
        ) from None
    return text.encode("utf-8")


def _write_line(key: str, value: str) -> str:
    return tomli_w.dumps({key: value}).rstrip()


def _write_test(prepared: Prepared, name: str) -> bytes:
    brief = prepare(prepared.plan.paradigm, prepared.rig, max_trials=_TEST_TRIALS, thorough=False)
    settings = json.dumps(_shorten_settings(brief))
    return fill_template("test.py", name=name, trials=len(brief.list_trials()), settings=settings)


def _shorten_settings(brief: Prepared) -> dict[str, int]:
    """The long times which, cut short, save the test time and cost it no trial."""
    paradigm = brief.plan.paradigm
    cuts: dict[str, int] = {}
    for key, value in brief.plan.settings:
        if key.endswith("_s") and isinstance(value, int | float) and value > _SHORT_S:
            overrides = [f"{name}={_SHORT_S}" for name in (*cuts, key)]
            try:
                cut = prepare(
                    paradigm,
                    brief.rig,
                    overrides=overrides,
                    max_trials=_TEST_TRIALS,
                    thorough=False,
                )
            except UserError:
                continue
            new, old = cut.forecast, brief.forecast
            if new.onsets.keys() == old.onsets.keys() and new.length_s < old.length_s:
                if not new.problems:
                    cuts[key], brief = _SHORT_S, cut
    return cuts
