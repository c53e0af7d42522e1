"""Loading a script, with PsychoPy or with a stub of it, and pointing at its mistakes."""

from __future__ import annotations

import ast
import builtins
import inspect
import io
import linecache
import re
import sys
import time
import traceback
import types
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from autonomic.conditions import Condition, Settings
from autonomic.core.errors import DeviceError, UserError, suggest
from autonomic.core.tables import read_text
from autonomic.task.dry_run.psychopy_stub import PsychopyStub

_PREFIX = "autonomic_script_"
_DECLARE = {
    Condition: "Declare the column in `class Condition`, and add it to the sheet.",
    Settings: "Declare the setting in `class Settings`.",
}


@dataclass(frozen=True)
class Script:
    """`caveats` fills with the unwise calls that a dry run of it meets."""

    path: Path
    settings: type[Settings]
    condition: type[Condition]
    run: Callable[[Any], None]
    caveats: list[str]
    folder: Path
    modules: dict[str, types.ModuleType]

    def find_class(self, module: str, name: str) -> Any:
        """This load's version of a class that a dry run met, if it is at a module's top level."""
        own = module.removeprefix(_PREFIX)
        return getattr(
            self.modules.get(own) if own != module else sys.modules.get(module), name, None
        )

    def reload_dry(self) -> Script:
        """The script for another dry run, free of what the last one did to its variables."""
        with redirect_stdout(io.StringIO()):
            return load_script(self.path, dry=True, beside=self.folder)


def load_script(path: Path, *, dry: bool, beside: Path | None = None) -> Script:
    """Run a script's top level. In a `dry` load, what it imports from PsychoPy is a stub.

    It can import modules from its own folder, or from `beside` if it is a copy.
    """
    folder = beside or path.parent
    loader = _Loader(folder, dry)
    with pointing_at(path):
        names = vars(loader.load(path))
    if not callable(names.get("run")):
        raise UserError(f"{path} has no function `run`. Add `def run(session):` with the task.")
    try:
        inspect.signature(names["run"]).bind("session")
    except TypeError:
        raise UserError(f"{path}: `run` takes one argument. Write `def run(session):`.") from None
    for name, base in (("Settings", Settings), ("Condition", Condition)):
        misnamed = [
            key
            for key, value in names.items()
            if isinstance(value, type) and issubclass(value, base) and value is not base
        ]
        if misnamed and name not in names:
            raise UserError(f"{path}: the class `{misnamed[-1]}` must be named `{name}`.")
        found = names.setdefault(name, base)
        if not (isinstance(found, type) and issubclass(found, base)):
            raise UserError(f"{path}: write `class {name}(an.{name}):`.")
    return Script(
        path,
        names["Settings"],
        names["Condition"],
        names["run"],
        loader.caveats,
        folder,
        loader.modules,
    )


def find_event_names(path: Path) -> set[str]:
    """The names that a script spells out as `event="..."` or `.mark("...")`."""
    named: list[ast.expr] = []
    for node in ast.walk(ast.parse(read_text(path))):
        if isinstance(node, ast.Call) and (method := getattr(node.func, "attr", "rest")) != "rest":
            named += [keyword.value for keyword in node.keywords if keyword.arg == "event"]
            named += node.args[:1] if method == "mark" else []
    return {str(name.value) for name in named if isinstance(name, ast.Constant)}


def find_idle_draws(path: Path) -> list[str]:
    """Warn of `stimulus.draw()` in a script that has no way to put a drawing on the screen."""
    nodes = list(ast.walk(ast.parse(read_text(path))))
    calls = [(getattr(n.func, "attr", ""), n) for n in nodes if isinstance(n, ast.Call)]
    has_own_draw = any(isinstance(n, ast.FunctionDef) and n.name == "draw" for n in nodes)
    if has_own_draw or any(method in ("flip", "frames") for method, _ in calls):
        return []
    return [
        f"draw() alone shows nothing. Use trial.show.\n  {_show_place((str(path), call.lineno))}"
        for method, call in calls
        if method == "draw" and not call.args
    ]


def find_stale_reads(path: Path, adjustable: Iterable[str]) -> Iterator[str]:
    """Warn of an adjustable setting that `run` reads only outside its loop of trials."""
    tree = ast.parse(read_text(path))

    def list_read_once(node: ast.AST) -> Iterator[ast.AST]:
        for child in ast.iter_child_nodes(node):
            by_trial = isinstance(child, ast.For) and ".blocks(" not in ast.unparse(child.iter)
            if not by_trial and not isinstance(child, ast.While | ast.FunctionDef | ast.Lambda):
                yield child
                yield from list_read_once(child)

    runs = [n for n in tree.body if isinstance(n, ast.FunctionDef) and n.name == "run"]
    once = {node for run in runs for node in list_read_once(run)}
    for name in adjustable:
        reads = [n for n in ast.walk(tree) if isinstance(n, ast.Attribute) and n.attr == name]
        if reads and once.issuperset(reads):
            yield (
                f"{name} is adjustable, but a change would not reach the trials. Read it inside "
                f"their loop.\n  {_show_place((str(path), reads[0].lineno))}"
            )


