"""Prepulses in background noise, played through `open_rig` and recorded from a null sink.

Run: python benchmarks/prepulse.py [BACKEND]    (1 minute; needs Linux and PulseAudio)

The prepulse and the pulse are tones here, so that their onsets can be found in the noise.
"""

from __future__ import annotations

import os
import sys
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import correlate

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import autonomic as an
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from autonomic.hardware.sounds import synthesize
from tests.support.null_sink import DEVICE, RATE_HZ, null_sink

BACKGROUND_DB, LEADS_S, EVERY_S = 55, (0.03, 0.06, 0.12) * 4, 0.7
PREPULSE, PULSE = an.tone(2000, 0.02, 76, ramp_s=0), an.tone(3000, 0.04, 82, ramp_s=0)
QUIET_S = 10


def play(folder: Path) -> None:
    os.chdir(folder)
    with an.open_rig(folder / "rig.toml", subject="01", needs=["sound"], console=False) as rig:
        rig.play_background(BACKGROUND_DB)
        time.sleep(QUIET_S + 1)
        for lead_s in LEADS_S:
            rig.play(PULSE, after_s=0.4, event="probe", prepulse=PREPULSE, lead_s=lead_s)
            time.sleep(EVERY_S)


def find_onsets(heard: NDArray[np.float32], sound: an.Sound) -> NDArray[np.intp]:
    """The samples at which the recording best matches a sound's waveform."""
    match = correlate(heard, synthesize(sound, RATE_HZ, 1.0), mode="valid")
    high = np.flatnonzero(match > 0.6 * match.max())
    stretches = np.split(high, np.flatnonzero(np.diff(high) > RATE_HZ // 10) + 1)
    return np.array([stretch[match[stretch].argmax()] for stretch in stretches])


def measure(backend: str) -> None:
    with null_sink() as sink:
        rig_file = sink.folder / "rig.toml"
        rig_file.write_text(
            f'extends = "desktop"\n[sound]\ndevice = "{DEVICE}"\nbackend = "{backend}"\n', "utf-8"
        )
        full_scale_db = Calibration.load(load_rig(rig_file)).full_scale_db(None)
        with sink.record() as recording:
            sink.run(play, sink.folder)
    heard = recording.samples[:, 0]
    start = np.flatnonzero(heard)[0] + RATE_HZ // 5
    power = np.mean(heard[start:][: QUIET_S * RATE_HZ].reshape(-1, RATE_HZ // 20) ** 2, axis=1)
    levels_db = full_scale_db + 10 * np.log10(np.array([power.mean(), power.min(), power.max()]))
    print(f"{backend}: background of {BACKGROUND_DB} dB, in all, and its softest and loudest 50 ms")
    print("  ", levels_db.round(2))
    leads = find_onsets(heard, PULSE) - find_onsets(heard, PREPULSE)
    print("  error of each lead, in samples:", leads - np.round(np.array(LEADS_S) * RATE_HZ))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("sounddevice", "ptb"):
        measure(name)
