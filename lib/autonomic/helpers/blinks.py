"""Scoring eyeblinks during the session, by the same functions as the later analysis."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

import autonomic as an
import autonomic_analysis as aa

_MARGIN_S = 0.05
_FOLDER = "blink_calibration"


class BlinkScorer:
    """Scores each trial's EMG or lid position, and saves `online_valid` and `online_cr`.

    Puffs on trials of the type `calibration` set the threshold. On a rig with neither channel
    nothing is scored, and if scores are `required`, the session does not start.
    """

    def __init__(self, session: an.Session[Any, Any], *, required: bool = False) -> None:
        self._session, data = session, session.data
        self._kind = "eyelid" if data.has("eyelid") and not data.has("emg") else "emg"
        if required:
            data.require(self._kind)
        self._folder = data.folder / _FOLDER if data.folder and data.has(self._kind) else None
        self._calibration: Any = None
        self._problem = ""

    def score(self, trial: an.Trial[Any], *, us_due_s: float | None = None) -> None:
        """Score a trial once its events `cs` and `us` are scheduled. It is not lengthened.

        `us_due_s` is when the puff would have come, on a trial that has none.
        """
        if not self._folder:
            return

        delivered = trial.await_stimuli()
        timing = _find_timing(delivered, us_due_s)
        emg = self._await_signal(timing) if timing else None
        if not timing or not emg:
            return
        calibrating = trial.condition.trial_type == "calibration"
        if "us" in delivered and (calibrating or self._wants_later_puffs()):
            self._keep(f"{'puff' if calibrating else 'later'}-{trial.number:05d}", emg, timing)
        if calibrating:
            return
        calibration = self._calibrate()
        if calibration.problem != self._problem:
            self._problem = calibration.problem
            self._session.warn(self._problem or "Blinks are now being scored.")
        if calibration.usable:
            score = aa.score_trial(emg, timing, calibration)
            has_cs = timing.cs_onset_s is not None
            trial.save(online_valid=score.valid, online_cr=score.cr if has_cs else None)

    def _wants_later_puffs(self) -> bool:
        """Whether calibration failed, and too few blinks to later puffs have made up for it."""
        calibration = self._calibrate()
        own = {timing for _, timing in self._load("puff")} if calibration.problem else None
        return own is not None and len(calibration.blinks) < 3 and not own & {*calibration.blinks}

    def _await_signal(self, timing: aa.Timing) -> aa.Signal | None:
        start_s, stop_s = timing.span_s
        read = self._session.data.read(self._kind, start_s - _MARGIN_S, stop_s + _MARGIN_S)
        emg = aa.Signal("emg", read.values[:, 0], read.rate_hz, self._kind, read.start_s)
        if emg.start_s > start_s or emg.stop_s < stop_s:
            self._session.warn("A trial's EMG did not arrive in time to be scored.")
            return None
        return emg

    def _keep(self, name: str, emg: aa.Signal, timing: aa.Timing) -> None:
        """Calibration epochs go to disk, so that a resumed session has the same threshold."""
        times = [float("nan") if time is None else time for time in astuple(timing)[:3]]
        self._session.data.save_arrays(
            f"{_FOLDER}/{name}", values=emg.values, clock=[emg.rate_hz, emg.start_s], timing=times
        )
        self._calibration = None

    def _calibrate(self) -> Any:

        if self._calibration is None:
            self._calibration = aa.calibrate_blinks(self._load("puff"), self._load("later"))
        return self._calibration

    def _load(self, kind: str) -> list[tuple[aa.Signal, aa.Timing]]:
        from zipfile import BadZipFile

        import numpy as np

        assert self._folder
        epochs = []
        for path in sorted(self._folder.glob(f"{kind}-*.npz")):
            try:
                with np.load(path) as kept:
                    (rate_hz, start_s), (cs, us, length) = kept["clock"], kept["timing"].tolist()
                    emg = aa.Signal("emg", kept["values"], rate_hz, self._kind, start_s)
            except (BadZipFile, EOFError, ValueError):
                self._session.warn(f"{path.name} is damaged, and is left out of the threshold.")
                continue
            epochs.append((emg, aa.Timing(None if np.isnan(cs) else cs, us, length)))
        return epochs


def _find_timing(
    delivered: dict[str, tuple[float, float]], us_due_s: float | None
) -> aa.Timing | None:
    cs_s = delivered["cs"][0] if "cs" in delivered else None
    if "us" in delivered:
        return aa.Timing(cs_s, *delivered["us"])
    return None if cs_s is None or us_due_s is None else aa.Timing(cs_s, cs_s + us_due_s)
