"""A Builder experiment that is checked and compiled for a rig."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import CodeType
from typing import Any

from autonomic.conditions.mistakes import Mistakes
from autonomic.core.errors import UserError
from autonomic.hardware.rig.schema import Rig
from autonomic.task.builder.checks import check_flow, check_settings
from autonomic.task.builder.compiling import HookAdder, load_experiment, write_script
from autonomic.task.builder.flow import Flow, is_set
from autonomic.task.builder.settings import BuilderSettings, read_settings

_SUBJECT_FIELD = re.compile(r"(?i)(participant|subject|subj|observer)[ _]?(id|code|n[or]|number)?")
_SESSION_FIELD = re.compile(r"(?i)session[ _]?(id|n[or]|number)?")
_TRACKER_ROUTINES = ("EyetrackerCalibration", "EyetrackerValidation")


@dataclass(frozen=True)
class Experiment:
    """It is ready to run.

    Attributes:
        script: what PsychoPy's compiler wrote. `code` is that with the hooks.
        marked: the components whose onsets are events.
        needs: the rig's outputs that its Code components use.
        caveats: what the operator should know, though it does not stop the session.
    """

    path: Path
    settings: BuilderSettings
    flow: Flow
    script: str
    code: CodeType
    marked: frozenset[str]
    needs: frozenset[str]
    caveats: list[str]
    shows_dialog: bool
    clock_format: str

    def fill_dialog(self, info: dict[str, Any], subject: str, session: int) -> None:
        """Answer the dialog, as pressing OK would."""
        for key, default in info.items():
            name = _name_field(key)
            if name in self.settings.info:
                info[key] = str(self.settings.info[name])
            elif _SUBJECT_FIELD.fullmatch(name):
                info[key] = subject
            elif _SESSION_FIELD.fullmatch(name):
                info[key] = str(session).zfill(len(str(default)) * str(default).isdecimal())
            elif self.shows_dialog and isinstance(default, list | tuple) and default:
                info[key] = default[0]

    def locate(self, line: int) -> str:
        """A line of the script, in Builder's terms."""
        return _locate(self.script, line, self.flow)


def prepare_experiment(path: Path, rig: Rig, overrides: Sequence[str] = ()) -> Experiment:
    """Read, check and compile it. One `UserError` names all that stands in its way."""
    path, mistakes = path.absolute(), Mistakes()
    source = load_experiment(path)
    flow, params = Flow(source), source.settings.params
    fields = _list_fields(source)
    settings = read_settings(path, overrides, list(fields), mistakes)
    needs = check_flow(flow, path, rig, mistakes)
    caveats = list(_list_caveats(params, flow, settings, fields, rig, path))
    _leave_devices_to_rig(params, flow)
    try:
        script = write_script(source, path)
        adder = HookAdder([x.name for x in flow.loops], [x.name for x in flow.components])
        code = compile(adder.visit(ast.parse(script)), f"{path.stem}_lastrun.py", "exec")
    except (SyntaxError, UserError) as error:
        mistakes.raise_any()  # which are the likely cause
        if isinstance(error, UserError):
            raise
        place = _locate(script, error.lineno or 1, flow)
        raise UserError(f"{path}, {place}: {error.msg}. Mend it in Builder.") from error
    where = path.with_suffix(".toml") if path.with_suffix(".toml").is_file() else "--set"
    for key, problem in check_settings(settings, flow, fields, adder.timed, rig):
        mistakes.add(where, problem, key)
    mistakes.raise_any()
    unseen = {each.name for each in flow.components if each.kind in ("Variable", "Static")}
    marked = frozenset(settings.marked or adder.timed - unseen)
    shows_dialog, clock = bool(params["Show info dlg"].val), str(params["clockFormat"].val)
    return Experiment(
        path, settings, flow, script, code, marked, frozenset(needs), caveats, shows_dialog, clock
    )


def _leave_devices_to_rig(params: dict[str, Any], flow: Flow) -> None:
    """Change the experiment in memory, so that it starts no ioHub, tracker or download."""
    params["eyetracker"].val, params["Save hdf5 file"].val = "None", False
    params["Use version"].val = ""
    if params["keyboardBackend"].val == "ioHub":
        params["keyboardBackend"].val = "PsychToolbox"
    for component in flow.components:
        if component.kind in _TRACKER_ROUTINES:
            component.source.params["disabled"].val = True


def _list_caveats(
    params: dict[str, Any],
    flow: Flow,
    settings: BuilderSettings,
    fields: dict[str, str],
    rig: Rig,
    path: Path,
) -> Iterator[str]:
    from psychopy import __version__

    loud = dict.fromkeys(each.name for each in flow.components if each.kind in ("Sound", "Movie"))
    if loud and rig.kind == "lab":
        yield (
            f"PsychoPy plays the sound of {', '.join(loud)} itself, so the rig's calibration and "
            "sound limits do not apply to it. Measure its level before anyone listens, or play "
            "it with rig.play in a Code component."
        )
    skipped = [each.name for each in flow.components if each.kind in _TRACKER_ROUTINES]
    if is_set(params["eyetracker"]) or skipped:
        instead = (
            "The rig's is used" if rig.tracker or rig.kind == "simulated" else "The rig has none"
        )
        routines = f" These routines are left out: {', '.join(skipped)}." * bool(skipped)
        yield f"The experiment's own eye tracker is not opened. {instead}.{routines}"
    if (version := params["Use version"].val) not in (None, "", "latest", __version__):
        yield f"{path.name} asks for PsychoPy {version}, but is run with {__version__}."
    if not flow.choose_trial_loops(settings.trial_loops):
        yield f'{path.name} has no loop with "Is trials" ticked, so it has events but no trials.'
    left = [f"{name} = {text}" for name, text in fields.items() if name not in settings.info]
    if left and params["Show info dlg"].val:
        yield (
            f"The dialog is not shown, so these keep their defaults: {'; '.join(left)}. "
            "To fill one, add --set NAME=VALUE."
        )


def _list_fields(source: Any) -> dict[str, str]:
    """The dialog's fields but for the participant and the session, each with its default."""
    fields = {}
    for key, default in source.settings.getInfo().items():
        name = _name_field(key)
        if not _SUBJECT_FIELD.fullmatch(name) and not _SESSION_FIELD.fullmatch(name):
            choices = re.match(r"\[([^,\]]+)", str(default))
            fields[name] = choices[1] if choices else str(default)
    return fields


def _name_field(key: str) -> str:
    from psychopy.data.utils import parsePipeSyntax

    return str(parsePipeSyntax(key)[0])


def _locate(script: str, line: int, flow: Flow) -> str:
    """The compiler heads each routine's and each Code component's lines with a comment."""
    lines = script.splitlines()[:line]
    text, place = lines[-1].strip(), ""
    routines = re.findall(r"""(?m)^ *# --- .*Routine ["'](\w+)["']""", "\n".join(lines))
    tabs = re.findall(r"(?m)^ *# Run '(.+)' code from (\w+)", "\n".join(lines))
    for component in flow.components:
        for tab, code in component.list_code():
            if tabs and tabs[-1] == (tab, component.name) and text and text in code:
                place = f"{component.place}, {tab}, "
    if routines and not place:
        place = f"routine '{routines[-1]}', "
    return f"{place}at `{text}`"
