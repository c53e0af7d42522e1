import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import autonomic as an
from autonomic.apps.rig_check.check import check_rig
from autonomic.conditions.study import Study
from autonomic.core.clock import Clock
from autonomic.hardware.drivers import conformance
from autonomic.hardware.drivers.open import open_port
from autonomic.hardware.rig import Rig, load_rig
from tests.support.lab import LabSession, virtual_screen

EXAMPLE = Path(__file__).parents[3] / "example_study" / "file_daq.py"
RIG = """\
[screen]
size_px = [480, 270]
fullscreen = false

[daq]
driver = "file_daq:FileDaq"
log = "lines.txt"
channels.belt = { input = "ai0", kind = "respiration", gain = 2 }

[[markers]]
driver = "daq"
lines = ["port0/line0", "port0/line1", "port0/line2"]
"""
SCRIPT = """\
import autonomic as an

class Condition(an.Condition):
    pass

def run(session):
    for trial in session.trials():
        trial.mark("cue")
        trial.wait(0.4)
"""


@pytest.fixture(autouse=True)
def listen_briefly(monkeypatch):
    monkeypatch.setattr(conformance, "_LISTEN_S", 0.1)


def write_study(folder, rig=RIG, old="", new=""):
    code = EXAMPLE.read_text(encoding="utf-8")
    assert old in code
    (folder / EXAMPLE.name).write_text(code.replace(old, new), encoding="utf-8")
    (folder / "rig.toml").write_text(rig, encoding="utf-8")
    return folder / "rig.toml"


def test_the_example_conforms_and_no_line_is_made_active(tmp_path):
    assert an.check_drivers(write_study(tmp_path)) == []
    assert {row[-1] for row in (tmp_path / "lines.txt").read_text().splitlines()} == {"0"}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("def open_port", "def open", "the driver needs open_port"),
        ("def make_safe", "def safe", "make_safe"),
        ("return Inputs(self, clock)", "return None", "must open an autonomic.Source"),
        ("self.file.close()", "self.file.shut()", "file_daq.py, line 40)"),
        ("    def make_safe", "    def load(self, steps): ...\n    def make_safe", "fire and"),
        ("    def make_safe", "    def read(self): return 0\n    def make_safe", "read gave 0"),
        ("print(self", "__import__('time').sleep(0.003); print(self", "write takes"),
        ('Stream("daq"', 'Stream("u3"', "needs a name that matches daq"),
        ("name, c.kind", "name, 'breath'", "unknown kind 'breath'"),
        ("Channel(name", "Channel(c.input", "the rig's channels, in their order: belt"),
        ("values.astype", "values.ravel().astype", "samples by 1 channel"),
        ('"daq", first', '"daq", 0', "repeats samples"),
        ("- 1, now)", "- 1, now + 1e9)", "not on the session's clock"),
        ('"daq", daq.rate_hz', '"daq", 250', "but its rate_hz is 250"),
        ("return self.read()", "pass", "close must return a list"),
    ],
)
def test_a_fault_in_a_driver_is_named(tmp_path, old, new, said):
    assert said in "\n".join(an.check_drivers(write_study(tmp_path, RIG, old, new)))


def test_a_driver_that_hangs_is_named_with_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(conformance, "_PATIENCE_S", 1.0)
    stuck = "class Box(an.MarkerDriver):\n    def open_markers(self, rig, clock, port):\n"
    stuck += "        import time\n        time.sleep(600)\n\nclass Lines"
    rig = write_study(tmp_path, 'markers = [{ driver = "file_daq:Box" }]', "class Lines", stuck)
    (fault,) = an.check_drivers(rig)
    assert "markers.1: it hangs. After 1 s it was still in open_markers (file_daq.py" in fault


OTHER_KINDS = """
class Silent(an.MarkerOutput):
    def write(self, code, label): ...
    def close(self): ...

class Box(an.MarkerDriver):
    def open_markers(self, rig, clock, port):
        return Silent()

class Ones(an.Source):
    def __init__(self, stream, clock):
        self.streams, self.clock, self.start_s, self.count = [stream], clock, clock.now(), 0

    def read(self):
        (stream,), now, first = self.streams, self.clock.now(), self.count
        self.count = int((now - self.start_s) * stream.rate_hz) + 1
        values = np.ones((self.count - first, len(stream.channels)), "float32")
        return [an.SampleChunk(stream.name, first, values, self.count - 1, now)]

    close = read

class Belt(an.SensorDriver):
    def open_source(self, rig, clock, context):
        return Ones(an.Stream(context.name, 500, (an.Channel("belt", self.kind, "V"),)), clock)

class Camera(an.TrackerDriver):
    def open_source(self, rig, clock, context):
        channels = tuple(an.Channel(kind, kind, "deg") for kind in ("gaze_x", "gaze_y", "pupil"))
        return Ones(an.Stream("eye1", 500, channels, eye=self.eye, measure=self.pupil), clock)

"""


