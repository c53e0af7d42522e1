"""PsychoPy's own compiler, and the calls that are added to its script in memory."""

from __future__ import annotations

import ast
import contextlib
import io
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from autonomic.core.errors import UserError

HOOKS = "_autonomic"
"""The name under which the script finds its `Hooks`."""
_REPLACED = {
    ("setupWindow", "visual.Window"): "open_window",
    ("setupData", "data.ExperimentHandler"): "open_data",
}


def load_experiment(path: Path) -> Any:
    """Read a .psyexp file. Nothing in it is run."""
    if not path.is_file():
        raise UserError(f"There is no file {path}. 'autonomic list' shows the study's experiments.")
    from psychopy import experiment, plugins

    loaded = experiment.Experiment()
    with _blaming(path, "read"):
        plugins.activatePlugins()
        loaded.loadFromXML(str(path))
    if not loaded.flow:
        raise UserError(f"{path} has nothing in its flow. Open it in Builder, and check it.")
    return loaded


def write_script(experiment: Any, path: Path) -> str:
    with _blaming(path, "compile"):
        return str(experiment.writeScript(str(path), target="PsychoPy"))


@contextlib.contextmanager
def _blaming(path: Path, verb: str) -> Iterator[None]:
    """PsychoPy's alerts are about its own devices and the web, so they are not passed on."""
    from psychopy import logging

    logging.console.setLevel(logging.CRITICAL)
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            yield
            logging.flush()
    except Exception as error:
        raise UserError(
            f"PsychoPy cannot {verb} {path} ({type(error).__name__}: {error}). Open it in "
            "Builder, check that it runs there, and save it again."
        ) from error


class HookAdder(ast.NodeTransformer):
    """Adds calls of `Hooks` to the script's tree. Every line keeps its number.

    Attributes:
        timed: the components whose onsets PsychoPy stamps.
    """

    def __init__(self, loops: Collection[str], components: Collection[str]) -> None:
        self._loops, self._components, self._function = loops, components, ""
        self.timed: set[str] = set()

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, self._function = self._function, node.name
        self.generic_visit(node)
        self._function = outer
        if node.name == "run" and not outer:  # Escape returns before this
            node.body.append(_call("finish()", node.body[-1]))
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if hook := _REPLACED.get((self._function, ast.unparse(node.func))):
            node.func = _call(hook, node).value
        owner, _, method = ast.unparse(node.func).rpartition(".")
        if owner in self._loops and method in ("saveAsExcel", "saveAsText"):
            node.args.insert(0, node.func)
            node.func = _call("save_summary", node).value
        return self.generic_visit(node)

    def visit_For(self, node: ast.For) -> Any:
        self.generic_visit(node)
        name = ast.unparse(node.iter)
        is_builders = any(ast.unparse(line) == f"currentLoop = {name}" for line in node.body[:4])
        if name not in self._loops or not is_builders:
            return node
        passes = f"follow_loop({name!r}, {name}, routineTimer, defaultKeyboard)"
        node.iter = _call(passes, node.iter).value
        return [node, _call(f"end_loop({name!r})", node)]

    def visit_Assign(self, node: ast.Assign) -> Any:
        match node.targets:
            case [ast.Attribute(value=ast.Name(id=name), attr="frameNStart")]:
                if name in self._components:
                    self.timed.add(name)
                    return [node, _call(f"start({name!r}, tThisFlipGlobal)", node)]
        return self.generic_visit(node)

    def visit_Expr(self, node: ast.Expr) -> Any:
        line = ast.unparse(node)
        name = line.removeprefix("_").removesuffix("_allKeys.extend(theseKeys)")
        if name != line and name in self._components:
            return [node, _call(f"hear({name!r}, {name}, theseKeys)", node)]
        if line == "logging.setDefaultClock(globalClock)":
            return [node, _call("start_clock()", node)]
        return self.generic_visit(node)


def _call(code: str, place: ast.stmt | ast.expr) -> ast.Expr:
    statement = ast.Expr(ast.parse(f"{HOOKS}.{code}", mode="eval").body)
    for node in ast.walk(statement):
        ast.copy_location(node, place)
    return statement
