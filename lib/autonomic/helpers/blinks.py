"""Scoring eyeblinks during the session, by the same functions as the later analysis."""

from __future__ import annotations

from dataclasses import astuple
from typing import TYPE_CHECKING, Any

from autonomic.core.files import replacing

if TYPE_CHECKING:
    from autonomic.task.session import Session
    from autonomic.task.trial import Trial
    from autonomic_analysis.measures.eyeblink import Calibration, Timing
    from autonomic_analysis.signals.recording import Signal

_ARRIVAL_S = 0.7  # the longest from a sample being taken to its being in its file
_MARGIN_S = 0.05


class BlinkScorer:
    """Scores each trial's EMG, and saves `online_valid` and `online_cr` with the trial.

    Puffs on trials of the type `calibration` set the threshold. On a rig with no EMG channel
    nothing is scored, and if scores are `required`, the session does not start.
    """

    def __init__(self, session: Session[Any, Any], *, required: bool = False) -> None:
        self._session, self._engine = session, session._engine
        if required:
            self._engine.needs.add("emg")
        run = self._engine.run
        has_emg = self._engine.records("emg")
        self._folder = run.source / "blink_calibration" if run and has_emg else None
        self._calibration: Calibration | None = None
        self._problem = ""

    def score(self, trial: Trial[Any], *, us_due_s: float | None = None) -> None:
        """Score a trial once its events `cs` and `us` are scheduled. It is not lengthened.

        `us_due_s` is when the puff would have come, on a trial that has none.
        """
        if not self._folder:
            return
        from autonomic_analysis.measures.eyeblink import score_trial

        timing = self._await_timing(trial, us_due_s)
        emg = self._await_signal(timing) if timing else None
        if not timing or not emg:
            return
        calibrating = trial.condition.trial_type == "calibration"
        puffed = any(event.name == "us" for event in self._engine.delivered)
        if puffed and (calibrating or self._wants_later_puffs()):
            self._keep(f"{'puff' if calibrating else 'later'}-{trial.number:05d}", emg, timing)
        if calibrating:
            return
        calibration = self._calibrate()
        if calibration.problem != self._problem:
            self._problem = calibration.problem
            self._session.warn(self._problem or "Blinks are now being scored.")
        if calibration.usable:
            score = score_trial(emg, timing, calibration)
            has_cs = timing.cs_onset_s is not None
            trial.save(online_valid=score.valid, online_cr=score.cr if has_cs else None)

    def _wants_later_puffs(self) -> bool:
        """Whether calibration failed, and too few blinks to later puffs have made up for it."""
        calibration = self._calibrate()
        own = {timing for _, timing in self._load("puff")} if calibration.problem else None
        return own is not None and len(calibration.blinks) < 3 and not own & {*calibration.blinks}

    def _await_timing(self, trial: Trial[Any], us_due_s: float | None) -> Timing | None:
        from autonomic_analysis.measures.eyeblink import Timing

        self._engine.wait(trial._end + _MARGIN_S)
        delivered = {event.name: event for event in self._engine.delivered}
        cs, us = delivered.get("cs"), delivered.get("us")
        if us:
            return Timing(cs.onset if cs else None, us.onset, us.duration)
        return Timing(cs.onset, cs.onset + us_due_s) if cs and us_due_s is not None else None

    def _await_signal(self, timing: Timing) -> Signal | None:
        from autonomic_analysis.signals.recording import Signal

        start_s, stop_s = timing.span_s
        self._engine.wait(stop_s + _MARGIN_S + _ARRIVAL_S)
        times, values = self._engine.read_signal("emg")
        if len(times) < 2 or times[0] > start_s or times[-1] < stop_s:
            self._session.warn("A trial's EMG did not arrive in time to be scored.")
            return None
        wanted = (times > start_s - _MARGIN_S) & (times < stop_s + _MARGIN_S)
        return Signal("emg", values[wanted], 1 / (times[1] - times[0]), start_s=times[wanted][0])

    def _keep(self, name: str, emg: Signal, timing: Timing) -> None:
        """Calibration epochs go to disk, so that a resumed session has the same threshold."""
        import numpy as np

        assert self._folder
        with replacing(self._folder / f"{name}.npz") as temporary:
            times = np.array(astuple(timing)[:3], float)
            np.savez(temporary, values=emg.values, clock=[emg.rate_hz, emg.start_s], timing=times)
        self._calibration = None

    def _calibrate(self) -> Calibration:
        from autonomic_analysis.measures.eyeblink import calibrate_blinks

        if self._calibration is None:
            self._calibration = calibrate_blinks(self._load("puff"), self._load("later"))
        return self._calibration

    def _load(self, kind: str) -> list[tuple[Signal, Timing]]:
        from zipfile import BadZipFile

        import numpy as np

        from autonomic_analysis.measures.eyeblink import Timing
        from autonomic_analysis.signals.recording import Signal

        assert self._folder
        epochs = []
        for path in sorted(self._folder.glob(f"{kind}-*.npz")):
            try:
                with np.load(path) as kept:
                    (rate_hz, start_s), (cs, us, length) = kept["clock"], kept["timing"].tolist()
                    emg = Signal("emg", kept["values"], rate_hz, start_s=start_s)
            except (BadZipFile, EOFError, ValueError):
                self._session.warn(f"{path.name} is damaged, and is left out of the threshold.")
                continue
            epochs.append((emg, Timing(None if np.isnan(cs) else cs, us, length)))
        return epochs
