"""The console as a process: in a terminal, frozen, killed and orphaned."""

import multiprocessing
import os
import select
import signal
import subprocess
import sys
import time

import psutil
import pytest

from autonomic.apps.console import start_console
from autonomic.core.clock import Clock
from tests.conftest import ROOT
from tests.lib.apps.console.scene import Scene, start
from tests.support.studies import only_run, read_facts, read_table, write_task

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

TASK = """
import fcntl, os, sys, termios
from pathlib import Path
from autonomic.core.clock import Clock
from autonomic.apps.console import start_console
from tests.lib.apps.console.scene import Scene, start, state

fcntl.ioctl(0, termios.TIOCSCTTY, 0)
scene = Scene(Path(sys.argv[1]), start(), state("running"))
console = start_console(scene.run, 1, Clock(), scene.shared, False)
print(console.connection.recv().text, flush=True)
if sys.argv[2] == "dies":
    os._exit(1)
console.close()
print(bool(termios.tcgetattr(0)[3] & termios.ECHO))
"""


def wait_for(condition, what):
    until = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < until, what
        time.sleep(0.05)
    return found


def find_console(task):
    """It is the one child of lower priority."""
    return next((child for child in task.children() if child.nice() > task.nice()), None)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_closing_ends_even_a_frozen_console(tmp_path):
    scene = Scene(tmp_path, start())
    earlier = set(multiprocessing.active_children())
    console = start_console(scene.run, 1, Clock(), scene.shared, graphical=False)
    (child,) = set(multiprocessing.active_children()) - earlier
    process = psutil.Process(child.pid)
    process.suspend()
    console.close()
    wait_for(lambda: is_gone(process), "the console is still there")


@posix_only
@pytest.mark.parametrize("ending", ["closes", "dies"])
def test_in_a_terminal_it_takes_keys_and_ends_with_the_task(tmp_path, ending):
    ours, theirs = os.openpty()
    command = [sys.executable, "-c", TASK, tmp_path, ending]
    streams = {"stdin": theirs, "stderr": theirs, "stdout": subprocess.PIPE}
    task, shown = psutil.Popen(command, cwd=ROOT, start_new_session=True, **streams), bytearray()

    def shows_status():
        if select.select([ours], [], [], 0)[0]:
            shown.extend(os.read(ours, 4096))
        return b"\rRunning | 3 trials | 1:10 left" in shown

    try:
        wait_for(shows_status, shown)
        console = find_console(task)
        os.write(ours, b"\x1b[A")
        time.sleep(0.5)
        os.write(ours, "ncafé\n".encode())
        printed = task.communicate(timeout=120)[0].decode().split()
        assert printed == ["café", "True"] if ending == "closes" else printed == ["café"]
        wait_for(lambda: is_gone(console), "the console outlived the task")
    finally:
        if task.poll() is None:
            task.kill()
        os.close(ours)
        os.close(theirs)


@posix_only
def test_a_session_completes_though_its_console_is_frozen_and_then_killed(tmp_path, display):
    body = """
    from pathlib import Path
    for trial in session.trials():
        trial.play(an.tone(800, 0.05, 60), event="beep")
        # The test says when it has done its worst.
        step = Path({1: "drawn", 4: "killed"}.get(trial.number, "."))
        while type(session.window).__module__.startswith("psychopy") and not step.exists():
            trial.wait(0.1)
    """
    write_task(tmp_path, body, "trial_type,count,iti_s\ngo,6,0.5\n", "prepare_s = 0.3")
    command = [sys.executable, "-m", "autonomic", "run", "task", "--subject=1", "--rig=simulated"]
    # The console then takes the display for one that a person can see, and opens its window.
    environment = os.environ | {"AUTONOMIC_VIRTUAL_DISPLAY": "", "QT_QPA_PLATFORM": "offscreen"}
    task = psutil.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE, text=True)

    def count_trials():
        assert task.poll() is None, task.stderr.read()
        journals = tmp_path.glob("rehearsal/sourcedata/*/*/*/journal-1.jsonl")
        return sum(path.read_text("utf-8").count('"type": "trial_start"') for path in journals)

    try:
        wait_for(count_trials, "no trial began")
        console, children = find_console(task), task.children()
        wait_for(lambda: console.num_threads() > 1, "the console did not open")
        console.send_signal(signal.SIGSTOP)
        (tmp_path / "drawn").touch()
        wait_for(lambda: count_trials() == 4, "the frozen console held the session up")
        console.kill()
        (tmp_path / "killed").touch()
        errors = task.communicate(timeout=120)[1]
    finally:
        if task.poll() is None:
            task.kill()
    run = only_run(tmp_path / "rehearsal")
    assert (task.returncode, read_facts(run)["Status"]) == (0, "completed"), errors
    assert list(read_table(run, "events.tsv").query("event == 'beep'")["trial"]) == [*range(1, 7)]
    assert "The console has closed" in errors
    assert "Traceback" not in errors
    wait_for(lambda: all(map(is_gone, children)), "a process was left")