class _Loader:
    """Loads a script and the modules beside it afresh, so that none keeps a dry run's state."""

    def __init__(self, folder: Path, dry: bool) -> None:
        self._folder, self._dry = folder, dry
        self.modules: dict[str, types.ModuleType] = {}
        self.caveats: list[str] = []

    def load(self, path: Path) -> types.ModuleType:
        module = types.ModuleType(_PREFIX + path.stem)
        module.__file__ = str(path)
        module.__dict__["__builtins__"] = vars(builtins) | {"__import__": self._import}
        sys.modules[module.__name__] = self.modules[path.stem] = module
        exec(compile(read_text(path), str(path), "exec", dont_inherit=True), module.__dict__)
        return module

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        top = name.partition(".")[0]
        if self._dry and top == "psychopy":
            return PsychopyStub._for(name if fromlist else top, self._caution)
        if self._dry and name == "time":
            sleepless = types.ModuleType("time")
            vars(sleepless).update(vars(time), sleep=PsychopyStub._for("time.sleep", self._caution))
            return sleepless
        if not level and self._is_own(top):
            if (file := self._folder / f"{name}.py").is_file():
                return self.modules.get(name) or self.load(file)
            if str(self._folder) not in sys.path:  # a package is left to Python
                sys.path.append(str(self._folder))
        return builtins.__import__(name, globals, locals, fromlist, level)

    def _is_own(self, name: str) -> bool:
        """Whether a module is in the script's folder, and is not the namesake of a library."""
        folder = str(self._folder)
        if name in sys.stdlib_module_names or name == "autonomic":
            return False
        if not ((self._folder / f"{name}.py").is_file() or (self._folder / name).is_dir()):
            return False
        library = PathFinder.find_spec(name, [entry for entry in sys.path if entry != folder])
        return not (library and library.origin)

    def _caution(self, message: str) -> None:
        add_caveat(self.caveats, message)


def list_own_lines() -> list[tuple[str, int]]:
    """The files and lines of the script through which this call came, innermost first."""
    # A dry run asks at every question, so the walk ends where it leaves the script.
    lines: list[tuple[str, int]] = []
    frame: types.FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__", "").startswith(_PREFIX):
            lines.append((frame.f_code.co_filename, frame.f_lineno))
        elif lines:
            break
        frame = frame.f_back
    return lines


def add_caveat(caveats: list[str], message: str) -> None:
    """Add a warning, once, with the line of the script from which this call came."""
    place = _show_place(list_own_lines()[0])
    if (caveat := f"{message}\n  {place}") not in caveats:
        caveats.append(caveat)


@contextmanager
def pointing_at(path: Path) -> Iterator[None]:
    """Turn an error that came through a script into one that shows the script's own line."""
    try:
        yield
    except Exception as error:
        places = _list_own(traceback.walk_tb(error.__traceback__))
        if isinstance(error, SyntaxError) and (places or error.filename == str(path)):
            if Path(error.filename or "").is_file():
                places.append((str(error.filename), error.lineno or 0))
        if not places or isinstance(error, DeviceError):  # a device is not the script's fault
            raise
        if isinstance(error, UserError):
            raise type(error)(f"{error}\n  {_show_place(places[-1])}") from error
        raise UserError(f"{_explain(error)}\n  {_show_place(places[-1])}") from error


def needs_psychopy(error: BaseException) -> bool:
    """Whether a dry run may have failed only because PsychoPy was a stub."""
    cause = error.__cause__ or error
    modules = [_name_module(frame) for frame, _ in traceback.walk_tb(cause.__traceback__)]
    return "PsychopyStub" in str(cause) or any(name.startswith("psychopy.") for name in modules)


def _name_module(frame: types.FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _list_own(frames: Iterable[tuple[types.FrameType, int]]) -> list[tuple[str, int]]:
    """The files and lines of those frames that are in a script, or in a module beside it."""
    own = ((frame, line) for frame, line in frames if _name_module(frame).startswith(_PREFIX))
    return [(frame.f_code.co_filename, line) for frame, line in own]


def _show_place(place: tuple[str, int]) -> str:
    file, line = place
    linecache.checkcache(file)  # the launcher lives on while a script is mended
    return f"at {file}, line {line}: {linecache.getline(file, line).strip()}".removesuffix(": ")


def _explain(error: Exception) -> str:
    if getattr(error, "code", "") == "model-field-missing-annotation":  # from pydantic
        name = "".join(re.findall(r"'(\w+)'|`(\w+)", str(error))[0])
        return f"'{name}' needs a type, as in `{name}: float = ...`."
    cause = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{type(error).__name__}: {cause.rstrip('.')}.{_find_hint(error)}".replace("?.", "?")


def _find_hint(error: Exception) -> str:
    if isinstance(error, NameError) and error.name:
        frame = [frame for frame, _ in traceback.walk_tb(error.__traceback__)][-1]
        return suggest(error.name, [*frame.f_locals, *frame.f_globals])
    if not isinstance(error, AttributeError) or not error.name:
        return ""
    for base, advice in _DECLARE.items():
        if isinstance(error.obj, base):
            return suggest(error.name, vars(error.obj)) or f" {advice}"
    return suggest(error.name, [name for name in dir(error.obj) if not name.startswith("_")])
