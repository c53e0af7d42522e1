"""Loading a class that a lab names by its import path, such as "my_lab.labjack:U3"."""

from __future__ import annotations

import importlib.util
import re
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from autonomic.core.errors import UserError, suggest

T = TypeVar("T")
_IMPORT_PATH = re.compile(r"(\w+(?:\.\w+)*):(\w+)")
_homes: dict[str, Path] = {}  # the folder of each module or package that is not installed


def load_class(import_path: str, base: type[T], folders: Iterable[Path] = ()) -> type[T]:
    """The subclass of `base` at "module:Class". The module is in one of `folders`, or installed.

    The folder joins the end of `sys.path`, which spawned workers inherit. `UserError` says what is
    wrong, and leaves it to the caller to say which file and key gave the path.
    """
    match = _IMPORT_PATH.fullmatch(import_path)
    if not match or match[1].endswith(".py"):
        raise UserError(
            f"{import_path!r} is not an import path. For the class U3 in my_lab/labjack.py, write "
            '"my_lab.labjack:U3".'
        )
    name, folders = match[1], list(dict.fromkeys(folders))
    stem = Path(*name.split("."))
    files = (stem.with_suffix(".py"), stem / "__init__.py")
    home = next((x for x in folders if any((x / file).is_file() for file in files)), None)
    if home:
        _make_importable(stem.parts[0], home)
    try:
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if not isinstance(error, ModuleNotFoundError) or home or not _is_within(name, error.name):
            raise UserError(f"{name} did not load: {describe_error(error)}.") from error
        where = " or ".join(map(str, folders)) or "the study"
        raise UserError(f"There is no {files[0]} in {where}, and none is installed.") from None
    kinds = {k: x for k, x in vars(module).items() if isinstance(x, type) and issubclass(x, base)}
    if match[2] in kinds:
        return kinds[match[2]]
    if hasattr(module, match[2]):
        raise UserError(f"{import_path} must be a subclass of autonomic.{base.__name__}.")
    raise UserError(f"{module.__file__} has no class {match[2]}.{suggest(match[2], kinds)}")


def describe_error(error: BaseException) -> str:
    """An exception in a lab's code, in one line, with the deepest place that is not a library's."""
    text = f"{type(error).__name__}: {error}".rstrip(": .")
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if any(Path(frame.filename).is_relative_to(x) for x in _list_places()):
            return f"{text} ({frame.filename}, line {frame.lineno})"
    return text


def list_local_files() -> dict[Path, Path]:
    """The loaded files that are not installed, by their paths within their folders."""
    files = {}
    for name, module in list(sys.modules.items()):
        home = _homes.get(name.partition(".")[0])
        if home and (file := getattr(module, "__file__", None)):
            files[Path(file).relative_to(home)] = Path(file)
    return files


def _list_places() -> list[Path]:
    return [home / f"{top}{end}" for top, home in _homes.items() for end in ("", ".py")]


def _is_within(module: str, package: str | None) -> bool:
    return f"{module}.".startswith(f"{package}.")


def _make_importable(top: str, folder: Path) -> None:
    if _homes.get(top) == folder and str(folder) in sys.path:
        return
    if earlier := _homes.pop(top, None):  # another study's module of the same name
        for name in [name for name in sys.modules if _is_within(name, top)]:
            del sys.modules[name]
        if earlier not in _homes.values() and str(earlier) in sys.path:
            sys.path.remove(str(earlier))
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    spec = importlib.util.find_spec(top)
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    if not any(place and Path(place).parent == folder for place in places):
        raise UserError(
            f"Python has another module named {top}, which hides the one in {folder}. Rename yours."
        )
    _homes[top] = folder
