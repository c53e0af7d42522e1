"""An EEG decoder of arousal, trained and run within a session (Faller et al., 2019)."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import autonomic as an
import autonomic_analysis as aa

_DRY_RUN_PERCENT = 100.0  # so that the strongest feedback is checked against the rig's limits
_SHORTEST_TRACE_S = 60


class Neurofeedback:
    """`start` trains the decoder on channels of the kind eeg; `read` then gives its output."""

    def __init__(self, session: an.Session[Any, Any]) -> None:
        self._session = session
        self._read: Callable[[], float | None] = lambda: None
        self._sham_model: Any = None

    def start(self, lengths_s: Mapping[int, float], calm_s: float) -> None:
        """Train on some earlier trials, and start decoding. Later calls do nothing.

        `lengths_s` gives each of those trials' numbers its length. A trial's first `calm_s` are
        taken as low arousal and the rest as high. A resumed session reuses its stored decoder.
        """
        data = self._session.data
        data.require("eeg")
        if self._sham_model or not data.folder:
            return
        with self._session.busy("training the decoder"):
            if not (data.folder / "sham.npz").exists():
                self._train(data.folder, lengths_s, calm_s)
            self._sham_model = _load_sham(data.folder / "sham.npz")
            make = partial(_start_decoding, data.folder / "decoder.npz")
            self._read = data.derive("decoder", "eeg", make, aa.decoder.OUTPUT_HZ, "%")

    def read(self) -> float | None:
        """Arousal from 0 to 100%, or None while the EEG is lost: an old value is never given."""
        return self._read() if self._session.data.folder else _DRY_RUN_PERCENT

    def make_sham(self, duration_s: float) -> Any:
        """A function of time that moves like the decoder's output, but knows nothing."""
        if not self._sham_model:
            return lambda time_s: _DRY_RUN_PERCENT
        trace = aa.decoder.generate_sham(
            self._sham_model, duration_s + 1, self._session.random.getrandbits(32)
        )
        return lambda time_s: float(trace[min(int(time_s * aa.decoder.OUTPUT_HZ), len(trace) - 1)])

    def _train(self, folder: Path, lengths_s: Mapping[int, float], calm_s: float) -> None:
        import numpy as np

        session, methods = self._session, aa.decoder
        if not lengths_s:
            raise an.UserError(
                "The decoder has no trials to train on. Put calibration trials first."
            )
        onsets = {row["trial"]: row["trial_onset"] for row in session.results}
        first_s = min(onsets[number] for number in lengths_s)
        last_s = max(onsets[number] + length_s for number, length_s in lengths_s.items())
        eeg, stretches = session.data.read("eeg", first_s - 5, last_s), []
        for number, length_s in lengths_s.items():
            zero = onsets[number] - eeg.start_s
            stretches.append(methods.Stretch(zero, zero + min(calm_s, length_s), 0, number))
            if length_s > calm_s:
                stretches.append(methods.Stretch(zero + calm_s, zero + length_s, 1, number))
        decoder = methods.train_decoder(eeg.values, eeg.rate_hz, eeg.names, stretches)
        methods.save_decoder(decoder, folder / "decoder.npz")
        session.note("decoder", f"AUC {decoder.auc:.2f}, cross-validated by whole flights")
        if decoder.problem:
            session.warn(decoder.problem)

        least, source = _SHORTEST_TRACE_S * methods.OUTPUT_HZ, "earlier decoder traces"
        traces = [
            t for t in session.data.read_other_runs("decoder") if np.isfinite(t).sum() >= least
        ]
        if not traces:
            replayed = methods.replay_decoder(decoder, eeg.values)
            traces, source = [replayed.percent[replayed.valid]], "this participant's calibration"
        sham = methods.fit_sham(traces)
        session.note("sham", f"order {len(sham.coefficients)}, fitted on {source}")
        session.data.save_arrays("sham", **vars(sham))


def _start_decoding(path: Path) -> Callable[[Any], Any]:
    import numpy as np

    stream = aa.decoder.DecoderStream(aa.decoder.load_decoder(path))

    def push(eeg: Any) -> Any:
        _, percent, valid = stream.push(eeg)
        return np.where(valid, percent, np.nan)

    return push


def _load_sham(path: Path) -> Any:
    import numpy as np

    with np.load(path) as kept:
        return aa.decoder.ShamModel(
            kept["coefficients"], float(kept["mean"]), float(kept["noise_sd"])
        )
