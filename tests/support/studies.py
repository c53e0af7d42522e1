"""Small studies for tests of whole sessions, and the tables that they leave."""

import json
import textwrap

import pandas as pd

from autonomic.apps.console import start_console
from autonomic.conditions.study import Study
from autonomic.core.layout import list_run_folders
from autonomic.hardware.rig import load_rig
from autonomic.task.preparing import prepare
from autonomic.task.recorder import Options
from autonomic.task.running import start_run

HEAD = "from psychopy import visual\nimport autonomic as an\n\ndef run(session):\n"


def write_task(folder, body, sheet="trial_type,count,iti_s\ngo,3,2\n", settings=""):
    """Save a paradigm called `task`, whose `run` has this body."""
    for name, text in {
        "experiments/task.py": HEAD + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n",
        "conditions/task.csv": sheet,
        "conditions/task.toml": settings,
    }.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def write_rig(folder, text):
    path = folder / "test_rig.toml"
    path.write_text('extends = "simulated"\n' + textwrap.dedent(text), encoding="utf-8")
    return path


def run_fast(folder, paradigm="task", rig="simulated", watcher=None, **planning):
    """Rehearse in this process, into `folder/out`."""
    chosen = Study(folder).paradigm(paradigm)
    prepared = prepare(chosen, load_rig(rig), dataset=folder / "out", **planning)
    return start_run(prepared, folder / "out", 1, Options(True, False, watcher, start_console))


def read_table(run, ending):
    return pd.read_csv(run.bids(ending), sep="\t", na_values="n/a", keep_default_na=False)


def read_facts(run):
    return json.loads(run.bids("events.json").read_text(encoding="utf-8"))["Autonomic"]


def only_run(dataset):
    (run,) = list_run_folders(dataset)
    return run
