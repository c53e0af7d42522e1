"""EMG and marker channels with known contents."""

import numpy as np
import pandas as pd

from autonomic_analysis.measures.eyeblink import Timing, calibrate_blinks
from autonomic_analysis.signals.recording import Signal

PUFFS = (3.0, 6.0, 9.0)
REFLEXES = [(onset + 0.1, 1.0) for onset in PUFFS]
WIDTH_S = 0.025


def make_emg(blinks, seconds=16, *, rate_hz=200, wide=False, noise=0.01, gain=1, hum_hz=0, seed=0):
    """`blinks` are (peak time, size): bell-shaped, or bursts with that envelope if `wide`."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    activity = np.zeros(len(times))
    for peak_s, size in blinks:
        near = slice(*np.searchsorted(times, [peak_s - 0.2, peak_s + 0.2]))
        activity[near] += size * np.exp(-0.5 * ((times[near] - peak_s) / WIDTH_S) ** 2)
    values = activity * (rng.normal(size=len(times)) if wide else 1)
    values += 0.7 + noise * rng.normal(size=len(times))
    values += np.sin(2 * np.pi * hum_hz * times)
    return Signal("emg", gain * values, rate_hz, "emg", units="V")


def calibrate(emg, **options):
    return calibrate_blinks([(emg, Timing(None, onset)) for onset in PUFFS], **options)


def make_port(pulses, seconds, *, rate_hz=200, step=0.039, rest=-4.0, noise=0.003):
    """`pulses` are (onset, duration, bits), and may overlap."""
    codes = np.zeros(round(seconds * rate_hz), dtype=int)
    for onset, duration, bits in pulses:
        codes[round(onset * rate_hz) : round((onset + duration) * rate_hz)] |= bits
    values = rest + step * codes + np.random.default_rng(0).normal(0, noise, len(codes))
    return Signal("port", values, rate_hz, "marker", units="V")


def make_session(types, responds, *, isi_s=0.45, **emg):
    """Calibration puffs, then a trial every 4 s; a CR on trial `n` (from 0) if `responds(n)`."""
    rows = [(onset, 0.05, n + 1, "calibration", "us") for n, onset in enumerate(PUFFS)]
    blinks = list(REFLEXES)
    for n, name in enumerate(types):
        onset = 14.0 + 4 * n
        if name != "us_alone":
            rows.append((onset, 0.5, n + 4, name, "cs"))
            blinks += [(onset + isi_s - 0.12, 0.6)] * bool(responds(n))
        if name in ("paired", "cs_plus", "us_alone"):
            rows.append((onset + isi_s, 0.05, n + 4, name, "us"))
            blinks.append((onset + isi_s + 0.1, 1.0))
    events = pd.DataFrame(rows, columns=["onset", "duration", "trial", "trial_type", "event"])
    return make_emg(blinks, 16 + 4 * len(types), **emg), events
