"""The script that timing.py runs on `open_rig`. It draws moving dots on every frame."""

import sys
import time

from psychopy import visual

import autonomic as an

win = visual.Window((480, 270), units="pix", checkTiming=False)
dots = visual.DotStim(win, nDots=300, fieldSize=250, speed=2, autoLog=False)
with an.open_rig(subject="01", window=win, console=False) as rig:
    for trial in range(int(sys.argv[1])):
        with rig.trial("timed"):
            for frame in range(18):
                dots.draw()
                if frame in (0, 14):
                    rig.mark("cue", on_flip=True)
                win.flip()
                if frame == 2 and trial % 2:
                    rig.puff(0.02, after_s=0.1, event="ahead")
                elif frame == 8 and not trial % 2:
                    rig.puff(0.02, event="now")
                time.sleep(-time.perf_counter() % (1 / 60))  # Xvfb has no vertical sync