@pytest.mark.parametrize(
    ("eye", "said"), [("left", []), ("both", ["tracker: the stream 'eye1' needs gaze_x"])]
)
def test_a_marker_output_a_sensor_and_a_tracker_are_checked_too(tmp_path, eye, said):
    tables = 'markers = [{ driver = "file_daq:Box" }]\nsensors.chest.driver = "file_daq:Belt"\n'
    tables += f'tracker = {{ driver = "file_daq:Camera", eye = "{eye}" }}'
    rig = write_study(tmp_path, tables, "class Lines", OTHER_KINDS + "class Lines")
    assert [fault.partition(",")[0] for fault in an.check_drivers(rig)] == said


def test_check_names_a_drivers_fault_and_goes_no_further(tmp_path):
    rig = load_rig(write_study(tmp_path, RIG, "def open_port", "def open"))
    last = list(check_rig(rig, Study(tmp_path), ask=False))[-1]
    assert (last.verdict, last.topic) == ("FAILED", "driver")


def test_a_port_that_cannot_see_the_panic_line_is_refused(tmp_path):
    rig = write_study(tmp_path, RIG + '[controls]\npanic_line = "port1/line0"')
    with pytest.raises(an.DeviceError, match="needs read"):
        open_port(load_rig(rig), Clock())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("log =", "lgo =", "daq.lgo: unknown key. Did you mean 'log'"),
        ("log =", "sine_hz = true\nlog =", "daq.sine_hz: is True. Write a number"),
        ("log =", "sine_hz = 900\nlog =", "daq.sine_hz: must be below half"),
        ("log =", 'active_low = ["port0/line0"]\nlog =', "daq.active_low: unknown key"),
        ("file_daq:FileDaq", "labjack", "daq.driver: 'labjack' is no driver. Use ni, or"),
        ("file_daq:FileDaq", "file_daq:Lines", "subclass of autonomic.DaqDriver"),
        ('"daq"', '"file_daq:FileDaq"', "markers.1.driver: .* subclass of autonomic.MarkerDriver"),
        ("[screen]", '[tracker]\ndriver = "tobii"\n[screen]', "'tobii' is no driver. Use eyelink"),
        ("[screen]", "[sensors.box]\n[screen]", "sensors.box.driver: is missing"),
    ],
)
def test_a_mistake_in_a_drivers_table_is_named(tmp_path, old, new, said):
    with pytest.raises(an.UserError, match=said):
        load_rig(write_study(tmp_path, RIG.replace(old, new)))


def test_a_built_in_driver_accepts_the_keys_of_its_kind(tmp_path):
    table = '[tracker]\ndriver = "iohub"\naddress = "dummy"\nlost_below = 1\niohub_port = 9100'
    assert load_rig(write_study(tmp_path, table)).tracker.iohub_port == 9100


def test_a_rig_in_the_rigs_folder_finds_a_driver_in_the_study(tmp_path):
    (tmp_path / "rigs").mkdir()
    rig = write_study(tmp_path).rename(tmp_path / "rigs" / "booth.toml")
    assert load_rig(rig).daq.log == "lines.txt"


def test_a_session_runs_and_resumes_on_a_labs_daq_and_is_read_without_it(tmp_path):
    write_study(tmp_path)
    for name, text in {
        "experiments/cues.py": SCRIPT,
        "conditions/cues.csv": "trial_type,count,iti_s\ncue,4,0.2\n",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text, encoding="utf-8")
    with virtual_screen() as screen:
        with LabSession(tmp_path, screen, "cues") as session:
            session.wait_for(lambda: session.list_events("cue"))
            session.press("Escape")
            session.finish()
        (tmp_path / "rig.toml").unlink()  # the run's own copies serve
        (tmp_path / EXAMPLE.name).unlink()
        copies = session.run.source / "rig-1"
        with LabSession(tmp_path, screen, None) as resumed:
            assert resumed.finish() == 0, resumed.said
    for log in (tmp_path / "lines.txt", copies / "lines.txt"):
        assert any(row.endswith(" 1") for row in log.read_text().splitlines())
    shutil.rmtree(copies)
    shutil.rmtree(copies.with_name("rig-2"))
    record = json.loads((session.run.source / "run.json").read_text(encoding="utf-8"))["rig"]
    assert record["daq"]["log"] == "lines.txt"
    assert Rig.from_record(record).recorded_kinds() == {"respiration"}
    code = "import autonomic_analysis as aa; r = aa.read_run(aa.find_runs('data')[0]); "
    code += "import numpy; print(round(numpy.nanmax(r.first('respiration').values), 2))"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.strip() == "2.0", done.stderr
