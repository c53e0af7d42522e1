"""The measures of a study: ours, and those in its own `measures` folder."""

from __future__ import annotations

import importlib
import re
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from autonomic.core.errors import UserError
from autonomic_analysis.measures.builtin import MODULES, find_measures, load_builtin
from autonomic_analysis.measures.measure import Measure

Measures = Mapping[str, type[Measure]]
LEADING_COLUMNS = ["subject", "session", "run", "trial", "block", "trial_type"]
_RESERVED = (*LEADING_COLUMNS, "group", "phase", "onset", "duration", "event", "sheet")
_PACKAGE = "_study_measures"


def find_lab_folder(dataset: Path | None = None) -> Path | None:
    """The `measures` folder of the study that holds the dataset, or else of the current folder."""
    homes = [Path.cwd()]
    if dataset and any(
        (dataset.resolve().parent / x).is_dir() for x in ("conditions", "experiments")
    ):
        homes.insert(0, dataset.resolve().parent)
    for folder in (home / "measures" for home in homes):
        # A folder of that name may hold other scripts, which must not be run.
        if any(b"autonomic_analysis" in path.read_bytes() for path in folder.glob("[!.]*.py")):
            return folder
    return None


def load_measures(folder: Path | None = None) -> Measures:
    """Every measure by name, in the order of the report. A lab's files are read afresh."""
    measures = load_builtin()
    if folder is None:
        return measures
    for name in [name for name in sys.modules if name.partition(".")[0] == _PACKAGE]:
        del sys.modules[name]
    sys.modules[_PACKAGE] = package = ModuleType(_PACKAGE)
    package.__path__ = [str(folder)]
    importlib.invalidate_caches()
    for path in sorted(folder.glob("[!_.]*.py")):
        for measure in _load_file(path):
            _check(measure, measures, path)
            measures[measure.name] = measure
    return measures


def describe_error(error: BaseException) -> str:
    """One line for the user; for a fault in code, with its place in a lab's measure or in ours."""
    if isinstance(error, UserError | OSError):
        return str(error)
    frames = [
        (frame.f_globals.get("__name__", "").partition(".")[0], frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    places = [x for name in ("autonomic_analysis", _PACKAGE) for x in frames if x[0] == name]
    place = f" at {Path(places[-1][1]).name}, line {places[-1][2]}" if places else ""
    return f"{type(error).__name__}: {error} (an unforeseen error{place})."


def _load_file(path: Path) -> list[type[Measure]]:
    # Python's cache of compiled files misses a small edit that is made within a second.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        found = find_measures(importlib.import_module(f"{_PACKAGE}.{path.stem}"))
    except (Exception, SystemExit) as error:
        cause = (
            f"SyntaxError: {error}." if isinstance(error, SyntaxError) else describe_error(error)
        )
        raise UserError(f"{path} did not load: {cause}") from error
    finally:
        sys.dont_write_bytecode = before
    if not found:
        raise UserError(
            f"{path} defines no subclass of autonomic_analysis.Measure. If it only holds shared "
            f"code, rename it _{path.name}."
        )
    return found


def _check(measure: type[Measure], others: Measures, path: Path) -> None:
    """Refuse a measure whose columns or tables could be taken for another's."""
    name, place = measure.name, f"{path}: {measure.__name__}"
    if not re.fullmatch(r"[a-z][a-z0-9_]*", str(name)):
        raise UserError(f'{place} needs a name in small letters, such as name = "breathing".')
    for other in (*MODULES, *others, *_RESERVED):
        if f"{name}_".startswith(f"{other}_") or other.startswith(f"{name}_"):
            raise UserError(
                f"{place}: the name '{name}' clashes with '{other}' in the trial table. "
                "Choose one that starts with another word."
            )
    measure.title = measure.title or name.replace("_", " ").capitalize()
    if measure.title.casefold() in (other.title.casefold() for other in others.values()):
        raise UserError(f"{place}: another measure has the title '{measure.title}'. Change it.")
