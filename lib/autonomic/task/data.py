"""A session's signals and files, as a script reaches them while it runs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from autonomic.conditions import Plan
from autonomic.core import layout
from autonomic.core.errors import DeviceError, UserError
from autonomic.core.files import replacing
from autonomic.core.tables import parse_number, read_table
from autonomic.hardware.interfaces import Channel, Stream
from autonomic.task import materials
from autonomic.task.engine import Engine

_ARRIVAL_S = 0.7  # the longest from a sample being taken to its being in its file
_RECENT_S = 60.0
_WARM_UP_S = 30.0


@dataclass(frozen=True)
class Samples:
    """`values` has a row per sample and a column per name, with NaN for what was lost."""

    names: list[str]
    values: Any
    rate_hz: float
    start_s: float


class SessionData:
    """`session.data`. Times are on the session's clock, and `kind` is a channel's, such as emg.

    Attributes:
        folder: the run's raw data, where a script may keep files. None in the dry run.
    """

    def __init__(self, engine: Engine, plan: Plan) -> None:
        self._engine: Any = engine  # a live one, wherever there is a folder
        self._plan, self.folder = plan, engine.run.source if engine.run else None
        self._recent: dict[str, Any] = {}

    def require(self, kind: str) -> None:
        """Let the session start only on a rig that records this kind of signal."""
        self._engine.needs.add(kind)

    def has(self, kind: str) -> bool:
        """Whether this kind of signal is being recorded. In the dry run, none is."""
        return bool(self.folder and self._engine.records(kind))

    def read(self, kind: str, start_s: float, stop_s: float) -> Samples:
        """Wait for a stretch of the channels of a kind, and return as much of it as there is."""
        from autonomic.recording.grid import Grid
        from autonomic.recording.live import LiveStream
        from autonomic.recording.signals import signal_files, signal_path

        engine, (folder, stream) = self._engine, self._find_stream(kind)
        engine.wait(stop_s + _ARRIVAL_S, lambda: False, prompt=False)
        engine.wait(0, lambda: True)  # has the sources hand over what they hold
        if engine.clock.now() - start_s < _RECENT_S:  # spares a long file's reading on each trial
            path = signal_path(folder, stream.name, engine.workers.context.part)
            recent = self._recent.setdefault(stream.name, LiveStream(path, keep_s=_RECENT_S))
            recent.update()
            times, values = recent.latest()
            if len(times) > 1 and times[0] <= start_s:
                return _cut(stream, kind, [values], times[0], times[1] - times[0], start_s, stop_s)
        grid = Grid(signal_files(folder)[stream.name], [])
        return _cut(
            grid.stream, kind, grid.chunks(), grid.start_s, grid.fit.period_s, start_s, stop_s
        )

    def derive(
        self,
        name: str,
        kind: str,
        make: Callable[[], Callable[[Any], Any]],
        rate_hz: float,
        units: str,
    ) -> Callable[[], float | None]:
        """Compute and record a signal in another process; return a function for its latest value.

        `make` must be importable. It returns a function from new samples to new outputs, NaN
        where they are invalid. The latest value is None once it is a second old.
        """
        from autonomic.task.derived import STALE_S, Deriver

        engine, (folder, source) = self._engine, self._find_stream(kind)
        derived = Stream(name, rate_hz, (Channel(name, "other", units),))
        part, columns = engine.workers.context.part, _find_columns(source, kind)
        latest = [0.0, -math.inf]

        def take(value: float) -> None:
            latest[:] = value, engine.clock.now()

        def read() -> float | None:
            return latest[0] if engine.clock.now() - latest[1] <= STALE_S else None

        worker = partial(Deriver, folder, part, source, columns, derived, make)
        engine.inboxes[engine.workers.add(name, worker)] = take
        engine.wait(engine.clock.now() + _WARM_UP_S, lambda: read() is not None)
        return read

    def read_other_runs(self, name: str) -> list[Any]:
        """A derived signal's values in the dataset's other runs, of any subject."""
        import numpy as np

        from autonomic.recording.signals import SignalTail, signal_files

        runs = layout.list_run_folders(self._engine.dataset) if self.folder else []
        others = [run.source for run in runs if run.source != self.folder]
        paths = [path for folder in others for path in signal_files(folder).get(name, [])]
        files = [[block.values[:, 0] for block in SignalTail(path).read()] for path in paths]
        return [np.concatenate(blocks) for blocks in files if blocks]

    def read_results(self, table: str) -> list[dict[str, Any]] | None:
        """The rows of this subject's newest analysed table of a name, each with its `run`.

        None if the dataset is unknown, as in `autonomic plan`.
        """
        if not self._engine.dataset:
            return None
        own = layout.results_folder(self._engine.dataset) / f"sub-{self._plan.subject}"
        if not (path := max(own.glob(f"ses-*/*/{table}.tsv"), default=None)):
            return []
        found = read_table(path)
        cells = [
            [text if (n := parse_number(text)) is None else n for text in row] for row in found.rows
        ]
        return [dict(zip(found.header, row, strict=True), run=path.parent.name) for row in cells]

    def read_toml(self, name: str) -> dict[Path, dict[str, Any]]:
        """The shipped `stimuli/<name>` and then the study's own, where they exist."""
        return materials.read_stimulus_toml(self._plan.paradigm.study, name)

    def save_arrays(self, name: str, **arrays: Any) -> None:
        """Save `<name>.npz` in `folder`, whole or not at all. The dry run saves nothing."""
        if self.folder:
            import numpy as np

            with replacing(self.folder / f"{name}.npz") as temporary:
                np.savez(temporary, format_version=layout.FORMAT_VERSION, **arrays)

    def _find_stream(self, kind: str) -> tuple[Path, Stream]:
        """The stream with the most channels of a kind: an EEG cap, not the DAQ's one lead."""
        if not self.folder:
            raise UserError("The dry run has no signals. First ask session.data.has(kind).")
        if not self.has(kind):
            raise DeviceError(
                f"The rig '{self._engine.rig.name}' records no channel of kind \"{kind}\"."
            )
        streams = self._engine.streams.values()
        return self.folder, max(streams, key=lambda stream: len(_find_columns(stream, kind)))


def _find_columns(stream: Stream, kind: str) -> list[int]:
    return [index for index, channel in enumerate(stream.channels) if channel.kind == kind]


def _cut(
    stream: Stream,
    kind: str,
    chunks: Any,
    zero_s: float,
    period_s: float,
    start_s: float,
    stop_s: float,
) -> Samples:
    import numpy as np

    first, stop = (max(round((time - zero_s) / period_s), 0) for time in (start_s, stop_s))
    columns, row = _find_columns(stream, kind), 0
    parts = [np.empty((0, len(columns)), np.float32)]
    for chunk in chunks:
        parts.append(chunk[max(first - row, 0) : max(stop - row, 0), columns])
        row += len(chunk)
    names = [stream.channels[column].name for column in columns]
    return Samples(names, np.concatenate(parts), stream.rate_hz, zero_s + first * period_s)
