"""Play a recording in a simulated channel's place."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from autonomic.core.errors import UserError, suggest
from autonomic.core.tables import decode_text, match_key, sniff_layout
from autonomic.core.tables.packed import read_unpacked
from autonomic.hardware.interfaces import Notice
from autonomic.hardware.rig.schema import Rig
from autonomic.simulation.parameters import Replay
from autonomic.simulation.waves import Array

if TYPE_CHECKING:
    import pandas as pd

_MISSING = ("", ".", "n/a", "#n/a", "na", "nan", "null")
_EYE = ("gaze_x", "gaze_y", "pupil")


class Player:
    """A recording whose first sample is at 0 on the session's clock, resampled linearly."""

    def __init__(self, name: str, values: Array, rate_hz: float, loop: bool) -> None:
        self._name, self._rate_hz, self._loop = name, rate_hz, loop
        self._values = values
        self._ended = self._told = False

    def at(self, times: Array) -> Array:
        count, places = len(self._values), np.maximum(times, 0) * self._rate_hz
        if not self._loop:
            self._ended = bool(places[-1] > count - 1)
            places = np.minimum(places, count - 1)
        whole = places.astype(np.int64)
        before, after = self._values[whole % count], self._values[(whole + 1) % count]
        return before + (places - whole) * (after - before)

    def take_notices(self) -> list[Notice]:
        if self._told or not self._ended:
            return []
        self._told = True
        text = f"The recording replayed as {self._name} has ended, so that channel is now flat."
        return [Notice(text)]


def read_replay(name: str, replay: Replay, rig: Rig) -> tuple[Array, float]:
    """The samples and the rate in Hz of what `[simulation.replay.<name>]` asks for."""
    path = rig.path.parent / Path(replay.file.replace("\\", "/")).expanduser()
    header = path.with_suffix(".hea") if path.suffix == ".dat" else Path(f"{path}.hea")
    header = path if path.suffix == ".hea" else header
    try:
        if header.is_file():
            values, rate_hz = _read_wfdb(header, name, replay)
        elif path.is_file():
            values, rate_hz = _read_delimited(path, name, replay)
        else:
            raise UserError(f"{path} is not a file. Give its path from the rig file's folder.")
        known = np.flatnonzero(np.isfinite(values))
        if len(known) < 2:
            raise UserError(f"{path} has no numbers in that channel. Set `channel` to another.")
    except UserError as error:
        raise UserError(f"simulation.replay.{name}: {error}") from None
    if name not in _EYE and len(known) < len(values):
        # Only an eye tracker reports missing samples; an amplifier always gives a number.
        values = np.interp(np.arange(len(values)), known, values[known])
    return replay.gain * values, rate_hz


def _choose_column(path: Path, names: list[str], name: str, wanted: str) -> int:
    keys = [match_key(column) for column in names]
    if match_key(wanted or name) in keys:
        return keys.index(match_key(wanted or name))
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    if not wanted and len(names) == 1:
        return 0
    raise UserError(
        f"{path} has no channel '{wanted or name}'.{suggest(wanted or name, names)} "
        f"Set `channel` to one of: {', '.join(names)}."
    )


def _read_wfdb(header: Path, name: str, replay: Replay) -> tuple[Array, float]:
    import wfdb

    try:
        record = wfdb.rdrecord(str(header.resolve().with_suffix("")))
        names = [str(signal) for signal in record.sig_name]
    except Exception as error:  # wfdb raises all sorts, and bare ones, for a damaged record.
        raise UserError(
            f"{header} is not a whole WFDB record ({error}). Copy its .hea and .dat files again."
        ) from error
    column = _choose_column(header, names, name, replay.channel or "1")
    return record.p_signal[:, column].copy(), replay.rate_hz or float(record.fs)


def _read_delimited(path: Path, name: str, replay: Replay) -> tuple[Array, float]:
    import pandas as pd

    if replay.rate_hz is None:
        raise UserError(f"{path} is text, which does not give its rate. Add `rate_hz`.")
    try:
        text = decode_text(read_unpacked(path), path)
        layout = sniff_layout(text, [replay.channel or name])
        lines = io.StringIO(text, newline=None)
        for _ in range(layout.header_line):
            lines.readline()
        table = pd.read_csv(
            lines,
            sep=r"\s+" if layout.separator == " " else layout.separator,
            decimal=layout.decimal,
            header=0 if layout.has_header else None,
            index_col=False,
            skipinitialspace=True,
            low_memory=False,
            keep_default_na=False,
            na_values=[""],
        )
    except (OSError, ValueError) as error:
        raise UserError(
            f"{path} cannot be read as a table ({str(error).strip()}). Export it again as CSV."
        ) from error
    names = [str(column if layout.has_header else column + 1) for column in table.columns]
    # Rows of separators alone are a spreadsheet's padding, not lost samples.
    cells = table.dropna(how="all").iloc[:, _choose_column(path, names, name, replay.channel)]
    return _parse_cells(path, cells, layout.decimal), replay.rate_hz


def _parse_cells(path: Path, cells: pd.Series, decimal: str) -> Array:
    import pandas as pd

    if pd.api.types.is_numeric_dtype(cells):
        return cells.to_numpy(float)
    texts = cells.fillna("").astype(str).str.strip()
    plain = texts.str.replace(decimal, ".").str.replace("\u2212", "-")
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float)
    words = np.isnan(values) & ~texts.str.lower().isin(_MISSING).to_numpy()
    # Words above or below the samples are units or notes; among them they are a mistake.
    samples = np.flatnonzero(~words)
    if len(skips := np.flatnonzero(np.diff(samples) > 1)):
        row = samples[skips[0]] + 1
        raise UserError(
            f"{path}: sample {row + 1} is '{texts.iloc[row]}', which is not a number. "
            "Write it as a plain number, or as n/a."
        )
    return values[samples]
