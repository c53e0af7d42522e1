"""What would stop a Builder experiment, found before the participant sits down."""

from __future__ import annotations

import ast
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from autonomic.conditions.mistakes import Mistakes
from autonomic.core.errors import suggest
from autonomic.hardware.outputs.markers import find_clashes
from autonomic.hardware.rig.schema import Rig
from autonomic.task.builder.flow import Component, Flow, evaluate, read_conditions
from autonomic.task.builder.settings import BuilderSettings

_DISABLE = "Disable it in Builder, on its Testing tab."
_OWN_MARKERS = (
    "would drive a port itself, outside the rig's limits. The rig sends a marker at each onset, "
    f"and the setting marker_codes fixes the codes. {_DISABLE}"
)
_UNKNOWN = "is unknown to this PsychoPy. Install its plugin, or disable it in Builder."
_UNSUPPORTED = {
    "ParallelOut": _OWN_MARKERS,
    "SerialOut": _OWN_MARKERS,
    "Unknown": _UNKNOWN,
    "UnknownPlugin": _UNKNOWN,
    "PavloviaSurvey": f"runs only in a browser. {_DISABLE}",
    "Microphone": f"is a Microphone, which is not supported. {_DISABLE}",
    "Camera": f"is a Camera, which is not supported. {_DISABLE}",
}
_TRACKER_CODE = re.compile(r"pylink|tobii_research|pygaze|iohub|launchHubServer|ioServer")
_OUTPUTS = {"play": "sound", "puff": "airpuff", "reward": "reward"}
_FILE_PARAMS = ("image", "mask", "tex", "sound", "movie", "Items")
_FILE_NAME = re.compile(r"(?!\w+://).*\.[A-Za-z][A-Za-z0-9]{1,4}")


def check_flow(flow: Flow, path: Path, rig: Rig, mistakes: Mistakes) -> set[str]:
    """Check the components, code and files. Return the rig's outputs that the code uses."""
    from psychopy import prefs

    needs, assigned = set[str](), set[str]()
    has = {name for name in _OUTPUTS.values() if getattr(rig, name)} | set(rig.outputs)
    for component in flow.components:
        device = getattr(component.source.params.get("deviceLabel"), "val", None)
        is_device = component.kind.endswith(("Validator", "Box", "Sensor"))
        if problem := _UNSUPPORTED.get(component.kind):
            mistakes.add(path, f"it {problem}", component.place)
        elif is_device and device and device not in prefs.devices:
            problem = f"its device '{device}' is not set up in Builder's Device Manager. Set it up."
            mistakes.add(path, problem, component.place)
        for tab, code in component.list_code():
            place = f"{component.place}, {tab}"
            try:
                nodes = list(ast.walk(ast.parse(code)))
            except SyntaxError:  # it may be whole in the script, which is compiled later
                continue
            if problem := _find_own_tracker(nodes):
                mistakes.add(path, problem, place)
            names = (node for node in nodes if isinstance(node, ast.Name))
            assigned |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
            for output in _list_outputs(nodes):
                needs.add(output)
                if output not in has:
                    problem = f"it uses '{output}', which the rig '{rig.name}' does not have."
                    mistakes.add(path, f"{problem} Choose another with --rig.", place)
    for loop in flow.loops:
        for problem in read_conditions(loop, path.parent, assigned):
            mistakes.add(path, problem, f"loop '{loop.name}'")
    for component in flow.components:
        if missing := sorted(set(_list_missing(component, path.parent, assigned))):
            more = f" and {len(missing) - 10} more" * (len(missing) > 10)
            problem = f"not found in {path.parent}: {', '.join(missing[:10])}{more}."
            mistakes.add(path, f"{problem} Copy it there, or mend the name.", component.place)
    return needs


def check_settings(
    settings: BuilderSettings,
    flow: Flow,
    fields: Collection[str],
    timed: Collection[str],
    rig: Rig,
) -> Iterator[tuple[str, str]]:
    """Each setting that names what the experiment lacks, and the problem."""
    loops = flow.choose_trial_loops(settings.trial_loops)
    columns = {name for loop in loops for row in loop.rows for name in row}
    marked = settings.marked or timed
    code = "\n".join(code for each in flow.components for _, code in each.list_code())
    # A Code component may log an event of any name, and a loop's file may be chosen as it runs.
    is_coded = settings.analyze_event in code
    is_unread = any(loop.has_file and not loop.sheets for loop in loops)
    named: list[tuple[str, list[str], Collection[str], str]] = [
        ("marked", settings.marked, timed, "components with an onset"),
        ("response", [settings.response], timed, "components with an onset"),
        ("trial_loops", settings.trial_loops, [loop.name for loop in flow.loops], "loops"),
        ("trial_type", [settings.trial_type] * (not is_unread), columns, "columns"),
        ("analyze_event", [settings.analyze_event] * (not is_coded), marked, "marked components"),
        ("info", list(settings.info), fields, "fields to fill"),
    ]
    for key, names, known, what in named:
        for name in names:
            if name and name not in known:
                listed = ", ".join(sorted(known)) or "none"
                yield key, f"'{name}' is none of the {what} ({listed}).{suggest(name, known)}"
    for clash in find_clashes(settings.marker_codes, rig):
        yield "marker_codes", clash


def _find_own_tracker(nodes: list[ast.AST]) -> str:
    words = (getattr(node, key, "") for node in nodes for key in ("id", "attr", "name", "module"))
    if found := _TRACKER_CODE.search(" ".join(filter(None, words))):
        return (
            f"it uses {found[0]}, but only the rig may open ioHub or an eye tracker. Remove those "
            "lines: rig.gaze(), rig.pupil() and rig.mark(name) reach the rig's tracker."
        )
    return ""


def _list_outputs(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Call(func=ast.Attribute(value=owner, attr=method), args=arguments):
                if not re.fullmatch(r"rig|(\w+\.)?get_rig\(\)", ast.unparse(owner)):
                    continue
                if method in _OUTPUTS:
                    yield _OUTPUTS[method]
                elif method == "pulse" and arguments and isinstance(arguments[0], ast.Constant):
                    yield str(arguments[0].value)


def _list_missing(component: Component, folder: Path, unknown: Collection[str]) -> Iterator[str]:
    from psychopy.tools.filetools import defaultStim

    for key, param in component.source.params.items():
        if key in _FILE_PARAMS or param.valType == "file":
            for row in component.loop.rows if component.loop else [{}]:
                name = evaluate(param, row, unknown)
                if isinstance(name, str) and _FILE_NAME.fullmatch(name) and name not in defaultStim:
                    if not (folder / name).is_file():
                        yield name
