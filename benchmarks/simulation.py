"""The CPU time that the simulated participant takes, beside NeuroKit2's simulated ECG.

Run: python benchmarks/simulation.py
"""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import neurokit2

from autonomic.core.clock import VirtualClock
from autonomic.core.events import Event
from autonomic.hardware.drivers.open import open_source
from autonomic.hardware.interfaces import SourceContext
from autonomic.hardware.rig import load_rig

SESSION_S = 45 * 60


def rehearse(records: set[str], duration_s: float, step_s: float) -> float:
    """CPU seconds to read the participant every `step_s`, with a noise every 20 s."""
    clock, next_noise = VirtualClock(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        context = SourceContext(Path(folder), "01", 1, records=frozenset(records))
        source = open_source(load_rig("simulated"), "participant", clock, context)
        start = time.process_time()
        while clock.now() < duration_s:
            if clock.now() >= next_noise:
                sound = {"shape": "noise", "level_db": 85}
                source.tell(Event("noise", "sound", clock.now(), values=sound))
                next_noise += 20
            clock.jump_to(clock.now() + step_s)
            source.read()
        source.close()
        return time.process_time() - start


def main() -> None:
    start = time.process_time()
    neurokit2.ecg_simulate(duration=120, sampling_rate=1000, random_state=1)
    peer_s = (time.process_time() - start) * SESSION_S / 120
    print(f"NeuroKit2, ECG alone, 2 min scaled to 45 min: {peer_s:.1f} s")
    for label, records in (
        ("ECG, respiration, marker and eye", set()),
        ("With EMG, pressure, PPG, conductance and EEG", {"emg", "pressure", "ppg", "eda", "eeg"}),
    ):
        cpu_s = rehearse(records, SESSION_S, 0.5)
        print(f"{label}, 45 min: {cpu_s:.1f} s, {peer_s / cpu_s:.0f} times as fast")
    print(f"Mean read, every 5 ms: {rehearse(set(), 100, 0.005) / 20:.3f} ms")


if __name__ == "__main__":
    main()
