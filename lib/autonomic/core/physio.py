"""Writing the signal files of a BIDS dataset."""

from __future__ import annotations

import gzip
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from autonomic.core.files import replacing, write_json

Columns = Sequence[NDArray[np.floating[Any]]]
EYE_COLUMNS = {"gaze_x": "x_coordinate", "gaze_y": "y_coordinate", "pupil": "pupil_size"}


def write_samples(path: Path, chunks: Iterable[Columns]) -> None:
    """Write a `_physio.tsv.gz`, a stretch of rows at a time."""
    options = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with (
        replacing(path) as temporary,
        temporary.open("wb") as raw,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw, mtime=0) as file,
    ):
        for columns in chunks:
            cells = [pa.array(c, mask=~np.isfinite(c)).cast(pa.string()) for c in columns]
            names = [str(number) for number in range(len(cells))]
            text = pa.BufferOutputStream()
            csv.write_csv(pa.table([pc.fill_null(c, "n/a") for c in cells], names), text, options)
            file.write(text.getvalue())


def write_sidecar(path: Path, columns: dict[str, Any], fields: dict[str, Any]) -> None:
    """Write a `_physio.json` that describes each of `columns`, after the stream's own `fields`."""
    sidecar = {"PhysioType": "generic", **fields, "Columns": []}
    for name, column in columns.items():
        while name in sidecar:  # a column called StartTime must not displace the start time
            name += "_"
        sidecar["Columns"].append(name)
        sidecar[name] = column
    write_json(path, sidecar)
