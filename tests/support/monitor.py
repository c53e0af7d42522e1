"""Sessions on the simulated monitor, with a record of what it really showed on each frame."""

from contextlib import contextmanager
from dataclasses import dataclass
from unittest.mock import patch

from autonomic.recording.history import History
from autonomic.simulation.monitor import SimulatedMonitor
from tests.support.studies import run_fast, write_rig, write_task


@dataclass
class Showing:
    """One stimulus's real time on the screen. `missed`: the monitor missed its first frame."""

    onset: float
    first_frame: int
    missed: bool
    frames: int = 0
    end_missed: bool = False


@contextmanager
def watching_monitor():
    """Yields the showings of each named stimulus, as they happen."""
    from psychopy import core

    showings, shown, wait = {}, set(), SimulatedMonitor.wait_for_frame

    def watched(monitor):
        names = {stimulus.name for stimulus in core.openWindows[-1]()._toDraw}
        wait(monitor)
        for name in names - shown:
            showing = Showing(monitor.frame_time, monitor.frame, monitor.missed)
            showings.setdefault(name, []).append(showing)
        for name in shown - names:
            showing = showings[name][-1]
            showing.frames, showing.end_missed = monitor.frame - showing.first_frame, monitor.missed
        shown.clear()
        shown.update(names)

    with patch.object(SimulatedMonitor, "wait_for_frame", watched):
        yield showings


def run_on_monitor(folder, body, rate_hz, trials, *, missed=0.0, screen="", iti="1.1 to 1.3"):
    """Return the run, its journal's events, and the showings."""
    write_task(folder, body, f"trial_type,count,iti_s\ngo,{trials},{iti}\n")
    rig = f"[screen]\nsize_px = [160, 120]\nrefresh_hz = {rate_hz}\n{screen}\n"
    rig = write_rig(folder, f"{rig}[simulation]\nmissed_frame_rate = {missed}\n")
    with watching_monitor() as showings:
        outcome = run_fast(folder, rig=rig)
    assert outcome.status == "completed", outcome.reason
    return outcome.run, History.read(outcome.run.source).events, showings
