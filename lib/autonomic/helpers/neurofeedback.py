"""An EEG decoder of arousal, trained and run within a session (Faller et al., 2019)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from autonomic.core.entries import (
    State,
)
from autonomic.core.errors import UserError
from autonomic.core.files import replacing
from autonomic.core.layout import FORMAT_VERSION
from autonomic.recording.history import History

if TYPE_CHECKING:
    from pathlib import Path

    from autonomic.task.session import Session

STALE_S = 1.0
_WARM_UP_S = 30.0
_ON_PAPER = 100.0  # so that a dry run checks the strongest feedback against the rig's limits


class Neurofeedback:
    """`start` trains the decoder on channels of the kind eeg; `read` then gives its output."""

    def __init__(self, session: Session[Any, Any]) -> None:
        self._session = session
        self._engine: Any = session._engine
        self._started = False
        self._percent, self._heard = 0.0, -math.inf
        self._sham_model: Any = None

    def start(self, lengths_s: Mapping[int, float], calm_s: float) -> None:
        """Train on some earlier trials, and start decoding. Later calls do nothing.

        `lengths_s` gives each of those trials' numbers its length. A trial's first `calm_s` are
        taken as low arousal and the rest as high. A resumed session reuses its stored decoder.
        """
        engine = self._engine
        engine.needs.add("eeg")
        if self._started or not engine.run:
            return
        from autonomic.helpers.decoding import DecoderWorker

        with self._session._pacer.interlude():
            folder, eeg = engine.run.source, engine.find_stream("eeg")
            if not (folder / "sham.npz").exists():
                engine.write(State("training the decoder"))
                self._train(lengths_s, calm_s)
                engine.write(State("running"))
            self._sham_model = _load_sham(folder / "sham.npz")
            worker = partial(DecoderWorker, folder, engine.workers.context.part, eeg)
            engine.inboxes[engine.workers.add("decoder", worker)] = self._take
            self._started = True
            engine.wait(engine.clock.now() + _WARM_UP_S, lambda: self.read() is not None)

    def read(self) -> float | None:
        """Arousal from 0 to 100%, or None while the EEG is lost: an old value is never given."""
        if not self._engine.run:
            return _ON_PAPER
        return self._percent if self._engine.clock.now() - self._heard <= STALE_S else None

    def make_sham(self, duration_s: float) -> Any:
        """A function of time that moves like the decoder's output, but knows nothing."""
        if not self._sham_model:
            return lambda time_s: _ON_PAPER
        from autonomic_analysis.measures.decoder import OUTPUT_HZ, generate_sham

        trace = generate_sham(
            self._sham_model, duration_s + 1, self._session.random.getrandbits(32)
        )
        return lambda time_s: float(trace[min(int(time_s * OUTPUT_HZ), len(trace) - 1)])

    def _take(self, percent: float) -> None:
        self._percent, self._heard = percent, self._engine.clock.now()

    def _train(self, lengths_s: Mapping[int, float], calm_s: float) -> None:
        import numpy as np

        from autonomic_analysis.measures import decoder as _decoder

        engine, folder = self._engine, self._engine.run.source
        if not lengths_s:
            raise UserError("The decoder has no trials to train on. Put calibration trials first.")
        trials = History.read(folder).trials
        spans = {n: (trials[n].start.onset, length) for n, length in lengths_s.items()}
        first_s = min(onset for onset, _ in spans.values())
        last_s = max(onset + length for onset, length in spans.values())
        eeg, start_s, names = self._read_eeg(first_s - 5, last_s)
        stretches = []
        for number, (onset, length) in spans.items():
            zero = onset - start_s
            stretches.append(_decoder.Stretch(zero, zero + min(calm_s, length), 0, number))
            if length > calm_s:
                stretches.append(_decoder.Stretch(zero + calm_s, zero + length, 1, number))
        decoder = _decoder.train_decoder(eeg, engine.find_stream("eeg").rate_hz, names, stretches)
        _decoder.save_decoder(decoder, folder / "decoder.npz")
        engine.note("decoder", f"AUC {decoder.auc:.2f}, cross-validated by whole flights")
        if decoder.problem:
            self._session.warn(decoder.problem)

        traces, source = _read_earlier_traces(engine.run.dataset, folder), "earlier decoder traces"
        if not traces:
            replayed = _decoder.replay_decoder(decoder, eeg)
            traces, source = [replayed.percent[replayed.valid]], "this participant's calibration"
        sham = _decoder.fit_sham(traces)
        engine.note("sham", f"order {len(sham.coefficients)}, fitted on {source}")
        with replacing(folder / "sham.npz") as temporary:
            np.savez(temporary, format_version=FORMAT_VERSION, **vars(sham))

    def _read_eeg(self, start_s: float, stop_s: float) -> tuple[Any, float, list[str]]:
        """A stretch of EEG, from any parts of the run; when it starts; its channels' names."""
        import numpy as np

        from autonomic.helpers.decoding import eeg_columns
        from autonomic.recording.grid import Grid
        from autonomic.recording.signals import signal_files

        stream = self._engine.find_stream("eeg")
        grid = Grid(signal_files(self._engine.run.source)[stream.name], [])
        first, stop = (
            max(round((t - grid.start_s) / grid.fit.period_s), 0) for t in (start_s, stop_s)
        )
        columns, row = eeg_columns(grid.stream), 0
        eeg = np.full((stop - first, len(columns)), np.nan, np.float32)
        for chunk in grid.chunks():
            wanted = chunk[max(first - row, 0) : max(stop - row, 0), columns]
            eeg[max(row - first, 0) :][: len(wanted)] = wanted
            row += len(chunk)
        names = [grid.stream.channels[column].name for column in columns]
        return eeg, grid.start_s + first * grid.fit.period_s, names


def _read_earlier_traces(dataset: Path, own: Path) -> list[Any]:
    """The decoder's outputs in the dataset's other runs, where they are a minute or longer."""
    import numpy as np

    from autonomic.helpers.decoding import STREAM
    from autonomic.recording.signals import SignalTail

    traces = []
    for path in sorted(dataset.glob(f"sourcedata/*/*/*/signals/{STREAM.name}-*.bin")):
        blocks = [block.values[:, 0] for block in SignalTail(path).read()]
        trace = np.concatenate(blocks) if blocks else np.empty(0)
        if own not in path.parents and np.isfinite(trace).sum() >= 60 * STREAM.rate_hz:
            traces.append(trace)
    return traces


def _load_sham(path: Path) -> Any:
    import numpy as np

    from autonomic_analysis.measures.decoder import ShamModel

    with np.load(path) as kept:
        return ShamModel(kept["coefficients"], float(kept["mean"]), float(kept["noise_sd"]))
