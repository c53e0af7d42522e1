"""A trained decoder, and its file: named arrays of numbers and text, never a pickle."""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from autonomic.core.errors import UserError
from autonomic.core.files import replacing
from autonomic.core.tables.packed import check_zip_size
from autonomic_analysis.signals.recording import Array

# The bands and filters of filter_bank.py are part of the format: changing them needs a new version.
FORMAT_VERSION = 1
SIGNIFICANCE = 0.05


@dataclass(frozen=True, eq=False)
class Decoder:
    """Spatial filters and a linear discriminant for one participant and montage.

    Attributes:
        unused: the channels that were flat or missing in training, and have no weight.
        filters: [band, filter, channel]. The first half have most power in class 0.
        patterns: the same shape: how each filter's source appears on the scalp.
        weights: [band, filter], applied to the log power of each filter's output.
        limits: the weighted sums that are shown as 0% and 100%.
        epochs: how many of class 0 and class 1 it was trained on, from `flights` flights.
        auc: the area under the ROC curve for flights that were held out of training.
        chance_aucs: the same, after each of several relabellings of the training data.
    """

    rate_hz: float
    channels: tuple[str, ...]
    unused: tuple[str, ...]
    filters: Array
    patterns: Array
    weights: Array
    limits: tuple[float, float]
    epochs: tuple[int, int]
    flights: int
    auc: float
    chance_aucs: Array

    @property
    def p_value(self) -> float:
        """The share of labellings, the true one among them, that do as well as the true one."""
        return (1 + int(np.sum(self.chance_aucs >= self.auc))) / (1 + len(self.chance_aucs))

    @property
    def at_chance(self) -> bool:
        """Whether the decoder has failed to show that it beats chance."""
        return self.p_value > SIGNIFICANCE or self.auc <= 0.5

    @property
    def problem(self) -> str:
        """A warning for the operator if the decoder is at chance; else empty."""
        if not self.at_chance:
            return ""
        result = f"AUC {self.auc:.2f}, p = {self.p_value:.2f}"
        if 1 / (1 + len(self.chance_aucs)) > SIGNIFICANCE:
            return (
                f"The decoder cannot be told from chance ({result}): that takes at least six "
                "calibration flights that get past the large rings."
            )
        return f"The decoder is at chance ({result}), so its feedback may mean nothing."


def save_decoder(decoder: Decoder, path: Path) -> None:
    """Write an .npz file, whole or not at all."""
    arrays: dict[str, Any] = {field.name: getattr(decoder, field.name) for field in fields(Decoder)}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **arrays)


def load_decoder(path: Path) -> Decoder:
    """Read what `save_decoder` wrote."""
    try:
        check_zip_size(path)
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            if (version := int(stored["format_version"])) != FORMAT_VERSION:
                raise UserError(
                    f"{path} is a decoder of format {version}, and this version of autonomic "
                    f"reads format {FORMAT_VERSION}. Update autonomic."
                )
            return Decoder(
                rate_hz=float(stored["rate_hz"]),
                channels=tuple(stored["channels"].tolist()),
                unused=tuple(stored["unused"].tolist()),
                filters=stored["filters"],
                patterns=stored["patterns"],
                weights=stored["weights"],
                limits=tuple(stored["limits"].tolist()),
                epochs=tuple(stored["epochs"].tolist()),
                flights=int(stored["flights"]),
                auc=float(stored["auc"]),
                chance_aucs=stored["chance_aucs"],
            )
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise UserError(
            f"{path} cannot be read as a decoder ({error}). Restore it from a backup, or run "
            "the calibration flights again."
        ) from error
