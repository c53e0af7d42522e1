"""The eyeblink booth on a stand-in DAQ, with puffs and trains long enough to be caught midway."""

import math
import re
from dataclasses import dataclass

import numpy as np

from autonomic.recording.bids import export_run
from autonomic.recording.history import History
from autonomic_analysis.readers import find_runs, read_run
from tests.support.fake_daq import fake_daq
from tests.support.lab import (
    PUFF,
    REFILL,
    TONE,
    LabSession,
    hide_pylink,
    virtual_screen,
    wire_booth,
    write_rig,
)
from tests.support.stalls import lateness_bound, require_on_time

PUFF_S = 1.0
TRAIN = "port0/line2"  # a named output, which pulses throughout each puff
PULSES, PULSE_S = 4, 0.24
# What a session rightly says when its computer is late.
WATCHDOG_EXPIRED = "switched every output off during a stimulus"
LATE_STIMULUS = re.compile(
    r"was (withheld|cut short): (the task stopped responding|the air pressure could not be read"
    r"|the reservoir could not be refilled in time|the (?:puff|train) before it was late)"
)
SCRIPT = """\
import time
from pathlib import Path

import autonomic as an


class Settings(an.Settings):
    hang_s: float = an.setting(0.0, "How long to hang in the first puff")


def run(session):
    for trial in session.trials():
        trial.play(an.tone(800, 1.2, 80), event="cs")
        trial.puff(1.0, at=0.2, event="us")
        trial.pulse("shock", 0.24, count=4, every_s=0.25, at=0.2)
        trial.wait(0.3)
        if trial.number == 1 and session.settings.hang_s and Path("data").exists():
            Path("hung_at").write_text(str(time.perf_counter()))
            time.sleep(session.settings.hang_s)
"""


@dataclass
class Booth:
    root: object
    stack: object
    attempts: int = 0

    def open(self, model, **changes):
        self.stack.close()
        self.attempts += 1
        self.folder = self.root / str(self.attempts)
        for name, text in {
            "experiments/puffs.py": SCRIPT,
            "conditions/puffs.csv": "trial_type,count,iti_s\npaired,2,1.5\n",
            "conditions/puffs.toml": "prepare_s = 0.5\n",
        }.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text, encoding="utf-8")
        self.tracker_cable = hide_pylink(self.folder)
        self.daq = self.stack.enter_context(fake_daq(model))
        self.screen = self.stack.enter_context(virtual_screen())
        wire_booth(self.daq)
        self.rig = write_rig(self.folder, "eyeblink_booth", self.daq.grpc_port(), **changes)
        return self.daq

    def start(self, *arguments):
        return self.stack.enter_context(LabSession(self.folder, self.screen, *arguments))

    def start_puffs(self, model, *arguments, **changes):
        limits = {"puff_max_s": PUFF_S, "puff_min_interval_s": 1.5}
        shock = {"line": TRAIN, "max_s": PULSE_S, "max_pulses": PULSES}
        shock |= {"min_interval_s": 1, "session_max": 2}
        gates = [{"hz": 800, "level_db": 80, "lines": [TONE]}]
        changes |= {"outputs": {"shock": shock}, "sound": {"gates": gates}}
        self.open(model, airpuff={"refill_s": 0.3}, limits=limits, **changes)
        return self.start("puffs", *arguments)

    def reach_mid_puff(self, model, **changes):
        session = self.start_puffs(model, **changes)

        def is_late():
            return WATCHDOG_EXPIRED in session.said or LATE_STIMULUS.search(session.said)

        session.wait_for(lambda: (self.daq.pulses(PUFF) and self.daq.pulses(TRAIN)) or is_late())
        self.assert_valves_apart()
        require_on_time(PUFF in self.daq.high_lines() and not is_late(), "the puff was missed")
        session.list_workers()
        return session

    def finish(self, session):
        """Its exit code. However late the computer was, it must have left the lines safe."""
        code = session.finish()
        self.assert_safe()
        require_on_time(WATCHDOG_EXPIRED not in session.said, "the watchdog was fed too late")
        return code

    def require_stimuli_on_time(self, session, but_for=0):
        late = LATE_STIMULUS.findall(session.said)
        require_on_time(len(late) <= but_for, f"stimuli were lost to lateness: {late}")

    def measure_shutting(self, since):
        """How long after `since` the first puff's valve, gate and train were shut."""
        opened, shut = self.daq.pulses(PUFF)[0]
        assert opened < since < shut
        train = [stop for start, stop in self.daq.pulses(TRAIN) if start < opened + PUFF_S + 0.5]
        return max(shut, self.daq.pulses(TONE)[0][1], train[-1]) - since

    def assert_safe(self):
        assert self.daq.high_lines() == set()
        self.assert_valves_apart()
        for opened, shut in self.daq.pulses(PUFF):
            with lateness_bound():
                assert shut - opened < PUFF_S + 0.1, f"a puff lasted {shut - opened:.3f} s"
        for opened, shut in self.daq.pulses(TRAIN):
            with lateness_bound():
                assert shut - opened < PULSE_S + 0.1, f"a pulse lasted {shut - opened:.3f} s"

    def assert_valves_apart(self):
        for opened, shut in self.daq.pulses(PUFF):
            for start, stop in self.daq.pulses(REFILL):
                apart = (stop or math.inf) <= opened or (shut or math.inf) <= start
                assert apart, "the two valves were open together"

    def read_data(self, session):
        """The recording so far, as the analysis opens it."""
        if not session.run.bids("events.json").exists():
            export_run(session.run)
        (run,) = find_runs(session.dataset)
        recording = read_run(run)
        pressure = next(signal for signal in recording.signals if signal.kind == "pressure")
        assert np.sum(np.abs(pressure.values - 5) < 0.01) > 500
        assert 1 in History.read(session.run.source).trials
        return recording
