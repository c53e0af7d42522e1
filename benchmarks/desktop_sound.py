"""A whole oddball session on the desktop rig, recorded from a null sink and measured.

Run: python benchmarks/desktop_sound.py    (6 minutes; needs Linux, Xvfb, xdotool and PulseAudio)
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests.lib.task.test_real_time import measure_pitch, on_desktop
from tests.support.null_sink import RATE_HZ, null_sink
from tests.support.studies import read_table


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        with (
            null_sink() as sink,
            sink.record() as recording,
            on_desktop(Path(folder), "oddball", env=sink.env) as session,
        ):
            session.await_entry(name="key", kind="prompt")
            session.press("space")
            for count in range(1, 11):
                session.await_entry(count, name="oddball", type="event")
                session.press("space")
            run = session.finish()
        events, trials = read_table(run, "events.tsv"), read_table(run, "beh.tsv")

    tones, heard = events[events.event_kind == "sound"], recording.sounds(gap_s=0.3)
    print(f"Tones logged {len(tones)}, heard {len(heard)}; hits {trials.correct.sum():g} of 10")
    pitches = np.array([measure_pitch(samples) for _, samples in heard])
    for name in ("standard", "oddball"):
        own = pitches[(tones.event == name).to_numpy()]
        print(f"{name}: {own.min()} to {own.max()} Hz")
    lengths = [1000 * len(samples) / RATE_HZ for _, samples in heard]
    errors = 1000 * (np.diff([onset for onset, _ in heard]) - np.diff(tones.planned_onset))
    print("Length (ms), least, median and most:", np.percentile(lengths, [0, 50, 100]).round(1))
    print("Spacing error (ms), median, 99% and worst:", np.percentile(abs(errors), [50, 99, 100]))


if __name__ == "__main__":
    main()
