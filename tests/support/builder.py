"""Builder experiments for tests, made with PsychoPy's own classes."""

from psychopy import experiment
from psychopy.experiment import loops
from psychopy.experiment.routines import Routine


def part(kind, name, **values):
    """A component, such as part("Text", "word", stopVal=0.1)."""
    return kind, name, values


def loop(name, *inside, staircase=False, **values):
    """A loop around routines, which are lists of components, and around other loops."""
    return {"name": name, "inside": inside, "staircase": staircase, "values": values}


def write_experiment(path, *flow, **settings):
    made = experiment.Experiment()
    _fill(made.settings, settings)
    _add_all(made, flow)
    made.saveToXML(str(path), makeLegacy=False)
    return path


def _add_all(made, entries):
    for entry in entries:
        start = len(made.flow)
        if isinstance(entry, dict):
            _add_all(made, entry["inside"])
            kind = loops.StairHandler if entry["staircase"] else loops.TrialHandler
            handler = _fill(kind(made, entry["name"]), entry["values"])
            made.flow.addLoop(handler, start, len(made.flow))
            continue
        name = f"routine{len(made.routines) + 1}"
        routine = Routine(name, made)
        made.addRoutine(name, routine)
        for kind, own_name, values in entry:
            component = experiment.getAllComponents(fetchIcons=False)[f"{kind}Component"]
            routine.addComponent(_fill(component(made, name, name=own_name), values))
        made.flow.addRoutine(routine, start)


def _fill(target, values):
    for key, value in values.items():
        param = target.params[key if key in target.params else key.replace("_", " ")]
        param.val = value
        if isinstance(value, str) and value.startswith("$") and param.updates == "constant":
            param.updates = "set every repeat"
    return target
