"""A lab rig without a lab: a shipped rig file on the DAQ stand-in, and sessions on it.

with favoured(), fake_daq() as daq, virtual_screen() as screen:
    write_rig(folder, "eyeblink_booth", daq.grpc_port())
    with LabSession(folder, screen, "eyeblink_delay") as session:
        session.wait_for(lambda: "port0/line1" in daq.high_lines())
        session.finish()
"""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import tomli
import tomli_w

from autonomic.core.journal import JournalTail
from autonomic.core.layout import list_run_folders
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.rig.loading import FILES, _merge
from tests.support.hands import act, require_hands

ROOT = Path(__file__).resolve().parents[2]
PUFF, REFILL, TONE, PANIC = "port0/line1", "port0/line7", "port0/line0", "port2/line0"
BOOTH_MARKERS = [f"port1/line{bit}" for bit in range(4)]
PSI_PER_V = 3.0
_WINDOW = {
    "index": 0,
    "size_px": [480, 270],
    "width_cm": 20,
    "distance_cm": 60,
    "fullscreen": False,
}
_STAND_IN_EYELINK = """\
import threading, time
from pathlib import Path
from pytest import MonkeyPatch
from autonomic.core.clock import Clock
from tests.support.fake_eyelink import install

host, cut = install(MonkeyPatch(), Clock()), Path(__file__).with_name("cut")

def watch_cable():
    while not cut.exists():
        time.sleep(0.05)
    host.connected = False

threading.Thread(target=watch_cable, daemon=True).start()
"""


def write_rig(folder, shipped, grpc_port=None, *, calibrated=True, **changes):
    """Save a shipped rig file as rig.toml, in a small window. A change to None removes a key."""
    content = tomli.loads((FILES / f"{shipped}.toml").read_text(encoding="utf-8"))
    base = {"screen": _WINDOW, "daq": {"grpc_port": grpc_port} if grpc_port else {}}
    content = _merge(_merge(content, base), changes)
    (folder / "rig.toml").write_text(tomli_w.dumps(_without_none(content)), encoding="utf-8")
    rig = load_rig(folder / "rig.toml")
    if calibrated:
        for topic, points in list_readings(rig).items():
            Calibration.load(rig).add(topic, points)
    return rig


def _without_none(table):
    kept = {key: value for key, value in table.items() if value is not None}
    return {key: _without_none(x) if isinstance(x, dict) else x for key, x in kept.items()}


def list_readings(rig):
    """What the meters of a healthy rig would read."""
    readings = {}
    if rig.sound:
        gates = [[gate.hz, gate.level_db, gate.level_db + 0.5] for gate in rig.sound.gates]
        readings["sound"] = gates or [[hz, 100.0] for hz in (None, 100, 1000, 8000)]
    if rig.reward and rig.reward.line:
        readings["reward"] = [[0.03, 0.05], [0.51, 1.0]]
    return readings


def wire_booth(daq, psi=5.0):
    """The eyeblink booth's pressure sensor and its two converters."""
    daq.feed("ai3", psi / PSI_PER_V)
    daq.wire("ai4", [f"port0/line{bit}" for bit in range(8)])
    daq.wire("ai5", BOOTH_MARKERS)


def hide_pylink(folder):
    """Put the EyeLink stand-in before the real pylink, for sessions that are run in `folder`.

    It uses no network. Its cable is cut by making the file that is returned.
    """
    (folder / "stand_ins").mkdir()
    (folder / "stand_ins" / "pylink.py").write_text(_STAND_IN_EYELINK, encoding="utf-8")
    return folder / "stand_ins" / "cut"


@contextmanager
def virtual_screen(*options):
    """A display of its own, so that the keys sent to it reach no other window."""
    require_hands()
    if sys.platform == "win32":  # there, keys are sent to the one window
        yield ""
        return
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x800x24", "-nolisten", "tcp"]
    with subprocess.Popen(
        [*command, "-noreset", *options],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


class LabSession:
    """`autonomic run` on the rig.toml in `folder`, with an operator who agrees to everything.

    With no paradigm, it resumes the run that is there. A script that opens the rig is run as it is.
    """

    def __init__(self, folder, screen, paradigm, *arguments, console=False):
        paths = os.pathsep.join(map(str, [folder / "stand_ins", ROOT / "lib", ROOT]))
        self._env = {**os.environ, "DISPLAY": screen, "PYTHONPATH": paths}
        self._env.pop("AUTONOMIC_VIRTUAL_DISPLAY", None)
        command = [sys.executable, "-m", "autonomic"]
        command += ["run", paradigm, "--subject", "01"] if paradigm else ["resume", "data"]
        command += [*arguments, *["--no-console"] * (not console)]
        if paradigm and paradigm.endswith(".py"):
            command = [sys.executable, paradigm, *arguments]
        self.process = psutil.Popen(
            command,
            cwd=folder,
            env=self._env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )
        self.dataset, self.entries, self._said = folder / "data", [], []
        self._earlier = list_run_folders(self.dataset) if paradigm else []
        self._part = 1 if paradigm else 2
        self._journal, self._key, self._press_at, self._family = None, None, 0.0, []
        self._listener = threading.Thread(target=self._said.extend, args=[self.process.stderr])
        self._listener.start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in [*self.list_workers(), self.process]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        self._listener.join()
        self.process.stderr.close()

    @property
    def run(self):
        return next(
            (run for run in list_run_folders(self.dataset) if run not in self._earlier), None
        )

    @property
    def said(self):
        """All that the operator has been told on the terminal."""
        return "".join(self._said)

    def list_workers(self):
        """In the order of their start: the journal, the outputs, then the rest."""
        with suppress(psutil.NoSuchProcess):
            children = sorted(self.process.children(), key=lambda child: child.create_time())
            workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
            self._family = workers or self._family
        return self._family

    def list_events(self, name):
        return [e for e in self.entries if e["type"] == "event" and e["name"] == name]

    def press(self, key):
        act(self.process, self._env, "mousemove", "640", "400", "key", key)

    def wait_for(self, condition, *, every_s=0.005, within_s=120):
        give_up = time.monotonic() + within_s
        while not condition():
            assert self.process.poll() is None or condition(), f"It ended early:\n{self.said}"
            assert time.monotonic() < give_up, f"It hangs:\n{self.said}"
            self._operate()
            time.sleep(every_s)

    def finish(self, **waiting):
        """Wait for it and its workers to end, and return its exit code."""
        self.wait_for(lambda: self.process.poll() is not None, **{"every_s": 0.1} | waiting)
        self._listener.join(60)
        assert not self._listener.is_alive(), "A worker outlived the session."
        self._key = None
        self._read_journal()
        assert "Traceback" not in self.said, self.said
        return self.process.returncode

    def _read_journal(self):
        if not self._journal and self.run:
            self._journal = JournalTail(self.run.source / f"journal-{self._part}.jsonl")
        new = list(self._journal.read_stored()) if self._journal else []
        self.entries += new
        return new

    def _operate(self):
        for entry in self._read_journal():
            if entry["type"] == "question":
                self._key, self._press_at = "F9", 0.0
            elif entry.get("state") == "calibrating":
                self._key, self._press_at = "Escape", time.monotonic() + 0.5
            elif entry.get("name") == "instructions":
                self._key, self._press_at = "space", 0.0
            elif entry["type"] in ("answer", "zero") or entry.get("name") == "calibration":
                self._key = None
        if self._key and time.monotonic() >= self._press_at:
            self.press(self._key)
            # Any key but the page-turner would mean something else the second time.
            self._press_at = time.monotonic() + (0.4 if self._key == "space" else 20)
